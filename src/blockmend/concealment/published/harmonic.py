"""The harmonic fill: each lost pixel is the mean of the four beside it."""

import numpy as np

from blockmend.core.kernel import kernel
from blockmend.core.types import Bools, Floats

SWEEPS = 24
OVER_RELAXATION = 1.6


def fill_harmonic(pixels: Floats, lost: Bools) -> None:
    """Fill (H, W, C) in place, coarse to fine, so that a hole of any size takes a few sweeps."""
    if not lost.any() or lost.all():
        return
    coarse, coarse_lost = _halved(pixels, lost)
    fill_harmonic(coarse, coarse_lost)
    _relax(pixels, lost, coarse)


@kernel
def _halved(pixels: Floats, lost: Bools) -> tuple[Floats, Bools]:
    height, width, channels = pixels.shape
    coarse = np.zeros(((height + 1) // 2, (width + 1) // 2, channels), np.float32)
    counts = np.zeros(coarse.shape[:2], np.float32)
    for y in range(height):
        for x in range(width):
            if not lost[y, x]:
                counts[y >> 1, x >> 1] += 1
                share = np.float32(1) / counts[y >> 1, x >> 1]
                for c in range(channels):
                    mean = coarse[y >> 1, x >> 1, c]
                    coarse[y >> 1, x >> 1, c] = mean + share * (pixels[y, x, c] - mean)
    return coarse, counts == 0


@kernel
def _relax(pixels: Floats, lost: Bools, coarse: Floats) -> None:
    height, width, channels = pixels.shape
    ys, xs = np.nonzero(lost)
    for k in range(len(ys)):
        for c in range(channels):
            pixels[ys[k], xs[k], c] = coarse[ys[k] >> 1, xs[k] >> 1, c]
    samples, line = pixels.ravel(), width * channels
    for _ in range(SWEEPS):
        for k in range(len(ys)):
            y, x = ys[k], xs[k]
            up, down = line * (y > 0), line * (y < height - 1)
            left, right = channels * (x > 0), channels * (x < width - 1)
            for at in range(y * line + x * channels, y * line + (x + 1) * channels):
                around = samples[at - up] + samples[at + down] + samples[at + right]
                mean = np.float32(0.25) * (around + samples[at - left])
                samples[at] += np.float32(OVER_RELAXATION) * (mean - samples[at])
