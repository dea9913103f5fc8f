"""How close a picture is to its original."""

import math

import numpy as np
from numpy.typing import ArrayLike

from blockmend.core.errors import ArgumentError
from blockmend.core.types import Array

HIGHEST_PSNR = 100.0
"""What an exact picture scores, so that means and JSON stay finite."""
SSIM_SIGMA = 1.5
SSIM_WINDOW = 11


def peak_of(original: Array) -> float:
    """The span of a type of integer; for floats 1, or the picture's own span if that is wider."""
    if original.dtype.kind == "f":
        return max(1.0, float(original.max()) - min(float(original.min()), 0.0))
    return float(np.iinfo(original.dtype).max)


def psnr(original: ArrayLike, result: ArrayLike, mask: ArrayLike | None = None) -> float:
    """Peak signal-to-noise ratio in dB over all channels: of the whole, or where `mask` is set."""
    original, result = _pair(original, result)
    errors = np.subtract(original, result, dtype=np.float64) / peak_of(original)
    if mask is not None:
        chosen = np.asarray(mask) != 0
        if chosen.shape not in (original.shape, original.shape[:2]) or not chosen.any():
            raise ArgumentError(
                f"the mask must have the shape {original.shape[:2]}, and mark something"
            )
        errors = errors[chosen]
    return -10 * math.log10(max(float(np.mean(errors**2)), 10 ** (-HIGHEST_PSNR / 10)))


def ssim(original: ArrayLike, result: ArrayLike) -> float:
    """Structural similarity with the Gaussian window of Wang et al. (2004), over all channels."""
    from skimage.metrics import structural_similarity

    original, result = _pair(original, result)
    if min(original.shape[:2]) < SSIM_WINDOW:
        raise ArgumentError(f"SSIM needs a picture of at least {SSIM_WINDOW}x{SSIM_WINDOW} pixels")
    planes = [np.atleast_3d(picture) / peak_of(original) for picture in (original, result)]
    return float(
        structural_similarity(
            *planes,
            data_range=1.0,
            channel_axis=2,
            gaussian_weights=True,
            sigma=SSIM_SIGMA,
            use_sample_covariance=False,
        )
    )


def _pair(original: ArrayLike, result: ArrayLike) -> tuple[Array, Array]:
    first, second = np.asarray(original), np.asarray(result)
    if first.shape != second.shape or first.ndim not in (2, 3) or first.size == 0:
        raise ArgumentError(
            f"expected two pictures of one shape, not {first.shape} and {second.shape}"
        )
    if first.dtype.kind not in "uf" or second.dtype.kind not in "uif":
        raise ArgumentError(f"the original must be uint8, uint16 or float, not {first.dtype}")
    return first, second
