"""Finds edges, and moves each onto the one-pixel line that suits it best."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from skimage.morphology import thin

from blockmend.compression.canny import find_edges
from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools, Floats

EDGE_PERCENTILE, LEAST_EDGE_SLOPE = 80, 10.0
SHORTEST_EDGE = 8
TURN_COST = 10.0
LAPLACIAN_SIGMA = 1.0
SQUARE = np.ones((3, 3), np.uint8)
# Those that share a side come first, so that a walk along a staircase misses no pixel.
NEIGHBOURS = ((0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1))
SLIDES = 3


def thin_edges(luma: Floats) -> Bools:
    edges = _tidied(_bridged(thin(find_edges(luma, EDGE_PERCENTILE, LEAST_EDGE_SLOPE))))
    laplacian = np.abs(ndimage.gaussian_laplace(luma, LAPLACIAN_SIGMA))
    moved = edges & (neighbour_counts(edges) > 2)
    for chain in _chains(edges & ~moved):
        points = _slid(chain, luma, laplacian)
        moved[points[:, 0], points[:, 1]] = True
    return _tidied(moved)


def neighbour_counts(edges: Bools) -> Array:
    """On an edge, 1 at an end, 2 along it and more at a junction."""
    return np.asarray(ndimage.correlate(edges.view(np.uint8), SQUARE, mode="constant") - edges)


def _bridged(edges: Bools) -> Bools:
    """With the pixels that lie between two ends."""
    ends = edges & (neighbour_counts(edges) == 1)
    return np.asarray(edges | (neighbour_counts(ends) > 1))


def _tidied(edges: Bools) -> Bools:
    edges = thin(edges)
    labels, _ = ndimage.label(edges, SQUARE)
    return np.asarray(edges & (np.bincount(labels.ravel()) >= SHORTEST_EDGE)[labels])


def _chains(edges: Bools) -> Iterator[Array]:
    """The (row, column) points of each line, in order: those with ends first, and then loops."""
    waiting = set(map(tuple, np.argwhere(edges).tolist()))
    ends = np.argwhere(edges & (neighbour_counts(edges) < 2)).tolist()
    for start in [*map(tuple, ends), *sorted(waiting)]:
        chain, following = [], [start] if start in waiting else []
        while following:
            y, x = point = following[0]
            waiting.remove(point)
            chain.append(point)
            following = [p for down, on in NEIGHBOURS if (p := (y + down, x + on)) in waiting]
        if chain:
            yield np.array(chain)


def _slid(chain: Array, luma: Floats, laplacian: Floats) -> Array:
    """Each point moved up to a pixel across the line; the ends stay."""
    if len(chain) < 3:
        return chain
    across = np.zeros_like(chain)
    along = np.abs(chain[2:] - chain[:-2])
    across[np.arange(1, len(chain) - 1), along.argmin(1)] = 1
    places = chain[:, None] + across[:, None] * np.arange(-1, 2)[:, None]
    places = places.clip(0, np.array(luma.shape) - 1)
    at = places[..., 0], places[..., 1]
    return np.asarray(places[np.arange(len(chain)), _cheapest(places, luma[at], laplacian[at])])


@kernel
def _cheapest(places: Array, levels: Floats, laplacians: Floats) -> Array:
    """The unbroken path with the least Laplacian, change of level and turning."""
    count = len(places)
    # A state is the slides of two points in a row, since a turn takes three.
    costs = np.full((count, SLIDES, SLIDES), np.inf)
    parents = np.zeros((count, SLIDES, SLIDES), np.int64)
    costs[0] = 0
    for k in range(1, count):
        for state in range(SLIDES * SLIDES):
            before, own = state // SLIDES, state % SLIDES
            down = places[k, own, 0] - places[k - 1, before, 0]
            on = places[k, own, 1] - places[k - 1, before, 1]
            if max(abs(down), abs(on)) != 1:
                continue
            step = laplacians[k, own] + abs(levels[k, own] - levels[k - 1, before])
            for first in range(SLIDES):
                came_down = places[k - 1, before, 0] - places[max(k - 2, 0), first, 0]
                came_on = places[k - 1, before, 1] - places[max(k - 2, 0), first, 1]
                turn = np.arctan2(came_down * on - came_on * down, came_down * down + came_on * on)
                cost = costs[k - 1, first, before] + step + TURN_COST * abs(turn)
                if cost < costs[k, before, own]:
                    costs[k, before, own], parents[k, before, own] = cost, first
    path = np.ones(count, np.int64)
    for before in range(SLIDES):
        if costs[-1, before, 1] < costs[-1, path[-2], 1]:
            path[-2] = before
    for k in range(count - 1, 1, -1):
        path[k - 2] = parents[k, path[k - 1], path[k]]
    return path
