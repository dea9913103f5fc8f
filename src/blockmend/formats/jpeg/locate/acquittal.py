"""Weighs the evidence for a cut that shifts nothing and breaks no syntax, but changes the tint.

The rival explanation is an edge in the scene. Such an edge lies along one row of seams, while a
fault's step goes on in the next row, or comes back at the end of the restart interval.
"""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.locate import priors, steps
from blockmend.formats.jpeg.locate.runs import Layout
from blockmend.formats.jpeg.locate.seams import step_fit
from blockmend.formats.jpeg.locate.suspects import CHOICE_COST, MOST_PER_MCU

# Evidence from outside the best row of seams is what no edge explains, so it counts this much more.
OTHER_ROWS_WEIGHT = 3.0
# A true tint leaves seams as good as any. Past this mean `step_fit`, it is an edge in the scene.
POOR_FIT = -2.0
# In a file known to be damaged, this share of the evidence along one row is accepted.
ONE_ROW_SHARE = 0.15
MOST_DISORDER = 30.0
# Whole rows of true seams are off by about this many levels, plus this share of their spread.
ROW_ERROR, ROW_ERROR_SHARE = 0.12, 0.12


def strength(layout: Layout, lower: int) -> float:
    """The evidence in nats for the cut before a run; infinite when more than tint speaks for it."""
    first, second = layout.placed[lower - 1], layout.placed[lower]
    if first.run.last_piece != second.run.piece or first.shift != second.shift:
        return np.inf
    if layout.evidence.broken[first.run.stop : second.run.start].any():
        return np.inf
    return tint_strength(layout, lower, ONE_ROW_SHARE)


def tint_strength(layout: Layout, lower: int, one_row_share: float) -> float:
    """The evidence in nats that a run has another tint than what comes before it in its piece."""
    evidence, second = layout.evidence, layout.placed[lower].run
    first = layout.placed[lower - 1].run if lower else None
    follows = first is not None and first.last_piece == second.piece
    change = layout.tints[:, lower] - follows * layout.tints[:, lower - 1]
    total, other_rows = _tint_gain(layout, lower, change)
    if first and follows and not layout.anchored[lower - 1] and len(first) < evidence.columns:
        total = min(total, _tint_gain(layout, lower - 1, -change)[0])
    if not total:
        return 0.0
    disorder = priors.disorder(evidence, first.stop if first else 0, second.start)
    disorder = min(disorder, MOST_DISORDER)
    unexplained = OTHER_ROWS_WEIGHT * other_rows + disorder + one_row_share * total
    return min(total + min(disorder, total), unexplained)


def _tint_gain(layout: Layout, run: int, change: Array) -> tuple[float, float]:
    """How much worse a run's seams get with `change` undone: in all, and outside the best row."""
    evidence, row, one = layout.evidence, layout.evidence.columns, layout.placed[run]
    positions = np.arange(one.position, min(one.position + row, one.end))
    signs = np.ones(len(positions))
    following = layout.anchored[run + 1 : run + 2]
    if len(one.run) <= row or following.any():
        under = np.arange(max(one.position + row, one.end), one.end + row)
        positions, signs = np.append(positions, under), np.append(signs, -np.ones(len(under)))
    inside = np.clip(positions, 0, evidence.total - 1)
    meets = (inside == positions) & (positions >= row) & layout.present[inside]
    meets &= layout.present[np.maximum(inside - row, 0)]
    if not meets.any() or not change.any():
        return 0.0, 0.0
    positions, seams = positions[meets], steps.touching(layout, positions[meets])
    step = seams.step + layout.tints[:, seams.upper] - layout.tints[:, seams.lower]
    fit = step_fit(step, seams.spread)
    undone = step_fit(step + change[:, None] * signs[meets], seams.spread)
    gains = np.minimum(seams.share * (fit - undone), MOST_PER_MCU)
    row_error = ROW_ERROR + ROW_ERROR_SHARE * np.median(seams.spread, 1)
    by_channel = np.minimum(gains.sum(1) - CHOICE_COST, np.square(change / row_error) / 2)
    changed = by_channel > 0
    if not changed.any() or fit[changed].mean() < POOR_FIT:
        return 0.0, 0.0
    by_row = np.bincount(positions // row - positions[0] // row, gains[changed].sum(0))
    return float(by_channel[changed].sum()), float(by_row.sum() - by_row.max())
