"""Decodes the AC scans of a progressive file: a band's first scan, and its refinements."""

import numpy as np

from blockmend.core.kernel import checked_kernel
from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec import huffman
from blockmend.formats.jpeg.codec.entropy.bits import (
    code_at,
    only_padding,
    peek,
    signed_at,
    unsigned_at,
)
from blockmend.formats.jpeg.codec.entropy.sequence import SURPLUS_FACTOR, Sequence
from blockmend.formats.jpeg.codec.entropy.stream import Stream
from blockmend.formats.jpeg.codec.huffman import Table

LONGEST_EMPTY_RUN = 32767


def decode_first(stream: Stream, due: Array, table: Table, width: int, total: int) -> Sequence:
    """A band of `width` coefficients for each block in stream order, as MCUs of one block."""
    room = SURPLUS_FACTOR * total + 4 * LONGEST_EMPTY_RUN
    bands = np.zeros((room, width), np.int16)
    begins, faulty = np.zeros(room + 1, np.int64), np.zeros(room, bool)
    firsts, flush = np.zeros(len(due) + 1, np.int64), np.zeros(len(due), bool)
    pieces = np.column_stack([stream.starts, stream.stops, due]).astype(np.int64)
    quick, full = huffman.lookup((table,))
    _decode_first(stream.words, pieces, quick, full, bands, begins, faulty, firsts, flush)
    count = firsts[-1]
    spans = np.column_stack([begins[:count], begins[1 : count + 1]])
    return Sequence(bands[:count, None], spans, faulty[:count], firsts, flush)


def refine(
    stream: Stream, pieces: Array, table: Table, bands: Array, shift: int
) -> tuple[Array, Array, Bools]:
    """Add one bit to `bands` in place, reading on through faults.

    Each row of `pieces` is a first bit, a last, a first block and a count. Returns for each piece
    the blocks read and the bit reached, and for each block whether it broke the syntax.
    """
    results, faulty = _run_refine(stream, pieces, table, bands, 1 << shift)
    return results[:, 0], results[:, 1], faulty


def try_refining(stream: Stream, pieces: Array, table: Table, bands: Array) -> Array:
    """The same, changing nothing. For each piece: the blocks read and the bit reached."""
    return _run_refine(stream, pieces, table, bands, 0)[0]


def _run_refine(
    stream: Stream, pieces: Array, table: Table, bands: Array, bit: int
) -> tuple[Array, Bools]:
    results, faulty = np.zeros((len(pieces), 2), np.int64), np.zeros(len(bands), bool)
    quick, full = huffman.lookup((table,))
    _refine(stream.words, pieces.astype(np.int64), quick, full, bands, bit, results, faulty)
    return results, faulty


@checked_kernel
def _decode_first(
    words: Array,
    pieces: Array,
    quick: Array,
    full: Array,
    bands: Array,
    begins: Array,
    faulty: Array,
    firsts: Array,
    flush: Array,
) -> None:
    width, count = bands.shape[1], 0
    for piece in range(len(pieces)):
        position, stop, due = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
        firsts[piece] = count
        while count < len(bands):
            complete = count - firsts[piece] == due and stop - position < 8
            if complete or only_padding(words, position, stop):
                flush[piece] = True
                break
            start, index, blocks, broken = position, 0, 1, False
            while index < width and position <= stop:
                window = peek(words, position)
                entry = code_at(window, quick, full, 0)
                length, zeros, size = entry >> 8, entry >> 4 & 15, entry & 15
                position += length + size
                if size:
                    index += zeros
                    if index < width:
                        bands[count, index] = signed_at(window, length, size)
                    index += 1
                elif zeros == 15:
                    index += 16
                else:
                    broken = length == 0
                    blocks = (1 << zeros) + unsigned_at(window, length, zeros)
                    position += zeros + broken
                    break
            if position > stop:
                for index in range(width):
                    bands[count, index] = 0
                break
            if blocks > due:
                blocks, broken = 1, True
            faulty[count] = broken or index > width
            for _ in range(min(blocks, len(bands) - count)):
                begins[count] = start
                count += 1
            begins[count] = position
    firsts[len(pieces)] = count


@checked_kernel
def _refine(
    words: Array,
    pieces: Array,
    quick: Array,
    full: Array,
    bands: Array,
    bit: int,
    results: Array,
    faulty: Array,
) -> None:
    width = bands.shape[1]
    for piece in range(len(pieces)):
        position, stop = pieces[piece, 0], pieces[piece, 1]
        done, empty_blocks = 0, 0
        while done < pieces[piece, 3]:
            band, index, broken = bands[pieces[piece, 2] + done], 0, False
            while index < width and position <= stop:
                # How many zero coefficients to pass, and the sign of the new one that follows them.
                zeros, value = width, 0
                if empty_blocks == 0:
                    window = peek(words, position)
                    entry = code_at(window, quick, full, 0)
                    length, zeros, size = entry >> 8, entry >> 4 & 15, entry & 15
                    broken |= length == 0 or size > 1
                    position += max(length, 1) + min(size, 1)
                    if size:
                        value = 1 if unsigned_at(window, length, 1) else -1
                    elif zeros < 15:
                        empty_blocks = (1 << zeros) + unsigned_at(window, length, zeros)
                        position, zeros = position + zeros, width
                while index < width and position <= stop:
                    if band[index] != 0:
                        if peek(words, position) >> 31:
                            band[index] += bit if band[index] > 0 else -bit
                        position += 1
                    elif zeros == 0:
                        break
                    else:
                        zeros -= 1
                    index += 1
                if value and index < width:
                    band[index] = value * bit
                broken |= value != 0 and index == width
                index += 1
            if position > stop:
                break
            faulty[pieces[piece, 2] + done] = broken
            empty_blocks = max(empty_blocks - 1, 0)
            done += 1
        results[piece, 0], results[piece, 1] = done, position
