"""Whether a scan with sound syntax hides a fault. In doubt, it does not."""

from dataclasses import replace

import numpy as np

from blockmend.formats.jpeg.resync.detect import row_windows, trial
from blockmend.formats.jpeg.resync.detect.weak_cuts import PROOF
from blockmend.formats.jpeg.resync.model.layout import Layout, Placed, make_run
from blockmend.formats.jpeg.resync.model.scan import Evidence

# Smaller pictures have too few seams to tell a fault from an edge.
FEWEST_ROWS, FEWEST_COLUMNS = 3, 6
# The evidence in nats that makes a window worth a closer look.
WORTH_WEIGHING = 20.0
MOST_WEIGHED = 6
MOST_SLIP, SLIP_WEIGHT = 2.0, 0.7


def as_coded(evidence: Evidence) -> Layout:
    """The layout of a sound scan: one run, from the top."""
    return Layout.untinted(evidence, [Placed(make_run(evidence, 0, len(evidence)), 0)])


def hides_a_fault(evidence: Evidence) -> bool:
    return suspicion(evidence) > PROOF


def suspicion(evidence: Evidence) -> float:
    """The evidence in nats for the likeliest fault."""
    grid = evidence.coding.grid
    extremes = np.column_stack([evidence.levels.min(1), evidence.levels.max(1)])
    if evidence.is_impossible(extremes).any():
        return np.inf
    if grid.rows < FEWEST_ROWS or grid.columns < FEWEST_COLUMNS:
        return 0.0
    layout = as_coded(evidence)
    found = row_windows.peaks(row_windows.tint_windows(layout), layout, WORTH_WEIGHING)
    most = _slip(evidence)
    for position in found[:MOST_WEIGHED]:
        if most <= PROOF:
            most = max(most, trial.cases(layout, [position])[0].proof)
    return most


def _slip(evidence: Evidence) -> float:
    """The evidence that one row's worth of MCUs fits better a step to the side.

    That is how two faults show whose shifts cancel and which change no tint. Slanting stripes
    fit better to the side too, but in the rows before and after as well.
    """
    whole, row = evidence.vertical, evidence.columns
    seams = replace(whole, weights=whole.weights[:, :1])
    above, below = whole.trailing[:, :1, :-row], whole.leading[:, :1, row:][..., 1:-1]
    shifted = np.concatenate([above[..., at : at + below.shape[2]] for at in range(3)], 1)
    left, straight, right = seams.each(shifted, below)
    best = 0.0
    for aside in (left, right):
        totals = np.cumsum(np.clip(aside - straight, -MOST_SLIP, MOST_SLIP), dtype=float)
        windows = totals[row:] - totals[:-row]
        if len(windows) > 2 * row:
            # The rows around must prefer to lie straight as clearly as this one prefers not to.
            around = -np.maximum(windows[: -2 * row], windows[2 * row :])
            best = max(best, float(np.minimum(windows[row:-row], around).max()))
    return SLIP_WEIGHT * best
