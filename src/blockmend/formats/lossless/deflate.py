"""Inflates what no library will: data with a fault in it, and data whose beginning is lost."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blockmend.core.kernel import checked_kernel, inline_kernel
from blockmend.core.types import Array
from blockmend.formats.lossless.deflate_codes import END_OF_BLOCK, Header, next_header, read_header
from blockmend.formats.lossless.remains import UNKNOWN, Remains

FIRST_BIT, CHECKSUM_BYTES, WINDOW_BYTES = 16, 4, 1 << 15
# The columns of a token. A literal has the length 1 and its byte; a copy has its distance.
BIT, LENGTH, VALUE = range(3)
GOES_ON, ENDED, INVALID = 1, 0, -1
# A header takes a third of a millisecond, so a stream may have only so many: some for any stream,
# and one for so many bytes, which encoders that flush after each row stay under.
BLOCKS_OF_ANY_STREAM, BYTES_A_BLOCK = 4096, 64
TOKENS_AT_ONCE, TOKENS_A_MARK = 1 << 16, 16
# Garbage may stand for more bytes than what it replaced. A run is read to so many times its size.
GROWTH = 2
_LENGTH_BITS = np.array([0] * 8 + [n // 4 for n in range(4, 24)] + [0])
_LENGTH_BASES = np.append(3 + np.cumsum(1 << _LENGTH_BITS[:-1]) - (1 << _LENGTH_BITS[:-1]), 258)
_DISTANCE_BITS = np.array([0, 0] + [n // 2 for n in range(28)])
_DISTANCE_BASES = 1 + np.cumsum(1 << _DISTANCE_BITS) - (1 << _DISTANCE_BITS)
USUAL_HEADER_BYTES = 128
# Codes fall into step within so many bytes after a fault.
SETTLING_BYTES = 64
# A token is read from up to so many bytes.
_PADDING = 8


@dataclass(frozen=True)
class Batch:
    """Tokens of one block."""

    header: Header
    tokens: Array
    end: int
    """The bit after them, and after the end of the block if that follows."""
    ends_stream: bool


@dataclass(frozen=True)
class Run:
    """What decodes from one header on, as far as it goes."""

    start: int
    values: Array
    """Bytes; UNKNOWN for a copy of one from before the run."""
    bits: Array
    places: Array
    """For some tokens, the bit where each starts and the place of its first byte in `values`."""
    landmarks: list[tuple[int, int]]
    """The same for each header that brings its own codes, and so is surely one."""
    ends_stream: bool

    def place_of(self, byte: int) -> int:
        """How many values surely come from data before that byte."""
        return int(self.places[max(int(np.searchsorted(self.bits, 8 * byte, "right")) - 1, 0)])

    def byte_of(self, place: int) -> int:
        return int(np.interp(place, self.places, self.bits)) // 8


class Stream:
    """A zlib stream, whatever its first two bytes say."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.padded = np.frombuffer(bytearray(data) + bytes(_PADDING), np.uint8)
        self._blocks_left = BLOCKS_OF_ANY_STREAM + len(data) // BYTES_A_BLOCK

    def batches(self, at: int = FIRST_BIT) -> Iterator[Batch]:
        """From the header at that bit to the end of the stream, or to what cannot be read."""
        room = np.empty((TOKENS_AT_ONCE, 3), np.int64)
        while self._blocks_left > 0 and (header := read_header(self.data, at)):
            self._blocks_left -= 1
            at, state = header.end, GOES_ON
            while state == GOES_ON:
                if header.codes is None:
                    count, at, state = self._stored(header, room)
                else:
                    count, at, state = _read_tokens(self.padded, at, header.codes, room)
                is_end = -(-at // 8) + CHECKSUM_BYTES >= len(self.data)
                ends_stream = header.is_last and state == ENDED and is_end
                yield Batch(header, room[:count].copy(), at, ends_stream)
            if state == INVALID or header.is_last:
                return

    def run(self, most: int, start: int = FIRST_BIT) -> Run:
        """Stops soon after `most` bytes."""
        window = np.full(WINDOW_BYTES, UNKNOWN, np.int16)
        values, bits, places = [window[:0]], [], []
        landmarks: dict[int, int] = {}
        size, end, ends_stream = 0, start, False
        for batch in self.batches(start):
            if batch.header.has_own_codes:
                landmarks.setdefault(batch.header.start, size)
            lengths = batch.tokens[:, LENGTH]
            starts = size + np.cumsum(lengths) - lengths
            tokens = batch.tokens[starts <= most]
            bits.append(tokens[::TOKENS_A_MARK, BIT].copy())
            places.append(starts[: len(tokens) : TOKENS_A_MARK].copy())
            added = np.empty(tokens[:, LENGTH].sum(), np.int16)
            window = np.append(window[-WINDOW_BYTES:], added)
            _expand(tokens, window, WINDOW_BYTES)
            values.append(window[WINDOW_BYTES:].copy())
            size, end = size + len(added), batch.end
            if size > most:
                break
            ends_stream = batch.ends_stream
        marks = np.concatenate([*bits, [end]]), np.concatenate([*places, [size]])
        return Run(start, np.concatenate(values), *marks, list(landmarks.items()), ends_stream)

    def is_open(self, run: Run) -> bool:
        """Whether only the end of the data stopped it, perhaps within a header."""
        return not run.ends_stream and run.bits[-1] // 8 + USUAL_HEADER_BYTES >= len(self.data)

    def last_run(self, first: Run, most: int) -> Run | None:
        """The run that ends the stream: `first`, or one from a later header."""
        run = first
        while not run.ends_stream:
            # Garbage is read with the codes before it, and may run on over a true header.
            after = run.landmarks[-1][0] if run.landmarks else run.start
            if self._blocks_left <= 0 or not (header := next_header(self.data, after + 1)):
                return None
            self._blocks_left -= len(run.values) // WINDOW_BYTES
            run = self.run(most, header.start)
        return run

    def resume(self, run: Run, values: Array, first: int) -> None:
        """Let the run end where `values` does, and write its bytes from the place `first` on.

        A copy then reaches back over the gap to what `values` already holds.
        """
        padded = np.append(np.full(WINDOW_BYTES, UNKNOWN, np.int16), values)
        place = len(values) - len(run.values)
        for batch in Stream(self.data).batches(run.start):
            lengths = batch.tokens[:, LENGTH]
            starts = place + np.cumsum(lengths) - lengths
            if (wanted := starts >= first).any():
                _expand(batch.tokens[wanted], padded, WINDOW_BYTES + int(starts[wanted][0]))
            place += int(lengths.sum())
        values[:] = padded[WINDOW_BYTES:]

    def _stored(self, header: Header, room: Array) -> tuple[int, int, int]:
        first = header.end // 8
        count = min(header.stored_bytes, len(self.data) - first)
        room[:count, BIT], room[:count, LENGTH] = header.end + 8 * np.arange(count), 1
        room[:count, VALUE] = self.padded[first : first + count]
        return count, header.end + 8 * count, ENDED if count == header.stored_bytes else INVALID


def remains(data: bytes, size: int) -> Remains:
    """Of a harmed stream that stood for `size` bytes. Only its headers show where it is sound."""
    stream = Stream(data)
    first = stream.run(most := GROWTH * size + WINDOW_BYTES)

    def add_tail(values: Array, fault: int, fault_end: int | None) -> None:
        if (last := stream.last_run(first, most)) is None:
            return
        after = first.byte_of(fault)
        places = [place for bit, place in last.landmarks if bit > 8 * after]
        places += [] if fault_end is None else [last.place_of(fault_end + SETTLING_BYTES)]
        if places:
            stream.resume(last, values, max(size - len(last.values) + min(places), fault))

    unknown = np.flatnonzero(first.values[:size] == UNKNOWN)
    head = first.values[: unknown[0] if unknown.size else size].astype(np.uint8)
    return Remains(head, 0, stream.is_open(first), first.place_of, first.byte_of, add_tail)


@inline_kernel
def token_at(data: Array, at: int, codes: Array) -> tuple[int, int, int]:
    """Its length, or ENDED or INVALID; its value; and the bit after it."""
    word = 0
    for byte in range(7):
        word |= np.int64(data[(at >> 3) + byte]) << (8 * byte)  # type: ignore[assignment]
    word >>= at & 7
    entry = codes[0, word & 0x7FFF]
    symbol, used, length, value = entry >> 4, entry & 15, 1, entry >> 4
    if used == 0 or symbol > END_OF_BLOCK + len(_LENGTH_BASES):
        length = INVALID
    elif symbol == END_OF_BLOCK:
        length = ENDED
    elif symbol > END_OF_BLOCK:
        extra = _LENGTH_BITS[symbol - 257]
        length = _LENGTH_BASES[symbol - 257] + ((word >> used) & ((1 << extra) - 1))
        used += extra
        entry = codes[1, (word >> used) & 0x7FFF]
        if entry == 0 or entry >> 4 >= len(_DISTANCE_BASES):
            length = INVALID
        else:
            used += entry & 15
            extra = _DISTANCE_BITS[entry >> 4]
            value = _DISTANCE_BASES[entry >> 4] + ((word >> used) & ((1 << extra) - 1))
            used += extra
    if at + used > 8 * (len(data) - _PADDING):
        length = INVALID
    return length, value, at + used


@checked_kernel
def _read_tokens(data: Array, at: int, codes: Array, tokens: Array) -> tuple[int, int, int]:
    for count in range(len(tokens)):
        length, value, after = token_at(data, at, codes)
        if length <= ENDED:
            return count, after if length == ENDED else at, length
        tokens[count, BIT], tokens[count, LENGTH], tokens[count, VALUE] = at, length, value
        at = after
    return len(tokens), at, GOES_ON


@checked_kernel
def _expand(tokens: Array, values: Array, at: int) -> None:
    for number in range(len(tokens)):
        length, value = tokens[number, LENGTH], tokens[number, VALUE]
        for place in range(at, at + length):
            values[place] = value if length == 1 else values[place - value]
        at += length
