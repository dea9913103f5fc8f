"""The harmonic fill: each lost pixel is the mean of the four beside it."""

import numpy as np

from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools, Floats

SWEEPS = 24
OVER_RELAXATION = np.float32(1.6)


def fill_harmonic(pixels: Floats, lost: Bools, sweeps: int = SWEEPS) -> None:
    """Fill (H, W, C) in place, coarse to fine, so that a hole of any size takes a few sweeps."""
    if not lost.any() or lost.all():
        return
    coarse, coarse_lost = _halved(pixels, lost)
    fill_harmonic(coarse, coarse_lost, sweeps)
    _relax(pixels, coarse, np.flatnonzero(lost), sweeps)


@kernel
def _halved(pixels: Floats, lost: Bools) -> tuple[Floats, Bools]:
    height, width, channels = pixels.shape
    coarse = np.empty(((height + 1) // 2, (width + 1) // 2, channels), np.float32)
    coarse_lost = np.empty(coarse.shape[:2], np.bool_)
    for y in range(coarse.shape[0]):
        for x in range(coarse.shape[1]):
            y0, y1, x0, x1 = 2 * y, min(2 * y + 1, height - 1), 2 * x, min(2 * x + 1, width - 1)
            w0, w1, w2, w3 = not lost[y0, x0], not lost[y0, x1], not lost[y1, x0], not lost[y1, x1]
            count = w0 + w1 + w2 + w3
            coarse_lost[y, x], share = count == 0, 1 / max(count, 1)
            for c in range(channels):
                total = w0 * pixels[y0, x0, c] + w1 * pixels[y0, x1, c]
                coarse[y, x, c] = share * (total + w2 * pixels[y1, x0, c] + w3 * pixels[y1, x1, c])
    return coarse, coarse_lost


@kernel
def _relax(pixels: Floats, coarse: Floats, holes: Array, sweeps: int) -> None:
    height, width, channels = pixels.shape
    # Each hole with its four neighbours; one off the picture is the hole itself.
    stars = np.empty((len(holes), 5), np.uintp)
    for k, at in enumerate(holes):
        y, x = divmod(at, width)
        stars[k, 0], stars[k, 1], stars[k, 2] = at, at - (x > 0), at + (x < width - 1)
        stars[k, 3], stars[k, 4] = at - width * (y > 0), at + width * (y < height - 1)
        for c in range(channels):
            pixels[y, x, c] = coarse[y // 2, x // 2, c]
    samples = pixels.reshape(-1, channels)
    for _ in range(sweeps):
        for k in range(len(holes)):
            at, left, right = stars[k, 0], stars[k, 1], stars[k, 2]
            up, down = stars[k, 3], stars[k, 4]
            for c in range(channels):
                around = samples[up, c] + samples[down, c] + samples[right, c] + samples[left, c]
                samples[at, c] += OVER_RELAXATION * (np.float32(0.25) * around - samples[at, c])
