"""Whether a scan with sound syntax hides a fault. In doubt, it does not."""

import numpy as np

from blockmend.formats.jpeg.locate import suspects, trial
from blockmend.formats.jpeg.locate.evidence import Evidence
from blockmend.formats.jpeg.locate.runs import Layout, Placed, make_run
from blockmend.formats.jpeg.locate.standard import PROOF

# Smaller pictures have too few seams to tell a fault from an edge.
FEWEST_ROWS, FEWEST_COLUMNS = 3, 6
# The evidence in nats that makes a window worth a closer look.
WORTH_WEIGHING = 25.0
MOST_WEIGHED = 6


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
    found = suspects.peaks(suspects.tint_windows(layout), layout, WORTH_WEIGHING)
    cases = trial.cases(layout, found[:MOST_WEIGHED])
    return max((case.proof for case in cases), default=0.0)
