"""Finds lost scan lines: stretches of paint that are thinner than a block, on no grid.

A wire or a shadow that clips to black has soft shoulders, and often parts two different things.
The scene runs up to a lost line unchanged, and goes on beyond it. So does the background of a rule
in a drawing, but that is even, as no scene is.
"""

from collections.abc import Iterator

import numpy as np

from blockmend.core.types import Array, Bools

# In pixels.
THICKEST = 7
SHORTEST = 48
# Short lines are believed only beside one that is cut off cleanly over this share of the width.
PROVING_SHARE = 0.25
# Of the stretch between a line's first and last abrupt column, this share must be abrupt.
LEAST_ABRUPT_SHARE = 0.5
# Along both sides of the line, this share of the pixels must differ from the next.
LEAST_UNEVEN_SHARE = 0.2
# Of the two rows on each side, the dimmest is at least this share as far from the paint as any.
LEAST_LIKENESS = 0.6


def find_lines(steps: Array, clear_step: float) -> Bools:
    """The lost pixels of an (H, W) plane that holds each pixel's distance from the paint."""
    lost, longest = np.zeros(steps.shape, bool), 0
    painted, proving = steps == 0, PROVING_SHARE * steps.shape[1]
    # A dark picture has thousands of runs, and as a rule no edge long enough to be a line's top.
    if not ((painted[1:] & (steps[:-1] >= clear_step)).sum(1, np.int32) >= proving).any():
        return lost
    for row, start, stop in _runs(painted):
        part, abrupt = _line(steps[:, start:stop], row, clear_step)
        lost[row, start:stop][part] = True
        longest = max(longest, abrupt)
    lost &= longest >= proving
    return lost


def _runs(painted: Bools) -> Iterator[tuple[int, int, int]]:
    """The row, start and stop of each long run. The first and last row may be a border."""
    for row in (np.flatnonzero(painted[1:-1].sum(1, np.int32) >= SHORTEST) + 1).tolist():
        ends = np.flatnonzero(np.diff(painted[row], prepend=False, append=False)).reshape(-1, 2)
        for start, stop in ends[ends[:, 1] - ends[:, 0] >= SHORTEST].tolist():
            yield row, start, stop


def _line(steps: Array, row: int, clear_step: float) -> tuple[slice, int]:
    """The lost part of a painted run, and how many of its columns are abrupt."""
    above, up = _scene(steps[max(row - THICKEST - 1, 0) : row][::-1])
    below, down = _scene(steps[row + 1 : row + 2 + THICKEST])
    between = np.minimum(above[0], below[0])
    abrupt = np.flatnonzero((between >= clear_step) & (up + down < THICKEST))
    if len(abrupt) < SHORTEST or len(abrupt) < LEAST_ABRUPT_SHARE * np.ptp(abrupt):
        return slice(0), 0
    sides = np.concatenate([above, below])[:, abrupt]
    uneven = (np.diff(sides[::2]) != 0).mean(1).min() >= LEAST_UNEVEN_SHARE
    levels = sides.mean(1)
    if not uneven or levels.min() < LEAST_LIKENESS * levels.max():
        return slice(0), 0
    # The run may go on in real darkness.
    beside_scene = np.flatnonzero(steps[row - 1] | steps[row + 1] | between)
    return slice(beside_scene[0], beside_scene[-1] + 1), len(abrupt)


def _scene(rows: Array) -> tuple[Array, Array]:
    """For each column, its first two steps that are not zero, and how many rows come before."""
    order = np.argsort(rows == 0, 0, kind="stable")[[0, min(1, len(rows) - 1)]]
    first, second = np.take_along_axis(rows, order, 0)
    return np.stack([first, np.where(second > 0, second, first)]), order[0]
