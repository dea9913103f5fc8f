"""Whether a scan with sound syntax hides a fault. In doubt, it does not."""

import numpy as np

from blockmend.formats.jpeg.locate import suspects
from blockmend.formats.jpeg.locate.evidence import Evidence
from blockmend.formats.jpeg.locate.runs import Layout, Placed, make_run
from blockmend.formats.jpeg.locate.search import Search

# Smaller pictures have too few seams to tell a fault from an edge.
FEWEST_ROWS, FEWEST_COLUMNS = 3, 6
# Windows that score less than this in nats are not worth the full search.
WORTH_SEARCHING = 25.0
CAUTION = 14.0


def as_coded(evidence: Evidence) -> Layout:
    """The layout of a sound scan: one run, from the top."""
    return Layout.untinted(evidence, [Placed(make_run(evidence, 0, len(evidence)), 0)])


def hides_a_fault(evidence: Evidence) -> bool:
    grid = evidence.coding.grid
    if grid.rows < FEWEST_ROWS or grid.columns < FEWEST_COLUMNS:
        return False
    if suspects.tint_windows(as_coded(evidence)).max() < WORTH_SEARCHING:
        return False
    layout = Search(evidence, CAUTION).run()
    return bool(np.any(layout.tints) or any(one.shift for one in layout.placed))
