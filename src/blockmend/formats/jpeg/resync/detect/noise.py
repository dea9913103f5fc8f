"""Marks the stretches of a sequence that are noise, before anything is placed."""

import numpy as np

from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.resync.model.scan import Evidence

# The evidence it takes to enter or to leave a stretch of noise.
SWITCH_COST = 7.0
# A true edge can lie on a seam, so no one seam may condemn an MCU.
WORST_SEAM = -3.0
# Flat blocks meet well whatever they were decoded from, so seams may not acquit one either.
BEST_SEAMS = 2.0
# One odd MCU may be a star in a plain sky. If it is a fault, what follows it will show that.
WORST_MCU = -12.0
ROW_WEIGHT = 3.0
CERTAIN = 1e4


def find_noise(evidence: Evidence) -> Bools:
    """The MCUs that are broken, or part of a stretch that looks more like noise than picture."""
    seams = np.maximum(evidence.follow_fit, WORST_SEAM) + np.maximum(evidence.inner_fit, WORST_SEAM)
    scores = (evidence.plausibility + np.minimum(seams, BEST_SEAMS)).astype(np.float64)
    scores = np.maximum(scores, WORST_MCU) + _fit_with_other_rows(evidence)
    scores[evidence.in_perfect_piece] = CERTAIN
    scores[evidence.broken] = -CERTAIN
    noise = np.zeros(len(scores), bool)
    _likeliest_states(scores, np.zeros((len(scores), 2), bool), noise)
    return noise


def _fit_with_other_rows(evidence: Evidence) -> Array:
    """Unusual but true parts of a picture agree with the MCUs a row before or after them."""
    rims, row = evidence.vertical, evidence.columns
    best = np.zeros(len(evidence), np.float32)
    if len(evidence) > row:
        fit = rims.score(rims.trailing[..., :-row], rims.leading[..., row:])
        best[row:] = np.maximum(fit, 0)
        best[:-row] = np.maximum(best[:-row], fit)
    return ROW_WEIGHT * np.minimum(best, BEST_SEAMS)


@kernel
def _likeliest_states(scores: Array, switched: Array, noise: Array) -> None:
    """Viterbi's algorithm for two states, of which only the difference need be kept."""
    lead = SWITCH_COST
    for index in range(len(scores)):
        switched[index, 0], switched[index, 1] = lead < -SWITCH_COST, lead > SWITCH_COST
        lead = min(max(lead, -SWITCH_COST), SWITCH_COST) + scores[index]
    state = int(lead < -SWITCH_COST / 2)
    for index in range(len(scores) - 1, -1, -1):
        noise[index] = state
        state ^= int(switched[index, state])
