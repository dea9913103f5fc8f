"""A lost block as a weighted sum of the four beside it.

S. S. Hemami and T. H.-Y. Meng, "Transform coded image reconstruction exploiting interblock
correlation", 1995.
"""

import numpy as np

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.published.grid import SIDES, fill_order, holds, seen_from
from blockmend.concealment.published.holes import Holes, run_on_blocks
from blockmend.core.checks import number
from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools, Floats

LEAST_RIDGE = 1e-3


def fill(damaged: Damaged, *, ridge: float = 1.0, guide: str = "regression") -> Floats:
    """Choose the weights by least squares, so that the block's rim meets the pixels outside.

    `ridge` draws them toward equal weights, which settles the fit when neighbours are alike.
    """
    ridge = number("ridge", ridge, LEAST_RIDGE, 1e12)

    def method(holes: Holes) -> None:
        blocks, means = holes.lost_blocks, holes.means
        if means is None:
            means = np.full((*blocks.shape, holes.pixels.shape[2]), np.nan, np.float32)
        _combine(holes.pixels, holes.lost, holes.block, fill_order(blocks), ~blocks, means, ridge)

    return run_on_blocks(damaged, method, guide)


@kernel
def _combine(
    pixels: Floats, lost: Bools, n: int, order: Array, known: Bools, means: Floats, ridge: float
) -> None:
    sides = np.empty(4, np.int64)
    bases, outside = np.empty((4, n, n)), np.empty((4, n))
    for k in range(len(order)):
        row, column = order[k, 0], order[k, 1]
        top, left, count = row * n, column * n, 0
        for side, (down, across) in enumerate(SIDES):
            if holds(known, row + down, column + across):
                sides[count] = side
                count += 1
        for c in range(pixels.shape[2]):
            mean_known = np.isfinite(means[row, column, c])
            level = means[row, column, c] if mean_known else 0.0
            for b in range(count):
                down, across = SIDES[sides[b]]
                _read_block(pixels, top + down * n, left + across * n, c, mean_known, bases[b])
                for along in range(n):
                    y, x = seen_from(sides[b], n, -1, along)
                    outside[b, along] = pixels[top + y, left + x, c] - level
            weights = _fit(bases, outside, sides[:count], ridge)
            for y in range(n):
                for x in range(n):
                    if lost[top + y, left + x]:
                        value = level
                        for b in range(count):
                            value += weights[b] * bases[b, y, x]
                        pixels[top + y, left + x, c] = min(max(value, 0.0), 255.0)
        known[row, column] = True


@kernel
def _read_block(pixels: Floats, top: int, left: int, c: int, mean_free: bool, out: Array) -> None:
    for y in range(len(out)):
        for x in range(len(out)):
            out[y, x] = pixels[top + y, left + x, c]
    if mean_free:
        out -= out.mean()


@kernel
def _fit(bases: Array, outside: Array, sides: Array, ridge: float) -> Array:
    count, n = len(sides), outside.shape[1]
    system = np.zeros((count, count + 1))
    for i in range(count):
        system[i, i], system[i, count] = ridge, ridge / count
        for b in range(count):
            for along in range(n):
                y, x = seen_from(sides[b], n, 0, along)
                system[i, count] += bases[i, y, x] * outside[b, along]
                for j in range(count):
                    system[i, j] += bases[i, y, x] * bases[j, y, x]
    # Positive definite, so elimination needs no pivoting.
    for i in range(count):
        for j in range(count):
            factor = 0.0 if j == i else system[j, i] / system[i, i]
            for column in range(count + 1):
                system[j, column] -= factor * system[i, column]
    return np.array([system[i, count] / system[i, i] for i in range(count)])
