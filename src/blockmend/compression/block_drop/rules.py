"""The three rules that say which blocks can be regrown. The numbers in them are ours."""

import numpy as np
from scipy import ndimage

from blockmend.compression.canny import find_edges
from blockmend.compression.planes import tiles
from blockmend.concealment.published.coarseness import Rule
from blockmend.core.types import Array, Bools, Floats

EDGE_PERCENTILE, LEAST_EDGE_SLOPE = 95, 4.0
TEXTURE = Rule(density=0.1, boundary=40.0, saddles=True)
# An edge may be dropped if its sides deviate by less than this, and differ by more than that.
FLAT_SIDE, STEEP_STEP = 8.0, 30.0
RING = np.ones((3, 3), bool)


def droppable(luma: Floats) -> Bools:
    """For each block of a plane of whole blocks."""
    edges = find_edges(luma, EDGE_PERCENTILE, LEAST_EDGE_SLOPE)
    edge_free = ~tiles(edges).any((2, 3))
    rows, columns = np.indices(edge_free.shape)
    inner = ndimage.binary_erosion(np.ones_like(edge_free), RING)
    texture = TEXTURE.labels(luma[..., None], np.zeros_like(edges), block=8)
    texture &= ndimage.binary_erosion(edge_free, RING)
    # In texture one block of four stays as a seed, and elsewhere every second one.
    is_seed = (rows % 2 == 0) & (columns % 2 == 0)
    dropped = inner & edge_free & np.where(texture, ~is_seed, (rows + columns) % 2 == 1)
    on_edges = np.zeros_like(dropped)
    for row, column in np.argwhere(inner & ~edge_free):
        if not on_edges[row - 1 : row + 2, column - 1 : column + 2].any():
            on_edges[row, column] = _is_step(tiles(luma)[row, column], tiles(edges)[row, column])
    return np.asarray(dropped | on_edges)


def _is_step(block: Array, edge: Array) -> bool:
    """Whether one edge runs right through the block, between two flat sides far apart."""
    sides, count = ndimage.label(~edge)
    if count != 2:
        return False
    # The pixels next to the edge belong to its slope.
    sides[ndimage.binary_dilation(edge)] = 0
    first, second = block[sides == 1], block[sides == 2]
    if not (first.size and second.size):
        return False
    flat = max(first.std(), second.std()) < FLAT_SIDE
    return bool(flat and abs(first.mean() - second.mean()) > STEEP_STEP)
