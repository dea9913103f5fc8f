"""The standard of proof for a cut, which drops once the file is known to have bad bits."""

import itertools
from dataclasses import dataclass

import numpy as np

from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS
from blockmend.formats.jpeg.resync.detect import cut_evidence
from blockmend.formats.jpeg.resync.detect.cut_evidence import Case
from blockmend.formats.jpeg.resync.evidence import priors
from blockmend.formats.jpeg.resync.model.layout import Layout, Placed
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.solve.places import Hint

# In nats: the proof that convicts by itself, and the likelihood that does among other bad bits.
PROOF, LIKELIHOOD = 40.0, 12.0
# That likelihood is for one bad bit in this many MCUs. It rises as they get rarer.
USUAL_MCUS, RARITY_PENALTY = 800, 5.0
# With damage of another kind only, bad bits are this much rarer than if one had been seen.
UNSEEN_BITS = 0.03
# A shift needs less evidence where the count of MCUs has to come out right.
SHIFT_WHEN_COUNTED, SHIFT_WHEN_OPEN = 10.0, 30.0
MOST_DISORDER = 8.0
# A bad bit costs at most this many MCUs.
FEW_MCUS = 6


@dataclass(frozen=True)
class Verdict:
    """The MCUs left out before a run, and by how many nats their case is more than needed."""

    lower: int
    skipped: slice
    margin: float


class Standard:
    """Judges the cuts of a layout."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        pieces = evidence.pieces
        misses = np.abs(pieces.counts - pieces.due)[pieces.flush & pieces.in_order]
        self.bad_bits = max(
            int(((misses > 0) & (misses <= FEW_MCUS)).sum()),
            int(not misses.any() and pieces.are_sound(evidence.total)),
        )
        self.hint: Hint | None = None

    def verdicts(self, layout: Layout) -> list[Verdict]:
        """One for each run that follows a cut within its piece."""
        judged = [self._by_itself(layout, lower) for lower in range(len(layout.placed))]
        cuts = [
            (verdict, case)
            for verdict, case in judged
            if verdict.skipped.start < verdict.skipped.stop
        ]
        proven = sum(
            verdict.margin > 0 and _lost_before(layout, verdict.lower) <= FEW_MCUS
            for verdict, _ in cuts
        )
        self.bad_bits = max(self.bad_bits, proven)
        return [
            Verdict(v.lower, v.skipped, self.of_tint(case, v.skipped.start, v.skipped.stop))
            if case
            else v
            for v, case in cuts
        ]

    def sound_tails(self, layout: Layout) -> list[slice]:
        """The MCUs left out at the end of a piece that break nothing and would about fill it."""
        evidence, pieces, tails = self.evidence, self.evidence.pieces, []
        for one in {one.run.last_piece: one for one in layout.placed}.values():
            piece = one.run.last_piece
            tail = slice(one.run.stop, int(evidence.sequence.firsts[piece + 1]))
            end = tail.stop + one.shift
            miss = min(abs(end - evidence.total), end % pieces.interval, -end % pieces.interval)
            # With the wrong count, its first MCU stays out so that the rest can move.
            tail = slice(tail.start + (miss > 0), tail.stop)
            fills = pieces.flush[piece] and miss <= min(FEW_MCUS, (tail.stop - tail.start) // 4)
            if fills and tail.start < tail.stop and not evidence.broken[tail].any():
                tails.append(tail)
        return tails

    def of_tint(self, case: Case, start: int, stop: int) -> float:
        """The margin of a cut that leaves out MCUs `start` to `stop` and moves nothing."""
        if case.proof > PROOF:
            return case.proof - PROOF
        if not case.total:
            return -PROOF
        rarity = self.evidence.total / USUAL_MCUS / (self.bad_bits + UNSEEN_BITS)
        needed = LIKELIHOOD + RARITY_PENALTY * max(0.0, float(np.log(rarity)))
        return case.likelihood(priors.disorder(self.evidence, start, stop)) - needed

    def _by_itself(self, layout: Layout, lower: int) -> tuple[Verdict, Case | None]:
        """A cut's verdict whatever else the file has, and its case if it only changes the tint."""
        evidence, one = self.evidence, layout.placed[lower]
        before = layout.placed[lower - 1] if lower else None
        piece = one.run.piece
        follows = before is not None and before.run.last_piece == piece
        start = before.run.stop if before and follows else int(evidence.sequence.firsts[piece])
        skipped = slice(start, one.run.start)
        joins_on = before.run.stop == start if before else piece == 0
        if start == one.run.start or not joins_on or evidence.broken[skipped].any():
            return Verdict(lower, skipped, np.inf), None
        if not follows and before and before.run.closer == NOTHING:
            return Verdict(lower, skipped, np.inf), None
        uncut_shift = before.shift if before else 0
        if one.shift == uncut_shift:
            case = cut_evidence.case(layout, lower)
            return Verdict(lower, skipped, case.proof - PROOF), case
        whole_rounds = (one.shift - uncut_shift) % (RESTART_NUMBERS * evidence.pieces.interval) == 0
        if whole_rounds or self._makes_up_the_count(layout, one):
            return Verdict(lower, skipped, np.inf), None
        disorder = priors.disorder(evidence, start, one.run.start)
        disorder = min(disorder, MOST_DISORDER * (one.run.start - start))
        counted = evidence.pieces.closers[piece] != NOTHING and evidence.pieces.flush[piece]
        counted |= layout.placed[-1].run.closer != NOTHING
        gain = cut_evidence.shift_gain(
            layout, lower, uncut_shift, layout.tints[:, lower - 1] * follows
        )
        if self.hint and (hinted := self.hint(one.run)) is not None:
            now, uncut = np.clip([one.position, one.run.start + uncut_shift], 0, len(hinted) - 1)
            gain = max(gain, 0) + float(hinted[now] - hinted[uncut])
        elif not counted and (
            # Whole rows are seldom lost, and a level edge in the scene looks just like that.
            (one.shift - uncut_shift) % evidence.columns == 0
            or cut_evidence.is_drawn(evidence, np.arange(start, one.run.stop)[: evidence.columns])
        ):
            disorder = 0.0
            gain /= 2
        margin = gain + disorder - (SHIFT_WHEN_COUNTED if counted else SHIFT_WHEN_OPEN)
        if margin < 0 < gain:
            # What would prove a fault that moves nothing proves this one too.
            margin = max(margin, cut_evidence.case(layout, lower).proof - PROOF)
        return Verdict(lower, skipped, max(margin, 1 - PROOF)), None

    def _makes_up_the_count(self, layout: Layout, one: Placed) -> bool:
        """Whether a piece has the wrong number of MCUs, and this is its only shift."""
        pieces, piece = self.evidence.pieces, one.run.piece
        own = [other for other in layout.placed if other.run.piece == piece]
        changes = sum(a.shift != b.shift for a, b in itertools.pairwise(own))
        changes += own[0].run.opener == NOTHING
        closed = own[-1].run.closer != NOTHING
        return bool(closed and changes == 1 and pieces.counts[piece] != pieces.due[piece])


def _lost_before(layout: Layout, lower: int) -> int:
    return layout.placed[lower].position - (layout.placed[lower - 1].end if lower else 0)
