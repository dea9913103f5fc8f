"""Writes the network as an ONNX graph with 8-bit weights and activations.

That runs about twice as quickly as floats. Normalised inputs keep the activations in a narrow
range, so plain rounding after training costs little.
"""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from blockmend.concealment.network.inputs import ESTIMATE, LOST, MEMBRANE, PLANES, STRIDE
from blockmend.concealment.rays import COLOURS
from training import model
from training.graph import Graph
from training.model import Block, Network
from training.patches import Patches

ZERO = np.uint8(128)
LARGEST_ACTIVATION = 127
LARGEST_WEIGHT = 127
# ONNX Runtime's quick kernels want channels in sets of this many.
CHANNEL_SET = 16
CALIBRATION_BATCHES, CALIBRATION_BATCH = 16, 8


class Quantised(NamedTuple):
    """A uint8 tensor. One step of channel c is worth `steps[c]`."""

    name: str
    steps: np.ndarray


def export(network: Network, patches: Patches, path: Path) -> None:
    """Write the graph, with ranges measured on `patches`."""
    writer = _Writer(network, _ranges(network, patches))
    onnx.save(writer.model(), path)


@torch.no_grad()
def _ranges(network: Network, patches: Patches) -> dict[tuple[nn.Module, str], np.ndarray]:
    """How large each channel gets at each layer and block: its largest value in a mean batch."""
    peaks = defaultdict(list)

    def record(module: nn.Module, inputs: tuple[Tensor], output: Tensor) -> None:
        for side, tensor in (("in", inputs[0]), ("out", output)):
            peaks[module, side].append(tensor.abs().amax((0, 2, 3)).numpy())

    hooks = [part.register_forward_hook(record) for part in network.modules()]
    for step in range(CALIBRATION_BATCHES):
        network(patches.batch(step, CALIBRATION_BATCH).inputs)
    for hook in hooks:
        hook.remove()
    return {key: np.maximum(np.mean(seen, 0), 1e-3) for key, seen in peaks.items()}


