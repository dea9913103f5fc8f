"""Undoes a wrong bit in the framing of a header: a marker, a length, a count or a number."""

import struct
from collections.abc import Iterable

from blockmend.core.types import Finding
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.segments import METADATA, Segment
from blockmend.formats.jpeg.codec.structure import Structure, parse
from blockmend.formats.jpeg.headers.evidence import trial
from blockmend.formats.jpeg.headers.outline import NAMES, Flip, Outline, flips
from blockmend.formats.jpeg.headers.words import Wrong

# Fewer bytes than this after a metadata segment may well be stray ones, unless it points to them.
SURE_REMAINDER = 16
MOST_CODINGS = 400
TRIAL_MCUS = 4096
# Bytes of each TIFF type, and the tags that point to a directory or to the thumbnail.
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8}
_DIRECTORY_TAGS, _THUMBNAIL_TAGS = (0x8769, 0x8825, 0xA005), (0x0201, 0x0202)
_EXIF = b"Exif\0\0"


def with_bit_undone(data: bytes, own: Outline) -> tuple[Structure, Finding] | None:
    """The file with the one bit changed that makes a flawed header flawless, if there is one."""
    return best_flip(data, (flip for flip in flips(data, own) if _is_likely(flip, own)))


def best_flip(data: bytes, candidates: Iterable[Flip]) -> tuple[Structure, Finding] | None:
    """Of those under which the data decodes, the one that makes most sense of it."""
    codings: dict[object, Flip] = {}
    # Of changes under which the data decodes alike, the first wins.
    for flip in sorted(candidates, key=lambda flip: flip.outline.oddities):
        new = flip.outline
        assert new.frame is not None
        coding = (new.frame.components, new.frame.progressive, new.scan, *new.huffman.items())
        if len(codings) < MOST_CODINGS:
            codings.setdefault((coding, new.stop), flip)
    best, chosen = (0.0, 0.0), None
    for flip in codings.values():
        # The header and a sample of data are enough, and far quicker to walk than the file.
        head = parse(Markers(flip.applied(data[: flip.outline.stop + trial.SAMPLE_BYTES])))
        if not head.is_complete or not head.scans[0].carries_levels:
            continue
        stream = trial.stretch(head.markers, head.scans[0].start, head.scans[0].stop)
        tried = trial.of_first_scan(head, stream, TRIAL_MCUS)
        score = (
            (round(1 - tried.broken_share, 3), round(tried.merit, 2))
            if tried.decodes
            else (0.0, 0.0)
        )
        if score > best:
            best, chosen = score, flip
    if chosen is None:
        return None
    finding = Wrong.BIT.at(chosen.byte, segment=NAMES[chosen.segment.marker])
    return parse(Markers(chosen.applied(data))), finding


def _is_likely(flip: Flip, own: Outline) -> bool:
    """False if the change only stretches a metadata segment over what may be stray bytes."""
    longer = flip.segment
    shorter = next((part for part in own.parts if part.start == longer.start), None)
    if longer.marker not in METADATA or shorter is None or shorter.stop >= longer.stop:
        return True
    if longer.body.startswith(_EXIF) and _exif_size(longer) > len(shorter.body):
        return True
    remainder = longer.body[len(shorter.body) :]
    is_whole_jfif = shorter.body.startswith(b"JFIF\0") and len(shorter.body) >= 14
    is_cut_jfif = longer.body.startswith(b"JFIF\0") and not is_whole_jfif
    return is_cut_jfif or (len(remainder.strip(b"\0")) >= SURE_REMAINDER and not is_whole_jfif)


def _exif_size(segment: Segment) -> int:
    """How many bytes of its body the directories of an EXIF segment use."""
    tiff = segment.body[len(_EXIF) :]
    order, reach = "<" if tiff.startswith(b"II") else ">", 0
    try:
        waiting = [struct.unpack_from(order + "I", tiff, 4)[0]]
        for directory in waiting:
            (count,) = struct.unpack_from(order + "H", tiff, directory)
            stop, thumbnail = directory + 2 + 12 * count, 0
            for at in range(directory + 2, stop, 12):
                tag, kind, number, value = struct.unpack_from(order + "HHII", tiff, at)
                size = number * _TYPE_BYTES.get(kind, 0)
                thumbnail += value * (tag in _THUMBNAIL_TAGS)
                reach = max(reach, stop, (value + size) * (size > 4), thumbnail)
                if tag in _DIRECTORY_TAGS and value not in waiting and len(waiting) < 8:
                    waiting.append(value)
            if len(waiting) < 8 and (following := struct.unpack_from(order + "I", tiff, stop)[0]):
                waiting.append(following)
    except struct.error:
        pass
    return len(_EXIF) + reach if reach <= len(tiff) else 0
