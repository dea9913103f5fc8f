"""Carries a JPEG's metadata and trailing data over into the repaired file."""

import contextlib
import itertools
import re
import struct
from collections.abc import Iterable

from blockmend.core.types import Finding, Metadata
from blockmend.formats.jpeg.codec.extent import PICTURE_START
from blockmend.formats.jpeg.codec.segments import APP1, APP2, METADATA, Segment, segment_at

EXIF, XMP = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0"
ICC, MPF = b"ICC_PROFILE\0", b"MPF\0"
MPF_ENTRIES_TAG, MPF_ENTRY_BYTES = 0xB002, 16
MOST_LISTED, MOST_PICTURE_STARTS = 32, 64
_GAIN_MAP = re.compile(rb"hdrgm:|HDRGainMap|iso:ts:21496")
# Makers whose own notes say where in the file a trailing preview lies.
POINTING_MAKERS = (b"OLYMP", b"SONY", b"Minolta", b"SAMSUNG")


def for_pixels(segments: list[Segment]) -> Metadata:
    """What other formats can hold."""

    def bodies(marker: int, name: bytes) -> list[bytes]:
        named = (s.body for s in segments if s.marker == marker and s.body.startswith(name))
        return [body[len(name) :] for body in named]

    profile = b"".join(chunk[2:] for chunk in sorted(bodies(APP2, ICC)))
    exif, xmp = (next(iter(bodies(APP1, name)), None) for name in (EXIF, XMP))
    return Metadata(exif=exif, icc_profile=profile or None, xmp=xmp)


def is_gain_map(segments: Iterable[Segment]) -> bool:
    """Whether a picture only says how to brighten another on an HDR screen."""
    bodies = [s.body for s in segments if s.marker in (APP1, APP2)]
    is_main = any(body.startswith((MPF, EXIF)) for body in bodies)
    return not is_main and any(map(_GAIN_MAP.search, bodies))


def keepable(segments: list[Segment], trailer: bytes) -> tuple[list[Segment], list[Finding]]:
    """The segments that are still true of a repaired file, and a finding for each loss."""
    kept, found = list(segments), []
    has_pictures = PICTURE_START.search(trailer) is not None
    index = next((s for s in segments if _is_index(s)), None)
    if index and not has_pictures:
        kept.remove(index)
        problem = "the further pictures that this file lists are gone"
        found.append(Finding("metadata", problem, "dropped the list", index.start))
    chunks = [s for s in segments if s.marker == APP2 and s.body.startswith(ICC)]
    if chunks and len(chunks) < sum(chunks[0].body[len(ICC) + 1 : len(ICC) + 2]):
        kept = [s for s in kept if s not in chunks]
        found.append(Finding("metadata", "the colour profile is incomplete", "dropped it"))
    exif = for_pixels(segments).exif or b""
    if has_pictures and not index and any(maker in exif for maker in POINTING_MAKERS):
        problem = "the maker's notes may point to the preview's old place in the file"
        found.append(Finding("metadata", problem, "kept both as they are"))
    return kept, found


def with_trailer(jpeg: bytes, segments: list[Segment], trailer: bytes) -> bytes:
    """A file followed by its trailing data, with an MPO's offsets moved to suit."""
    found = listed_pictures(segments, trailer)
    return with_listed(jpeg, trailer, found) if found else jpeg + trailer


def listed_pictures(segments: list[Segment], data: bytes) -> list[range]:
    """Where in `data` the further pictures lie that an MPO lists. Empty if it has none of them.

    Only their sizes and distances are believed, since the first may have lost or gained bytes.
    """
    index = next(filter(_is_index, segments), None)
    entries = _entries(index)[1:] if index else []
    spans = [range(offset, offset + size) for _, size, offset in entries]
    if not spans or not all(spans):
        return []
    starts = itertools.islice(PICTURE_START.finditer(data), MOST_PICTURE_STARTS)
    shifts = [match.start() - span.start for match in starts for span in spans]
    shifts.append(len(data) - max(span.stop for span in spans))

    def marks_in_place(shift: int) -> int:
        ends = ((span.start + shift, b"\xff\xd8\xff") for span in spans)
        marks = [*ends, *((span.stop + shift - 2, b"\xff\xd9") for span in spans)]
        return sum(at >= 0 and data.startswith(mark, at) for at, mark in marks)

    shift = max(shifts, key=marks_in_place)
    return [range(s.start + shift, s.stop + shift) for s in spans if marks_in_place(shift)]


def with_listed(jpeg: bytes, trailer: bytes, pictures: list[range]) -> bytes:
    """A file and its trailing data, in which the further pictures of an MPO lie at `pictures`."""
    at, out = 2, bytearray(jpeg + trailer)
    while (index := segment_at(jpeg, at)) and not _is_index(index):
        at = index.stop
    if index:
        origin, order = index.start + 4 + len(MPF), _byte_order(index)
        places = [(len(jpeg), 0), *((len(one), len(jpeg) + one.start - origin) for one in pictures)]
        for (entry, _, _), (size, offset) in zip(_entries(index), places, strict=False):
            struct.pack_into(order + "II", out, origin + entry + 4, size, max(offset, 0))
    return bytes(out)


def _is_index(segment: Segment) -> bool:
    return segment.marker == APP2 and segment.body.startswith(MPF)


def _byte_order(index: Segment) -> str:
    return "<" if index.body.startswith(b"II", len(MPF)) else ">"


def _entries(index: Segment) -> list[tuple[int, int, int]]:
    """For each picture of an MPO: where in the list its entry is, its size, and its offset."""
    table, order = index.body[len(MPF) :], _byte_order(index)
    with contextlib.suppress(struct.error):
        (directory,) = struct.unpack_from(order + "I", table, 4)
        (tags,) = struct.unpack_from(order + "H", table, directory)
        for at in range(directory + 2, directory + 2 + 12 * tags, 12):
            tag, _, size, start = struct.unpack_from(order + "HHII", table, at)
            if tag == MPF_ENTRIES_TAG:
                places = range(start, start + size, MPF_ENTRY_BYTES)[:MOST_LISTED]
                pairs = {at: struct.unpack_from(order + "II", table, at + 4) for at in places}
                return [(at, size, offset) for at, (size, offset) in pairs.items()]
    return []


def stripped(jpeg: bytes) -> bytes:
    """A file of ours without its metadata, which Pillow may choke on when that is damaged."""
    at, kept = 2, []
    while (segment := segment_at(jpeg, at)) and segment.marker in METADATA:
        if segment.body.startswith((b"JFIF\0\1", b"Adobe")) and len(segment.body) >= 12:
            kept.append(bytes(segment))
        at = segment.stop
    return b"".join([jpeg[:2], *kept, jpeg[at:]])
