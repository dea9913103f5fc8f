"""Lays the sources of neighbouring cells side by side, fading each into the next."""

from typing import NamedTuple

import numpy as np

from blockmend.concealment.cells import CELL
from blockmend.concealment.windows import Box
from blockmend.core.kernel import float_kernel
from blockmend.core.types import Array, Bools, Floats


class Layer(NamedTuple):
    """One range of scales of a picture. Coarse ones need wide fades, or their seams would show."""

    planes: Floats
    """(C, H, W)."""
    halvings: int
    fade: int
    """How many cells a source covers, each way."""


def lay(layer: Layer, shifts: Array, wanted: Bools, window: Box) -> Floats:
    """The layer in a window, with the wanted cells copied from their sources."""
    cell = CELL >> layer.halvings
    side = layer.fade * cell
    profile = np.sin((np.arange(side) + 0.5) * np.pi / side) ** 2
    bell = np.outer(profile, profile).astype(np.float32)
    rows, columns = window.slices(cell)
    weights = np.full(layer.planes[0, rows, columns].shape, 1e-9, np.float32)
    sums = np.ascontiguousarray(layer.planes[:, rows, columns] * weights)
    inside = wanted[window.slices()]
    corners = np.argwhere(inside) * cell - (side - cell) // 2
    sources = (
        corners + (rows.start, columns.start) + (shifts[window.slices()][inside] >> layer.halvings)
    )
    _add_copies(layer.planes, np.hstack([corners, sources]).copy(), bell, sums, weights)
    sums /= weights
    return sums


@float_kernel
def _add_copies(planes: Floats, moves: Array, bell: Floats, sums: Floats, weights: Floats) -> None:
    """Each move is a corner in `sums`, and the corner in `planes` that is copied there."""
    for move in range(len(moves)):
        y, x, v, u = moves[move, 0], moves[move, 1], moves[move, 2], moves[move, 3]
        first = max(0, -x, -u)
        count = min(len(bell), sums.shape[2] - x, planes.shape[2] - u) - first
        for line in range(max(0, -y, -v), min(len(bell), len(weights) - y, planes.shape[1] - v)):
            fade, total = bell[line, first:], weights[y + line, x + first :]
            for k in range(count):
                total[k] += fade[k]
            for c in range(len(planes)):
                source, target = planes[c, v + line, u + first :], sums[c, y + line, x + first :]
                for k in range(count):
                    target[k] += fade[k] * source[k]
