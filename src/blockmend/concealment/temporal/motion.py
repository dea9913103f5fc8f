"""Finds where the surroundings of the holes lie in another frame: a vector for each 8x8 cell.

The search goes from coarse to fine. A cell with no evidence of its own keeps the vector of the
coarser level, whose window saw past the hole.
"""

from typing import Any, NamedTuple

import numpy as np

from blockmend.concealment.cells import CELL, grown
from blockmend.concealment.temporal.views import LEVELS, MARGIN, View
from blockmend.core.kernel import float_kernel
from blockmend.core.lanes import LANES, load, same, store, total
from blockmend.core.types import Bools, Floats

WINDOW = 16
OVERHANG = (WINDOW - CELL) // 2
# At the coarsest level every second shift up to this is tried, if the first tries miss by more.
COARSE_REACH, GOOD_ENOUGH = 8, 40.0
MOST_STEPS = 8
# Four vectors of the coarser level, and two of this one.
CANDIDATES = 6
REFINEMENTS = 2
# Squared levels that a pixel of distance from the expected vector costs. They are shared out over
# the pixels that were seen, so a match cannot win by fleeing to where there are none.
STIFFNESS = 800.0
# A match is charged as if this many more pixels had been seen, each with this squared error.
PRIOR_PIXELS, PRIOR_ERROR = 4.0, 400.0
# Keeps the sub-pixel step short where the window has no slopes.
DAMPING = 200.0
# The parameter of Keys's cubic. A little past his -0.5, since blending many patches blurs.
SHARPNESS = -0.6


class Motion(NamedTuple):
    """One entry for each cell."""

    vectors: Floats
    """(rows, columns, 2): how far down and right it lies in the other frame."""
    errors: Floats
    """The mean squared error of its window there."""


def estimate(current: View, other: View, cells: Bools) -> Motion:
    """The motion of the marked cells."""
    wanted = [cells]
    for _ in range(1, LEVELS):
        finer = np.pad(wanted[-1], [(0, side % 2) for side in wanted[-1].shape])
        wanted.append(
            grown(finer[::2, ::2] | finer[1::2, ::2] | finer[::2, 1::2] | finer[1::2, 1::2])
        )
    vectors = np.zeros((*wanted[-1].shape, 2), np.float32)
    for level in reversed(range(LEVELS)):
        coarser, vectors = vectors, np.zeros((*wanted[level].shape, 2), np.float32)
        pair = current.luma[level], current.trust[level], other.luma[level], other.trust[level]
        errors = np.zeros(wanted[level].shape, np.float32)
        reach = COARSE_REACH * (level == LEVELS - 1)
        _search(*pair, wanted[level], coarser, vectors, errors, reach)
    _refine(*pair, cells, vectors)
    return Motion(vectors, errors)


@float_kernel
def warp(plane: Floats, top: float, left: float, out: Floats) -> None:
    """Fill `out`, whole lanes wide, from that place in `plane`, by cubic interpolation."""
    height, width = out.shape
    top = min(max(top, 1.0), plane.shape[0] - height - 2.0)
    left = min(max(left, 1.0), plane.shape[1] - width - 2.0)
    row, column = int(top) - 1, int(left) - 1
    a, b, c, d = _taps(left - int(left))
    e, f, g, h = _taps(top - int(top))
    for x in range(0, width, LANES):
        first = second = third = same(0)
        for y in range(height + 3):
            line, at = row + y, column + x
            fourth = a * load(plane, line, at) + b * load(plane, line, at + 1)
            fourth += c * load(plane, line, at + 2) + d * load(plane, line, at + 3)
            if y >= 3:
                store(out, y - 3, x, e * first + f * second + g * third + h * fourth)
            first, second, third = second, third, fourth


@float_kernel
def _taps(t: float) -> tuple[Any, Any, Any, Any]:
    s = 1 - t
    first, last = SHARPNESS * t * s * s, SHARPNESS * s * t * t
    second = 1 - t * t * (3 - 2 * t) - last
    third = 1 - first - second - last
    return same(first), same(second), same(third), same(last)


@float_kernel
def _mismatch(
    luma: Floats,
    trust: Floats,
    other: Floats,
    theirs: Floats,
    y: int,
    x: int,
    dy: int,
    dx: int,
    most: float,
) -> tuple[float, float]:
    """The sum of squared errors, and the pixels that it is over. It gives up past `most`."""
    top = min(max(y + dy, 0), other.shape[0] - WINDOW)
    left = min(max(x + dx, 0), other.shape[1] - WINDOW)
    error = seen = same(0)
    for i in range(WINDOW):
        for j in range(0, WINDOW, LANES):
            weight = load(trust, y + i, x + j) * load(theirs, top + i, left + j)
            step = load(luma, y + i, x + j) - load(other, top + i, left + j)
            error += weight * step * step
            seen += weight
        if i % 4 == 3 and total(error) > most:
            return np.inf, 1.0
    return total(error) + PRIOR_PIXELS * PRIOR_ERROR, total(seen) + PRIOR_PIXELS


