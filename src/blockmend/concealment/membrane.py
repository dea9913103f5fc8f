"""The smoothest fill: a membrane stretched over each hole, solved coarse to fine."""

import numpy as np

from blockmend.core.kernel import float_kernel
from blockmend.core.types import Bools, Floats

MID_GREY = 127.5
# A mean says little about a few lost pixels: its rounding error would land on them alone.
LEAST_LOST_SHARE = 0.5
# One shift is enough unless it runs into a bound.
MOST_SHIFTS = 24
MEAN_TOLERANCE = 0.01


def stretch(
    pixels: Floats,
    lost: Bools,
    means: Floats | None = None,
    block: int = 8,
    blank: float = MID_GREY,
) -> None:
    """Fill (H, W, C) `pixels` in place, keeping the block `means` that are not NaN.

    A channel of which nothing is known becomes `blank`.
    """
    if means is not None and block == 1:
        told = lost & ~np.isnan(means)
        pixels[told] = means[told]
        lost, means = lost & ~told, None
    if not lost.any():
        return
    if means is None and pixels.shape[:2] == (1, 1):
        pixels[np.broadcast_to(lost, pixels.shape)] = blank
        return
    coarse, coarse_lost = halve(pixels, lost)
    stretch(coarse, coarse_lost, means, block // 2, blank)
    enlarge_into(pixels, lost, coarse)
    for _ in range(1 if means is None else 2):
        _relax(pixels, lost)
        if means is not None:
            shift_to_means(pixels, lost, means, block, -np.inf, np.inf)


def halve(pixels: Floats, lost: Bools) -> tuple[Floats, Bools]:
    """The picture at half size. A pixel is lost only if all four of its own are."""
    size = (pixels.shape[0] + 1) // 2, (pixels.shape[1] + 1) // 2
    coarse = np.empty((*size, pixels.shape[2]), np.float32)
    coarse_lost = np.empty((*size, lost.shape[2]), np.bool_)
    _halve(pixels, lost, coarse, coarse_lost)
    return coarse, coarse_lost


@float_kernel
def _halve(pixels: Floats, lost: Bools, coarse: Floats, coarse_lost: Bools) -> None:
    height, width, channels = pixels.shape
    for y in range(coarse.shape[0]):
        top, bottom = 2 * y, min(2 * y + 1, height - 1)
        for x in range(coarse.shape[1]):
            left, right = 2 * x, min(2 * x + 1, width - 1)
            a = b = d = e = share = np.float32(0)
            for c in range(channels):
                if c < lost.shape[2]:
                    a, b = np.float32(not lost[top, left, c]), np.float32(not lost[top, right, c])
                    d = np.float32(not lost[bottom, left, c])
                    e = np.float32(not lost[bottom, right, c])
                    coarse_lost[y, x, c] = a + b + d + e == 0
                    share = np.float32(1) / max(a + b + d + e, np.float32(1))
                upper = a * pixels[top, left, c] + b * pixels[top, right, c]
                lower = d * pixels[bottom, left, c] + e * pixels[bottom, right, c]
                coarse[y, x, c] = (upper + lower) * share


@float_kernel
def enlarge_into(pixels: Floats, lost: Bools, coarse: Floats) -> None:
    """Set the lost pixels from the half-size picture, bilinearly."""
    height, width, channels = pixels.shape
    shared = lost.shape[2] == 1
    for y in range(height):
        near, far = y >> 1, min(max((y >> 1) + 2 * (y & 1) - 1, 0), coarse.shape[0] - 1)
        for x in range(width):
            if shared and not lost[y, x, 0]:
                continue
            here, beside = x >> 1, min(max((x >> 1) + 2 * (x & 1) - 1, 0), coarse.shape[1] - 1)
            for c in range(channels):
                if shared or lost[y, x, c]:
                    sides = coarse[near, beside, c] + coarse[far, here, c]
                    total = np.float32(9) * coarse[near, here, c] + np.float32(3) * sides
                    pixels[y, x, c] = (total + coarse[far, beside, c]) * np.float32(1 / 16)


@float_kernel
def _relax(pixels: Floats, lost: Bools) -> None:
    """Two red-black sweeps that move each lost pixel to the mean of its neighbours."""
    height, width, channels = pixels.shape
    shared = lost.shape[2] == 1
    for sweep in range(4):
        for y in range(height):
            up, down = max(y - 1, 0), min(y + 1, height - 1)
            for x in range((y + sweep) & 1, width, 2):
                if shared and not lost[y, x, 0]:
                    continue
                left, right = max(x - 1, 0), min(x + 1, width - 1)
                for c in range(channels):
                    if shared or lost[y, x, c]:
                        across = pixels[y, left, c] + pixels[y, right, c]
                        along = pixels[up, x, c] + pixels[down, x, c]
                        pixels[y, x, c] = (across + along) * np.float32(0.25)


@float_kernel
def shift_to_means(
    pixels: Floats, lost: Bools, means: Floats, block: int, low: float, high: float
) -> None:
    """Shift the lost pixels of each block together, within bounds, until it has its mean."""
    height, width, channels = pixels.shape
    for top in range(0, height, block):
        bottom = min(top + block, height)
        for left in range(0, width, block):
            right = min(left + block, width)
            area = (bottom - top) * (right - left)
            for c in range(channels):
                mean, layer = means[top // block, left // block, c], min(c, lost.shape[2] - 1)
                if np.isnan(mean):
                    continue
                shift = 0.0
                for _ in range(MOST_SHIFTS):
                    excess, count = 0.0, 0
                    for y in range(top, bottom):
                        for x in range(left, right):
                            if lost[y, x, layer]:
                                pixels[y, x, c] = min(max(pixels[y, x, c] + shift, low), high)
                                count += 1
                            excess += pixels[y, x, c] - mean
                    if count < LEAST_LOST_SHARE * area or abs(excess) < MEAN_TOLERANCE * area:
                        break
                    shift = -excess / count
