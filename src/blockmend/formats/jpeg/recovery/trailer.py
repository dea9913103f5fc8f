"""Finds what follows a picture when damage has covered the end marker between them."""

import re
from dataclasses import replace

from blockmend.formats.jpeg.codec import metadata
from blockmend.formats.jpeg.codec.extent import PICTURE_START, Markers
from blockmend.formats.jpeg.codec.structure import Structure, parse

# The first box of an MP4 file, as in a motion photo: a short length, its name, and a brand.
_VIDEO = re.compile(rb"\x00\x00\x00[\x10-\x40]ftyp[\w ]{4}")
# XMP counts a video's place from the end of the file, which damage before it leaves true.
_VIDEO_LENGTH = re.compile(
    rb'MicroVideoOffset="(\d{1,10})"|"video/[\w-]+"[^>]{0,200}?Length="(\d{1,10})"'
)


def parted(structure: Structure) -> tuple[Structure, bytes]:
    """The picture alone, and what its last scan would otherwise run on into."""
    data, frame, first = structure.data, structure.frame, structure.scans[0].start
    assert frame is not None
    start = min((at for at in _starts(structure) if first < at), default=len(data))
    if start >= structure.scans[-1].far_stop:
        return structure, b""
    markers = Markers(data[:start])
    *earlier, last = (scan for scan in structure.scans if scan.start < start)
    stop, far_stop = markers.scan_stops(last.start, frame, more_scans=False)
    scans = [*earlier, replace(last, stop=stop, far_stop=far_stop)]
    end = far_stop if data.startswith(b"\xff\xd9", far_stop) and far_stop < start else None
    return replace(structure, markers=markers, scans=scans, end=end), data[start:]


def _starts(structure: Structure) -> list[int]:
    data, first = structure.data, structure.scans[0].start
    listed = metadata.listed_pictures(structure.metadata, data[first:])
    starts = [first + span.start for span in listed if _has_a_start(structure, first + span.start)]
    if (at := data.find(b"ftyp", first)) > 0 and (video := _VIDEO.search(data, at - 4)):
        starts.append(video.start())
    xmp = metadata.for_pixels(structure.metadata).xmp or b""
    if (length := _VIDEO_LENGTH.search(xmp)) and data.find(b"moov", first) > 0:
        at = len(data) - int(length[1] or length[2])
        starts += [at] * (at < data.rfind(b"moov") and not _VIDEO.search(data, first))
    last = data.rfind(b"\xff\xd8\xff", first)
    if not listed and last > 0 and PICTURE_START.match(data, last):
        starts += [last] * _is_preview(structure, last)
    return starts


def _has_a_start(structure: Structure, at: int) -> bool:
    """Whether a listed picture starts here, or blank bytes show why it does not.

    A list that an editor left behind may point into the picture's own data.
    """
    head = structure.data[max(at, 0) : at + 8]
    return head.startswith(b"\xff\xd8\xff") or len(set(head)) == 1


def _is_preview(structure: Structure, at: int) -> bool:
    """Whether a smaller picture starts here, and ends the file."""
    other, frame = parse(Markers(structure.data[at:])), structure.frame
    if not frame or not other.frame or other.end is None or other.frame.width >= frame.width:
        return False
    return len(other.data[other.end + 2 :].strip(b"\x00\xff")) < other.end
