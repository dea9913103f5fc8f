"""What strict decoders object to in a file whose picture is whole, and a copy without it."""

import struct
from collections.abc import Iterator
from dataclasses import replace

from blockmend.core.types import Finding
from blockmend.formats.jpeg.codec import display, metadata
from blockmend.formats.jpeg.codec.encode import encode
from blockmend.formats.jpeg.codec.entropy.stream import Stream
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS
from blockmend.formats.jpeg.codec.huffman import DC, LONGEST_CODE, Table
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.segments import (
    APP0,
    APP2,
    APP14,
    DECODED_FRAMES,
    DHT,
    DNL,
    DQT,
    DRI,
    METADATA,
    SOS,
    Segment,
)
from blockmend.formats.jpeg.codec.structure import Structure
from blockmend.formats.jpeg.headers.coding import LARGEST_DC_SYMBOL
from blockmend.formats.jpeg.headers.words import Nonstandard

JFIF, JFIF_BYTES, ADOBE_BYTES = b"JFIF\0", 14, 12
_WHOLE_BAND = bytes([0, COEFFICIENTS - 1, 0])
_DEFINED = frozenset((*METADATA, *DECODED_FRAMES, DHT, DNL, DQT, DRI, SOS))
PROBE_SIDE = 8


def findings(structure: Structure, end: int | None, streams: list[Stream]) -> list[Finding]:
    """`end` is the offset of the end marker, and `streams` hold what was used of the scans."""
    found = list(_in_header(structure))
    for stream in streams:
        used = stream.offset(int(stream.stops[-1]) - 1) + 1
        stop = next(scan.stop for scan in structure.scans if scan.start == stream.origin)
        spare = structure.data[used + (structure.data[used - 1] == 0xFF) : stop].rstrip(b"\xff")
        if (spare and end is not None) or (stream.stops[:-1] != stream.starts[1:]).any():
            found.append(Nonstandard.FILLER.at(used if spare else None))
            break
    if end is None:
        found.append(Nonstandard.NO_END.at(len(structure.data)))
    return found


def opens(structure: Structure) -> bool:
    """Whether Pillow takes the header, if it takes such frames at all. It is tried on one block."""
    frame, data = structure.frame, structure.data
    assert frame is not None
    if not display.pillow_reads(frame):
        return True
    at = next(part.start for part in structure.segments if part.marker in DECODED_FRAMES) + 5
    head = (
        data[:at]
        + struct.pack(">HH", PROBE_SIDE, PROBE_SIDE)
        + data[at + 4 : structure.scans[0].start]
    )
    return display.by_pillow(head + bytes(COEFFICIENTS)) is not None


def tidied(picture: Picture, trailer: bytes) -> bytes:
    """A standard file with the same coefficients, metadata and trailing data."""
    parts = standard_metadata(picture.metadata, len(picture.frame.components))
    return metadata.with_trailer(encode(replace(picture, metadata=parts)), parts, trailer)


def standard_metadata(parts: list[Segment], components: int) -> list[Segment]:
    """The segments in a form that decoders take without a word."""
    return [new for part in parts if (new := _standard(part, components))]


def _standard(part: Segment, components: int) -> Segment | None:
    body = part.body
    if part.marker == APP0 and body.startswith(b"JFIF"):
        if len(body) < JFIF_BYTES:
            return replace(part, body=JFIF + b"\1\1\0\0\1\0\1\0\0")
        if body.startswith(JFIF) and body[len(JFIF)] != 1:
            return replace(part, body=JFIF + b"\1\1" + body[len(JFIF) + 2 :])
    if part.marker == APP14 and body.startswith(b"Adobe"):
        if len(body) < ADOBE_BYTES:
            return None
        if components > 2 and body[ADOBE_BYTES - 1] not in (0, components - 2):
            # Decoders take an unknown transform for YCbCr, or YCCK.
            return replace(part, body=body[: ADOBE_BYTES - 1] + bytes([components - 2]))
    is_profile = part.marker == APP2 and body.startswith(metadata.ICC)
    return None if is_profile and len(body) < len(metadata.ICC) + 2 else part


def _in_header(structure: Structure) -> Iterator[Finding]:
    frame, data, defined = structure.frame, structure.data, structure.defined.huffman
    assert frame is not None
    if not structure.defines_its_tables:
        yield Nonstandard.NO_TABLES.at()
    if any(_is_malformed(table, kind) for (kind, _), table in defined.items()):
        yield Nonstandard.TABLE.at()
    if structure.stray:
        count = sum(stop - start for start, stop in structure.stray)
        yield Nonstandard.STRAY.at(structure.stray[0][0], count=count)
    if not frame.progressive and any(
        data[s.start - 3 : s.start] != _WHOLE_BAND for s in structure.scans
    ):
        yield Nonstandard.BAND.at(structure.scans[0].start - 3)
    if len({c.identifier for c in frame.components}) < len(frame.components):
        yield Nonstandard.SAME_NAMES.at()
    for part in structure.segments:
        padded = part.marker == DHT and not _is_exact(part.body)
        if part.marker == DNL:
            yield Nonstandard.LATE_HEIGHT.at(part.start)
        elif (
            padded
            or part.marker not in _DEFINED
            or _standard(part, len(frame.components)) is not part
        ):
            yield Nonstandard.SEGMENT.at(part.start)
            return


def _is_malformed(table: Table, kind: int) -> bool:
    uses_all_ones = table.code_space == 1 << LONGEST_CODE
    return uses_all_ones or (kind == DC and max(table.symbols, default=0) > LARGEST_DC_SYMBOL)


def _is_exact(body: bytes) -> bool:
    at = 0
    while at + LONGEST_CODE < len(body):
        at += 1 + LONGEST_CODE + sum(body[at + 1 : at + 1 + LONGEST_CODE])
    return at == len(body)
