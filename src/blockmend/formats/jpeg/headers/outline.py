"""Reads a header by the letter of the standard, and lists the ways in which one bit could mend it.

This is quick enough to run for each of a thousand changes, which `codec.structure` is not.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from blockmend.formats.jpeg.codec import segments
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS, Frame
from blockmend.formats.jpeg.codec.huffman import AC, DC, LONGEST_CODE, Table
from blockmend.formats.jpeg.codec.segments import (
    DECODED_FRAMES,
    DHT,
    DQT,
    DRI,
    METADATA,
    SOS,
    ScanHeader,
    Segment,
)

MOST_SEGMENTS = 300
# Bits are tried in so many segments before the first flaw, and so many bytes after it.
SEGMENTS_TRIED, BYTES_TRIED = 14, 20
MARKER_AND_LENGTH = 4
NAMES = {
    DQT: "a quantisation table's segment",
    DHT: "a Huffman table",
    DRI: "the restart interval",
    SOS: "the scan header",
    **dict.fromkeys(DECODED_FRAMES, "the frame header"),
    **dict.fromkeys(METADATA, "the length of a metadata segment"),
}


@dataclass
class Outline:
    """A header, as far as it is flawless."""

    parts: list[Segment] = field(default_factory=list)
    stop: int = 0
    """Where the scan's data starts, or the first flaw lies."""
    frame: Frame | None = None
    scan: ScanHeader | None = None
    """None unless all is in order up to the data."""
    huffman: dict[tuple[int, int], Table] = field(default_factory=dict)
    quantisers: list[int] = field(default_factory=list)
    """Their numbers, in the order of the file."""
    interval: int = 0

    @classmethod
    def of(cls, data: bytes, start: int = 0) -> "Outline":
        outline = cls(stop=start + 2)
        while data.startswith(b"\xff\xd8", start) and len(outline.parts) < MOST_SEGMENTS:
            while data.startswith(b"\xff\xff", outline.stop):
                outline.stop += 1
            segment = segments.segment_at(data, outline.stop)
            if segment is None or not outline._take(segment):
                break
            outline.parts.append(segment)
            outline.stop = segment.stop
            if outline.scan:
                break
        return outline

    @property
    def oddities(self) -> int:
        """In how many ways it departs from how nearly all encoders number things."""
        assert self.frame is not None
        assert self.scan is not None
        names = [c.identifier for c in self.frame.components]
        tables = [c.table for c in self.frame.components]
        numberings = (names, self.quantisers, tables, self.scan.components, self.scan.table_numbers)
        unused = set(self.quantisers) - set(tables)
        unusual = names != list(range(1, len(names) + 1))
        return sum(list(one) != sorted(one) for one in numberings) + len(unused) + unusual

    def _take(self, segment: Segment) -> bool:
        marker, body = segment.marker, segment.body
        if marker == DQT and (quantisers := segments.parse_quantisers(body)):
            self.quantisers += quantisers
        elif marker == DHT and (tables := segments.parse_huffman(body)):
            self.huffman |= tables
            return len(body) == sum(1 + LONGEST_CODE + len(t.symbols) for t in tables.values())
        elif marker == DRI and len(body) == 2:
            self.interval = int.from_bytes(body, "big")
        elif marker in DECODED_FRAMES and not self.frame:
            self.frame = segments.parse_frame(segment)
            return self.frame is not None
        elif marker == SOS and self.frame and (scan := segments.parse_scan(body, self.frame)):
            self.scan = scan if self._defines_all_for(self.frame, scan) else None
            return self.scan is not None
        else:
            return marker in METADATA
        return True

    def _defines_all_for(self, frame: Frame, scan: ScanHeader) -> bool:
        needed = {(DC, dc) for dc, _ in scan.table_numbers}
        needed |= set() if frame.progressive else {(AC, ac) for _, ac in scan.table_numbers}
        has_codes = needed <= set(self.huffman) or not (self.huffman or frame.progressive)
        return has_codes and all(
            frame.components[c].table in self.quantisers for c in scan.components
        )


@dataclass(frozen=True)
class Flip:
    """One bit changed, and the flawless header that results."""

    byte: int
    bit: int
    outline: Outline

    def applied(self, data: bytes) -> bytes:
        return _flipped(data, self.byte, self.bit)

    @property
    def segment(self) -> Segment:
        return next(part for part in self.outline.parts if self.byte < part.stop)


def flips(data: bytes, own: Outline, with_symbols: bool = False) -> Iterator[Flip]:
    """Each change to one bit of the header's framing, or its symbols, that leaves it flawless."""
    places = set(range(own.stop, min(own.stop + BYTES_TRIED, len(data))) if not own.scan else ())
    flawed = None if own.scan else segments.segment_at(data, own.stop)
    for part in [*own.parts[-SEGMENTS_TRIED:], *filter(None, [flawed])]:
        places.update(part.start + at for at in _framing(part, with_symbols))
    # No header reaches further than the last scan header that could be its own.
    head = data[: data.rfind(b"\xff\xda\0", 0, own.stop + (1 << 18)) + 32] if not own.scan else b""
    head = max(head, data[: own.stop + 1024], key=len)
    for byte in sorted(at for at in places if at < len(head)):
        for bit in range(8):
            outline = Outline.of(_flipped(head, byte, bit))
            if outline.scan and byte < outline.stop:
                yield Flip(byte, bit, outline)


def _flipped(data: bytes, byte: int, bit: int) -> bytes:
    return b"".join([data[:byte], bytes([data[byte] ^ 1 << bit]), data[byte + 1 :]])


def _framing(segment: Segment, with_symbols: bool) -> Iterator[int]:
    """The offsets in a segment of the bytes that say how others are to be read."""
    yield from range(MARKER_AND_LENGTH)
    size, at = len(segment.body), 0
    if segment.marker in (SOS, DRI, *DECODED_FRAMES):
        yield from range(MARKER_AND_LENGTH, MARKER_AND_LENGTH + min(size, BYTES_TRIED))
    for _ in range(2 * segments.MOST_TABLES if segment.marker in (DQT, DHT) else 0):
        if at >= size:
            break
        counts = segment.body[at + 1 : at + 1 + LONGEST_CODE]
        steps = COEFFICIENTS << (segment.body[at] > 15)
        length = 1 + (steps if segment.marker == DQT else LONGEST_CODE + sum(counts))
        tried = 1 if segment.marker == DQT else length if with_symbols else 1 + LONGEST_CODE
        yield from range(MARKER_AND_LENGTH + at, MARKER_AND_LENGTH + min(at + tried, size))
        at += length