class _Writer:
    """Mirrors `Network.forward`. Each channel has its own step, folded into the weights."""

    def __init__(self, network: Network, ranges: dict[tuple[nn.Module, str], np.ndarray]) -> None:
        self.network, self.ranges, self.add = network, ranges, Graph()

    def model(self) -> onnx.ModelProto:
        add, net = self.add, self.network
        features, contrast = self._normalised("planes")
        levels = (
            (net.encode_half, net.decode_half),
            (net.encode_quarter, net.decode_quarter),
            (net.middle,),
        )
        # A sum needs both terms to have the same steps, up to one factor.
        shapes = [
            np.max([self.ranges[block, "out"] for blocks in level for block in blocks], 0)
            for level in levels
        ]
        half = self._blocks(net.encode_half, self._layer(net.stem, features, shapes[0]))
        quarter = self._layer(net.down_quarter, half, shapes[1])
        quarter = self._blocks(net.encode_quarter, quarter)
        eighth = self._blocks(net.middle, self._layer(net.down_eighth, quarter, shapes[2]))
        quarter = self._join(quarter, net.up_quarter, eighth, net.decode_quarter, 4)
        half = self._join(half, net.up_half, quarter, net.decode_half, 2)
        correction = add("Mul", self._head(half), contrast)
        filled = add("Add", self._planes("planes", ESTIMATE), correction)
        return add.model("planes", PLANES, filled)

    def _planes(self, tensor: str, which: slice) -> str:
        return self.add("Slice", tensor, [which.start], [which.stop], [1])

    def _normalised(self, planes: str) -> tuple[Quantised, str]:
        """`model.normalise`."""
        add, steps = self.add, self._steps(self.network.stem, "in")
        opponents = np.array(model.OPPONENTS)
        estimate = self._planes(planes, ESTIMATE)
        colours = self._recoloured(estimate, opponents)
        detail = add("Sub", colours, self._spread(self._local_mean(colours, model.MEAN_CELLS)))
        squares = self._local_mean(add("Mul", detail, detail), model.CONTRAST_CELLS)
        variance = add("Add", add("ReduceSum", squares, [1]), model.LEAST_VARIANCE)
        contrast = self._spread(add("Sqrt", variance))
        change = add("Sub", self._planes(planes, MEMBRANE), estimate)
        change = self._recoloured(change, opponents * model.MEMBRANE_GAIN)
        parts = [
            (add("Div", detail, contrast), COLOURS),
            (add("Sub", self._planes(planes, LOST), 0.5), COLOURS),
            (self._planes(planes, slice(LOST.stop, MEMBRANE.start)), MEMBRANE.start - LOST.stop),
            (add("Div", change, contrast), COLOURS),
            (add("Sub", add("Mul", add("Log", contrast), 0.5), 1.0), 1),
        ]
        # A flag that few patches raise would be given too small a range.
        steps[LOST.stop] = 1 / LARGEST_ACTIVATION
        rounded, first = [], 0
        for part, count in parts:
            own = steps[first : first + count]
            rounded.append(add("QuantizeLinear", part, own, np.full(count, ZERO), axis=1))
            first += count
        return Quantised(add("Concat", *rounded, axis=1), steps), contrast

    def _local_mean(self, planes: str, cells: int) -> str:
        coarse = self.add("AveragePool", planes, kernel_shape=[STRIDE] * 2, strides=[STRIDE] * 2)
        return self.add("AveragePool", coarse, kernel_shape=[cells] * 2, pads=[cells // 2] * 4)

    def _recoloured(self, planes: str, matrix: np.ndarray) -> str:
        return self._unflattened(
            self.add("MatMul", matrix, self.add("Reshape", planes, [0, 0, -1]))
        )

    def _unflattened(self, planes: str) -> str:
        size = self.add("Shape", "planes", start=2)
        return self.add("Reshape", planes, self.add("Concat", [1, -1], size, axis=0))

    def _spread(self, coarse: str) -> str:
        """Bilinear enlargement. `Resize` is slow, so it only widens, and a product adds rows."""
        add = self.add
        wide = add("Resize", coarse, "", [1.0, 1.0, 1.0, STRIDE], mode="linear")
        rows = add("Unsqueeze", add("Pad", wide, [0, 0, 1, 0] * 2, mode="edge"), [3])
        around = [add("Slice", rows, [a], [b], [2]) for a, b in ((0, -2), (1, -1), (2, 1 << 30))]
        places = (np.arange(STRIDE)[:, None] + 0.5) / STRIDE + 0.5
        shares = np.maximum(1 - np.abs(places - np.arange(3)), 0)
        return self._unflattened(add("MatMul", shares, add("Concat", *around, axis=3)))

    def _steps(self, module: nn.Module, side: str, shape: np.ndarray | None = None) -> np.ndarray:
        """The finest steps that hold a tensor; in proportion to `shape`, if that is given."""
        ranges = self.ranges[module, side]
        return (ranges if shape is None else shape * (ranges / shape).max()) / LARGEST_ACTIVATION

    def _layer(self, layer: nn.Conv2d, x: Quantised, shape: np.ndarray | None = None) -> Quantised:
        weight, steps = layer.weight.detach().numpy(), self._steps(layer, "out", shape)
        return self._convolve(x, weight, steps, layer.stride[0], layer.padding[0])

    def _convolve(
        self, x: Quantised, weight: np.ndarray, steps: np.ndarray, stride: int = 1, pad: int = 0
    ) -> Quantised:
        weight = weight * x.steps[:, None, None] / steps[:, None, None, None]
        # On x86 without VNNI the products of two neighbouring channels are summed in 16 bits,
        # so the sum of their weights must fit as well.
        sizes = np.abs(np.concatenate([weight, weight[:, ::2] + weight[:, 1::2]], 1))
        unit = np.maximum(sizes.max((1, 2, 3)), 1e-12) / LARGEST_WEIGHT
        whole = np.rint(weight / unit[:, None, None, None]).astype(np.int8)
        inputs = x.name, 1.0, ZERO, whole, unit, np.int8(0), 1.0, ZERO
        name = self.add("QLinearConv", *inputs, strides=[stride] * 2, pads=[pad] * 4)
        return Quantised(name, steps)

    def _combine(self, operator: str, a: str, b: str, factors: tuple[float, float]) -> str:
        inputs = a, float(factors[0]), ZERO, b, float(factors[1]), ZERO, 1.0, ZERO
        return self.add(operator, *inputs, domain="com.microsoft")

    def _sum(self, a: Quantised, b: Quantised, steps: np.ndarray) -> Quantised:
        factors = a.steps[0] / steps[0], b.steps[0] / steps[0]
        return Quantised(self._combine("QLinearAdd", a.name, b.name, factors), steps)

    def _blocks(self, blocks: nn.Sequential, x: Quantised) -> Quantised:
        for block in blocks:
            x = self._block(block, x)
        return x

    def _block(self, block: Block, x: Quantised) -> Quantised:
        gathered = self._layer(block.gather, x)
        # Saturating at 1 is the gate's activation function.
        unit = np.full(len(x.steps), 1 / LARGEST_ACTIVATION)
        gate = self._convolve(x, block.gate.weight.detach().numpy(), unit)
        name = self._combine("QLinearMul", gathered.name, gate.name, (1, unit[0]))
        mixed = self._layer(block.mix, Quantised(name, gathered.steps), x.steps)
        return self._sum(x, mixed, self._steps(block, "out", x.steps))

    def _join(
        self, skip: Quantised, up: nn.Module, x: Quantised, blocks: nn.Sequential, shrunk: int
    ) -> Quantised:
        """A transposed convolution as a 1x1 one and a shuffle, which is far quicker."""
        steps = self._steps(up, "out", skip.steps)
        weight = up.weight.detach().numpy().transpose(2, 3, 1, 0).reshape(-1, len(x.steps), 1, 1)
        size = self.add("Div", self.add("Shape", "planes", start=2), [shrunk, shrunk])
        shuffled = self._shuffled(self._convolve(x, weight, np.tile(steps, 4)).name, size)
        enlarged = Quantised(self.add("Transpose", shuffled, perm=[0, 3, 1, 2]), steps)
        return self._blocks(blocks, self._sum(skip, enlarged, self._steps(blocks, "in", steps)))

    def _shuffled(self, packed: str, size: str) -> str:
        """(1, 4C, H, W) to (1, 2H, 2W, C). The runtime keeps channels last, so this moves runs."""
        add = self.add
        pairs = add("Reshape", add("Transpose", packed, perm=[0, 2, 3, 1]), [0, 0, 0, 2, -1])
        rows = add("Transpose", pairs, perm=[0, 1, 3, 2, 4])
        return add("Reshape", rows, add("Concat", [1], size, [-1], axis=0))

    def _head(self, x: Quantised) -> str:
        """The 4x4 transposed convolution as a 2x2 one that gives four pixels, one step off."""
        add, head = self.add, self.network.head
        taps = head.weight.detach().numpy().reshape(-1, COLOURS, 2, 2, 2, 2)[:, :, ::-1, :, ::-1]
        weight = np.zeros((2, 2, CHANNEL_SET // 4, len(taps), 2, 2))
        weight[:, :, :COLOURS] = taps.transpose(3, 5, 1, 0, 2, 4)
        step = self._steps(head, "out").max()
        steps = np.full(CHANNEL_SET, step)
        packed = self._convolve(x, weight.reshape(CHANNEL_SET, -1, 2, 2), steps, pad=1)
        size = add("Add", add("Shape", "planes", start=2), [2, 2])
        pixels = add("Transpose", self._shuffled(packed.name, size), perm=[0, 3, 1, 2])
        inside = add("Slice", pixels, [0, 1, 1], [COLOURS, -1, -1], [1, 2, 3])
        return add("DequantizeLinear", inside, step, ZERO)
