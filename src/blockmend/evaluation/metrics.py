"""How good a picture is: beside its original, or alone."""

import math

import numpy as np
from numpy.typing import ArrayLike

from blockmend.core.errors import ArgumentError
from blockmend.core.types import Array

HIGHEST_PSNR = 100.0
"""What an exact picture scores, so that means and JSON stay finite."""
SSIM_SIGMA = 1.5
SSIM_WINDOW = 11
JPEG_BLOCK = 8
# The constants that Wang, Sheikh and Bovik fitted to their viewers' ratings.
SCORE_OFFSET, SCORE_GAIN = -245.8909, 261.9373
SCORE_POWERS = (-0.02398886, 0.01601664, 0.00642859)


def peak_of(original: Array) -> float:
    """The span of a type of integer; for floats 1, or the picture's own span if that is wider."""
    if original.dtype.kind == "f":
        return max(1.0, float(original.max()) - min(float(original.min()), 0.0))
    return float(np.iinfo(original.dtype).max)


def psnr(original: ArrayLike, result: ArrayLike, mask: ArrayLike | None = None) -> float:
    """Peak signal-to-noise ratio in dB over all channels: of the whole, or where `mask` is set.

    Parameters
    ----------
    original, result : ndarray
        Of one shape and type.
    mask : ndarray, optional
        Nonzero where pixels count.

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np
    >>> black = np.zeros((8, 8), np.uint8)
    >>> round(psnr(black, black + 1), 2)
    48.13
    """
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
    """Structural similarity with the Gaussian window of Wang et al. (2004), over all channels.

    Parameters
    ----------
    original, result : ndarray
        Of one shape and type.

    Returns
    -------
    float
        1 for equal pictures.

    Examples
    --------
    >>> from skimage.data import camera
    >>> ssim(camera(), camera())
    1.0
    """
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


def no_reference_score(channel: ArrayLike) -> float:
    """The JPEG quality score of Wang, Sheikh and Bovik (2002), for one (H, W) channel.

    It sees blocking and blur alone, and runs from about 1 to 10; higher is better. It is NaN for
    a picture too flat to have one.

    Parameters
    ----------
    channel : ndarray
        At least 16x16.

    Returns
    -------
    float

    Examples
    --------
    >>> from skimage.data import camera
    >>> 8 < no_reference_score(camera()) < 11
    True
    """
    samples, _ = _pair(channel, channel)
    if samples.ndim != 2 or min(samples.shape) < 2 * JPEG_BLOCK:
        raise ArgumentError(f"the score needs one channel of at least 16x16, not {samples.shape}")
    levels = samples.astype(np.float64) * (255 / peak_of(samples))
    features = (_row_features(levels) + _row_features(levels.T)) / 2
    if not (features > 0).all():
        return math.nan
    return SCORE_OFFSET + SCORE_GAIN * float(np.prod(features**SCORE_POWERS))


def _row_features(levels: Array) -> Array:
    """The mean step across block borders, that within blocks, and how often steps change sign."""
    steps = np.diff(levels)
    borders = JPEG_BLOCK * np.arange(1, levels.shape[1] // JPEG_BLOCK) - 1
    blockiness = np.abs(steps[:, borders]).mean()
    activity = (JPEG_BLOCK * np.abs(steps).mean() - blockiness) / (JPEG_BLOCK - 1)
    return np.array([blockiness, activity, np.mean(steps[:, :-1] * steps[:, 1:] < 0)])


def _pair(original: ArrayLike, result: ArrayLike) -> tuple[Array, Array]:
    first, second = np.asarray(original), np.asarray(result)
    if first.shape != second.shape or first.ndim not in (2, 3) or first.size == 0:
        raise ArgumentError(
            f"expected two pictures of one shape, not {first.shape} and {second.shape}"
        )
    if first.dtype.kind not in "uf" or second.dtype.kind not in "uif":
        raise ArgumentError(f"the original must be uint8, uint16 or float, not {first.dtype}")
    return first, second
