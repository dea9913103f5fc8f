"""Whether a scan with sound syntax hides a fault. In doubt, it does not."""

from dataclasses import replace

import numpy as np

from blockmend.formats.jpeg.resync.detect import row_windows, trial
from blockmend.formats.jpeg.resync.model.cuts import Cuts
from blockmend.formats.jpeg.resync.model.layout import Layout, Placed, make_run
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import KEEPING, SCREENING


def as_coded(evidence: Evidence) -> Layout:
    """The layout of a sound scan: one run, from the top."""
    return Layout.as_decoded(evidence, [Placed(make_run(evidence, 0, len(evidence)), 0)])


def hides_a_fault(evidence: Evidence) -> bool:
    return suspicion(evidence) > KEEPING.proof


def suspicion(evidence: Evidence) -> float:
    """The evidence in nats for the likeliest fault."""
    grid = evidence.coding.grid
    extremes = np.column_stack([evidence.levels.min(1), evidence.levels.max(1)])
    if evidence.is_impossible(extremes).any():
        return np.inf
    if grid.rows < SCREENING.fewest_rows or grid.columns < SCREENING.fewest_columns:
        return 0.0
    layout = as_coded(evidence)
    found = row_windows.peaks(row_windows.offset_windows(layout), layout, SCREENING.worth_weighing)
    most, uncut = _slip(evidence), Cuts.at(evidence, np.zeros(len(evidence), bool))
    for position in found[: SCREENING.most_weighed]:
        if most <= KEEPING.proof:
            most = max(most, trial.weigh(layout, uncut, [position])[0].proof)
    return most


def _slip(evidence: Evidence) -> float:
    """The evidence that one row's worth of MCUs fits better a step to the side.

    That is how two faults show whose shifts cancel and which change no DC offset. Slanting stripes
    fit better to the side too, but in the rows before and after as well.
    """
    whole, row = evidence.vertical, evidence.columns
    seams = replace(whole, weights=whole.weights[:, :1])
    above, below = whole.trailing[:, :1, :-row], whole.leading[:, :1, row:][..., 1:-1]
    shifted = np.concatenate([above[..., at : at + below.shape[2]] for at in range(3)], 1)
    left, straight, right = seams.each(shifted, below)
    best = 0.0
    for aside in (left, right):
        totals = np.cumsum(
            np.clip(aside - straight, -SCREENING.most_slip, SCREENING.most_slip), dtype=float
        )
        windows = totals[row:] - totals[:-row]
        if len(windows) > 2 * row:
            # The rows around must prefer to lie straight as clearly as this one prefers not to.
            around = -np.maximum(windows[: -2 * row], windows[2 * row :])
            best = max(best, float(np.minimum(windows[row:-row], around).max()))
    return SCREENING.slip_weight * best
