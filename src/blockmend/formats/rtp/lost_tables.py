"""Guesses the quantisation tables that went with a lost first packet, when a sender varies them."""

from collections.abc import Sequence

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.rtp.excerpts import Excerpt
from blockmend.formats.rtp.tables import Tables

# The coefficients that tell how much contrast a block has.
LOW_FREQUENCIES = slice(1, 10)
FEWEST_MCUS = 16
# Tables that have been seen are taken unless they get the contrast wrong by this logarithm.
TOLERANCE = 0.12


def likeliest(seen: Sequence[Tables], excerpts: Sequence[Excerpt], earlier: Picture) -> Tables:
    """The tables that give the contrast of an earlier frame. Ties go to the first seen."""
    count = earlier.frame.grid.count
    placed = [(excerpt.position, excerpt) for excerpt in excerpts if excerpt.position is not None]
    mcus = np.concatenate(
        [at + np.arange(len(excerpt)) for at, excerpt in placed] or [np.zeros(0, int)]
    )
    arrived = earlier.missing.reshape(count, -1)[:, 0] == 0
    usable = arrived.take(mcus, mode="clip") & (mcus >= 0) & (mcus < count)
    if usable.sum() < FEWEST_MCUS:
        return seen[0]
    ours = np.concatenate([excerpt.blocks[:, :-2, LOW_FREQUENCIES] for _, excerpt in placed])[
        usable
    ]
    theirs = earlier.blocks.reshape(count, -1, earlier.blocks.shape[1])[mcus[usable], :-2]
    wanted = _contrast(theirs[..., LOW_FREQUENCIES], earlier.quantisers[0])
    shortfalls = {
        steps: np.log(wanted / _contrast(ours, np.array(steps[0]))) for steps in dict.fromkeys(seen)
    }
    best = min(shortfalls, key=lambda steps: abs(shortfalls[steps]))
    if abs(shortfalls[best]) < TOLERANCE:
        return best
    # Rate control scales a whole table, though FFmpeg's leaves the step for DC alone.
    scaled = np.rint(np.array(best) * np.exp(shortfalls[best])).clip(1, 255).astype(int)
    if len({steps[0][0] for steps in seen}) == 1:
        scaled[:, 0] = best[0][0], best[1][0]
    return tuple(scaled[0].tolist()), tuple(scaled[1].tolist())


def _contrast(coefficients: Array, steps: Array) -> float:
    values = coefficients * steps[LOW_FREQUENCIES].astype(np.float32)
    return float(np.sqrt(np.square(values).sum((1, 2))).mean()) + 1
