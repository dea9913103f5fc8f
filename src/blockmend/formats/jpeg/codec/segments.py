"""Marker segments: their codes, and strict parsers that return None for a broken one."""

import functools
import struct
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS, Component, Frame
from blockmend.formats.jpeg.codec.huffman import LONGEST_CODE, STANDARD, Table

SOF0, SOF1, SOF2, DHT, DAC = 0xC0, 0xC1, 0xC2, 0xC4, 0xCC
RST0, RST7, SOI, EOI, SOS, DQT, DNL, DRI, DHP = 0xD0, 0xD7, 0xD8, 0xD9, 0xDA, 0xDB, 0xDC, 0xDD, 0xDE
APP0, APP1, APP2, APP14, APP15, COM = 0xE0, 0xE1, 0xE2, 0xEE, 0xEF, 0xFE
RESTART_NUMBERS = 8

DECODED_FRAMES = (SOF0, SOF1, SOF2)
OTHER_FRAMES = {
    0xC3: "lossless",
    **dict.fromkeys((0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF, DHP), "hierarchical"),
    **dict.fromkeys((0xC9, 0xCA), "arithmetic-coded"),
    0xCB: "lossless arithmetic-coded",
    0xF7: "JPEG-LS",
}
METADATA = frozenset((*range(APP0, APP15 + 1), COM))
MOST_COMPONENTS = 4
MOST_TABLES = 4
MOST_SAMPLING = 4
MOST_SHIFT = 13


@dataclass(frozen=True)
class Segment:
    """A marker and its body, and where in the file it starts."""

    marker: int
    body: bytes
    start: int = 0

    @property
    def stop(self) -> int:
        return self.start + 4 + len(self.body)

    def __bytes__(self) -> bytes:
        return struct.pack(">BBH", 0xFF, self.marker, len(self.body) + 2) + self.body


@dataclass(frozen=True)
class ScanHeader:
    """What a start-of-scan segment says."""

    components: tuple[int, ...]
    table_numbers: tuple[tuple[int, int], ...]
    """The DC and the AC table of each component."""
    first: int = 0
    last: int = COEFFICIENTS - 1
    refines: bool = False
    shift: int = 0


def segment_at(data: bytes, at: int) -> Segment | None:
    """The segment that starts here, if there is a marker and the file holds all of its body."""
    if at + 4 > len(data) or data[at] != 0xFF or data[at + 1] < SOF0 or data[at + 1] == 0xFF:
        return None
    length = int.from_bytes(data[at + 2 : at + 4], "big")
    if RST0 <= data[at + 1] <= EOI or length < 2 or at + 2 + length > len(data):
        return None
    return Segment(data[at + 1], data[at + 4 : at + 2 + length], at)


def parse_frame(segment: Segment) -> Frame | None:
    body = segment.body
    if len(body) < 9 or len(body) != 6 + 3 * body[5] or body[5] > MOST_COMPONENTS:
        return None
    precision, height, width = struct.unpack_from(">BHH", body)
    components = tuple(
        Component(body[at], body[at + 1] >> 4, body[at + 1] & 15, body[at + 2])
        for at in range(6, len(body), 3)
    )
    factors = [factor for c in components for factor in (c.across, c.down)]
    if width == 0 or min(factors) < 1 or max(factors) > MOST_SAMPLING:
        return None
    if segment.marker in DECODED_FRAMES and precision not in (8, 12):
        return None
    if any(c.table >= MOST_TABLES for c in components):
        return None
    return Frame(width, height, components, precision, segment.marker == SOF2)


def parse_quantisers(body: bytes) -> dict[int, Array] | None:
    """The steps of each table, in zigzag order."""
    tables = {}
    while body:
        wide, number = divmod(body[0], 16)
        size = COEFFICIENTS << wide
        if wide > 1 or number >= MOST_TABLES or len(body) <= size:
            return None
        steps = np.frombuffer(body[1 : 1 + size], ">u2" if wide else np.uint8)
        tables[number] = steps.astype(np.uint16)
        body = body[1 + size :]
    return tables or None


@functools.lru_cache(maxsize=16)
def parse_huffman(body: bytes) -> Mapping[tuple[int, int], Table] | None:
    """Most files have the same few, and a table keeps what has been worked out from it."""
    tables = {}
    while len(body) > LONGEST_CODE:
        kind, number = divmod(body[0], 16)
        counts, rest = body[1 : 1 + LONGEST_CODE], body[1 + LONGEST_CODE :]
        table = Table(counts, rest[: sum(counts)])
        if kind > 1 or number >= MOST_TABLES or not table.is_valid:
            return None
        tables[kind, number] = table
        body = rest[sum(counts) :]
    return None if any(body) else tables


def parse_scan(body: bytes, frame: Frame) -> ScanHeader | None:
    if len(body) < 6 or len(body) != 4 + 2 * body[0]:
        return None
    components: list[int] = []
    for identifier in body[1:-3:2]:
        # Some encoders give all components one identifier, so each is matched only once.
        matches = [n for n, c in enumerate(frame.components) if c.identifier == identifier]
        unused = [n for n in matches if n not in components]
        if not unused:
            return None
        components.append(unused[0])
    numbers = tuple((byte >> 4, byte & 15) for byte in body[2:-3:2])
    if max(max(pair) for pair in numbers) >= MOST_TABLES:
        return None
    if not frame.progressive:
        return ScanHeader(tuple(components), numbers)
    first, last, (high, low) = body[-3], body[-2], divmod(body[-1], 16)
    band_fits = last == 0 if first == 0 else first <= last < COEFFICIENTS and len(components) == 1
    if not band_fits or low > MOST_SHIFT or high not in (0, low + 1):
        return None
    return ScanHeader(tuple(components), numbers, first, last, high > 0, low)


STANDARD_TABLES = Segment(
    DHT, b"".join(bytes([16 * k + n]) + t.counts + t.symbols for (k, n), t in STANDARD.items())
)
