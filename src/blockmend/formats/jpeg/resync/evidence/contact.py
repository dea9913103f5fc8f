"""Whether one row of MCUs lies right under another, whatever their DC offsets."""

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.model.seams import LEVEL, SPREAD, shape_score, step_fit
from blockmend.formats.jpeg.resync.params import MATCHING, SEAMS

ABSENT = -1


def fit_at_any_offset(above: Floats, below: Floats, weights: Floats) -> Floats:
    """How well shapes meet, and how little the step changes from one MCU to the next."""
    step, spread = above[LEVEL] - below[LEVEL], above[SPREAD] + below[SPREAD]
    variance = np.square(spread)
    change = step_fit(step - np.roll(step, 1, -1), np.sqrt(variance + np.roll(variance, 1, -1)))
    return np.asarray((shape_score(above, below, weights) + change / 2).sum(0))


def of_gaps(evidence: Evidence, upper: Array, lower: Array, gaps: Array) -> Array:
    """The evidence in nats for each number of MCUs between two lists of them, against the others.

    `upper` and `lower` are a row long, and hold ABSENT where they have no MCU.
    """
    reach = gaps[:, None] + np.arange(len(lower))
    highs = upper.take(reach, mode="clip")
    paired = (reach >= 0) & (reach < len(upper)) & (highs != ABSENT) & (lower != ABSENT)
    return np.asarray(of_pairs(evidence, highs, lower, paired).sum(1))


def of_pairs(evidence: Evidence, upper: Array, lower: Array, paired: Array) -> Floats:
    """(rivals, MCUs): the evidence that each `lower` MCU lies under each of its `upper` ones."""
    seams = evidence.vertical
    above, below = seams.trailing.take(upper, 2), seams.leading.take(lower, 2)[:, :, None]
    fit = SEAMS.temper * fit_at_any_offset(above, below, seams.weights[..., None])
    return against_rivals(fit, paired)


def against_rivals(scores: Floats, paired: Array) -> Floats:
    """(gaps, MCUs) log-likelihoods, each less the log of the mean likelihood of its MCU."""
    scores = np.where(paired, scores, np.float32(-1e9))
    scores -= scores.max(0)
    mean = np.exp(scores).sum(0) / np.maximum(paired.sum(0), 1).astype(np.float32)
    return np.asarray(np.maximum(scores - np.log(mean), MATCHING.worst_mcu) * paired)
