"""Tells Motion JPEG from a single picture, and from other files that hold JPEGs."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from blockmend.core.streams import Recording
from blockmend.formats.jpeg.codec import segments
from blockmend.formats.jpeg.codec.extent import PICTURE_START
from blockmend.formats.jpeg.codec.segments import APP1, APP2, DECODED_FRAMES, SOS, Segment
from blockmend.formats.raster.signatures import format_of
from blockmend.formats.source import open_bytes
from blockmend.formats.tiff.lost.signature import ends_in_directory
from blockmend.formats.video.signatures import SIGNATURE_BYTES, container_of

# So much is searched for frames: of a file that starts as Motion JPEG may, and of any other.
LIKELY_HEAD_BYTES, OTHER_HEAD_BYTES = 1 << 23, 1 << 19
MOST_STARTS, MOST_SEGMENTS = 16, 64
PART_TYPE = re.compile(rb"[Cc]ontent-[Tt]ype: *image/jpe?g")
_CODEC_NAMES = re.compile(rb"vids(MJPG|mjpg)|stsd.{12}(jpeg|mjpa)|V_MJPEG", re.DOTALL)
_AVI_FRAME = re.compile(rb"0\ddc....\xff\xd8\xff", re.DOTALL)
# The end of a frame, padding, and the start of the next.
_JOINT = re.compile(rb"\xff\xd9[\0\xff\r\n]{0,4096}?\xff\xd8\xff")


@dataclass(frozen=True)
class Stream:
    """A file of Motion JPEG, which is read bit by bit."""

    source: Path | bytes
    form: str
    """"raw", "multipart", or a container's name."""

    def open(self) -> IO[bytes]:
        return open_bytes(self.source)


def find(source: Path | bytes) -> Recording | None:
    """For the registry."""
    if (stream := find_stream(source)) is None:
        return None
    from blockmend.formats.mjpeg.recording import MotionJpeg

    return MotionJpeg(stream)


def find_stream(source: Path | bytes) -> Stream | None:
    """The stream, if this is one."""
    if isinstance(source, Path) and not source.is_file():
        return None
    with open_bytes(source) as file:
        head = file.read(SIGNATURE_BYTES)
        container, picture = container_of(head), format_of(head)
        if picture not in (None, "jpeg"):
            return None
        likely = container or picture or PART_TYPE.search(head)
        head += file.read(LIKELY_HEAD_BYTES if likely else OTHER_HEAD_BYTES)
        form = _form(head, container, starts_as_jpeg=picture is not None)
        # The JPEG tiles of a TIFF that lost its start follow each other too.
        if form == "raw" and not picture and ends_in_directory(file):
            return None
    return Stream(source, form) if form else None


def header_segments(data: bytes | bytearray, start: int) -> Iterator[Segment]:
    """The segments of the JPEG that starts there, up to its first scan or its first flaw."""
    at = start + 2
    for _ in range(MOST_SEGMENTS):
        length = int.from_bytes(data[at + 2 : at + 4], "big")
        if not (segment := segments.segment_at(bytes(data[at : at + length + 2]), 0)):
            return
        yield Segment(segment.marker, segment.body, at)
        if segment.marker == SOS:
            return
        at += segment.stop


def size_of(data: bytes, start: int = 0) -> tuple[int, int] | None:
    """The width and height that the JPEG there claims."""
    found = (s for s in header_segments(data, start) if s.marker in DECODED_FRAMES)
    frame = next(filter(None, map(segments.parse_frame, found)), None)
    return (frame.width, frame.height) if frame else None


def _form(head: bytes, container: str | None, starts_as_jpeg: bool) -> str | None:
    if container and _CODEC_NAMES.search(head):
        return container
    if starts_as_jpeg and not PICTURE_START.search(head, 1):
        return None
    sizes: Counter[tuple[int, int] | None] = Counter()
    is_photo, at = False, 0
    while sizes.total() < MOST_STARTS and (match := PICTURE_START.search(head, at)):
        found = list(header_segments(head, match.start()))
        if not sizes and any(s.marker == APP2 and s.body.startswith(b"MPF\0") for s in found):
            return None
        is_photo |= any(segment.marker == APP1 for segment in found)
        sizes[size_of(head, match.start())] += 1
        at = found[-1].stop if found and found[-1].marker == SOS else match.end()
    alike = max((count for size, count in sizes.items() if size), default=0)
    if container:
        return container if alike > 2 else None
    if (
        alike
        and not starts_as_jpeg
        and re.search(rb"multipart/x-mixed-replace", head[:SIGNATURE_BYTES])
    ):
        return "multipart"
    if alike < 2:
        return None
    if not starts_as_jpeg and len(_AVI_FRAME.findall(head)) >= alike:
        return "avi"
    if len(PART_TYPE.findall(head)) >= alike - 1 and b"multipart/form-data" not in head:
        return "multipart"
    # Two photographs in a row are what recovery tools make of one, more often than a video.
    return "raw" if _JOINT.search(head) and (alike > 2 or not is_photo) else None
