"""Finds the tile-parts of a codestream, also where their lengths no longer lead to each other."""

import struct
from collections import Counter
from dataclasses import dataclass, replace

from blockmend.formats.jpeg2000 import markers
from blockmend.formats.jpeg2000.markers import EOC, SOD, MainHeader, Segment

START = markers.SOT + b"\0\x0a"
_FIELDS = struct.Struct(">4xHIBB")


@dataclass(frozen=True)
class TilePart:
    """Offsets are in the file. Coded data never holds a marker, so the next one is a sure end."""

    tile: int
    index: int
    count: int
    """How many parts its tile has; 0 if it does not say."""
    start: int
    body: int
    end: int
    """Where the next tile-part, the end marker or the end of the file comes."""
    stated_end: int
    segments: tuple[Segment, ...]
    packed_headers: bytes | None = None
    """Its packets' headers, if they are stored apart from their bodies."""
    cut_short: bool = False
    """Whether the file stops here, with no end marker."""
    followed: bool = True
    """Whether the tile-part that should come next does. If not, this may hold some of its data."""
    mended: bool = False
    """Whether its header was damaged, and put right."""


def find_tile_parts(data: bytes, header: MainHeader, end: int) -> list[TilePart]:
    """In the order of the file."""
    parts: list[TilePart] = []
    at = header.end
    while at < end:
        part = _read_part(data, at, end)
        if part is not None:
            parts.append(part)
            at = part.end
        elif data.startswith(EOC, at) and parts and _is_last(parts[-1], header):
            break
        else:
            at = _next_start(data, at + 1, end)
    parts = [part for part in _renumbered(parts) if part.tile < header.tile_count]
    parts = _with_packed_headers(parts, header)
    following = [(part.tile, part.index) for part in parts[1:]] + [None]
    return [
        part if _leads_to(part, successor, header) else replace(part, followed=False)
        for part, successor in zip(parts, following, strict=False)
    ]


def encode_part(tile: int, index: int, count: int, header: bytes, body: bytes) -> bytes:
    """A tile-part, with the right length."""
    length = _FIELDS.size + len(header) + len(SOD) + len(body)
    return b"".join((START, _FIELDS.pack(tile, length, index, count)[4:], header, SOD, body))


def _read_part(data: bytes, at: int, end: int) -> TilePart | None:
    if at + _FIELDS.size > end or not _nearly(data, at, START):
        return None
    tile, length, index, count = _FIELDS.unpack_from(data, at)
    segments, body = markers.read_segments(data, at + _FIELDS.size, end)
    if not data.startswith(SOD, body, end):
        return None
    body += len(SOD)
    stop, stated = _next_start(data, body, end), at + length
    if length and body <= stated < stop and _is_boundary(data, stated, end):
        stop = stated
    cut_short = False
    if stop == end:
        # An end marker closes the data, unless it is part of garbage in the middle.
        closing = data.rfind(EOC, body, end) if length else data.find(EOC, body, end)
        if closing >= 0 and (not length or closing + len(EOC) == end):
            stop = closing
        cut_short = stop == end
    part = TilePart(tile, index, count, at, body, stop, stated if length else stop, segments)
    return replace(part, cut_short=cut_short, mended=not data.startswith(START, at))


def _nearly(data: bytes, at: int, expected: bytes) -> bool:
    found = data[at : at + len(expected)]
    return sum(a == b for a, b in zip(found, expected, strict=False)) >= len(expected) - 1


def _is_boundary(data: bytes, at: int, end: int) -> bool:
    return data.startswith(EOC, at, end) or _nearly(data, at, START)


def _next_start(data: bytes, at: int, end: int) -> int:
    found = data.find(START, at, end)
    return end if found < 0 else found


def _is_last(part: TilePart, header: MainHeader) -> bool:
    return part.end == part.stated_end or part.tile == header.tile_count - 1


def _leads_to(part: TilePart, successor: tuple[int, int] | None, header: MainHeader) -> bool:
    if successor is None:
        return part.tile == header.tile_count - 1 and part.index + 1 >= part.count
    next_tile = (part.tile + 1) % header.tile_count
    return successor in (
        (part.tile, part.index + 1),
        (next_tile, part.index + (next_tile == 0)),
        (next_tile, 0) if part.index + 1 >= part.count else None,
    )


def _renumbered(parts: list[TilePart]) -> list[TilePart]:
    """A lone wrong tile number, between neighbours that leave just one free, is put right."""
    seen = Counter((part.tile, part.index) for part in parts)
    for place in range(1, len(parts) - 1):
        before, part, after = parts[place - 1 : place + 2]
        due = (before.tile + 1, before.index)
        if (after.tile - 1, after.index) == due and due not in seen:
            parts[place] = replace(part, tile=due[0], index=due[1], mended=True)
    return parts


def _with_packed_headers(parts: list[TilePart], header: MainHeader) -> list[TilePart]:
    stored = _joined(header.segments, markers.PPM)
    if stored is None:
        own = (_joined(part.segments, markers.PPT) for part in parts)
        return [
            part if headers is None else replace(part, packed_headers=headers)
            for part, headers in zip(parts, own, strict=True)
        ]
    pieces, at = [], 0
    while at + 4 <= len(stored):
        stop = at + 4 + int.from_bytes(stored[at : at + 4])
        pieces.append(stored[at + 4 : stop])
        at = stop
    # The pieces follow the order of the tile-parts, so lost ones must be counted too.
    places = list(range(len(parts)))
    each, uneven = divmod(len(pieces), header.tile_count)
    if len(pieces) != len(parts) and not uneven:
        places = [part.tile * each + part.index for part in parts]
        if places != sorted(places):
            places = [part.index * header.tile_count + part.tile for part in parts]
    return [
        replace(part, packed_headers=pieces[place] if place < len(pieces) else b"")
        for part, place in zip(parts, places, strict=True)
    ]


def _joined(segments: tuple[Segment, ...], code: int) -> bytes | None:
    numbered = sorted(segment.content for segment in segments if segment.code == code)
    return b"".join(content[1:] for content in numbered) if numbered else None
