"""Takes back the cuts that the picture does not bear out."""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.locate import belonging, priors
from blockmend.formats.jpeg.locate.runs import Layout
from blockmend.formats.jpeg.locate.seams import LEVEL, SPREAD, TEMPER, step_fit
from blockmend.formats.jpeg.locate.suspects import CHOICE_COST, MOST_PER_MCU

# Symbols this odd at a cut show a fault, even where the cut lies at the picture's edge.
TELLING_DISORDER = 8.0
# A true tint leaves seams as good as any. Past this mean `step_fit`, it is an edge in the scene.
POOR_FIT = -1.5


def strength(layout: Layout, lower: int) -> float:
    """The evidence in nats for the cut before a run; infinite when the syntax proves it."""
    evidence = layout.evidence
    first, second = layout.placed[lower - 1], layout.placed[lower]
    disorder = priors.disorder(evidence, first.run.stop, second.run.start)
    if first.run.last_piece != second.run.piece or first.shift != second.shift:
        return np.inf
    if np.isinf(disorder):
        return np.inf
    skipped = np.arange(first.run.stop, second.run.start)
    change = layout.tints[:, lower] - layout.tints[:, lower - 1]
    gain = _tint_gain(layout, lower, change, disorder > TELLING_DISORDER)
    if not layout.anchored[lower - 1] and len(first.run) < evidence.columns:
        gain = min(gain, _tint_gain(layout, lower - 1, -change, True))
    misfit = -float(belonging.as_part_of(layout, lower - 1, skipped, forwards=True).sum())
    return max(gain + min(disorder, TELLING_DISORDER), misfit)


def _tint_gain(layout: Layout, run: int, change: Array, provoked: bool) -> float:
    """How much worse the seams around a run get when `change` is taken off its tint."""
    evidence, row, one = layout.evidence, layout.evidence.columns, layout.placed[run]
    top = np.arange(one.position, min(one.position + row, one.end))
    gains, fit = _seam_gains(layout, top, change)
    if len(one.run) <= row:
        under, under_fit = _seam_gains(layout, top + row, -change)
        gains, fit = gains + under, (fit + under_fit) / 2
    total = float(np.maximum(gains.sum(1) - CHOICE_COST, 0).sum())
    if provoked:
        return total
    # A horizon also changes the level, but along one row. A fault's step goes on in the next.
    in_first_row = top // row == one.position // row
    parts = [float(gains[:, part].sum()) for part in (in_first_row, ~in_first_row)]
    if len(one.run) > row or evidence.pieces.interval == evidence.total:
        total = min(total, 4 * min(parts))
    return total if fit > POOR_FIT else 0.0


def _seam_gains(layout: Layout, positions: Array, change: Array) -> tuple[Array, float]:
    """For the seams above `positions`: (components, positions) gains, and their mean fit."""
    evidence, row = layout.evidence, layout.evidence.columns
    seams = evidence.vertical
    inside = np.clip(positions, min(row, evidence.total - 1), evidence.total - 1)
    meets = (inside == positions) & layout.present[inside] & layout.present[inside - row]
    meets &= inside >= row
    above, below = layout.rims(seams, False, inside - row), layout.rims(seams, True, inside)
    step, spread = above[LEVEL] - below[LEVEL], above[SPREAD] + below[SPREAD]
    fit = step_fit(step, spread) * meets
    gains = TEMPER * (fit - step_fit(step + change[seams.channels, None], spread) * meets)
    by_channel = np.stack([gains[seams.channels == c].sum(0) for c in range(len(change))])
    return np.minimum(by_channel, MOST_PER_MCU), float(fit.mean(0).sum() / max(meets.sum(), 1))
