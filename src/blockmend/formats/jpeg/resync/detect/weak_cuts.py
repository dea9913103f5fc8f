"""Takes back the cuts that have too little evidence. Proven bad bits lower what the rest need."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS
from blockmend.formats.jpeg.resync.detect import cut_evidence
from blockmend.formats.jpeg.resync.detect.cut_evidence import CutEvidence
from blockmend.formats.jpeg.resync.model.cuts import Cuts, Decision
from blockmend.formats.jpeg.resync.model.layout import Layout, Placed
from blockmend.formats.jpeg.resync.params import KEEPING
from blockmend.formats.jpeg.resync.solve.places import Hint


@dataclass(frozen=True)
class _Cut:
    """The MCUs left out before a run, and by how many nats their evidence is more than needed."""

    lower: int
    skipped: slice
    margin: float
    for_offset: CutEvidence | None = None
    """For a cut that moves nothing."""


def take_back(layout: Layout, cuts: Cuts, hint: Hint | None) -> Cuts:
    """The cuts without those that the layout does not bear out."""
    weighed = [_by_itself(layout, lower, hint) for lower in range(len(layout.placed))]
    weighed = [cut for cut in weighed if cut.skipped.start < cut.skipped.stop]
    proven = sum(
        cut.margin > 0 and _lost_before(layout, cut.lower) <= KEEPING.mcus_of_a_bit
        for cut in weighed
    )
    if proven > cuts.bad_bits:
        tried = cuts.tried if cuts.bad_bits else np.zeros_like(cuts.tried)
        cuts = replace(cuts, bad_bits=proven, tried=tried)
    margins = {
        cut.lower: margin(cuts, cut.for_offset, cut.skipped) if cut.for_offset else cut.margin
        for cut in weighed
    }
    short = [len(one.run) < layout.evidence.columns for one in layout.placed]
    decisions = []
    for cut in weighed:
        n, own = cut.lower, margins[cut.lower]
        # Two cuts around a short run share their evidence, so only the weaker goes now.
        waits = (short[n - 1] and margins.get(n - 1, np.inf) <= own) or (
            short[n] and margins.get(n + 1, np.inf) < own
        )
        if own <= -KEEPING.proof or (own < 0 and not waits):
            decisions.append(Decision("weak", range(cut.skipped.start, cut.skipped.stop), own))
    for tail in _sound_tails(layout):
        # A cut there that comes back on its own evidence stays.
        if not any(a.start < tail.stop and tail.start < a.stop for a in cuts.decided("tail")):
            decisions.append(Decision("tail", range(tail.start, tail.stop)))
    return cuts.after(decisions)


def margin(cuts: Cuts, found: CutEvidence, skipped: slice) -> float:
    """The nats to spare of a cut that leaves out some MCUs and moves nothing."""
    if found.proof > KEEPING.proof:
        return found.proof - KEEPING.proof
    if not found.total:
        return -KEEPING.proof
    rarity = cuts.evidence.total / KEEPING.usual_mcus / (cuts.bad_bits + KEEPING.unseen_bits)
    needed = KEEPING.likelihood + KEEPING.rarity_penalty * max(0.0, float(np.log(rarity)))
    return found.likelihood(cuts.evidence.oddness(skipped.start, skipped.stop)) - needed


def _sound_tails(layout: Layout) -> list[slice]:
    """The MCUs left out at the end of a piece that break nothing and would about fill it."""
    evidence, pieces, tails = layout.evidence, layout.evidence.pieces, []
    for one in {one.run.last_piece: one for one in layout.placed}.values():
        piece = one.run.last_piece
        tail = slice(one.run.stop, int(evidence.sequence.firsts[piece + 1]))
        end = tail.stop + one.shift
        miss = min(abs(end - evidence.total), end % pieces.interval, -end % pieces.interval)
        # With the wrong count, its first MCU stays out so that the rest can move.
        tail = slice(tail.start + (miss > 0), tail.stop)
        fills = pieces.flush[piece] and miss <= min(
            KEEPING.mcus_of_a_bit, (tail.stop - tail.start) // 4
        )
        if fills and tail.start < tail.stop and not evidence.broken[tail].any():
            tails.append(tail)
    return tails


def _by_itself(layout: Layout, lower: int, hint: Hint | None) -> _Cut:
    """The cut before a run, weighed as if the file had no other fault."""
    evidence, one = layout.evidence, layout.placed[lower]
    before = layout.placed[lower - 1] if lower else None
    piece = one.run.piece
    follows = before is not None and before.run.last_piece == piece
    start = before.run.stop if before and follows else int(evidence.sequence.firsts[piece])
    skipped = slice(start, one.run.start)
    joins_on = before.run.stop == start if before else piece == 0
    if start == one.run.start or not joins_on or evidence.broken[skipped].any():
        return _Cut(lower, skipped, np.inf)
    if not follows and before and before.run.closer == NOTHING:
        return _Cut(lower, skipped, np.inf)
    uncut_shift = before.shift if before else 0
    if one.shift == uncut_shift:
        found = cut_evidence.weigh(layout, lower)
        return _Cut(lower, skipped, found.proof - KEEPING.proof, found)
    whole_rounds = (one.shift - uncut_shift) % (RESTART_NUMBERS * evidence.pieces.interval) == 0
    if whole_rounds or _makes_up_the_count(layout, one):
        return _Cut(lower, skipped, np.inf)
    oddness = evidence.oddness(start, one.run.start)
    oddness = min(oddness, KEEPING.most_oddness * (one.run.start - start))
    counted = evidence.pieces.closers[piece] != NOTHING and evidence.pieces.flush[piece]
    counted |= layout.placed[-1].run.closer != NOTHING
    gain = cut_evidence.shift_gain(
        layout, lower, uncut_shift, layout.dc_offsets[:, lower - 1] * follows
    )
    if hint and (hinted := hint(one.run)) is not None:
        now, uncut = np.clip([one.position, one.run.start + uncut_shift], 0, len(hinted) - 1)
        gain = max(gain, 0) + float(hinted[now] - hinted[uncut])
    elif not counted and (
        # Whole rows are seldom lost, and a level edge in the scene looks just like that.
        (one.shift - uncut_shift) % evidence.columns == 0
        or cut_evidence.is_drawn(evidence, np.arange(start, one.run.stop)[: evidence.columns])
    ):
        oddness = 0.0
        gain /= 2
    margin = gain + oddness - (KEEPING.shift_when_counted if counted else KEEPING.shift_when_open)
    if margin < 0 < gain:
        # What would prove a fault that moves nothing proves this one too.
        margin = max(margin, cut_evidence.weigh(layout, lower).proof - KEEPING.proof)
    return _Cut(lower, skipped, max(margin, 1 - KEEPING.proof))


def _makes_up_the_count(layout: Layout, one: Placed) -> bool:
    """Whether a piece has the wrong number of MCUs, and this is its only shift."""
    pieces, piece = layout.evidence.pieces, one.run.piece
    own = [other for other in layout.placed if other.run.piece == piece]
    changes = sum(a.shift != b.shift for a, b in itertools.pairwise(own))
    changes += own[0].run.opener == NOTHING
    closed = own[-1].run.closer != NOTHING
    return bool(closed and changes == 1 and pieces.counts[piece] != pieces.due[piece])


def _lost_before(layout: Layout, lower: int) -> int:
    return layout.placed[lower].position - (layout.placed[lower - 1].end if lower else 0)
