"""Finds lost scan lines: stretches of paint that are thinner than a block, on no grid.

A wire or a shadow is never exactly one value for long. A rule in a drawing is, but it lies on an
even background, which a scene does not have.
"""

import numpy as np

from blockmend.core.types import Array, Bools

# All in pixels.
THICKEST = 7
SHORTEST = 48
# Of the stretch between a line's first and last abrupt column, this share must be abrupt.
LEAST_ABRUPT_SHARE = 0.5
# Along both sides of the line, this share of the pixels must differ from the next.
LEAST_UNEVEN_SHARE = 0.2


def find_lines(steps: Array, clear_step: float) -> Bools:
    """The lost pixels of an (H, W) plane that holds each pixel's distance from the paint."""
    painted = steps == 0
    lost = np.zeros(steps.shape, bool)
    for row in np.flatnonzero(np.count_nonzero(painted[1:-1], 1) >= SHORTEST) + 1:
        ends = np.flatnonzero(np.diff(painted[row], prepend=False, append=False)).reshape(-1, 2)
        for start, stop in ends[ends[:, 1] - ends[:, 0] >= SHORTEST]:
            lost[row, start:stop][_line(steps[:, start:stop], int(row), clear_step)] = True
    return lost


def _line(steps: Array, row: int, clear_step: float) -> slice:
    """The lost part of a painted run. Beyond it, the run goes on in real darkness."""
    above, up = _first_unpainted(steps[max(row - THICKEST, 0) : row][::-1])
    below, down = _first_unpainted(steps[row + 1 : row + 1 + THICKEST])
    abrupt = np.flatnonzero((np.minimum(above, below) >= clear_step) & (up + down < THICKEST))
    if len(abrupt) < SHORTEST or len(abrupt) < LEAST_ABRUPT_SHARE * np.ptp(abrupt):
        return slice(0)
    if min(np.mean(np.diff(side[abrupt]) != 0) for side in (above, below)) < LEAST_UNEVEN_SHARE:
        return slice(0)
    beside_scene = np.flatnonzero(
        np.maximum(steps[row - 1], steps[row + 1]) | np.minimum(above, below)
    )
    return slice(beside_scene[0], beside_scene[-1] + 1)


def _first_unpainted(rows: Array) -> tuple[Array, Array]:
    """For each column, the first step that is not zero, and how many rows come before it."""
    first = (rows > 0).argmax(0)
    return rows[first, np.arange(rows.shape[1])], first
