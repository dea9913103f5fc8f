"""The JPEG that a camera puts into a raw file, often at full size."""

import contextlib
import io
import itertools
from collections import Counter
from typing import NamedTuple

from PIL import Image, JpegImagePlugin

from blockmend.formats.jpeg.codec.extent import PICTURE_START
from blockmend.formats.jpeg.codec.preview import MOST_PREVIEW_PIXELS
from blockmend.formats.jpeg.codec.segments import APP1, SOS, segment_at
from blockmend.formats.raster.picture import ORIENTATION_TAG
from blockmend.formats.raw.signature import MAKE, directories, text_of, value_of

# Sensor data looks like the start of a JPEG about once in a megabyte.
MOST_STARTS, MOST_SEGMENTS = 2048, 64
# More JPEGs of one size than this are the tiles of a lossy DNG.
MOST_ALIKE = 2
_LOSSY_FRAMES = (0xC0, 0xC1, 0xC2)
_TEXT_TAGS = (MAKE, 272, 306)
_CANON_DIRECTORY, _MOST_EXIF_BYTES = b"CMT1", 1 << 20
_GUIDE_QUALITY = 95


class Embedded(NamedTuple):
    width: int
    height: int
    start: int
    end: int
    has_exif: bool


def largest_jpeg(data: bytes) -> Embedded | None:
    """Makers list it in many ways, and a damaged file in none, so it is searched for."""
    starts = (
        match.start() for match in itertools.islice(PICTURE_START.finditer(data), MOST_STARTS)
    )
    found = [one for start in starts if (one := _jpeg_at(data, start))]
    sizes = Counter(one[:2] for one in found)
    pictures = (one for one in found if sizes[one[:2]] <= MOST_ALIKE)
    largest = max(pictures, key=lambda one: one.width * one.height, default=None)
    if largest is None:
        return None
    end = data.find(b"\xff\xd9", largest.end)
    return largest._replace(end=len(data) if end < 0 else end + 2)


def as_file(data: bytes, jpeg: Embedded) -> bytes:
    """Its own bytes. One with no EXIF gets the raw file's orientation, camera and date."""
    own = data[jpeg.start : jpeg.end]
    if jpeg.has_exif:
        return own
    if data[4:8] == b"ftyp":
        start = data.find(_CANON_DIRECTORY) + len(_CANON_DIRECTORY)
        data = data[start : start + _MOST_EXIF_BYTES]
    tags, exif = next(directories(data), {}) if data[:2] in (b"II", b"MM") else {}, Image.Exif()
    exif.update({n: text.decode("latin-1") for n in _TEXT_TAGS if (text := text_of(data, tags, n))})
    if 1 <= (orientation := value_of(tags, ORIENTATION_TAG)) <= 8:
        exif[ORIENTATION_TAG] = orientation
    if not exif:
        return own
    body = exif.tobytes()
    return own[:2] + bytes([0xFF, APP1]) + (len(body) + 2).to_bytes(2) + body + own[2:]


def as_guide(data: bytes) -> bytes:
    """A raw file's JPEG, small enough to guide a repair; empty if it has none."""
    jpeg = largest_jpeg(data)
    own = data[jpeg.start : jpeg.end] if jpeg else b""
    if not jpeg or jpeg.width * jpeg.height <= MOST_PREVIEW_PIXELS:
        return own
    step = next((n for n in (2, 4) if jpeg.width * jpeg.height < MOST_PREVIEW_PIXELS * n * n), 0)
    file = io.BytesIO()
    with contextlib.suppress(OSError, SyntaxError, ValueError, ZeroDivisionError):
        image = JpegImagePlugin.JpegImageFile(io.BytesIO(own))
        image.draft(None, (jpeg.width // step, jpeg.height // step))
        image.save(file, "JPEG", quality=_GUIDE_QUALITY)
    return file.getvalue()


def _jpeg_at(data: bytes, start: int) -> Embedded | None:
    """Its `end` is that of its header. Sensor data in lossless JPEG does not count."""
    at, size, has_exif = start + 2, (0, 0), False
    for _ in range(MOST_SEGMENTS):
        if (segment := segment_at(data, at)) is None:
            return None
        body, at = segment.body, segment.stop
        has_exif |= segment.marker == APP1 and body.startswith(b"Exif")
        if segment.marker in _LOSSY_FRAMES and body[:1] == b"\x08":
            size = int.from_bytes(body[3:5]), int.from_bytes(body[1:3])
        if segment.marker == SOS:
            return Embedded(*size, start, at, has_exif) if all(size) else None
    return None
