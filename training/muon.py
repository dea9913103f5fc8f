"""The Muon optimiser (momentum, then orthogonalised), keeping tied weights equal."""

import torch
from torch import Tensor, nn

from training.model import Network
from training.symmetry import Ties

GROUP_ORDER = 8
MOMENTUM = 0.9
# Nothing normalises the features, so weights that grow make them explode from block to block.
WEIGHT_DECAY = 0.12
HEAD_RATE = 0.2
# A polynomial that, applied five times, takes every singular value to about 1.
NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
INITIAL_GAINS = {"mix": 0.3, "up_quarter": 0.5, "up_half": 0.5, "head": 0.02}


class Muon:
    """Gives the network its first weights, and then moves them."""

    def __init__(self, network: Network) -> None:
        self.layers = network.layers()
        self.ties, self.momentum = {}, {}
        for name, layer in self.layers.items():
            self.ties[name] = Ties(layer, GROUP_ORDER, name == "stem", name == "head")
            weight = layer.weight.data
            inputs = weight[0].numel() if isinstance(layer, nn.Conv2d) else len(weight)
            gain = INITIAL_GAINS.get(name.rpartition(".")[2], 1.0)
            weight.normal_(0, gain * (GROUP_ORDER / inputs) ** 0.5)
            weight.copy_(self.ties[name].average(weight))
            self.momentum[name] = torch.zeros_like(weight)

    def adopt(self, other: Network) -> None:
        """Take another network's weights, made exactly symmetric."""
        for name, layer in other.layers().items():
            self.layers[name].weight.data.copy_(self.ties[name].average(layer.weight.data))

    @torch.no_grad()
    def step(self, rate: float) -> None:
        for name, layer in self.layers.items():
            gradient = self.ties[name].average(layer.weight.grad)
            layer.weight.grad = None
            self.momentum[name].lerp_(gradient, 1 - MOMENTUM)
            update = _orthogonalised(gradient.lerp_(self.momentum[name], MOMENTUM).flatten(1))
            layer.weight.mul_(1 - rate * WEIGHT_DECAY)
            size = rate * (HEAD_RATE if name == "head" else 1)
            layer.weight.sub_(update.view_as(layer.weight), alpha=size)


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Iterates on the small Gram matrix, which costs a fraction of iterating on `matrix`."""
    constant, linear, square = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    gram, product = matrix @ matrix.T, None
    for remaining in reversed(range(5)):
        factor = torch.addmm(gram, gram, gram, beta=linear, alpha=square)
        factor.diagonal().add_(constant)
        product = factor if product is None else factor @ product
        if remaining:
            gram = factor @ gram @ factor
    return product @ matrix
