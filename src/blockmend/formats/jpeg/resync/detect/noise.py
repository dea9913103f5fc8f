"""Marks the stretches of a sequence that are noise, before anything is placed."""

import numpy as np

from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.resync.model.cuts import spans_of
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import FRAGMENTS, NOISE

CERTAIN = 1e4


def find_noise(evidence: Evidence) -> Bools:
    """The MCUs that are broken, or part of a stretch that looks more like noise than picture."""
    seams = np.maximum(evidence.follow_fit, NOISE.worst_seam) + np.maximum(
        evidence.inner_fit, NOISE.worst_seam
    )
    scores = (evidence.symbol_fit + np.minimum(seams, NOISE.best_seams)).astype(np.float64)
    scores = np.maximum(scores, NOISE.worst_mcu)
    scores[evidence.in_perfect_piece] = CERTAIN
    scores[evidence.broken] = -CERTAIN
    noise = np.zeros(len(scores), bool)
    _likeliest_states(scores, NOISE.switch_cost, np.zeros((len(scores), 2), bool), noise)
    if evidence.pieces.are_sound(evidence.total) and noise.mean() > NOISE.most_when_counted:
        # So much noise would not leave the count right. The picture is just an odd one.
        return evidence.broken.copy()
    for span in spans_of(noise):
        noise[span.start : span.stop] = not _changes_nothing(evidence, span)
    return noise


def _changes_nothing(evidence: Evidence, span: range) -> bool:
    """Whether the picture goes on after some odd MCUs as before, which it does not after noise."""
    row, firsts = evidence.columns, evidence.sequence.firsts
    piece = np.searchsorted(firsts, span.start, "right") - 1
    if not firsts[piece] + row <= span.start < span.stop <= firsts[piece + 1] - row:
        return False
    fit = np.clip(evidence.row_fit[span.stop : span.start + row], *FRAGMENTS.fit_range)
    return fit.sum() > NOISE.goes_on and not evidence.broken[span.start : span.stop].any()


def core(evidence: Evidence, noise: Bools, span: range) -> range:
    """The part of a span that is noise throughout, though some of it looks like a picture."""
    # Where noise is much of the file, it has taught the model of symbols to accept it.
    wrong = noise | (evidence.inner_fit + evidence.follow_fit < FRAGMENTS.junk_fit)
    totals = np.append(0, np.cumsum(wrong[span.start : span.stop] - NOISE.least_share))
    stop = int((totals - np.minimum.accumulate(totals)).argmax())
    return span[int(totals[: stop + 1].argmin()) : stop]


@kernel
def _likeliest_states(scores: Array, cost: float, switched: Array, noise: Array) -> None:
    """Viterbi's algorithm for two states, of which only the difference need be kept."""
    lead = cost
    for index in range(len(scores)):
        switched[index, 0], switched[index, 1] = lead < -cost, lead > cost
        lead = min(max(lead, -cost), cost) + scores[index]
    state = int(lead < -cost / 2)
    for index in range(len(scores) - 1, -1, -1):
        noise[index] = state
        state ^= int(switched[index, state])
