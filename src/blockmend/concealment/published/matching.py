"""The search for the received patch that best fits the known part of another."""

from typing import NamedTuple

import numpy as np

from blockmend.concealment.published.grid import covering_blocks
from blockmend.concealment.published.harmonic import fill_harmonic
from blockmend.core.kernel import float_kernel, kernel
from blockmend.core.types import Array, Bools, Floats

SQUARED, ABSOLUTE, SIGNED = range(3)
"""What is summed over the differences, target minus source."""
CELL = 8
NEAR_CELLS = 3
LEAST_SHARE_NEAR_SOURCES = 0.9
CHUNK = 1024
"""Candidates scored together; their costs stay in the first-level cache."""


class Library(NamedTuple):
    """Every source patch of a picture, each addressed by its centre."""

    planes: Floats
    """(C, H + side - 1, W + side - 1): the patch centred on (y, x) starts at [y, x]."""
    penalty: Floats
    """(H, W): zero at a source, else infinite."""
    nearest: Array
    """(2, cell rows, cell columns): the nearest cell that holds a source."""
    side: int


def library_of(pixels: Floats, lost: Bools, side: int) -> Library:
    """The wholly received patches of that side.

    Dense losses leave none near the holes. Then only a patch's middle has to be received, and
    its rim is read from a harmonic fill.
    """
    from scipy.ndimage import distance_transform_edt, maximum_filter

    received = ~lost
    rim = maximum_filter(covering_blocks(lost, CELL), 3) & covering_blocks(received, CELL)
    for core in (*range(side, 1, -2), 1):
        sources = _eroded(received, core)
        distance, nearest = distance_transform_edt(
            ~covering_blocks(sources, CELL), return_indices=True
        )
        if sources.any() and np.mean(distance[rim] <= NEAR_CELLS) >= LEAST_SHARE_NEAR_SOURCES:
            break
    if core < side:
        fill_harmonic(pixels, lost)
    margin = (side // 2, (side - 1) // 2)
    planes = np.pad(
        np.ascontiguousarray(pixels.transpose(2, 0, 1)), ((0, 0), margin, margin), "edge"
    )
    penalty = np.where(sources, np.float32(0), np.float32(np.inf))
    return Library(np.ascontiguousarray(planes), penalty, np.ascontiguousarray(nearest), side)


def _eroded(flags: Bools, side: int) -> Bools:
    for _ in range(2):
        spread = np.pad(flags, ((side // 2, (side - 1) // 2), (0, 0)))
        flags = np.logical_and.reduce([spread[k : k + len(flags)] for k in range(side)]).T
    return np.ascontiguousarray(flags)


@kernel
def best_source(
    library: Library, pixels: Floats, known: Bools, y: int, x: int, radius: int, metric: int
) -> tuple[int, int, float]:
    """The centre of the best source within `radius` of (y, x), and its mean cost a sample.

    Where no source is that near, the search moves to the nearest place that has one.
    """
    planes, side = library.planes, library.side
    height, width, channels = pixels.shape
    centre_y, centre_x = y, x
    cell_y, cell_x = (
        library.nearest[0, y // CELL, x // CELL],
        library.nearest[1, y // CELL, x // CELL],
    )
    if (
        max(abs(cell_y * CELL + CELL // 2 - y), abs(cell_x * CELL + CELL // 2 - x))
        > radius - CELL // 2
    ):
        centre_y, centre_x = cell_y * CELL + CELL // 2, cell_x * CELL + CELL // 2
    top, left = max(centre_y - radius, 0), max(centre_x - radius, 0)
    rows = min(centre_y + radius + 1, height) - top
    columns = min(centre_x + radius + 1, width) - left

    # In a packed copy of the area, one template sample meets all candidates in one long run.
    stride, lines = columns + side - 1, rows + side - 1
    area = np.empty(channels * lines * stride, np.float32)
    for c in range(channels):
        for i in range(lines):
            _copy(planes[c, top + i, left:], area[(c * lines + i) * stride :], stride)
    costs = np.full((rows - 1) * stride + columns, np.inf, np.float32)
    for i in range(rows):
        _copy(library.penalty[top + i, left:], costs[i * stride :], columns)

    offsets = np.empty(channels * side * side, np.int64)
    values, terms = np.empty(len(offsets), np.float32), 0
    for v in range(max(y - side // 2, 0), min(y - side // 2 + side, height)):
        for u in range(max(x - side // 2, 0), min(x - side // 2 + side, width)):
            if known[v, u]:
                for c in range(channels):
                    offsets[terms] = (c * lines + v - y + side // 2) * stride + u - x + side // 2
                    values[terms] = pixels[v, u, c]
                    terms += 1
    best = least_cost(area, offsets[:terms], values, costs, metric)
    return top + best // stride, left + best % stride, costs[best] / max(terms, 1)


@kernel
def _copy(source: Floats, target: Floats, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


@float_kernel
def least_cost(area: Floats, offsets: Array, values: Floats, costs: Floats, metric: int) -> int:
    """Add to costs[k] the distance of `values` from area[k + offsets]; the first least k."""
    fours = len(offsets) // 4 * 4 if metric == SQUARED else 0
    for start in range(0, len(costs), CHUNK):
        chunk, run = costs[start : start + CHUNK], area[start:]
        for t in range(0, fours, 4):
            a, b = run[offsets[t] :], run[offsets[t + 1] :]
            c, d = run[offsets[t + 2] :], run[offsets[t + 3] :]
            va, vb, vc, vd = values[t], values[t + 1], values[t + 2], values[t + 3]
            for k in range(len(chunk)):
                da, db, dc, dd = va - a[k], vb - b[k], vc - c[k], vd - d[k]
                chunk[k] += da * da + db * db + dc * dc + dd * dd
        for t in range(fours, len(offsets)):
            a, va = run[offsets[t] :], values[t]
            for k in range(len(chunk)):
                da = va - a[k]
                chunk[k] += da * da if metric == SQUARED else abs(da) if metric == ABSOLUTE else da
    best, least = 0, costs[0]
    for k in range(len(costs)):
        if costs[k] < least:
            best, least = k, costs[k]
    return best
