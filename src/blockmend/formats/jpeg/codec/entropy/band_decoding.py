"""Decodes the AC scans of a progressive file: a band's first scan, and its refinements."""

from typing import NamedTuple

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
NATS_PER_BIT = float(np.log(2))


class Odds(NamedTuple):
    """Where a refinement is likely to put new coefficients, in nats."""

    none: Array
    """float32 (blocks, moods): the log chance that a block gets none."""
    contexts: Array
    """uint8 (blocks, band): indices into `new`."""
    new: Array
    """The log odds of a new coefficient."""
    moods: Array
    """What is added to those in parts of the picture that get fewer or more than expected."""
    change: float
    """The chance that the mood is drawn afresh for a block."""


class Trials(NamedTuple):
    """For each reading: where it ended, and by how many nats it beats chance."""

    done: Array
    bit: Array
    pending: Array
    """The blocks that are left of a run of empty ones."""
    best_done: Array
    """The blocks read when the score was highest."""
    score: Array
    best: Array


_NO_ODDS = Odds(
    np.zeros((0, 0), np.float32), np.zeros((0, 0), np.uint8), np.ones(1), np.ones(1), 0.0
)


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
    trials, faulty = _run_refine(stream, pieces, table, bands, 1 << shift, _NO_ODDS, np.inf)
    return trials.done, trials.bit, faulty


def try_refining(
    stream: Stream, pieces: Array, table: Table, bands: Array, odds: Odds, drop: float
) -> Trials:
    """The same, changing nothing. A reading ends at a fault, or `drop` nats below its best."""
    return _run_refine(stream, pieces, table, bands, 0, odds, drop)[0]


def _run_refine(
    stream: Stream, pieces: Array, table: Table, bands: Array, bit: int, odds: Odds, drop: float
) -> tuple[Trials, Bools]:
    ends, scores = np.zeros((4, len(pieces)), np.int64), np.zeros((2, len(pieces)))
    faulty, pieces = np.zeros(len(bands), bool), np.ascontiguousarray(pieces, np.int64)
    quick, full = huffman.lookup((table,))
    _refine(stream.words, pieces, quick, full, bands, bit, *odds, drop, ends, scores, faulty)
    return Trials(*ends, *scores), faulty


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
    none: Array,
    contexts: Array,
    new: Array,
    moods: Array,
    change: float,
    drop: float,
    ends: Array,
    scores: Array,
    faulty: Array,
) -> None:
    width, beliefs = bands.shape[1], np.empty(len(moods))
    for piece in range(len(pieces)):
        beliefs[:] = 1 / len(moods)
        position, stop = pieces[piece, 0], pieces[piece, 1]
        done, empty_blocks, score, best = 0, 0, 0.0, 0.0
        while done < pieces[piece, 3] and best - score <= drop:
            block, index, broken = pieces[piece, 2] + done, 0, False
            # Signs and corrections are as good as random, so only the codes count.
            code_bits, count, nats = 0, 0, 0.0
            while index < width and position <= stop:
                # How many zero coefficients to pass, and the sign of the new one that follows them.
                zeros, value = width, 0
                if empty_blocks == 0:
                    window = peek(words, position)
                    entry = code_at(window, quick, full, 0)
                    length, zeros, size = entry >> 8, entry >> 4 & 15, entry & 15
                    broken |= length == 0 or size > 1
                    position += max(length, 1) + min(size, 1)
                    code_bits += length
                    if size:
                        value = 1 if unsigned_at(window, length, 1) else -1
                    elif zeros < 15:
                        empty_blocks = (1 << zeros) + unsigned_at(window, length, zeros)
                        position, code_bits, zeros = position + zeros, code_bits + zeros, width
                while index < width and position <= stop:
                    if bands[block, index] != 0:
                        if bit and peek(words, position) >> 31:
                            bands[block, index] += bit if bands[block, index] > 0 else -bit
                        position += 1
                    elif zeros == 0:
                        break
                    else:
                        zeros -= 1
                    index += 1
                if value and index < width and position <= stop:
                    bands[block, index] = value * bit
                    count += 1
                    nats += 0.0 if bit else new[contexts[block, index]]
                broken |= value != 0 and index == width
                index += 1
            if position > stop:
                break
            faulty[block] = broken
            empty_blocks = max(empty_blocks - 1, 0)
            done += 1
            if not bit:
                chance = 0.0
                for mood in range(len(moods)):
                    beliefs[mood] *= np.exp(none[block, mood] + count * moods[mood])
                    chance += beliefs[mood]
                for mood in range(len(moods)):
                    beliefs[mood] = (1 - change) * beliefs[mood] / chance + change / len(moods)
                score += -np.inf if broken else nats + np.log(chance) + NATS_PER_BIT * code_bits
                if score > best:
                    best, ends[3, piece] = score, done
        ends[0, piece], ends[1, piece], ends[2, piece] = done, position, empty_blocks
        scores[0, piece], scores[1, piece] = score, best
