"""What the restart markers say about each piece of a scan, and how far to believe them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.entropy.stream import AFTER_BLANK, SCAN_START, Stream
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS

# What closes the last piece: a marker that ends the scan, or the end of the file.
SCAN_END, NOTHING = -3, AFTER_BLANK


@dataclass(frozen=True)
class Pieces:
    """One entry for each piece of a stream."""

    interval: int
    """MCUs between restart markers; all of the scan's when it has none."""
    openers: Array
    """A restart number, SCAN_START or NOTHING."""
    closers: Array
    """A restart number, SCAN_END or NOTHING."""
    counts: Array
    """How many whole MCUs it holds."""
    flush: Bools
    """Whether the last of them ends where the piece does."""
    due: Array
    """How many it should hold."""

    @classmethod
    def of(cls, stream: Stream, counts: Array, flush: Bools, interval: int, total: int) -> "Pieces":
        openers = stream.openers.copy()
        if not interval:
            openers[1:] = NOTHING
        closers = np.append(openers[1:], SCAN_END if stream.closed else NOTHING)
        return cls(interval or total, openers, closers, counts, flush, due(stream, interval, total))

    @cached_property
    def in_order(self) -> Bools:
        """Whether the markers around each piece follow one another."""
        opened = self.openers != NOTHING
        follows = self.closers == (self.openers + 1) % RESTART_NUMBERS
        follows[-1] = True
        return np.asarray(opened & follows)

    @cached_property
    def perfect(self) -> Bools:
        """Whether each is, by its syntax, one whole restart interval."""
        return np.asarray(self.in_order & self.flush & (self.counts == self.due))

    def are_sound(self, total: int) -> bool:
        """Whether together they are exactly the scan."""
        return bool(self.perfect.all() and self.counts.sum() == total)

    def marker_phase(self, marker: int) -> int:
        """The position that follows a marker, modulo eight intervals."""
        return 0 if marker == SCAN_START else (marker + 1) % RESTART_NUMBERS * self.interval


def due(stream: Stream, interval: int, total: int) -> Array:
    """How many MCUs each piece of a sound stream holds."""
    counts = np.full(len(stream.starts), interval or total)
    counts[-1] = (total - 1) % counts[-1] + 1
    return counts
