"""The headers of Deflate's blocks (RFC 1951): reading one, and finding the next."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array

LONGEST_CODE, END_OF_BLOCK = 15, 256
STORED, FIXED, DYNAMIC = range(3)
MOST_LITERAL_CODES, MOST_DISTANCE_CODES = 286, 30
_LENGTH_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]
_LONGEST_LENGTH_CODE = 7
# For the symbols that repeat a length: their extra bits, and the least count.
_REPEATS = {16: (2, 3), 17: (3, 3), 18: (7, 11)}
_LONGEST_HEADER_BYTES = 576
_SEARCH_BYTES = 1 << 13


@dataclass(frozen=True)
class Header:
    """Places are in bits."""

    start: int
    end: int
    is_last: bool
    codes: Array | None = None
    """For literals and for distances, 16 * symbol + length by the next 15 bits; None if stored."""
    stored_bytes: int = 0
    has_own_codes: bool = False


class _Bits:
    def __init__(self, data: bytes, at: int) -> None:
        window = data[at >> 3 : (at >> 3) + _LONGEST_HEADER_BYTES]
        self.value, self.at = int.from_bytes(window, "little") >> (at & 7), at

    def take(self, count: int) -> int:
        taken = self.value & ((1 << count) - 1)
        self.value >>= count
        self.at += count
        return taken


def read_header(data: bytes, at: int) -> Header | None:
    """The header that starts at this bit, if it is a valid one."""
    bits = _Bits(data, at)
    is_last, kind = bool(bits.take(1)), bits.take(2)
    header = None
    if kind == STORED:
        bits.take(-bits.at % 8)
        size = bits.take(16)
        if size ^ bits.take(16) == 0xFFFF:
            header = Header(at, bits.at, is_last, None, size)
    elif kind == FIXED:
        header = Header(at, bits.at, is_last, _fixed_codes())
    elif kind == DYNAMIC and (codes := _dynamic_codes(bits)) is not None:
        header = Header(at, bits.at, is_last, codes, has_own_codes=True)
    return header if bits.at <= 8 * len(data) else None


def next_header(data: bytes, at: int) -> Header | None:
    """The first header from this bit on that brings its own codes. Chance hardly makes one."""
    headers = (read_header(data, start) for start in _likely_starts(data, at))
    return next(filter(None, headers), None)


def _likely_starts(data: bytes, at: int) -> Iterator[int]:
    """Where the counts are in range, and the code for the lengths is complete."""
    for first in range(at >> 3, len(data), _SEARCH_BYTES):
        window = data[first : first + _SEARCH_BYTES + 10].ljust(_SEARCH_BYTES + 10, b"\0")
        bits = np.unpackbits(np.frombuffer(window, np.uint8), bitorder="little")
        threes = bits[:-2] | bits[1:-1] << 1 | bits[2:] << 2
        starts = np.flatnonzero(threes[: 8 * _SEARCH_BYTES] >> 1 == DYNAMIC)
        count = 4 + threes[starts + 13] + 8 * bits[starts + 16]
        numbers = np.arange(len(_LENGTH_ORDER))
        lengths = threes[starts[:, None] + 17 + 3 * numbers] * (numbers < count[:, None])
        room = np.where(lengths, np.uint8(1 << _LONGEST_LENGTH_CODE) >> lengths, 0).sum(axis=1)
        starts = 8 * first + starts[room == 1 << _LONGEST_LENGTH_CODE]
        yield from starts[starts >= at].tolist()


def _dynamic_codes(bits: _Bits) -> Array | None:
    literals, distances, count = bits.take(5) + 257, bits.take(5) + 1, bits.take(4) + 4
    own = [0] * len(_LENGTH_ORDER)
    for symbol in _LENGTH_ORDER[:count]:
        own[symbol] = bits.take(3)
    if literals > MOST_LITERAL_CODES or distances > MOST_DISTANCE_CODES or _room(own):
        return None
    table = _table(own, _LONGEST_LENGTH_CODE).tolist()
    lengths: list[int] = []
    while len(lengths) < literals + distances:
        symbol, length = divmod(table[bits.value & (len(table) - 1)], 16)
        bits.take(length)
        if symbol not in _REPEATS:
            lengths.append(symbol)
        elif symbol == 16 and not lengths:
            return None
        else:
            extra, least = _REPEATS[symbol]
            lengths += [lengths[-1] if symbol == 16 else 0] * (least + bits.take(extra))
    both = lengths[:literals], lengths[literals:]
    if len(lengths) > literals + distances or not lengths[END_OF_BLOCK]:
        return None
    # Only a code with one symbol, or none, may have room left.
    if any(_room(one) and sum(one) > 1 for one in both):
        return None
    return np.stack([_table(one, LONGEST_CODE) for one in both])


@functools.cache
def _fixed_codes() -> Array:
    literals = [8] * 144 + [9] * 112 + [7] * 24 + [8] * 8
    return np.stack([_table(literals, LONGEST_CODE), _table([5] * 32, LONGEST_CODE)])


def _room(lengths: list[int]) -> int:
    return (1 << LONGEST_CODE) - sum(1 << (LONGEST_CODE - one) for one in lengths if one)


def _table(code_lengths: list[int], width: int) -> Array:
    lengths = np.array(code_lengths)
    symbols = np.argsort(lengths, kind="stable")[code_lengths.count(0) :]
    entries = np.repeat(16 * symbols + lengths[symbols], 1 << (width - lengths[symbols]))
    table = np.zeros(1 << width, np.int16)
    table[: len(entries)] = entries
    return table.take(_mirrored(width))


@functools.cache
def _mirrored(width: int) -> Array:
    """Each number with its bits in the other order, in which Deflate stores a code."""
    return np.arange(1 << width).reshape((2,) * width).T.ravel()
