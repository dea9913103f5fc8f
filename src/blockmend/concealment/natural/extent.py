"""Which holes are large enough to get texture. All maps are of cells."""

import numpy as np

from blockmend.concealment.cells import CELL, cell_sums
from blockmend.core.types import Bools

# A hole is large if one of these fits into it, either way round. In pixels: 16x640, 32x256, 64x64.
# Smaller ones are the lost packets of a link, where a blur is hard to see and has the least error.
LARGE = ((2, 80), (4, 32), (8, 8))
# So is a hole of any shape that has this many cells with no edge near.
LEAST_INNER_CELLS = 128


def lost_cells(lost: Bools) -> Bools:
    """The cells that an (H, W) mask covers at least half of."""
    return np.asarray(cell_sums(lost) >= CELL * CELL // 2)


def cores(cells: Bools) -> Bools:
    """Some cells of each large hole, and of no other."""
    found = np.zeros_like(cells)
    for short, long in LARGE:
        found |= _run_starts(_run_starts(cells, short).T, long).T
        found |= _run_starts(_run_starts(cells, long).T, short).T
    return found


def _run_starts(cells: Bools, length: int) -> Bools:
    """The cells from which at least `length` in a row are set, downwards."""
    starts, covered = cells.copy(), 1
    while covered < length:
        step = min(covered, length - covered)
        starts[:-step] &= starts[step:]
        starts[-step:] = False
        covered += step
    return starts
