"""How well the top of one run fits under the bottom of another, for every gap between them."""

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.resync.model.layout import Run
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.model.seams import (
    LEVEL,
    SPREAD,
    TEMPER,
    shape_score,
    step_fit,
    step_weight,
)

# More columns than this add time and no certainty.
MOST_COLUMNS = 72
# Each column is tried at every gap, so a very wide picture has to do with fewer.
MOST_PAIRS, FEWEST_COLUMNS = 20_000, 28
TINT_ROUNDS = 3
# Rims with lost rows between them spread this much wider, plus some levels, and count for less.
FAR_WIDENING, FAR_LEVELS, FAR_WEIGHT = 2.0, 0.4, 0.35
# A true seam has a `step_fit` of -0.8 on average. Contact that is worse than this is doubted.
POOR_FIT = -1.6
WORST_MCU, BEST_MCU = -4.0, 0.7
# A fault that is not found yet spoils a true seam, so no seam may speak against contact for more.
MOST_DOUBT = 16.0
CONTACT_SCALE = 5.0


def match(evidence: Evidence, upper: Run, lower: Run, overlap: int) -> tuple[Floats, Floats]:
    """Evidence in nats for gaps from `-overlap` up to a row, and for longer ones modulo a row.

    Each lower MCU is scored against how it would fit under any of the upper ones, so that a flat
    sky, which fits everywhere, says nothing. The tint is fitted anew for each gap.
    """
    row, seams = evidence.columns, evidence.vertical
    span = min(row, len(lower))
    columns = min(span, MOST_COLUMNS, max(MOST_PAIRS // row, FEWEST_COLUMNS))
    lows = np.unique(np.linspace(0, span - 1, columns).astype(int))
    gaps = np.arange(-overlap, row)
    reach = gaps[:, None] + lows
    highs = upper.stop - row + reach % row
    paired = highs >= upper.start
    touches = paired & (reach < row) & (reach >= 0)
    above = seams.trailing.take(np.maximum(highs, upper.start), 2)
    below = seams.leading.take(lower.start + lows, 2)[:, :, None]
    weights = seams.weights[..., None]

    near = above[SPREAD] + below[SPREAD]
    far = FAR_WIDENING * near + FAR_LEVELS * weights[-1]
    step = above[LEVEL] - below[LEVEL]
    step -= _tints(step, np.where(touches, near, far), paired, seams.channels)
    shape = shape_score(above, below, weights)
    near_fit = step_fit(step, near)
    near_score = _against_rivals(TEMPER * (near_fit - np.log(near) + shape).sum(0), paired)
    far_score = TEMPER * (step_fit(step, far) - np.log(far) + shape / 2).sum(0)
    far_score = FAR_WEIGHT * _against_rivals(far_score, paired)

    quality = TEMPER * (near_fit - POOR_FIT + np.minimum(shape, 1)).sum(0)
    quality = np.clip(quality, WORST_MCU, BEST_MCU)
    doubt = np.minimum((quality * touches).sum(1), 0)
    apart = far_score.sum(1)
    lead = np.where(touches, near_score, far_score).sum(1) + doubt - apart
    # The sharp match tells the column, but rows a little apart match nearly as sharply. So most
    # of its lead goes to them too, and markers, sizes and the end of the file choose the row.
    # Levels alone, as in a smooth sky, say nothing about the row.
    in_detail = (_against_rivals(TEMPER * shape.sum(0), paired) * touches).sum(1)
    kept = CONTACT_SCALE * np.log1p(np.maximum(np.minimum(lead, in_detail), 0) / CONTACT_SCALE)
    touching = apart + np.maximum(lead, -MOST_DOUBT)
    return touching, (apart + np.maximum(lead, 0) - kept)[overlap:]


def _tints(step: Floats, spread: Floats, paired: Array, channels: Array) -> Floats:
    """A robust mean of the steps, for each component and gap."""
    same = (channels[:, None] == channels).astype(np.float32)
    weight = paired / np.square(spread)
    for round_ in range(TINT_ROUNDS + 1):
        total = same @ weight.sum(2) + np.float32(1e-9)
        tint = (same @ (weight * step).sum(2) / total)[..., None]
        if round_ < TINT_ROUNDS:
            weight = paired * step_weight(step - tint, spread)
    return np.asarray(tint)


def _against_rivals(scores: Floats, paired: Array) -> Floats:
    """(gaps, MCUs) log-likelihoods, each less the log of the mean likelihood of its MCU."""
    scores = np.where(paired, scores, np.float32(-1e9))
    scores -= scores.max(0)
    mean = np.exp(scores).sum(0) / np.maximum(paired.sum(0), 1).astype(np.float32)
    return np.asarray(np.maximum(scores - np.log(mean), WORST_MCU) * paired)
