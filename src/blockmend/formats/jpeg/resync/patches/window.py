"""A few MCUs' worth of bits around a fault, and what other versions of those bits decode to."""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.entropy import sequence
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING
from blockmend.formats.jpeg.codec.entropy.stream import to_words
from blockmend.formats.jpeg.resync.evidence.steps import KNOWN
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.params import FLIPS


@dataclass(frozen=True)
class Window:
    """Bits that should decode to `count` MCUs at `position`."""

    layout: Layout
    start: int
    stop: int
    pieces: tuple[int, int]
    """The pieces that it starts and stops in."""
    position: int
    count: int
    upper: int
    """The run before it, or KNOWN at a restart."""
    before: int | None
    """The MCU whose DC values it starts from; None at a restart."""
    lower: int
    last: int | None
    """The MCU that ends it as decoded; None when the piece ends it."""

    @property
    def positions(self) -> Array:
        return self.position + np.arange(self.count)

    def decode(self, versions: Array, skip: int, sizes: Array) -> tuple[Array, Array]:
        """The rows of bytes that decode as they should, and their MCUs.

        Each starts after `skip` bits, and has as many as `sizes` says.
        """
        evidence = self.layout.evidence
        starts = 8 * versions.shape[1] * np.arange(len(versions)) + skip
        words, due = to_words(versions.ravel()), np.full(len(starts), self.count)
        stops = starts + sizes
        decoded = sequence.decode(words, starts, stops, due, evidence.coding, stop_when_due=True)
        whole = np.flatnonzero((np.diff(decoded.firsts) == self.count) & decoded.flush)
        mcus = decoded.firsts[whole, None] + np.arange(self.count)
        good = ~decoded.faulty[mcus].any(1)
        if self.last is not None:
            good &= decoded.spans[mcus[:, -1], 1] == stops[whole]
        blocks = decoded.blocks[mcus[good]]
        if self.before is not None:
            predictors = evidence.sequence.blocks[self.before, evidence.last_slots, 0]
            blocks[..., 0] += predictors[evidence.coding.grid.channels]
        return whole[good], blocks


def around_gap(layout: Layout, lower: int, margin: int) -> Window | None:
    """The gap above a run, or at the end, with `margin` sound MCUs on each side."""
    evidence, placed = layout.evidence, layout.placed
    spans, stream = evidence.sequence.spans, evidence.stream
    first, second = placed[lower - 1] if lower else None, next(iter(placed[lower:]), None)
    upper, before = KNOWN, None
    if first and first.run.closer == NOTHING:
        upper, head = lower - 1, first.run.last_piece
        mcu = max(first.run.stop - margin, first.run.start + (not layout.anchored[upper]))
        position = mcu + first.shift
        before = mcu - 1 if mcu > evidence.sequence.firsts[head] else None
    else:
        head, position = (first.run.last_piece + 1, first.end) if first else (0, 0)
        if head == len(stream.starts) or evidence.pieces.openers[head] == NOTHING:
            return None
    start = int(stream.starts[head] if before is None else spans[before, 1])
    if second and second.run.opener == NOTHING:
        tail, last = second.run.piece, min(second.run.start + margin, second.run.stop) - 1
        stop, end = int(spans[last, 1]), last + 1 + second.shift
    else:
        tail, last, lower = second.run.piece - 1 if second else head, None, KNOWN
        stop, end = int(stream.stops[tail]), second.position if second else evidence.total
    count = end - position
    if head > tail or not 0 < count <= FLIPS.most_mcus or position < 0 or end > evidence.total:
        return None
    return Window(layout, start, stop, (head, tail), position, count, upper, before, lower, last)


def around_mcu(layout: Layout, position: int) -> Window | None:
    """One MCU inside a run."""
    mcu, run = int(layout.mcus[position]), int(layout.owners[position])
    decoded = layout.evidence.sequence
    piece = int(np.searchsorted(decoded.firsts, mcu, "right")) - 1
    fresh = mcu == decoded.firsts[piece]
    if mcu == layout.placed[run].run.start and not fresh:
        return None
    start, stop = decoded.spans[mcu].tolist()
    before = None if fresh else mcu - 1
    return Window(layout, start, stop, (piece, piece), position, 1, run, before, run, mcu)
