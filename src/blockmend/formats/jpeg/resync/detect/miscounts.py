"""Finds where to cut a piece whose MCUs do not add up, when no window has shown a fault."""

import itertools

import numpy as np

from blockmend.core.types import Bools, Floats
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.params import SEARCH


def likeliest_cuts(layout: Layout, scores: Floats, tried: Bools) -> list[int]:
    """The likeliest MCU in each such piece. `scores` is the evidence for a cut at each position."""
    evidence, pieces, cuts = layout.evidence, layout.evidence.pieces, []
    for piece, group in itertools.groupby(layout.placed, lambda one: one.run.last_piece):
        own = list(group)
        if (
            piece == len(pieces.counts) - 1
            and pieces.perfect[piece]
            and pieces.closers[piece] != NOTHING
        ):
            # Eight whole intervals can vanish and leave every marker in order.
            open_ = np.where(layout.present & ~tried[layout.mcus], scores, -np.inf)
            if own[-1].end < evidence.total and open_.max() > SEARCH.rival_to_lost_end:
                cuts.append(int(layout.mcus[open_.argmax()]))
        if pieces.perfect[piece] or pieces.closers[piece] == NOTHING or not pieces.flush[piece]:
            continue
        end = int(evidence.sequence.firsts[piece + 1]) + own[-1].shift
        miss = evidence.total - end if piece == len(pieces.counts) - 1 else -end % pieces.interval
        whole = len(own) == 1 and own[0].run.opener != NOTHING
        if not miss and not (whole and pieces.counts[piece] != pieces.due[piece]):
            continue
        positions = np.arange(max(own[0].position, 0), min(own[-1].end, evidence.total))
        usable = layout.present[positions] & ~tried[layout.mcus[positions]]
        totals = np.where(usable, scores[positions], -np.inf)
        needed = SEARCH.rival_to_lost_end if own[-1].run.closer == NOTHING else -np.inf
        if len(totals) and totals.max() > needed:
            cuts.append(int(layout.mcus[positions[totals.argmax()]]))
    return cuts
