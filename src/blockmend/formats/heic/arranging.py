"""Finds the grid of tiles that have no index, by how well their edges meet."""

from typing import NamedTuple

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.heic.coding.colours import shown_planes
from blockmend.formats.heic.coding.evidence import NOISE
from blockmend.formats.heic.coding.tile import Tile

# A picture of 200 megapixels has 32 tiles of 512 pixels in a row.
MOST_COLUMNS = 32
# Edges that meet differ by less than so many times the step between two lines inside a tile.
SEAM_OVER_STEP = 3
# Padding is flat to within so many levels, and is cut off by so many lines.
PADDING_NOISE, PADDING_STEP = 0.5, 8


class _Edges(NamedTuple):
    """Each is the outer line of luma, and the one next to it."""

    top: Array
    bottom: Array
    left: Array
    right: Array


def arranged(
    runs: list[list[Tile]], shapes: list[tuple[int, int]], *, is_end_whole: bool
) -> tuple[list[int], int, tuple[int, int]]:
    """The place of each run's first tile, the columns, and the picture's shape.

    The tiles of a run follow each other. The first of `shapes` that suits the grid is taken.
    """
    edges = [[_edges(tile) for tile in run] for run in runs]
    count, (height, width) = sum(map(len, runs)), runs[0][0].coding.shape
    widths = range(1, min(count, MOST_COLUMNS) + 1)
    stated = [-(-shape[1] // width) for shape in shapes]
    # Where the tiles cannot tell, as when less than a row is left, a stated width wins.
    choices = [*(n for n in stated if count <= n <= MOST_COLUMNS), *widths]
    fits = {columns: _placed(edges, columns) for columns in choices}
    columns = max(fits, key=lambda columns: fits[columns][0])
    starts = fits[columns][1]
    rows = -(-(starts[-1] + len(runs[-1])) // columns)
    suiting = (
        a
        for a, n in zip(shapes, stated, strict=True)
        if n == columns and a[0] > (rows - 1) * height
    )
    shape = next(suiting, None)
    if shape is None:
        grid = {at + n: a for at, run in zip(starts, runs, strict=True) for n, a in enumerate(run)}
        lowest = [tile for place, tile in grid.items() if place >= (rows - 1) * columns]
        last = [tile for place, tile in grid.items() if place % columns == columns - 1]
        shape = rows * height - _padding(lowest, 0), columns * width - _padding(last, 1)
    if is_end_whole:
        starts = [start + (-(-shape[0] // height) - rows) * columns for start in starts]
    return starts, columns, shape


def _luma(tile: Tile) -> Array | None:
    """In levels of 8 bits."""
    decoded, layout = tile.decode() if tile.is_sound else None, tile.coding.layout
    return shown_planes(decoded, layout)[0] / np.float32(1 << layout.bits - 8) if decoded else None


def _padding(tiles: list[Tile], axis: int) -> int:
    """How many last lines of all these tiles are one line again and again, black or the edge's."""
    lumas = [np.moveaxis(luma, axis, 0) for luma in map(_luma, tiles) if luma is not None]
    if not lumas:
        return 0
    lines = np.hstack(lumas)[::-1]
    same = np.abs(lines - lines[0]).mean(1) < PADDING_NOISE
    return int(same.argmin()) // PADDING_STEP * PADDING_STEP


def _edges(tile: Tile) -> _Edges | None:
    if (luma := _luma(tile)) is None:
        return None
    return _Edges(*map(np.copy, (luma[:2], luma[:-3:-1], luma.T[:2], luma.T[:-3:-1])))


def _placed(runs: list[list[_Edges | None]], columns: int) -> tuple[float, list[int]]:
    """How well all edges meet in so many columns, with each run where it fits best."""
    grid: dict[int, _Edges | None] = {}
    total, starts = 0.0, []
    for run in runs:
        low = max(grid, default=-1) + 1
        rights = [_fit(a, b, across=True) for a, b in zip([None, *run], run, strict=False)]
        inner = sum(_fit(a, b, across=False) for a, b in zip(run, run[columns:], strict=False))
        scores = [
            sum(fit for n, fit in enumerate(rights, start) if n % columns)
            + _fit(grid.get(start - 1) if start % columns else None, run[0], across=True)
            + sum(
                _fit(grid.get(n - columns), one, across=False)
                for n, one in enumerate(run[:columns], start)
            )
            for start in range(low, low + columns)
        ]
        starts.append(low + int(np.argmax(scores)))
        total += inner + max(scores)
        grid |= dict(enumerate(run, starts[-1]))
    return total, starts


def _fit(first: _Edges | None, second: _Edges | None, *, across: bool) -> float:
    """Positive if the two meet."""
    if first is None or second is None:
        return 0.0
    near, far = (first.right, second.left) if across else (first.bottom, second.top)
    step = (np.abs(near[0] - near[1]).mean() + np.abs(far[0] - far[1]).mean()) / 2
    seam = np.abs(near[0] - far[0]).mean()
    return float(np.log(SEAM_OVER_STEP * (step + NOISE) / (seam + NOISE)))
