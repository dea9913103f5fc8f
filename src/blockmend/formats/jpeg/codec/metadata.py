"""Carries a JPEG's metadata and trailing data over into the repaired file."""

import struct

from blockmend.core.types import Finding, Metadata
from blockmend.formats.jpeg.codec.extent import PICTURE_START
from blockmend.formats.jpeg.codec.segments import APP1, APP2, METADATA, Segment, segment_at

EXIF, XMP = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0"
ICC, MPF = b"ICC_PROFILE\0", b"MPF\0"
MPF_ENTRIES_TAG, MPF_ENTRY_BYTES = 0xB002, 16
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
    index = next((s for s in segments if _is_index(s)), None)
    following = PICTURE_START.search(trailer)
    if index is None or following is None:
        return jpeg + trailer
    out = bytearray(jpeg + trailer)
    origin = jpeg.index(bytes(index)) + 4 + len(MPF)
    table = memoryview(out)[origin : origin + len(index.body) - len(MPF)]
    try:
        _move_entries(table, len(jpeg), len(jpeg) + following.start() - origin)
    except (struct.error, ValueError):
        return jpeg + trailer
    return bytes(out)


def _is_index(segment: Segment) -> bool:
    return segment.marker == APP2 and segment.body.startswith(MPF)


def _move_entries(table: memoryview, first_size: int, second_offset: int) -> None:
    order = "<" if bytes(table[:2]) == b"II" else ">"
    (directory,) = struct.unpack_from(order + "I", table, 4)
    (tags,) = struct.unpack_from(order + "H", table, directory)
    for at in range(directory + 2, directory + 2 + 12 * tags, 12):
        tag, _, size, start = struct.unpack_from(order + "HHII", table, at)
        if tag == MPF_ENTRIES_TAG:
            places = range(start + MPF_ENTRY_BYTES + 8, start + size, MPF_ENTRY_BYTES)
            offsets = [struct.unpack_from(order + "I", table, place)[0] for place in places]
            struct.pack_into(order + "I", table, start + 4, first_size)
            for place, offset in zip(places, offsets, strict=True):
                struct.pack_into(order + "I", table, place, offset - min(offsets) + second_offset)


def stripped(jpeg: bytes) -> bytes:
    """A file of ours without its metadata, which Pillow may choke on when that is damaged."""
    at, kept = 2, []
    while (segment := segment_at(jpeg, at)) and segment.marker in METADATA:
        if segment.body.startswith((b"JFIF\0\1", b"Adobe")) and len(segment.body) >= 12:
            kept.append(bytes(segment))
        at = segment.stop
    return b"".join([jpeg[:2], *kept, jpeg[at:]])
