"""Tries cuts that move nothing, which needs no new placement and so is cheap."""

import numpy as np

from blockmend.formats.jpeg.resync.detect import cut_evidence
from blockmend.formats.jpeg.resync.detect.cut_evidence import Case
from blockmend.formats.jpeg.resync.model.layout import Layout, Placed, split
from blockmend.formats.jpeg.resync.solve import dc_offsets


def cases(layout: Layout, positions: list[int]) -> list[Case]:
    """The case for a change of tint after each of some positions, which lie rows apart."""
    if not positions:
        return []
    evidence = layout.evidence
    kept = np.flatnonzero(layout.present)
    where = np.full(len(evidence), -1)
    where[layout.mcus[kept]] = kept
    bad = where < 0
    bad[layout.mcus[positions]] = True
    placed = [Placed(run, int(where[run.start])) for run in split(evidence, bad)]
    cut = Layout.untinted(evidence, placed)
    dc_offsets.solve(cut)
    after = {one.position - 1: n for n, one in enumerate(placed) if not cut.anchored[n]}
    return [cut_evidence.case(cut, after[at]) if at in after else Case() for at in positions]
