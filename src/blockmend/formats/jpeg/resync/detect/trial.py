"""Tries cuts that move nothing, which needs no new placement and so is cheap."""

from dataclasses import replace

import numpy as np

from blockmend.formats.jpeg.resync.detect import cut_evidence
from blockmend.formats.jpeg.resync.detect.cut_evidence import CutEvidence
from blockmend.formats.jpeg.resync.model.cuts import Cuts
from blockmend.formats.jpeg.resync.model.layout import Layout, Placed
from blockmend.formats.jpeg.resync.solve import dc_offsets


def weigh(layout: Layout, cuts: Cuts, positions: list[int]) -> list[CutEvidence]:
    """The evidence for a change of DC offset after each of some positions, which lie rows apart."""
    if not positions:
        return []
    evidence = layout.evidence
    kept = np.flatnonzero(layout.present)
    where = np.full(len(evidence), -1)
    where[layout.mcus[kept]] = kept
    bad = where < 0
    bad[layout.mcus[positions]] = True
    placed = [Placed(run, int(where[run.start])) for run in replace(cuts, bad=bad).runs()]
    cut = dc_offsets.solve(Layout.as_decoded(evidence, placed))
    after = {one.position - 1: n for n, one in enumerate(placed) if not cut.anchored[n]}
    return [
        cut_evidence.weigh(cut, after[at]) if at in after else CutEvidence() for at in positions
    ]
