"""Recovery of a block, a line at a time, by alternating projections.

Sangari and Susi, "Recovery of missing blocks in image using alternating projections", undated. The
method is that of J. Park, D.-C. Park, R. J. Marks and M. A. El-Sharkawi, "Recovery of image blocks
using the method of alternating projections", 2005.
"""

import numpy as np

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.published.grid import (
    ABOVE,
    LEFT,
    SIDES,
    fill_order,
    holds,
    seen_from,
)
from blockmend.concealment.published.holes import Holes, run_on_blocks
from blockmend.concealment.scale import WHITE
from blockmend.core.checks import whole
from blockmend.core.kernel import float_kernel, kernel
from blockmend.core.types import Array, Bools, Floats

FLAT = 1e-3
"""A window with less energy than this has no shape to lend."""


def fill(damaged: Damaged, *, passes: int = 1, guide: str = "regression") -> Floats:
    """Slide two windows into the block along its lines, projecting each new line `passes` times."""
    passes = whole("passes", passes, 1)

    def method(holes: Holes) -> None:
        blocks = holes.lost_blocks
        _recover(holes.pixels, holes.lost, holes.block, fill_order(blocks), ~blocks, passes)

    return run_on_blocks(damaged, method, guide)


@kernel
def _recover(pixels: Floats, lost: Bools, n: int, order: Array, known: Bools, passes: int) -> None:
    usable = np.zeros(4, np.bool_)
    for k in range(len(order)):
        row, column = order[k, 0], order[k, 1]
        horizontal = vertical = 0.0
        for side, (down, across) in enumerate(SIDES):
            usable[side] = holds(known, row + down, column + across)
            if usable[side]:
                energies = _line_energies(pixels, (row + down) * n, (column + across) * n, n)
                horizontal, vertical = horizontal + energies[0], vertical + energies[1]
        first = LEFT if horizontal > vertical else ABOVE
        if not (usable[first] or usable[first + 1]):
            first = LEFT + ABOVE - first
        lines = n // 2 if usable[first] and usable[first + 1] else n
        for side in range(first, first + 2):
            if usable[side]:
                library = _library(pixels, known, row, column, n, side)
                _advance(pixels, lost, row * n, column * n, side, lines, library, passes)
        known[row, column] = True


@kernel
def _line_energies(pixels: Floats, top: int, left: int, n: int) -> tuple[float, float]:
    """A block's summed responses to the horizontal and the vertical line detector."""
    horizontal = vertical = 0.0
    for y in range(top + 1, top + n - 1):
        for x in range(left + 1, left + n - 1):
            for c in range(pixels.shape[2]):
                h = v = 0.0
                for k in range(-1, 2):
                    h += 2 * pixels[y, x + k, c] - pixels[y - 1, x + k, c] - pixels[y + 1, x + k, c]
                    v += 2 * pixels[y + k, x, c] - pixels[y + k, x - 1, c] - pixels[y + k, x + 1, c]
                horizontal, vertical = horizontal + abs(h), vertical + abs(v)
    return horizontal, vertical


@kernel
def _library(pixels: Floats, known: Bools, row: int, column: int, n: int, side: int) -> Floats:
    """The known windows around a block, clockwise from the top left: (count, C, n * n)."""
    windows, count = np.empty((8 * n, pixels.shape[2], n * n), np.float32), 0
    y, x = (row - 1) * n, (column - 1) * n
    for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0)):
        for _ in range(2 * n):
            far_row, far_column = (y + n - 1) // n, (x + n - 1) // n
            if holds(known, y // n, x // n) and holds(known, far_row, far_column):
                _read_window(pixels, y, x, n, side, 0, windows[count])
                count += 1
            y, x = y + down, x + across
    return windows[:count]


@kernel
def _read_window(
    pixels: Floats, top: int, left: int, n: int, side: int, depth: int, out: Floats
) -> None:
    """The n lines from `depth` on, turned so that they run in from `side`."""
    for line in range(n):
        y, x = seen_from(side, n, depth + line, 0)
        down, across = int(side >= LEFT), int(side < LEFT)
        for along in range(n):
            for c in range(len(out)):
                out[c, line * n + along] = pixels[
                    top + y + along * down, left + x + along * across, c
                ]


@kernel
def _advance(
    pixels: Floats,
    lost: Bools,
    top: int,
    left: int,
    side: int,
    lines: int,
    library: Floats,
    passes: int,
) -> None:
    channels, n = library.shape[1], int(np.sqrt(library.shape[2]))
    window, last = np.empty((channels, n * n), np.float32), n * n - n
    _read_window(pixels, top, left, n, side, -n, window)
    steepest = np.zeros(channels, np.float32)
    for c in range(channels):
        for k in range(last):
            steepest[c] = max(steepest[c], abs(window[c, k + n] - window[c, k]))
    for depth in range(lines):
        # The new line starts as a copy of the one before it.
        for c in range(channels):
            for k in range(last):
                window[c, k] = window[c, k + n]
        match = library[_nearest(library, window, last)]
        for c in range(channels):
            for _ in range(passes):
                _project(window[c], match[c], n, steepest[c])
            for along in range(n):
                y, x = seen_from(side, n, depth, along)
                if lost[top + y, left + x]:
                    pixels[top + y, left + x, c] = window[c, last + along]
                window[c, last + along] = pixels[top + y, left + x, c]


@float_kernel
def _nearest(library: Floats, window: Floats, samples: int) -> int:
    best, least = 0, np.inf
    for j in range(len(library)):
        distance = np.float32(0)
        for c in range(len(window)):
            for k in range(samples):
                distance += (library[j, c, k] - window[c, k]) ** 2
        if distance < least:
            best, least = j, float(distance)
    return best


@float_kernel
def _project(window: Floats, match: Floats, n: int, steepest: float) -> None:
    """Onto the match's spectral shape, the range of pixels, and continuity with the last line.

    The DCT is orthonormal, so scaling the match's AC terms is scaling its mean-free pixels.
    """
    window_mean, match_mean = window.mean(), match.mean()
    product = energy = 0.0
    for k in range(n * n):
        product += (window[k] - window_mean) * (match[k] - match_mean)
        energy += (match[k] - match_mean) ** 2
    gain = product / energy if energy > FLAT else 0.0
    for k in range(n * n - n, n * n):
        value = min(max(window_mean + gain * (match[k] - match_mean), 0.0), WHITE)
        window[k] = min(max(value, window[k - n] - steepest), window[k - n] + steepest)
