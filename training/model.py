"""The network: a small gated U-Net that corrects the fill by rays."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from blockmend.concealment.network.inputs import ESTIMATE, LOST, MEMBRANE, PLANES, STRIDE
from blockmend.concealment.rays import COLOURS

WIDTHS = (32, 64, 96)
# Brightness and two colour differences.
OPPONENTS = ((1 / 3, 1 / 3, 1 / 3), (1.0, 0.0, -1.0), (-0.5, 1.0, -0.5))
LEAST_VARIANCE = 4.0
MEMBRANE_GAIN = 1.5
MEAN_CELLS, CONTRAST_CELLS = 3, 5


def _convolution(inputs: int, outputs: int, side: int, stride: int = 1) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, side, stride, (side - stride) // 2, bias=False)


class Block(nn.Module):
    """A product lets what is seen at a place choose which neighbours to take values from."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.gather = _convolution(width, width, 3)
        self.gate = _convolution(width, width, 1)
        self.mix = _convolution(width, width, 1)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.mix(self.gather(features) * functional.hardtanh(self.gate(features)))


def _blocks(width: int, count: int) -> nn.Sequential:
    return nn.Sequential(*(Block(width) for _ in range(count)))


class Network(nn.Module):
    """(N, 11, H, W) from `network_input` to (N, 3, H, W). H and W are multiples of 8."""

    def __init__(self) -> None:
        super().__init__()
        half, quarter, eighth = WIDTHS
        self.stem = _convolution(PLANES + 1, half, 4, 2)
        self.encode_half = _blocks(half, 1)
        self.down_quarter = _convolution(half, quarter, 2, 2)
        self.encode_quarter = _blocks(quarter, 2)
        self.down_eighth = _convolution(quarter, eighth, 2, 2)
        self.middle = _blocks(eighth, 4)
        self.up_quarter = nn.ConvTranspose2d(eighth, quarter, 2, 2, bias=False)
        self.decode_quarter = _blocks(quarter, 2)
        self.up_half = nn.ConvTranspose2d(quarter, half, 2, 2, bias=False)
        self.decode_half = _blocks(half, 1)
        self.head = nn.ConvTranspose2d(half, COLOURS, 4, 2, 1, bias=False)

    def forward(self, planes: Tensor, bfloat16: bool = False) -> Tensor:
        features, contrast = normalise(planes)
        with torch.autocast("cpu", torch.bfloat16, enabled=bfloat16):
            half = self.encode_half(self.stem(features.to(memory_format=torch.channels_last)))
            quarter = self.encode_quarter(self.down_quarter(half))
            eighth = self.middle(self.down_eighth(quarter))
            quarter = self.decode_quarter(quarter + self.up_quarter(eighth))
            correction = self.head(self.decode_half(half + self.up_half(quarter)))
        return planes[:, ESTIMATE] + correction.float().contiguous() * contrast

    def layers(self) -> dict[str, nn.Conv2d | nn.ConvTranspose2d]:
        kinds = nn.Conv2d | nn.ConvTranspose2d
        return {name: layer for name, layer in self.named_modules() if isinstance(layer, kinds)}


def normalise(planes: Tensor) -> tuple[Tensor, Tensor]:
    """Take out the local mean and contrast, so that faint and bold patterns look alike."""
    colours = _opponents(planes[:, ESTIMATE])
    detail = colours - _spread(_local_mean(colours, MEAN_CELLS))
    variance = _local_mean(detail.square().sum(1, keepdim=True), CONTRAST_CELLS)
    contrast = _spread((variance + LEAST_VARIANCE).sqrt())
    features = [
        detail / contrast,
        planes[:, LOST] - 0.5,
        planes[:, LOST.stop : MEMBRANE.start],
        (_opponents(planes[:, MEMBRANE]) - colours) * MEMBRANE_GAIN / contrast,
        contrast.log() / 2 - 1,
    ]
    return torch.cat(features, 1), contrast


def _opponents(planes: Tensor) -> Tensor:
    return torch.einsum("ij,njhw->nihw", torch.tensor(OPPONENTS), planes)


def _local_mean(planes: Tensor, cells: int) -> Tensor:
    coarse = functional.avg_pool2d(planes, STRIDE)
    return functional.avg_pool2d(coarse, cells, 1, cells // 2, count_include_pad=False)


def _spread(coarse: Tensor) -> Tensor:
    return functional.interpolate(coarse, scale_factor=STRIDE, mode="bilinear")
