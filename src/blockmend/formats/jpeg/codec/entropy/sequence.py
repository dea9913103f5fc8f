"""Decodes a sequential scan, or a first DC scan, into MCUs in the order in which they come.

Nothing here knows where an MCU belongs. A bad code marks its MCU and decoding goes on, since a
Huffman stream falls back into step by itself.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockmend.core.kernel import checked_kernel
from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec import huffman
from blockmend.formats.jpeg.codec.entropy.bits import code_at, only_padding, peek, signed_at
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS, Grid
from blockmend.formats.jpeg.codec.huffman import Table

ZERO_RUN = 0xF0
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
        rows = [(c, index(self.tables[c][0]), index(self.tables[c][1])) for c in self.grid.channels]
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
    blocks = np.zeros((room, len(plan), coding.coefficients), np.int16)
    spans, faulty = np.zeros((room, 2), np.int64), np.zeros(room, bool)
    firsts, flush = np.zeros(len(starts) + 1, np.int64), np.zeros(len(starts), bool)
    pieces = np.column_stack(
        [starts, stops, due, due if stop_when_due else np.full_like(due, room)]
    ).astype(np.int64)
    quick, full = huffman.lookup(coding.distinct_tables)
    _decode_pieces(words, pieces, quick, full, plan, blocks, spans, faulty, firsts, flush)
    count = firsts[-1]
    return Sequence(blocks[:count], spans[:count], faulty[:count], firsts, flush)


@checked_kernel
def _decode_pieces(
    words: Array,
    pieces: Array,
    quick: Array,
    full: Array,
    plan: Array,
    blocks: Array,
    spans: Array,
    faulty: Array,
    firsts: Array,
    flush: Array,
) -> None:
    predictors = np.zeros(4, np.int64)
    coefficients = blocks.shape[2]
    count = 0
    for piece in range(len(pieces)):
        position, stop, due = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
        firsts[piece] = count
        for channel in range(4):
            predictors[channel] = 0
        while count < len(blocks):
            # Some encoders pad with zeros, so with the right count any last few bits will do.
            complete = count - firsts[piece] == due and stop - position < 8
            if complete or only_padding(words, position, stop):
                flush[piece] = True
                break
            if count - firsts[piece] == pieces[piece, 3]:
                break
            start, broken = position, False
            for slot in range(len(plan)):
                if position > stop:
                    break
                window = peek(words, position)
                entry = code_at(window, quick, full, plan[slot, 1])
                length, size = entry >> 8, entry & 255
                if length == 0 or size > LARGEST_DC_SIZE:
                    broken, length, size = True, 1, 0
                predictors[plan[slot, 0]] += signed_at(window, length, size)
                blocks[count, slot, 0] = predictors[plan[slot, 0]]
                position += length + size
                table, index = plan[slot, 2], 1
                # The bits wait in a register, so that no look-up waits for a load of them.
                buffer, filled = np.uint64(peek(words, position)) << np.uint64(32), position + 32
                while index < coefficients and position <= stop:
                    window = np.int64(buffer >> np.uint64(32))  # type: ignore[assignment]
                    entry = code_at(window, quick, full, table)
                    length, size = entry >> 8, entry & 15
                    position += length + size
                    buffer <<= np.uint64(length + size)
                    if filled - position < 32:
                        room = np.uint64(position + 32 - filled)
                        buffer |= np.uint64(peek(words, filled)) << room
                        filled += 32
                    if size:
                        index += entry >> 4 & 15
                        if index < coefficients:
                            place = np.uint64(count), np.uint64(slot), np.uint64(index)
                            blocks[place] = signed_at(window, length, size)
                        index += 1
                    elif entry & 255 == ZERO_RUN:
                        index += 16
                    else:
                        if length == 0:
                            broken = True
                            position += 1
                        break
                broken |= index > coefficients
            if position > stop:
                for slot in range(len(plan)):
                    for index in range(coefficients):
                        blocks[count, slot, index] = 0
                break
            spans[count, 0], spans[count, 1], faulty[count] = start, position, broken
            count += 1
    firsts[len(pieces)] = count