@float_kernel
def _search(
    luma: Floats,
    trust: Floats,
    other: Floats,
    theirs: Floats,
    wanted: Bools,
    coarser: Floats,
    vectors: Floats,
    errors: Floats,
    reach: int,
) -> None:
    """Try the vectors of the cells around, then walk downhill from the best, in whole pixels."""
    tried = np.empty(((reach + 1) ** 2 + 16, 2), np.int64)
    for row in range(len(wanted)):
        for column in range(wanted.shape[1]):
            if not wanted[row, column]:
                continue
            count = 0
            for near in range(4):
                r = min(max((row + (near >> 1) * (row % 2 * 4 - 2)) // 2, 0), len(coarser) - 1)
                c = (column + (near & 1) * (column % 2 * 4 - 2)) // 2
                c = min(max(c, 0), coarser.shape[1] - 1)
                tried[count, 0], tried[count, 1] = 2 * coarser[r, c, 0], 2 * coarser[r, c, 1]
                count += 1
            for r, c in ((max(row - 2, 0), column), (row, max(column - 4, 0))):
                tried[count, 0], tried[count, 1] = vectors[r, c, 0], vectors[r, c, 1]
                count += 1
            for dy in range(-reach, reach + 1, 2):
                for dx in range(-reach, reach + 1, 2):
                    tried[count, 0], tried[count, 1] = dy, dx
                    count += 1
            y, x = MARGIN + row * CELL - OVERHANG, MARGIN + column * CELL - OVERHANG
            expected_y, expected_x = tried[0, 0], tried[0, 1]
            least, best_y, best_x = np.inf, expected_y, expected_x
            for step in range(MOST_STEPS):
                before = least
                for n in range(count):
                    if reach and n == CANDIDATES and least < GOOD_ENOUGH:
                        break
                    dy, dx = tried[n, 0], tried[n, 1]
                    repeated = False
                    for m in range(max(n - CANDIDATES, 0), n):
                        repeated |= tried[m, 0] == dy and tried[m, 1] == dx
                    if repeated:
                        continue
                    strain = STIFFNESS * (abs(dy - expected_y) + abs(dx - expected_x))
                    # With more error than this, it loses even if the whole window is seen.
                    most = least * (WINDOW**2 + PRIOR_PIXELS) - PRIOR_PIXELS * PRIOR_ERROR - strain
                    if most < 0:
                        continue
                    error, seen = _mismatch(luma, trust, other, theirs, y, x, dy, dx, most)
                    cost = (error + strain) / seen
                    if cost < least:
                        least, best_y, best_x = cost, dy, dx
                if step and least == before:
                    break
                count = 4
                for n, (dy, dx) in enumerate(((-1, 0), (1, 0), (0, -1), (0, 1))):
                    tried[n, 0], tried[n, 1] = best_y + dy, best_x + dx
            vectors[row, column, 0], vectors[row, column, 1] = best_y, best_x
            errors[row, column] = least


@float_kernel
def _refine(
    luma: Floats, trust: Floats, other: Floats, theirs: Floats, wanted: Bools, vectors: Floats
) -> None:
    """Fractions of a pixel, by Lucas and Kanade's least squares."""
    moved = np.empty((WINDOW + 2, WINDOW + LANES), np.float32)
    for row in range(len(wanted)):
        for column in range(wanted.shape[1]):
            y, x = MARGIN + row * CELL - OVERHANG, MARGIN + column * CELL - OVERHANG
            for _ in range(REFINEMENTS if wanted[row, column] else 0):
                top, left = y + float(vectors[row, column, 0]), x + float(vectors[row, column, 1])
                warp(other, top - 1, left - 1, moved)
                first = min(max(round(top), 0), other.shape[0] - WINDOW)
                there = min(max(round(left), 0), other.shape[1] - WINDOW)
                yy = xx = xy = along_y = along_x = same(0)
                for i in range(WINDOW):
                    for j in range(0, WINDOW, LANES):
                        weight = load(trust, y + i, x + j) * load(theirs, first + i, there + j)
                        down = same(0.5) * (load(moved, i + 2, j + 1) - load(moved, i, j + 1))
                        across = same(0.5) * (load(moved, i + 1, j + 2) - load(moved, i + 1, j))
                        step = weight * (load(luma, y + i, x + j) - load(moved, i + 1, j + 1))
                        yy += weight * down * down
                        xx += weight * across * across
                        xy += weight * down * across
                        along_y += step * down
                        along_x += step * across
                a, b, c = total(yy) + DAMPING, total(xy), total(xx) + DAMPING
                u, v, scale = total(along_y), total(along_x), 1 / max(a * c - b * b, 1.0)
                vectors[row, column, 0] += min(max((c * u - b * v) * scale, -1), 1)
                vectors[row, column, 1] += min(max((a * v - b * u) * scale, -1), 1)
