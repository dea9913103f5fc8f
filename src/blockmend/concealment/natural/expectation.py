"""How strong the detail in a hole should be: as in cells nearby that have the same colour."""

import numpy as np

from blockmend.core.kernel import float_kernel
from blockmend.core.types import Array, Bools, Floats

SAMPLES = 384
# Cells are asked from as far as the hole's edge to this many times as far.
REACH = 10.0
# A cell counts by its distance to the power of minus this, besides the thinning of the samples.
FALL_OFF = 1.0
# A cell whose look differs by this many levels counts a quarter as much.
LOOK_TOLERANCE = 18.0
# A line is no texture, so a cell counts by its lack of direction, to this power.
LINE_DISCOUNT = 1.0

_ORDER = np.arange(SAMPLES)
_RADII = REACH ** (_ORDER / SAMPLES)
_ANGLES = _ORDER * np.pi * (3 - np.sqrt(5))
SPIRAL = (_RADII * [np.sin(_ANGLES), np.cos(_ANGLES)]).T.astype(np.float32, order="C")


def expected(
    measured: Floats,
    looks: Floats,
    received: Bools,
    coherence: Floats,
    depth: Floats,
    wanted: Bools,
) -> Floats:
    """`measured`, (rows, columns, N), carried from the received cells into the wanted ones.

    `looks` is (rows, columns, M) and holds inside the hole too. `depth` is in cells.
    """
    result = measured.copy()
    result[~received] = measured[received].mean(0)
    weights = (_RADII**-FALL_OFF).astype(np.float32)
    cells = np.argwhere(wanted & ~received).copy()
    votes = (received * (1.01 - coherence) ** LINE_DISCOUNT).astype(np.float32)
    _average(cells, depth, SPIRAL, weights, votes, looks / np.float32(LOOK_TOLERANCE), result)
    return result


@float_kernel
def _average(
    cells: Array,
    depth: Floats,
    spiral: Floats,
    nearness: Floats,
    votes: Floats,
    looks: Floats,
    values: Floats,
) -> None:
    rows, columns, count = values.shape
    for cell in range(len(cells)):
        row, column = cells[cell, 0], cells[cell, 1]
        total, own = np.float32(0), values[row, column]
        for sample in range(len(spiral)):
            y = int(np.floor(row + 0.5 + spiral[sample, 0] * depth[row, column]))
            x = int(np.floor(column + 0.5 + spiral[sample, 1] * depth[row, column]))
            if 0 <= y < rows and 0 <= x < columns and votes[y, x] > 0:
                unlike = np.float32(1)
                for k in range(looks.shape[2]):
                    unlike += (looks[y, x, k] - looks[row, column, k]) ** 2
                weight = votes[y, x] * nearness[sample] / (unlike * unlike)
                total += weight
                share = weight / total
                for k in range(count):
                    own[k] += share * (values[y, x, k] - own[k])
