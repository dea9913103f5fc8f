"""How well the top of one run fits under the bottom of another, for every gap between them."""

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.resync.evidence.contact import against_rivals
from blockmend.formats.jpeg.resync.model.layout import Run
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.model.seams import (
    LEVEL,
    SPREAD,
    shape_score,
    step_fit,
    step_weight,
)
from blockmend.formats.jpeg.resync.params import MATCHING, SEAMS


def match(evidence: Evidence, upper: Run, lower: Run, overlap: int) -> tuple[Floats, Floats]:
    """Evidence in nats for gaps from `-overlap` up to a row, and for longer ones modulo a row.

    Each lower MCU is scored against how it would fit under any of the upper ones, so that a flat
    sky, which fits everywhere, says nothing. The DC offset is fitted anew for each gap.
    """
    row, seams = evidence.columns, evidence.vertical
    span = min(row, len(lower))
    columns = min(
        span, MATCHING.most_columns, max(MATCHING.most_pairs // row, MATCHING.fewest_columns)
    )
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
    far = MATCHING.far_widening * near + MATCHING.far_levels * weights[-1]
    step = above[LEVEL] - below[LEVEL]
    step -= _offsets(step, np.where(touches, near, far), paired, seams.channels)
    shape = shape_score(above, below, weights)
    near_fit = step_fit(step, near)
    near_score = against_rivals(SEAMS.temper * (near_fit - np.log(near) + shape).sum(0), paired)
    far_score = SEAMS.temper * (step_fit(step, far) - np.log(far) + shape / 2).sum(0)
    far_score = MATCHING.far_weight * against_rivals(far_score, paired)

    quality = SEAMS.temper * (near_fit - MATCHING.poor_fit + np.minimum(shape, 1)).sum(0)
    quality = np.clip(quality, MATCHING.worst_mcu, MATCHING.best_mcu)
    doubt = np.minimum((quality * touches).sum(1), 0)
    apart = far_score.sum(1)
    lead = np.where(touches, near_score, far_score).sum(1) + doubt - apart
    # The sharp match tells the column, but rows a little apart match nearly as sharply. So most
    # of its lead goes to them too, and markers, sizes and the end of the file choose the row.
    # Levels alone, as in a smooth sky, say nothing about the row.
    in_detail = (against_rivals(SEAMS.temper * shape.sum(0), paired) * touches).sum(1)
    kept = MATCHING.contact_scale * np.log1p(
        np.maximum(np.minimum(lead, in_detail), 0) / MATCHING.contact_scale
    )
    touching = apart + np.maximum(lead, -MATCHING.most_doubt)
    return touching, (apart + np.maximum(lead, 0) - kept)[overlap:]


def _offsets(step: Floats, spread: Floats, paired: Array, channels: Array) -> Floats:
    """A robust mean of the steps, for each component and gap."""
    same = (channels[:, None] == channels).astype(np.float32)
    weight = paired / np.square(spread)
    for round_ in range(MATCHING.offset_rounds + 1):
        total = same @ weight.sum(2) + np.float32(1e-9)
        offset = (same @ (weight * step).sum(2) / total)[..., None]
        if round_ < MATCHING.offset_rounds:
            weight = paired * step_weight(step - offset, spread)
    return np.asarray(offset)
