"""Saves what can be saved of a damaged refinement scan.

How many bits a block takes there depends on the coefficients that it already has, so a reading
needs the right block at the right bit. In step, it explains the bits better than chance does;
astray, worse. After a fault, one busy block is tried at every bit at which it could begin, and
the reading that holds is followed forwards and backwards.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.entropy import band_decoding
from blockmend.formats.jpeg.codec.entropy.band_decoding import Odds, Trials
from blockmend.formats.jpeg.codec.entropy.stream import Stream
from blockmend.formats.jpeg.codec.huffman import Table
from blockmend.formats.jpeg.codec.segments import ScanHeader
from blockmend.formats.jpeg.recovery.progressive.odds import Contexts
from blockmend.formats.jpeg.resync.params import REFINEMENT


class Point(NamedTuple):
    """A bit of the scan, and the block that begins there."""

    bit: int
    block: int


@dataclass(frozen=True)
class Refinement:
    """A scan, and the picture that it is to refine."""

    header: ScanHeader
    stream: Stream
    table: Table
    bad: Array
    """(spans, 2): bits that are known to be no data."""
    before: Array
    """(blocks, band): the coefficients as earlier scans left them."""
    known: Bools
    """The blocks that have all of their past. Reading is bound to go astray at any other."""
    columns: int


def salvage(
    scan: Refinement, intervals: Array, bands: Array, read: Bools, sound: Bools
) -> tuple[Bools, Array]:
    """Read some intervals again, given as for `band_decoding.refine`, into `bands`.

    That holds the blocks that were `read` straight through. Even astray they say how common new
    coefficients are. Returns the blocks now refined, and the bit at which each interval strays.
    """
    before, kept = scan.before, read & scan.known
    contexts = Contexts(before, scan.columns, scan.header.first, scan.header.shift)
    for _ in range(REFINEMENT.rounds):
        tracer = _Tracer(scan, contexts.odds(bands, kept))
        found = [
            tracer.stretches(Point(start, first), Point(stop, first + count))
            for start, stop, first, count in intervals.tolist()
        ]
        kept, pieces = sound.copy(), []
        for stretches in found:
            for number, (first, last) in enumerate(stretches):
                pieces.append((first.bit, last.bit, first.block, last.block - first.block))
                # Many readings fall into step, so the first blocks after a gap are uncertain.
                kept[first.block + REFINEMENT.guard * (number > 0) : last.block] = True
        bands[~sound] = before[~sound]
        band_decoding.refine(scan.stream, np.array(pieces), scan.table, bands, scan.header.shift)
    return kept, np.array([stretches[0][1].bit for stretches in found])


class _Tracer:
    """Finds the stretches of one scan that can be read in step."""

    def __init__(self, scan: Refinement, odds: Odds) -> None:
        self.scan, self.odds = scan, odds
        before, known, bad, stream = scan.before, scan.known, scan.bad, scan.stream
        self.known, self.holes = np.flatnonzero(known), np.flatnonzero(np.append(~known, True))
        self.bad = np.vstack([bad[np.argsort(bad[:, 1])], [[stream.stops[-1], 1 << 62]]])
        self.busy = -odds.none[:, np.abs(odds.moods).argmin()]
        sizes = np.count_nonzero(before, 1) + REFINEMENT.bits_per_nat * self.busy
        self.usual_bits = np.append(0, np.cumsum(np.where(known, sizes, sizes.mean())))
        self.budget = REFINEMENT.budget + REFINEMENT.budget_per_block * len(before)

    def stretches(self, start: Point, stop: Point) -> list[tuple[Point, Point]]:
        """Those of one restart interval, in order. The first is at `start`, and may be empty."""
        found = [(start, self._forwards(start, stop))]
        gaps = [(found[0][1], stop)]
        while gaps:
            low, high = gaps.pop()
            seed = self._seed(low, high)
            if seed and (last := self._forwards(seed, high)).block > seed.block:
                first = self._backwards(seed, low)
                found.append((first, last))
                gaps += [(low, first), (last, high)]
        return sorted(found)

    @staticmethod
    def _arrives(read: Trials, block: int, point: Point, padded: bool) -> Bools:
        """Whether readings from a block end at a point, or within a byte if that is `padded`."""
        left = point.bit - read.bit
        ends = (block + read.done == point.block) & (left >= 0) & (left <= 7 * padded)
        return np.asarray(ends & (read.pending == 0) & np.isfinite(read.score))

    def _read(self, bits: Array, block: int, high: Point, drop: float, most: int = 0) -> Trials:
        """Readings of a block from each of some bits, up to `high`, a hole, or damage."""
        stops = np.minimum(self.bad[np.searchsorted(self.bad[:, 1], bits, "right"), 0], high.bit)
        stops = np.minimum(stops, bits + most) if most else stops
        count = min(self.holes[np.searchsorted(self.holes, block)], high.block) - block
        pieces = np.column_stack(np.broadcast_arrays(bits, stops, block, count))
        trials = band_decoding.try_refining(
            self.scan.stream, pieces, self.scan.table, self.scan.before, self.odds, drop
        )
        self.budget -= int(trials.done.sum()) + len(bits)
        return trials

    def _forwards(self, start: Point, high: Point) -> Point:
        """How far a reading that starts in step stays so."""
        read = self._read(np.array([start.bit]), start.block, high, REFINEMENT.astray)
        done = int(read.done[0])
        if read.best[0] - read.score[0] > REFINEMENT.doubt:
            done = max(int(read.best_done[0]) - REFINEMENT.guard, 0)
        end = Point(high.bit, start.block + done)
        read = self._read(np.array([start.bit]), start.block, end, np.inf)
        return Point(int(read.bit[0]), end.block)

    def _seed(self, low: Point, high: Point) -> Point | None:
        """A point in a gap from which reading is clearly in step, looked for ever further in."""
        known = self.known[slice(*np.searchsorted(self.known, [low.block, high.block]))]
        near, far, best, seed = 0, REFINEMENT.first_stride, REFINEMENT.in_step, None
        while near < len(known) and best < REFINEMENT.sure and self.budget > 0:
            block = self._busiest(known[near : (near + min(far, len(known))) // 2 + 1])
            bits = np.arange(low.bit, min(low.bit + self._most_bits(low.block, block), high.bit))
            read = self._read(bits, block, high, REFINEMENT.hopeless, REFINEMENT.trial_bits)
            arrives = self._arrives(read, block, high, padded=True)
            scores = np.maximum(read.best, read.score + REFINEMENT.arrival * arrives)
            if scores.max(initial=0) > best:
                best, seed = scores.max(), Point(int(bits[scores.argmax()]), block)
            near, far = far, far * 3 // 2
        return seed

    def _backwards(self, point: Point, low: Point) -> Point:
        """The earliest point from which reading is in step and arrives at this one."""
        floor = max(low.block, int(self.holes[self.holes < point.block].max(initial=-1)) + 1)
        stride = min(point.block - floor, REFINEMENT.longest_stride)
        while stride and self.budget > 0:
            block = self._busiest(point.block - stride + np.arange(stride // 4 + 1))
            bits = np.arange(
                max(point.bit - self._most_bits(block, point.block), low.bit), point.bit
            )
            read = self._read(bits, block, point, REFINEMENT.hopeless)
            scores = np.where(self._arrives(read, block, point, padded=False), read.score, -np.inf)
            if scores.max(initial=-np.inf) > REFINEMENT.leads_in:
                point = Point(int(bits[scores.argmax()]), block)
                stride = min(stride, block - floor)
            else:
                stride = stride * 2 // 3
        return point

    def _busiest(self, blocks: Array) -> int:
        """The one least likely to lie in a run of empty blocks, where no code begins."""
        return int(blocks[self.busy[blocks].argmax()])

    def _most_bits(self, start: int, stop: int) -> int:
        usual = self.usual_bits[stop] - self.usual_bits[start]
        most = int(REFINEMENT.most_density * usual) + REFINEMENT.spare_bits
        return min(most, REFINEMENT.most_starts)
