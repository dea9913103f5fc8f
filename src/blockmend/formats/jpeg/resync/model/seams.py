"""How well two blocks meet, judged from their coefficients.

Each side of a block is summed up as a *rim* of five numbers: the level that the block predicts
for its border, three terms for the shape along it, and the spread to expect of that level. Scores
are log-likelihood ratios in nats.
"""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.resync.params import SEAMS

LEVEL, SHAPE, SPREAD = 0, slice(1, 4), 4
RIM_TERMS = 5


@dataclass(frozen=True)
class Seams:
    """The rims of every MCU along one axis: (5, seams of an MCU, MCUs)."""

    leading: Floats
    """Top or left."""
    trailing: Floats
    channels: Array
    """The component of each seam."""
    weights: Floats
    """(5, seams, 1): the shape weights and the unrelated spread of each."""
    slots: tuple[Array, Array]
    """Which block of the MCU each leading rim belongs to, and each trailing one."""

    def score(self, first: Floats, second: Floats) -> Floats:
        """The evidence that trailing rims `first` touch leading rims `second`, for each MCU."""
        return np.asarray(self.each(first, second).sum(0))

    def each(self, first: Floats, second: Floats) -> Floats:
        """The same for each seam of each MCU."""
        spread = first[SPREAD] + second[SPREAD]
        wide = np.square(SEAMS.unrelated_widening * spread + self.weights[-1])
        step, spread = np.square(first[LEVEL] - second[LEVEL]) / SEAMS.freedom, np.square(spread)
        # The ratio of two densities of Student's t, with as few passes as it takes.
        level = (SEAMS.freedom + 1) * np.log((wide + step) / (spread + step))
        level -= SEAMS.freedom * np.log(wide / spread)
        return np.asarray(SEAMS.temper * (level / 2 + shape_score(first, second, self.weights)))


def step_fit(step: Array, spread: Array) -> Floats:
    """The log density of a step across a true seam, less that of no step."""
    # NumPy vectorises log, and not log1p.
    return np.asarray(
        -(SEAMS.freedom + 1) / 2 * np.log(1 + np.square(step / spread) / SEAMS.freedom)
    )


def step_weight(step: Array, spread: Array) -> Array:
    """The weight with which least squares climbs `step_fit`."""
    return np.asarray((SEAMS.freedom + 1) / (SEAMS.freedom * np.square(spread) + np.square(step)))


def shape_score(first: Floats, second: Floats, weights: Floats) -> Floats:
    """The evidence that two rims touch, whatever their levels."""
    floor = SEAMS.shape_floor * np.square(first[SPREAD] + second[SPREAD])
    # In place, since this is the search's most frequent sum, and often over whole pictures.
    alike, unlike = (np.square(join(first[1], second[1])) for join in (np.add, np.subtract))
    for term in range(2, SHAPE.stop):
        alike += np.square(first[term] + second[term])
        unlike += np.square(first[term] - second[term])
    busy = alike + unlike
    busy /= busy + SEAMS.shape_floor * floor
    alike += floor
    unlike += floor
    alike /= unlike
    score = weights[0] * np.log(alike, out=alike)
    score += weights[1] * busy
    score += weights[2] * np.abs(np.log(first[SPREAD] / second[SPREAD]))
    score += weights[3]
    return np.asarray(score)
