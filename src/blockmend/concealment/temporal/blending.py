"""Joins a prediction from other frames to what was received around the holes."""

import numpy as np

from blockmend.concealment.temporal.views import MARGIN, View
from blockmend.concealment.temporal.voting import Prediction
from blockmend.core.kernel import float_kernel
from blockmend.core.types import Bools, Floats

# What a prediction misses at a hole's rim carries inward, shrinking by this with every pixel.
CARRY = 0.65
# Where the rim has only this much weight, half of the correction is made.
HALF_CORRECTION = 0.15
# The same for the amount of detail at the rim, which says more about the hole's middle.
DETAIL_CARRY = 0.8
# It is measured in tiles of this side, at every second pixel.
TILE = 4
SAMPLE_SHARE = 4 / TILE**2
# At the rim, a fill from the same frame is off by about this many squared steps between pixels.
SPATIAL_STEPS, SPATIAL_FLOOR = 4.0, 4.0
# That grows as the rim's weight shrinks, but stays under the error of an unrelated picture.
DEPTH_POWER, MOST_SPATIAL_DOUBT = 0.8, 1500.0
# Two frames are compared this far to each side of a pixel, and differ by at least this square.
STILL_REACH, STILL_FLOOR = 3, 40.0


def carry_inward(prediction: Floats, received: Floats, rim: Bools) -> None:
    """Correct a (C, H, W) prediction in the holes by what it misses on their rim."""
    weights = rim.astype(np.float32)
    share = 1 / (spread(weights.copy(), CARRY) + np.float32(HALF_CORRECTION))
    for plane, truth in zip(prediction, received, strict=True):
        plane += spread((truth - plane) * weights, CARRY) * share


def keep_still(prediction: Prediction, first: View, second: View, lost: Bools) -> None:
    """Lean to what two frames show at the same place, if they agree better than their patches do.

    Otherwise a black border or a caption is dragged along with the scene that moves under it.
    """
    pair = first.planes, second.planes, first.luma[0], second.luma[0], first.doubt, second.doubt
    _keep_still(*pair, lost, prediction.variance, prediction.planes)


@float_kernel
def _keep_still(
    first: Floats,
    second: Floats,
    luma: Floats,
    other: Floats,
    doubt: Floats,
    theirs: Floats,
    lost: Bools,
    variance: Floats,
    planes: Floats,
) -> None:
    for row in range(len(lost)):
        for column in range(lost.shape[1]):
            if not lost[row, column] or variance[row, column] < STILL_FLOOR / 2:
                continue
            y, x = MARGIN + row, MARGIN + column
            change = STILL_FLOOR + doubt[y, x] + theirs[y, x]
            for near in range(x - STILL_REACH, x + STILL_REACH + 1):
                change += (luma[y, near] - other[y, near]) ** 2 / (2 * STILL_REACH + 1)
            share = variance[row, column] ** 2 / (variance[row, column] ** 2 + change**2)
            for c in range(len(planes)):
                still = (first[c, y, x] + second[c, y, x]) / 2
                planes[c, row, column] += share * (still - planes[c, row, column])
            variance[row, column] += share * (change - variance[row, column])


def spatial_doubt(luma: Floats, lost: Bools) -> Floats:
    """The squared error to expect of a fill from the frame itself. `luma` has the margin."""
    height, width = lost.shape
    steps, seen = np.zeros((2, -(-height // TILE), -(-width // TILE)), np.float32)
    _steps(luma, lost, steps, seen)
    steps, seen = spread(steps, DETAIL_CARRY**TILE), spread(seen, DETAIL_CARRY**TILE)
    doubt = (SPATIAL_STEPS * steps / seen + SPATIAL_FLOOR) / seen**DEPTH_POWER
    doubt = np.minimum(doubt, np.float32(MOST_SPATIAL_DOUBT))
    return np.ascontiguousarray(doubt.repeat(TILE, 1).repeat(TILE, 0)[:height, :width], np.float32)


@float_kernel
def _steps(luma: Floats, lost: Bools, steps: Floats, seen: Floats) -> None:
    """For each tile, the mean squared step between received pixels, and their share."""
    for y in range(0, len(lost) - 1, 2):
        here, below = luma[MARGIN + y, MARGIN:], luma[MARGIN + y + 1, MARGIN:]
        for x in range(0, lost.shape[1] - 1, 2):
            if not (lost[y, x] | lost[y + 1, x] | lost[y, x + 1]):
                down, across = below[x] - here[x], here[x + 1] - here[x]
                steps[y // TILE, x // TILE] += SAMPLE_SHARE * (down * down + across * across)
                seen[y // TILE, x // TILE] += SAMPLE_SHARE


def spread(plane: Floats, carry: float) -> Floats:
    """A blur whose weights shrink by `carry` with every pixel. `plane` is used up."""
    _spread_down(plane, np.float32(carry))
    turned = np.ascontiguousarray(plane.T)
    _spread_down(turned, np.float32(carry))
    return np.ascontiguousarray(turned.T)


@float_kernel
def _spread_down(plane: Floats, carry: np.float32) -> None:
    # The tiny term keeps far tails from becoming denormal numbers, which are slow.
    own, tiny = np.float32(1) - carry, np.float32(1e-20)
    running = np.zeros(plane.shape[1], np.float32)
    for turn in range(2 * len(plane)):
        line = plane[min(turn, 2 * len(plane) - 1 - turn)]
        for x in range(len(line)):
            running[x] = line[x] = carry * running[x] + own * line[x] + tiny
