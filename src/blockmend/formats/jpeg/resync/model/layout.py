"""Runs: stretches of MCUs that are right among themselves, and the picture laid out from them."""

import copy
import itertools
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
    rivals: tuple[int, ...] = ()
    """The next likeliest positions."""

    @property
    def shift(self) -> int:
        return self.position - self.run.start

    @property
    def end(self) -> int:
        return self.position + len(self.run)


def make_run(evidence: Evidence, start: int, stop: int) -> Run:
    firsts, pieces = evidence.sequence.firsts, evidence.pieces
    piece, last = (firsts.searchsorted((start, stop - 1), "right") - 1).tolist()
    opener = int(pieces.openers[piece]) if start == firsts[piece] else NOTHING
    closes = stop == firsts[last + 1] and pieces.flush[last]
    return Run(start, stop, piece, last, opener, int(pieces.closers[last]) if closes else NOTHING)


@dataclass
class Layout:
    """The picture that some placed runs make."""

    evidence: Evidence
    placed: list[Placed]
    dc_offsets: Floats
    """(components, runs): the levels to add to each run."""
    dc_errors: Floats
    """Their standard errors."""

    @classmethod
    def as_decoded(cls, evidence: Evidence, placed: list[Placed]) -> "Layout":
        shape = (len(evidence.chroma), len(placed))
        return cls(evidence, placed, np.zeros(shape, np.float32), np.zeros(shape, np.float32))

    def without_offsets(self) -> "Layout":
        """The same places. What has been worked out from them is shared."""
        other = copy.copy(self)
        other.dc_offsets, other.dc_errors = np.zeros((2, *self.dc_offsets.shape), np.float32)
        return other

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
        """For each run, whether its DC values count from a true restart, and need no offset."""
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
        return np.asarray(np.append(moved | self.dc_offsets.any(0), False)[self.owners])

    def rims(self, seams: Seams, leading: bool, positions: Array) -> Floats:
        """The rims at some positions, with their DC offsets; meaningless where lost."""
        rims = (seams.leading if leading else seams.trailing).take(self.mcus[positions], 2)
        rims[LEVEL] += self.dc_offsets[seams.channels].take(self.owners[positions], 1)
        return rims

    def facing(self, seams: Seams, stride: int) -> tuple[Floats, Floats]:
        """All trailing rims, and the leading ones `stride` positions on. They may be views."""
        trailing, leading = (self._laid(seams, side) for side in (seams.trailing, seams.leading))
        return trailing[..., :-stride], leading[..., stride:]

    @cached_property
    def stretches(self) -> Array:
        """The positions at which another run begins, or a gap, and then the end."""
        changes = np.flatnonzero(self.owners[1:] != self.owners[:-1]) + 1
        return np.concatenate([[0], changes, [len(self.owners)]])

    def _laid(self, seams: Seams, side: Floats) -> Floats:
        if len(self.stretches) == 2 and self.present[0] and not self.dc_offsets.any():
            return side[..., -self.placed[self.owners[0]].shift :][..., : len(self.owners)]
        rims = np.empty((*side.shape[:2], len(self.owners)), np.float32)
        offsets = self.dc_offsets[seams.channels]
        for start, stop in itertools.pairwise(self.stretches.tolist()):
            owner = self.owners[start]
            first = 0 if owner == LOST else start - self.placed[owner].shift
            rims[..., start:stop] = side[
                ..., first : first + (1 if owner == LOST else stop - start)
            ]
            rims[LEVEL, :, start:stop] += offsets[:, owner, None]
        return rims
