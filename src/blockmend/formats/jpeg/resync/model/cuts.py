"""Which MCUs of a sequence are left out, and why. What lies between them are the runs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from blockmend.core.types import Bools
from blockmend.formats.jpeg.resync.model.layout import Run, make_run
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import KEEPING, SEARCH

Reason = Literal["noise", "break", "window", "guide", "foreign", "count", "weak", "tail"]
# Under these reasons MCUs come back, and under the others they are left out.
RESTORING = ("weak", "tail")


@dataclass(frozen=True)
class Decision:
    """MCUs of the sequence that a stage left out or took back."""

    reason: Reason
    mcus: range
    nats: float | None = None
    """The evidence for a cut there, if the stage has a figure for it."""


@dataclass(frozen=True)
class Cuts:
    """The state of the search. A stage that changes it returns a new one."""

    evidence: Evidence
    bad: Bools
    """For each MCU, whether it is left out."""
    tried: Bools
    """For each MCU, whether a cut there has been weighed, and need not be again."""
    parted: Bools
    """For each piece, whether whole rounds of restart markers are gone before it."""
    bad_bits: int
    """How many flipped bits are proven. The more there are, the less a further one needs."""
    history: tuple[Decision, ...] = ()

    @classmethod
    def at(cls, evidence: Evidence, bad: Bools) -> "Cuts":
        """The start of a search, with these MCUs known to be noise."""
        pieces = evidence.pieces
        misses = np.abs(pieces.counts - pieces.due)[pieces.flush & pieces.in_order]
        bad_bits = max(
            int(((misses > 0) & (misses <= KEEPING.mcus_of_a_bit)).sum()),
            int(not misses.any() and pieces.are_sound(evidence.total)),
        )
        history = tuple(Decision("noise", span) for span in spans_of(bad))
        parted = np.zeros(len(pieces.counts), bool)
        return cls(evidence, bad, np.zeros_like(bad), parted, bad_bits, history)

    @classmethod
    def none(cls, evidence: Evidence) -> "Cuts":
        """For a scan with sound syntax, in which any fault would be a flipped bit."""
        bad, parted = np.zeros(len(evidence), bool), np.zeros(len(evidence.pieces.counts), bool)
        return cls(evidence, bad, bad, parted, bad_bits=1)

    def after(self, decisions: Iterable[Decision]) -> "Cuts":
        """With some decisions carried out, and added to the history."""
        made, bad, tried = tuple(decisions), self.bad.copy(), self.tried.copy()
        for one in made:
            bad[one.mcus.start : one.mcus.stop] = one.reason not in RESTORING
            if one.reason == "weak":
                tried[around(one.mcus)] = True
        return replace(self, bad=bad, tried=tried, history=self.history + made)

    def decided(self, reason: Reason) -> list[range]:
        """The MCUs of each earlier decision with that reason."""
        return [one.mcus for one in self.history if one.reason == reason]

    def runs(self) -> list[Run]:
        """What is left between bad MCUs. Only perfect intervals join across a marker."""
        evidence, bad = self.evidence, self.bad
        firsts, pieces = evidence.sequence.firsts, evidence.pieces
        spoilt = np.diff(np.concatenate([[0], np.cumsum(bad)])[firsts]) > 0
        whole = pieces.perfect & ~spoilt
        parted = np.zeros(len(bad) + 1, bool)
        parted[firsts[1:-1][~(whole[:-1] & whole[1:]) | self.parted[1:]]] = True
        bounded = np.concatenate([[True], bad, [True]])
        starts = np.flatnonzero(~bad & (bounded[:-2] | parted[:-1]))
        stops = np.flatnonzero(~bad & (bounded[2:] | parted[1:])) + 1
        return [
            make_run(evidence, *span) for span in zip(starts.tolist(), stops.tolist(), strict=True)
        ]


def around(mcus: range) -> slice:
    """The MCUs at which a cut would be the same one again."""
    return slice(max(mcus.start - SEARCH.tried_reach, 0), mcus.stop + SEARCH.tried_reach)


def spans_of(flags: Bools) -> list[range]:
    """Each unbroken span of true flags."""
    if not flags.any():
        return []
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [range(start, stop) for start, stop in edges.tolist()]
