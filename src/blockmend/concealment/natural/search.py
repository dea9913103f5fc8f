"""Finds, for each lost cell, a received place to take its texture from.

The search is PatchMatch (Barnes et al. 2009) on the grid of cells: a cell tries its neighbours'
shifts and random ones. Shapes are compared by correlation, since squared differences from a blurred
fill would choose blurred sources.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blockmend.concealment.cells import CELL
from blockmend.core.kernel import float_kernel
from blockmend.core.types import Array, Bools, Floats

# Shapes are compared in squares of this side, at half and at quarter size.
SIDE = 8
ROUNDS = 4
TRIES = 14
NEIGHBOURS = 4
# In squared levels: shapes fainter than this are all alike.
FAINT_SHAPE = 2.0
# A difference in colour of this many levels costs half of what any can.
COLOUR_TOLERANCE = 16.0


class Costs(NamedTuple):
    """What each fault of a source weighs."""

    near_shape: float = 1.0
    wide_shape: float = 1.5
    colour: float = 1.0
    texture: float = 0.8
    """For a mean squared difference of one stop."""
    seam: float = 0.25
    """For each neighbour with another shift."""
    reuse: float = 0.3
    """For each other cell that copies the same place."""


COSTS = Costs()


class Scene(NamedTuple):
    """The picture with its holes filled smoothly, as the search sees it."""

    half: Floats
    """(1, H / 2, W / 2), brightness, with a rim of half a `SIDE`."""
    quarter: Floats
    """(3, H / 4, W / 4), brightness and colour, with the same rim."""
    looks: Floats
    """(rows, columns, N) in levels: the colour of each cell, and what else tells what it shows."""
    textures: Floats
    """(rows, columns, N) in stops: measured where received, and expected where lost."""
    usable: Bools
    """The cells in which a source may have its centre."""


def find_shifts(scene: Scene, wanted: Bools, depth: Floats) -> Iterator[Array]:
    """(rows, columns, 2): how many pixels down and across each wanted cell's source lies.

    The array is given after each round, so that the caller can draw it into the scene.
    """
    rng = np.random.default_rng(0)
    cells, sources = np.argwhere(wanted).copy(), np.argwhere(scene.usable).copy()
    chosen = sources[rng.integers(len(sources), size=len(cells))]
    shifts = np.zeros((*wanted.shape, 2), np.int64)
    shifts[wanted] = (chosen - cells) * CELL
    uses = np.zeros(wanted.shape, np.int64)
    np.add.at(uses, tuple(chosen.T), 1)
    # Where sources are few, each has to serve several cells.
    costs = COSTS._replace(reuse=COSTS.reuse / max(1, 4 * len(cells) / len(sources)))
    for turn in range(ROUNDS):
        eased = costs._replace(seam=costs.seam * min(1, 2 * turn / ROUNDS))
        for order in (cells, cells[::-1].copy()):
            dice = rng.random((len(cells), TRIES, 2), np.float32)
            _improve(scene, eased, order, wanted, depth, sources, dice, shifts, uses)
        yield shifts


@float_kernel
def _improve(
    scene: Scene,
    costs: Costs,
    cells: Array,
    wanted: Bools,
    depth: Floats,
    sources: Array,
    dice: Floats,
    shifts: Array,
    uses: Array,
) -> None:
    rows, columns = wanted.shape
    around = np.empty((NEIGHBOURS, 2), np.int64)
    for cell in range(len(cells)):
        row, column = cells[cell, 0], cells[cell, 1]
        y, x = row * CELL + CELL // 2, column * CELL + CELL // 2
        best_v, best_u, least = shifts[row, column, 0], shifts[row, column, 1], np.inf
        uses[(y + best_v) // CELL, (x + best_u) // CELL] -= 1
        count = 0
        for r, c in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
            if 0 <= r < rows and 0 <= c < columns and wanted[r, c]:
                around[count, 0], around[count, 1] = shifts[r, c, 0], shifts[r, c, 1]
                count += 1
        for attempt in range(-count - 1, TRIES):
            v, u = best_v, best_u
            if attempt >= 0:
                a, b = dice[cell, attempt, 0], dice[cell, attempt, 1]
                if attempt < TRIES // 4:  # Anywhere.
                    source = min(int(a * len(sources)), len(sources) - 1)
                    v, u = (sources[source, 0] - row) * CELL, (sources[source, 1] - column) * CELL
                else:
                    if attempt < TRIES - 5:  # Around the cell.
                        v, u, reach = 0, 0, (depth[row, column] + 3) * 2 * CELL
                    else:  # Ever nearer to the best source so far.
                        reach = 3 << (TRIES - 1 - attempt)
                    v, u = v + 2 * round((a - 0.5) * reach), u + 2 * round((b - 0.5) * reach)
            elif attempt >= -count:
                v, u = around[-attempt - 1, 0], around[-attempt - 1, 1]
                if v == best_v and u == best_u:
                    continue
            r, c = (y + v) // CELL, (x + u) // CELL
            if not (0 <= r < rows and 0 <= c < columns and scene.usable[r, c]):
                continue
            cost = costs.reuse * uses[r, c]
            for k in range(count):
                cost += costs.seam * (around[k, 0] != v or around[k, 1] != u)
            tint = _distance(scene.looks, row, column, r, c)
            cost += costs.colour * tint / (tint + COLOUR_TOLERANCE**2)
            stops = _distance(scene.textures, row, column, r, c) / scene.textures.shape[2]
            cost += costs.texture * stops
            if cost < least:
                cost += costs.near_shape * _unlike(scene.half, y >> 1, x >> 1, v >> 1, u >> 1)
            if cost < least:
                cost += costs.wide_shape * _unlike(scene.quarter, y >> 2, x >> 2, v >> 2, u >> 2)
            if cost < least:
                best_v, best_u, least = v, u, cost
        shifts[row, column, 0], shifts[row, column, 1] = best_v, best_u
        uses[(y + best_v) // CELL, (x + best_u) // CELL] += 1


@float_kernel
def _distance(values: Floats, row: int, column: int, other_row: int, other_column: int) -> float:
    total = 0.0
    for k in range(values.shape[2]):
        total += (values[row, column, k] - values[other_row, other_column, k]) ** 2
    return total


@float_kernel
def _unlike(planes: Floats, y: int, x: int, v: int, u: int) -> float:
    """0 for squares of the same shape and contrast, 1 for unrelated ones, 2 for opposites."""
    shared = spread = np.float32(0)
    for c in range(len(planes)):
        sum_a = sum_b = squares = products = np.float32(0)
        for line in range(SIDE):
            for k in range(SIDE):
                a = planes[c, np.uint64(y + line), np.uint64(x + k)]
                b = planes[c, np.uint64(y + v + line), np.uint64(x + u + k)]
                sum_a += a
                sum_b += b
                squares += a * a + b * b
                products += a * b
        shared += products - sum_a * sum_b / np.float32(SIDE**2)
        spread += squares - (sum_a * sum_a + sum_b * sum_b) / np.float32(SIDE**2)
    return float((spread - 2 * shared) / (spread + FAINT_SHAPE * SIDE**2))
