"""Splits a picture by scale and direction, and measures how strong each band is."""

from collections.abc import Iterator

import numpy as np

from blockmend.concealment.cells import CELL, cell_sums
from blockmend.core.kernel import float_kernel
from blockmend.core.types import Array, Floats

SCALES = 5
# Across, down and diagonal.
DIRECTIONS = 3
# In squared levels, for each band. Weaker detail cannot be seen.
FAINTEST = 0.01
STRIP_ROWS = 32 * CELL


def split(planes: Floats, scales: int) -> Iterator[Floats]:
    """The bands of (C, H, W) planes, finest first: an undecimated wavelet transform.

    Together with the planes smoothed `scales` times, they add up to the planes.
    """
    for scale in range(scales):
        across, down = _smoothed_across(planes, 1 << scale), _smoothed_down(planes, 1 << scale)
        both = _smoothed_down(across, 1 << scale)
        upright = down - both
        yield upright
        yield across - both
        yield planes - across - upright
        planes = both


def smoothed(planes: Floats, step: int = 1) -> Floats:
    """(C, H, W) planes under the filter (1, 2, 1) / 4 both ways, its taps `step` apart."""
    return _smoothed_down(_smoothed_across(np.ascontiguousarray(planes), step), step)


def shrunk(planes: Floats) -> Floats:
    """(C, H, W) planes of even sides at half their size."""
    rows = planes[:, ::2] + planes[:, 1::2]
    return np.ascontiguousarray((rows[..., ::2] + rows[..., 1::2]) * np.float32(0.25))


def enlarged(planes: Floats) -> Floats:
    """(C, H, W) planes at twice their size, bilinearly."""
    return smoothed(planes.repeat(2, 2).repeat(2, 1))


def cell_means(sums: Array, counts: Array, blur: float) -> Floats:
    """(N, rows, columns) sums over counts. A share `blur` of each is taken around its cell."""
    both = np.concatenate([counts[None], sums], dtype=np.float32)
    both += np.float32(blur) * (smoothed(both) - both)
    return np.asarray(both[1:] / (both[0] + np.float32(1e-6)))


def strengths(grey: Floats) -> Floats:
    """(bands, rows, columns): the mean square of each band in each cell."""
    rim, strips = max(1 << SCALES, CELL), []
    for top in range(0, len(grey), STRIP_ROWS):
        start = max(top - rim, 0)
        bands = split(grey[None, start : top + STRIP_ROWS + rim], SCALES)
        own = slice(top - start, top - start + STRIP_ROWS)
        strips.append([cell_sums(np.square(band[0, own])) for band in bands])
    return np.asarray(np.concatenate(strips, 1) / np.float32(CELL * CELL), np.float32)


def _smoothed_down(planes: Floats, step: int) -> Floats:
    result = np.empty_like(planes)
    _down(planes, step, result)
    return result


def _smoothed_across(planes: Floats, step: int) -> Floats:
    result = np.empty_like(planes)
    _across(planes, step, result)
    return result


@float_kernel
def _down(planes: Floats, step: int, result: Floats) -> None:
    channels, height, width = planes.shape
    for c in range(channels):
        for y in range(height):
            above, below = planes[c, max(y - step, 0)], planes[c, min(y + step, height - 1)]
            own, out = planes[c, y], result[c, y]
            for x in range(width):
                out[x] = (above[x] + below[x] + own[x] + own[x]) * np.float32(0.25)


@float_kernel
def _across(planes: Floats, step: int, result: Floats) -> None:
    channels, height, width = planes.shape
    for c in range(channels):
        for y in range(height):
            own, out = planes[c, y], result[c, y]
            middle, right, inner = own[step:], own[2 * step :], out[step:]
            for x in range(width - 2 * step):
                inner[x] = (own[x] + right[x] + middle[x] + middle[x]) * np.float32(0.25)
            for edge in range(min(step, width)):
                for x in (edge, width - 1 - edge):
                    sides = own[max(x - step, 0)] + own[min(x + step, width - 1)]
                    out[x] = (sides + own[x] + own[x]) * np.float32(0.25)
