"""Ties a convolution's weights so that turning or mirroring the input turns or mirrors the output.

Hidden channels come in sets, one channel for each element of the group, and an element permutes
each set (Cohen and Welling 2016, "Group equivariant convolutional networks"). What is learnt about
an edge at one angle then holds at the others. The layers stay ordinary convolutions: only the
optimiser knows, and averages the gradient over tied weights.
"""

import torch
from torch import nn


class Ties:
    """The sets of weights of one layer that must stay equal."""

    def __init__(self, layer: nn.Module, order: int, plain_in: bool, plain_out: bool) -> None:
        """`order` is 4 for turns, 8 with mirrors. Plain channels, such as colours, stay put."""
        shape = layer.weight.shape
        plain = (plain_out, plain_in)
        if isinstance(layer, nn.ConvTranspose2d):
            plain = plain[::-1]
        places = torch.arange(shape.numel()).view(shape)
        images = []
        for element in range(order):
            image = _act(element, places)
            for axis in (0, 1):
                if not plain[axis]:
                    image = image.index_select(axis, _permutation(element, order, shape[axis]))
            images.append(image.flatten())
        self.sets = torch.stack(images).min(0).values.unique(return_inverse=True)[1]
        self.members = self.sets.argsort().view(-1, order).T.contiguous().flatten().int()
        self.sets, self.order = self.sets.int(), order

    def average(self, values: torch.Tensor) -> torch.Tensor:
        """`values`, each replaced by the mean of its set."""
        means = values.flatten().index_select(0, self.members).view(self.order, -1).mean(0)
        return means.index_select(0, self.sets).view(values.shape)


def _act(element: int, grid: torch.Tensor) -> torch.Tensor:
    return torch.rot90(grid.flip(-1) if element >= 4 else grid, element % 4, (-2, -1))


def _permutation(element: int, order: int, channels: int) -> torch.Tensor:
    """For each channel, the one that `element` moves into its place."""
    probe = torch.arange(4).view(2, 2)
    poses = [_act(other, probe).tolist() for other in range(order)]
    moved = [poses.index(_act(element, _act(other, probe)).tolist()) for other in range(order)]
    return (torch.arange(0, channels, order)[:, None] + torch.tensor(moved).argsort()).flatten()
