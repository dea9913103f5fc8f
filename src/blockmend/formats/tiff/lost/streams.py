"""Splits the bytes of a file with no directory into the streams of its parts."""

import itertools
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from blockmend.formats.lossless import lzw, packbits
from blockmend.formats.tiff.openings import STARTS
from blockmend.formats.tiff.page import DEFLATE, LZW, NONE, PACKBITS

# The first stream is looked for at so many places within so many bytes.
MOST_TRIES, SEARCHED_BYTES = 64, 1 << 20
# Writers pad a part to a word, and a stream shorter than this may be chance.
MOST_PADDING, FEWEST_BYTES = 16, 64
LARGEST_PART = 1 << 28
_FED_BYTES = 1 << 14


@dataclass(frozen=True)
class Found:
    start: int
    end: int
    raw: bytes
    is_whole: bool


def coding_of(data: bytes, first: int) -> tuple[int, int]:
    """The coding, and the offset of the first part that is left."""
    for coding in (DEFLATE, LZW):
        matches = re.compile(STARTS[coding]).finditer(data, first, SEARCHED_BYTES)
        for match in itertools.islice(matches, MOST_TRIES):
            found = _stream(data, coding, match.start())
            runs_out = found.end == len(data) and found.start == first
            if (found.is_whole or runs_out) and found.end - found.start >= FEWEST_BYTES:
                return coding, found.start
    return NONE, first


def streams(data: bytes, coding: int, start: int) -> Iterator[Found]:
    """Those that follow each other from there. The last may not be whole."""
    if coding == NONE:
        yield Found(start, len(data), data[start:], is_whole=False)
        return
    if coding == PACKBITS:
        yield Found(start, len(data), _unpacked(data, start), is_whole=False)
        return
    opening = re.compile(STARTS[coding])
    while match := opening.search(data, start, start + MOST_PADDING + 2):
        yield (found := _stream(data, coding, match.start()))
        if not found.is_whole:
            return
        start = found.end


def _unpacked(data: bytes, at: int) -> bytes:
    """PackBits marks no ends, so all parts are one stream. imagecodecs refuses one that is cut."""
    raw = bytearray()
    for packet, _ in packbits.packets(data, at):
        raw += packet
        if len(raw) >= LARGEST_PART:
            break
    return bytes(raw)


def _stream(data: bytes, coding: int, start: int) -> Found:
    if coding == LZW:
        return Found(start, *lzw.stream_at(data, start, LARGEST_PART))
    inflater, raw, end = zlib.decompressobj(), bytearray(), start
    try:
        while end < len(data) and not inflater.eof and len(raw) < LARGEST_PART:
            raw += inflater.decompress(piece := data[end : end + _FED_BYTES])
            end += len(piece) - len(inflater.unused_data)
    except zlib.error:
        return Found(start, start, b"", is_whole=False)
    return Found(start, end, bytes(raw), inflater.eof)
