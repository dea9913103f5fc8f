"""Whether a scan with sound syntax hides a fault. In doubt, it does not."""

import numpy as np

from blockmend.formats.jpeg.locate import acquittal, suspects, tint
from blockmend.formats.jpeg.locate.evidence import Evidence
from blockmend.formats.jpeg.locate.runs import Layout, Placed, make_run, split

# Smaller pictures have too few seams to tell a fault from an edge.
FEWEST_ROWS, FEWEST_COLUMNS = 3, 6
# The evidence in nats that makes a window worth a closer look, and that convicts.
WORTH_WEIGHING, CONVICTS = 25.0, 40.0
MOST_WEIGHED = 6


def as_coded(evidence: Evidence) -> Layout:
    """The layout of a sound scan: one run, from the top."""
    return Layout.untinted(evidence, [Placed(make_run(evidence, 0, len(evidence)), 0)])


def hides_a_fault(evidence: Evidence) -> bool:
    return suspicion(evidence) > CONVICTS


def suspicion(evidence: Evidence) -> float:
    """The evidence in nats for the likeliest fault."""
    grid = evidence.coding.grid
    if grid.rows < FEWEST_ROWS or grid.columns < FEWEST_COLUMNS:
        return 0.0
    layout = as_coded(evidence)
    found = suspects.peaks(suspects.tint_windows(layout), layout, WORTH_WEIGHING)
    return max((_strength_of_cut(evidence, mcu) for mcu in found[:MOST_WEIGHED]), default=0.0)


def _strength_of_cut(evidence: Evidence, mcu: int) -> float:
    bad = np.zeros(len(evidence), bool)
    bad[mcu] = True
    layout = Layout.untinted(evidence, [Placed(run, run.start) for run in split(evidence, bad)])
    after = [n for n, one in enumerate(layout.placed) if one.position == mcu + 1]
    if not after or layout.anchored[after[0]]:
        return 0.0
    tint.solve(layout)
    return acquittal.tint_strength(layout, after[0], one_row_share=0.0)
