"""The restoring network: two levels, of 4x4 cells and of JPEG's 8x8 blocks."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from blockmend.compression.auto.inputs import FACTS
from blockmend.formats.jpeg.codec.frame import BLOCK, COEFFICIENTS
from blockmend.formats.jpeg.codec.pixels import COSINES

CELL = 4
CELL_CHANNELS, BLOCK_CHANNELS = 48, 96
# Pixels are measured in a unit near the mean step, so one network serves every quality.
UNIT_FREQUENCIES = 4
UNIT_FLOOR = 2.0
CORRECTION_GAIN = 0.25


class Conv(nn.Module):
    """A convolution whose weights are one matrix, as the Muon optimiser wants them."""

    def __init__(
        self, inputs: int, outputs: int, side: int = 1, stride: int = 1, gain: float = 1.0
    ) -> None:
        super().__init__()
        self.side, self.stride = side, stride
        taps = side * side * inputs
        self.weight = nn.Parameter(torch.randn(outputs, taps) * gain / taps**0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def filters(self) -> Tensor:
        return self.weight.view(len(self.weight), self.side, self.side, -1).permute(0, 3, 1, 2)

    def forward(self, x: Tensor) -> Tensor:
        padding = (self.side - self.stride) // 2
        return functional.conv2d(x, self.filters(), self.bias, self.stride, padding)


class Stem(Conv):
    """Its filters sum to zero in each plane, so it sees contrast and not brightness."""

    def filters(self) -> Tensor:
        filters = super().filters()
        return filters - filters.mean((2, 3), keepdim=True)

    def forward(self, x: Tensor) -> Tensor:
        padded = functional.pad(x, [(self.side - self.stride) // 2] * 4, "replicate")
        return functional.conv2d(padded, self.filters(), self.bias, self.stride)


class Gated(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.gather = Conv(channels, channels, 3)
        self.gate = Conv(channels, channels, gain=2)
        self.mix = Conv(channels, channels, gain=0.5)

    def forward(self, x: Tensor) -> Tensor:
        gathered = self.gather(x)
        return x + self.mix(gathered * functional.hardsigmoid(self.gate(gathered)))


class Restorer(nn.Module):
    """From `network_inputs` to better planes. Sides are multiples of 8."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = Stem(3, CELL_CHANNELS, 6, CELL)
        self.down = Conv(CELL_CHANNELS, BLOCK_CHANNELS, 2, 2)
        self.told_sent = Conv(COEFFICIENTS, BLOCK_CHANNELS)
        self.told_facts = Conv(FACTS + 1, BLOCK_CHANNELS, gain=0.5)
        self.told_means = Conv(3, BLOCK_CHANNELS, gain=0.3)
        self.middle = nn.Sequential(Gated(BLOCK_CHANNELS), Gated(BLOCK_CHANNELS))
        self.up = Conv(BLOCK_CHANNELS, 4 * CELL_CHANNELS, gain=0.5)
        self.after = nn.Sequential(Gated(CELL_CHANNELS), Gated(CELL_CHANNELS))
        self.head = Conv(CELL_CHANNELS, 3 * CELL * CELL, gain=0.02)
        self.head_trust = Conv(BLOCK_CHANNELS + COEFFICIENTS, COEFFICIENTS, gain=0.1)
        self.head_shrink = Conv(BLOCK_CHANNELS, COEFFICIENTS, gain=0.02)
        basis = torch.tensor(np.kron(COSINES, COSINES), dtype=torch.float32)
        self.register_buffer("forward_dct", basis.view(-1, 1, BLOCK, BLOCK), persistent=False)
        self.register_buffer("inverse_dct", basis.T[..., None, None].clone(), persistent=False)

    def forward(self, planes: Tensor, steps: Tensor, facts: Tensor) -> Tensor:
        low = steps.view(-1, BLOCK, BLOCK)[:, :UNIT_FREQUENCIES, :UNIT_FREQUENCIES]
        unit = low.log().mean((1, 2)).exp().view(-1, 1, 1, 1) + UNIT_FLOOR
        steps = steps[..., None, None]
        levels = self._transform(planes) / steps
        signs = levels.clamp(-1, 1)
        sent = levels.abs().clamp(max=2)
        facts = torch.cat([facts[..., None, None], unit.log() - 3], 1)
        means = functional.avg_pool2d(planes, BLOCK) / 64
        cells = self.stem((planes / unit).contiguous(memory_format=torch.channels_last))
        bfloat16 = torch.is_grad_enabled() and torch.cpu._is_avx512_bf16_supported()
        with torch.autocast("cpu", torch.bfloat16, enabled=bfloat16):
            cells = cells.bfloat16() if bfloat16 else cells
            told = self.told_sent(sent) + self.told_means(means) + self.told_facts(facts)
            blocks = self.middle(self.down(cells) + told)
            cells = self.after(cells + functional.pixel_shuffle(self.up(blocks), 2))
            change = self.head(cells)
            trust = functional.hardsigmoid(self.head_trust(torch.cat([blocks, sent], 1)))
            shrink = self.head_shrink(blocks)
        change = functional.pixel_shuffle(change.float(), CELL) * (CORRECTION_GAIN * unit)
        # The luma's change is weighed frequency by frequency, against what the file says of each.
        luma = self._transform(change) * (2 * trust)
        luma = luma + shrink * signs * (CORRECTION_GAIN * steps)
        luma = functional.pixel_shuffle(functional.conv2d(luma, self.inverse_dct), BLOCK)
        return planes + torch.cat([luma, change[:, 1:]], 1)

    def _transform(self, planes: Tensor) -> Tensor:
        """The luma's DCT. Both ways give the same: one trains faster, and the other runs faster."""
        if not torch.is_grad_enabled():
            return functional.conv2d(planes[:, :1], self.forward_dct, stride=BLOCK)
        blocks = functional.pixel_unshuffle(planes[:, :1], BLOCK)
        return functional.conv2d(blocks, self.forward_dct.view(COEFFICIENTS, -1, 1, 1))
