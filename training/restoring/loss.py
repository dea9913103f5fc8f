"""The errors that training lowers: plain squared error, and what shows close up and from afar."""

import torch
from torch import Tensor
from torch.nn import functional

# What an error in Y, Cb and Cr adds to the mean squared error in RGB, and to that seen from afar.
PLANE_WEIGHTS = (1.0, 1.09, 0.83)
DISTANT_WEIGHTS = (1.0, 0.15, 0.15)
DISTANT_SCALE = 4
# The local variance that halves how much an error shows.
MASKING_KNEE = 40.0
# Keep a crop with next to no error from outweighing the rest.
ERROR_FLOORS = (2.0, 3e-4, 0.04)
SHARES = (0.5, 0.1, 0.4)


def errors(planes: Tensor, truth: Tensor) -> Tensor:
    """(N, 3) from (N, 3, H, W) planes."""
    error = planes - truth
    far_error, far = (functional.avg_pool2d(x, DISTANT_SCALE) for x in (error, truth))
    calm = MASKING_KNEE / (MASKING_KNEE + _local_mean(far * far) - _local_mean(far) ** 2)
    plain = error.square().mean((2, 3)) @ torch.tensor(PLANE_WEIGHTS)
    distant = (far_error.square() * calm).mean((2, 3)) @ torch.tensor(DISTANT_WEIGHTS)
    return torch.stack([plain, _unlike(planes[:, 0], truth[:, 0]), distant], 1)


def relative(own: Tensor, plain: Tensor) -> Tensor:
    """The loss: errors as a share of the plain picture's, so that every quality counts alike."""
    return (own / (plain + torch.tensor(ERROR_FLOORS))).mean(0) @ torch.tensor(SHARES)


def _unlike(luma: Tensor, truth: Tensor) -> Tensor:
    """The mean square of 1 - SSIM's structure term, which counts against smoothing texture away."""
    moments = torch.stack([luma, truth, (luma - truth).square(), luma.square() + truth.square()], 1)
    own, true, apart, both = functional.avg_pool2d(functional.avg_pool2d(moments, 2), 3, 1).unbind(
        1
    )
    contrast = both - own.square() - true.square() + 2 * MASKING_KNEE
    return ((apart - (own - true).square()) / contrast).square().mean((1, 2))


def _local_mean(planes: Tensor) -> Tensor:
    return functional.avg_pool2d(planes, 5, 1, 2, count_include_pad=False)
