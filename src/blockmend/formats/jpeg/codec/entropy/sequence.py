"""Decodes a sequential scan, or a first DC scan, into MCUs in the order in which they come.

Nothing here knows where an MCU belongs. A bad code marks its MCU and decoding goes on, since a
Huffman stream falls back into step by itself.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec import huffman
from blockmend.formats.jpeg.codec.entropy.bits import bits_from, peek, signed_at
from blockmend.formats.jpeg.codec.entropy.stream import SPARE_WORDS
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS, Grid
from blockmend.formats.jpeg.codec.huffman import (
    NO_STEP,
    PAST_BLOCK,
    QUICK_BITS,
    STEP_BITS,
    ZERO_RUN,
    Table,
)

QUICK_SHIFT = 32 - QUICK_BITS
LARGEST_DC_SIZE = 15
# Damage can decode to more MCUs than the picture has. Past this many times as many, stop.
SURPLUS_FACTOR = 2
SURPLUS_MCUS = 1024


@dataclass(frozen=True)
class Coding:
    """How the MCUs of a scan are coded."""

    grid: Grid
    tables: tuple[tuple[Table, Table], ...]
    """The DC and the AC table of each component of the scan."""
    coefficients: int = COEFFICIENTS
    """How many each block has: 1 in a DC scan."""

    @cached_property
    def distinct_tables(self) -> tuple[Table, ...]:
        return tuple(dict.fromkeys(table for pair in self.tables for table in pair))

    @cached_property
    def plan(self) -> Array:
        """For each block of an MCU: its component, and its DC and AC among `distinct_tables`."""
        index = self.distinct_tables.index
        rows = [
            (c, index(self.tables[c][0]), index(self.tables[c][1]))
            for c in self.grid.channels.tolist()
        ]
        return np.array(rows, np.int64)


@dataclass(frozen=True)
class Sequence:
    """Whole MCUs in stream order."""

    blocks: Array
    """int16 (MCUs, blocks, coefficients), zigzag, with DC summed from the start of the piece."""
    spans: Array
    """(MCUs, 2): the first bit of each, and the one after its last."""
    faulty: Bools
    """Whether it broke the syntax."""
    firsts: Array
    """The first MCU of each piece, and then the number of MCUs."""
    flush: Bools
    """For each piece, whether its last MCU ends where the piece does, but for padding."""

    def __len__(self) -> int:
        return len(self.blocks)


def decode(
    words: Array,
    starts: Array,
    stops: Array,
    due: Array,
    coding: Coding,
    *,
    stop_when_due: bool = False,
) -> Sequence:
    """Decode pieces of a stream, given by their bits and the MCUs that each should hold."""
    plan = coding.plan
    least_bits = len(plan) * min(2, coding.coefficients)
    room = int(due.sum()) if stop_when_due else SURPLUS_FACTOR * coding.grid.count + SURPLUS_MCUS
    room = min(room, int((stops - starts).sum()) // least_bits) + 1
    blocks = np.empty((room, len(plan), coding.coefficients), np.int16)
    spans, faulty = np.empty((room, 2), np.int64), np.empty(room, bool)
    firsts, flush = np.zeros(len(starts) + 1, np.int64), np.zeros(len(starts), bool)
    pieces = np.empty((len(starts), 4), np.int64)
    pieces[:, 0], pieces[:, 1], pieces[:, 2] = starts, stops, due
    pieces[:, 3] = due if stop_when_due else room
    assert pieces[:, :2].view(np.uint64).max(initial=0) // 32 + SPARE_WORDS <= len(words)
    quick, full = huffman.lookup(coding.distinct_tables)
    found = (blocks.ravel(), spans, faulty, firsts, flush)
    tables = (quick, full, huffman.steps(coding.distinct_tables), plan, coding.coefficients)
    _decode_pieces(words, pieces, *tables, np.zeros(4, np.int64), *found)
    count = firsts[-1]
    return Sequence(blocks[:count], spans[:count], faulty[:count], firsts, flush)


@kernel
def _decode_pieces(
    words: Array,
    pieces: Array,
    quick: Array,
    full: Array,
    steps: Array,
    plan: Array,
    coefficients: int,
    predictors: Array,
    values: Array,
    spans: Array,
    faulty: Array,
    firsts: Array,
    flush: Array,
) -> None:
    """Checks of bounds would cost a quarter of the time. `decode` vouches for those of `words`.

    `values` is only written up to a block's `last`, and tables have an entry for any bits.
    """
    count, mcu_values = 0, len(plan) * coefficients
    for piece in range(len(pieces)):
        position, stop, due = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
        firsts[piece] = first = count
        for channel in range(4):
            predictors[channel] = 0
        while count < len(spans):
            window, left = peek(words, position), stop - position
            # Some encoders pad with zeros, so with the right count any last few bits will do.
            complete = count - first == due and left < 8
            if complete or (0 <= left < 16 and window >> (32 - left) == (1 << left) - 1):
                flush[piece] = True
                break
            if count - first == pieces[piece, 3]:
                break
            start, broken = position, False
            for at in range(count * mcu_values, (count + 1) * mcu_values):
                values[np.uint64(at)] = 0
            for slot in range(len(plan)):
                if position > stop:
                    break
                at = count * mcu_values + slot * coefficients
                last, window = at + coefficients - 1, peek(words, position)
                code = quick[np.uint64(plan[slot, 1]), np.uint64(window >> QUICK_SHIFT)]
                if code == 0:
                    code = full[np.uint64(plan[slot, 1]), np.uint64(window >> 16)]
                length, size = code >> 8, code & 255
                if length == 0 or size > LARGEST_DC_SIZE:
                    broken, length, size = True, 1, 0
                own, table = np.uint64(plan[slot, 0]), np.uint64(plan[slot, 2])
                predictors[own] += signed_at(window, length, size)
                values[np.uint64(at)] = predictors[own]
                position += length + size
                while at < last:
                    held, step = bits_from(words, position), 0
                    for _ in range(33 // STEP_BITS):
                        step = steps[table, held >> np.uint64(64 - STEP_BITS)]
                        held <<= np.uint64(step & 63)
                        position += step & 63
                        at += step >> 8 & 255
                        if at >= last:
                            break
                        values[np.uint64(at)] = step >> 16
                    if step == NO_STEP:
                        window = peek(words, position)
                        code = full[table, np.uint64(window >> 16)]
                        length, size = code >> 8, code & 15
                        at += (code >> 4 & 15) + 1 if size or code & 255 == ZERO_RUN else PAST_BLOCK
                        at, step = at - (NO_STEP >> 8), signed_at(window, length, size) << 16
                        position += length + size or 1
                        broken |= length == 0
                    if at <= last:
                        values[np.uint64(at)] = step >> 16
                broken |= last < at < last + COEFFICIENTS
            if position > stop:
                break
            spans[count, 0], spans[count, 1], faulty[count] = start, position, broken
            count += 1
    firsts[len(pieces)] = count
