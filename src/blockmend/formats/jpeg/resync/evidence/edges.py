"""A picture's left and right edges seldom match, which tells the column that a run starts in."""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.resync.model.layout import Run
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import EDGES


def of_position(evidence: Evidence, run: Run, positions: Array) -> Array:
    """The evidence in nats that a run starts at each of some positions."""
    return np.asarray(of_column(evidence, run)[positions % evidence.columns])


def of_column(evidence: Evidence, run: Run) -> Array:
    """For each column that a run may start in, the evidence that its rows break at the edge."""
    row = evidence.columns
    fit = np.clip(evidence.follow_fit[run.start + 1 : run.stop], *EDGES.fit_range)
    if len(fit) < 2:
        return np.zeros(row)
    columns = -np.arange(1, len(run)) % row
    scores = np.bincount(columns, fit.mean() - fit, row) / max(1.0, len(run) / row) ** 0.25
    return np.asarray(scores * min(1.0, EDGES.most / max(scores.max(), 1e-9)))
