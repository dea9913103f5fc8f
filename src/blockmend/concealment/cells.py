"""Maps with one entry for each 8x8 cell of a picture, which are cheap even for a huge one."""

import numpy as np

from blockmend.core.types import Array, Bools, Floats

CELL = 8


def cell_sums(plane: Array) -> Array:
    """The sum over each cell of an (H, W) array; of booleans, the count."""
    rows = plane[::CELL].astype(np.uint8 if plane.dtype == bool else plane.dtype)
    for offset in range(1, CELL):
        part = plane[offset::CELL]
        rows[: len(part)] += part.view(rows.dtype)
    return np.add.reduceat(rows, np.arange(0, plane.shape[1], CELL), 1, rows.dtype)


def grown(cells: Array, steps: int = 1) -> Array:
    """The cells, and those within `steps` of them, diagonally too; of numbers, the largest."""
    cells = cells.copy()
    for _ in range(steps):
        for view in (cells, cells.T):
            np.maximum(view[1:], view[:-1], out=view[1:])
            np.maximum(view[:-1], view[1:], out=view[:-1])
    return cells


def distance(cells: Bools, limit: int) -> Array:
    """How many steps each cell is from one of `cells`, up to `limit`."""
    steps = np.zeros(cells.shape, np.uint8)
    for _ in range(limit):
        if cells.all():
            break
        steps += ~cells
        cells = grown(cells)
    return steps


def enclosed(cells: Bools) -> Bools:
    """The places that have a cell not in `cells` on two opposite sides, however far away."""
    between = np.zeros_like(cells)
    for axis in (0, 1):
        before = np.logical_or.accumulate(~cells, axis)
        between |= before & np.flip(np.logical_or.accumulate(np.flip(~cells, axis), axis), axis)
    return between


def per_pixel(cells: Floats, rows: slice, columns: slice) -> Floats:
    """The cells' values at those rows and columns of pixels, interpolated between centres."""
    for axis, span in enumerate((rows, columns)):
        last = cells.shape[axis] - 1
        places = np.clip((np.arange(span.start, span.stop) + 0.5) / CELL - 0.5, 0, last)
        before = places.astype(np.intp)
        share = np.expand_dims((places - before).astype(np.float32), 1 - axis)
        first, second = cells.take(before, axis), cells.take(np.minimum(before + 1, last), axis)
        cells = first + (second - first) * share
    return cells
