"""The standard of proof for a cut, which drops once the file is known to have bad bits."""

import numpy as np

from blockmend.formats.jpeg.locate import acquittal, priors
from blockmend.formats.jpeg.locate.acquittal import Case
from blockmend.formats.jpeg.locate.evidence import Evidence
from blockmend.formats.jpeg.locate.runs import Layout
from blockmend.formats.jpeg.pieces import NOTHING

# In nats: the proof that convicts by itself, and the likelihood that does among other bad bits.
PROOF, LIKELIHOOD = 40.0, 12.0
# That likelihood is for one bad bit in this many MCUs. It rises as they get rarer.
USUAL_MCUS, RARITY_PENALTY = 800, 5.0
# With damage of another kind only, bad bits are this much rarer than if one had been seen.
UNSEEN_BITS = 0.03
# A shift needs little evidence where the count of MCUs has to come out right.
SHIFT_WHEN_COUNTED, SHIFT_WHEN_OPEN = 3.0, 35.0
MOST_DISORDER = 10.0
# A bad bit costs at most this many MCUs.
FEW_MCUS = 6


class Standard:
    """Judges cuts. A margin is the evidence in nats beyond what is needed."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.bad_bits = 0

    def margins(self, layout: Layout) -> list[float]:
        """The margin of the cut before each run but the first."""
        proofs = [self._proof(layout, lower) for lower in range(1, len(layout.placed))]
        pairs = list(zip(layout.placed, layout.placed[1:], strict=False))
        self.bad_bits = sum(
            margin > 0
            and second.position - first.end <= FEW_MCUS
            and first.run.stop < second.run.start
            for (margin, _), (first, second) in zip(proofs, pairs, strict=True)
        )
        return [
            self.of_tint(case, first.run.stop, second.run.start) if case else margin
            for (margin, case), (first, second) in zip(proofs, pairs, strict=True)
        ]

    def of_tint(self, case: Case, start: int, stop: int) -> float:
        """The margin of a cut that leaves out MCUs `start` to `stop` and moves nothing."""
        if case.proof > PROOF or not case.total:
            return case.proof - PROOF
        rarity = self.evidence.total / USUAL_MCUS / (self.bad_bits + UNSEEN_BITS)
        needed = LIKELIHOOD + RARITY_PENALTY * max(0.0, float(np.log(rarity)))
        return case.likelihood(priors.disorder(self.evidence, start, stop)) - needed

    def _proof(self, layout: Layout, lower: int) -> tuple[float, Case | None]:
        """A cut's margin whatever else the file has, and its case if it only changes the tint."""
        evidence, first, second = self.evidence, layout.placed[lower - 1], layout.placed[lower]
        skipped = slice(first.run.stop, second.run.start)
        at_restart = first.run.last_piece != second.run.piece
        if evidence.broken[skipped].any() or at_restart:
            return np.inf, None
        if first.shift == second.shift:
            case = acquittal.case(layout, lower)
            return case.proof - PROOF, case
        pieces, piece = evidence.pieces, second.run.piece
        counted = pieces.flush[piece] and pieces.closers[piece] != NOTHING
        counted = counted or layout.placed[-1].run.closer != NOTHING
        disorder = priors.disorder(evidence, skipped.start, skipped.stop)
        disorder = min(disorder, MOST_DISORDER * (skipped.stop - skipped.start))
        needed = SHIFT_WHEN_COUNTED if counted else SHIFT_WHEN_OPEN
        if (
            counted
            and pieces.counts[piece] != pieces.due[piece]
            and self._only_shift(layout, lower)
        ):
            return np.inf, None
        return acquittal.shift_gain(layout, lower) + disorder - needed, None

    @staticmethod
    def _only_shift(layout: Layout, lower: int) -> bool:
        """Whether no other cut in its piece makes up the count."""
        piece = layout.placed[lower].run.piece
        return len({one.shift for one in layout.placed if one.run.piece == piece}) == 2 and (
            layout.placed[lower].run.closer != NOTHING
            or layout.placed[lower - 1].run.opener != NOTHING
        )
