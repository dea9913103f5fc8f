"""Runs: stretches of MCUs that are right among themselves, and the picture laid out from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING
from blockmend.formats.jpeg.codec.entropy.stream import SCAN_START
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.model.seams import LEVEL, Seams

LOST = -1


@dataclass(frozen=True)
class Run:
    """MCUs `start` to `stop` of the sequence."""

    start: int
    stop: int
    piece: int
    last_piece: int
    opener: int
    """The marker directly before it, SCAN_START, or NOTHING."""
    closer: int
    """The marker directly after it, SCAN_END, or NOTHING."""

    def __len__(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True)
class Placed:
    """A run in its place."""

    run: Run
    position: int
    """The number in the picture of its first MCU."""
    margin: float = np.inf
    """How much likelier this place is than any other, in nats."""

    @property
    def shift(self) -> int:
        return self.position - self.run.start

    @property
    def end(self) -> int:
        return self.position + len(self.run)


def split(evidence: Evidence, bad: Bools) -> list[Run]:
    """The runs that are left between bad MCUs. Only perfect intervals join across a marker."""
    firsts, pieces = evidence.sequence.firsts, evidence.pieces
    spoilt = np.diff(np.concatenate([[0], np.cumsum(bad)])[firsts]) > 0
    whole = pieces.perfect & ~spoilt
    parted = np.zeros(len(bad) + 1, bool)
    parted[firsts[1:-1][~(whole[:-1] & whole[1:]) | evidence.after_lost_rounds[1:]]] = True
    bounded = np.concatenate([[True], bad, [True]])
    starts = np.flatnonzero(~bad & (bounded[:-2] | parted[:-1]))
    stops = np.flatnonzero(~bad & (bounded[2:] | parted[1:])) + 1
    return [make_run(evidence, *span) for span in zip(starts.tolist(), stops.tolist(), strict=True)]


def make_run(evidence: Evidence, start: int, stop: int) -> Run:
    firsts, pieces = evidence.sequence.firsts, evidence.pieces
    piece, last = (np.searchsorted(firsts, (start, stop - 1), "right") - 1).tolist()
    opener = int(pieces.openers[piece]) if start == firsts[piece] else NOTHING
    closes = stop == firsts[last + 1] and pieces.flush[last]
    return Run(start, stop, piece, last, opener, int(pieces.closers[last]) if closes else NOTHING)


@dataclass
class Layout:
    """The picture that some placed runs make."""

    evidence: Evidence
    placed: list[Placed]
    tints: Floats
    """(components, runs): the levels to add to each run."""
    tint_errors: Floats
    """Their standard errors."""

    @classmethod
    def untinted(cls, evidence: Evidence, placed: list[Placed]) -> "Layout":
        shape = (len(evidence.chroma), len(placed))
        return cls(evidence, placed, np.zeros(shape, np.float32), np.zeros(shape, np.float32))

    @cached_property
    def owners(self) -> Array:
        """For each position, the run that lies there, or LOST. An earlier run wins a clash."""
        owners = np.full(self.evidence.total, LOST)
        for number in reversed(range(len(self.placed))):
            one = self.placed[number]
            owners[max(one.position, 0) : max(one.end, 0)] = number
        return owners

    @cached_property
    def mcus(self) -> Array:
        """For each position, the MCU of the sequence that lies there; 0 where lost."""
        shifts = np.array([one.shift for one in self.placed] + [0])
        return np.where(self.present, np.arange(len(self.owners)) - shifts[self.owners], 0)

    @cached_property
    def present(self) -> Bools:
        return np.asarray(self.owners != LOST)

    @cached_property
    def anchored(self) -> Bools:
        """For each run, whether its DC values count from a true restart, and so need no tint."""
        interval = self.evidence.pieces.interval
        return np.array(
            [
                one.run.opener == SCAN_START
                or (one.run.opener != NOTHING and one.position % interval == 0)
                for one in self.placed
            ],
            bool,
        )

    @property
    def adjusted(self) -> Bools:
        """For each position, whether its MCU has another place or DC value than as it decodes."""
        evidence = self.evidence
        marked = evidence.pieces.openers != NOTHING
        intervals = np.maximum(np.cumsum(marked) - 1, 0)
        openings = np.maximum.accumulate(np.where(marked, evidence.sequence.firsts[:-1], 0))
        shifts = intervals * evidence.pieces.interval - openings
        moved = np.array([one.shift != shifts[one.run.piece] for one in self.placed], bool)
        return np.asarray(np.append(moved | self.tints.any(0), False)[self.owners])

    def rims(self, seams: Seams, leading: bool, positions: Array | slice) -> Floats:
        """The tinted rims of what lies at some positions; meaningless where lost."""
        rims = (seams.leading if leading else seams.trailing).take(self.mcus[positions], 2)
        rims[LEVEL] += self.tints[seams.channels].take(self.owners[positions], 1)
        return rims
