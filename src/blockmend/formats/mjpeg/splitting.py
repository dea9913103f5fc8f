"""Cuts a raw or multipart stream into frames, and joins them again with all that lay between."""

import itertools
import re
import statistics
from collections import deque
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

from blockmend.formats.jpeg.codec.extent import PICTURE_START
from blockmend.formats.jpeg.codec.segments import SOS
from blockmend.formats.mjpeg.detection import PART_TYPE, header_segments

CHUNK_BYTES = 1 << 20
MOST_FRAME_BYTES = 1 << 26
# Less than this is no frame, unless it starts as one.
FEWEST_FRAME_BYTES = 128
# This many times the usual size may be two frames whose joint is gone. It lies in that range.
DOUBLE, JOINT_RANGE = 1.5, (0.6, 1.4)
_TEXT = bytes(range(32, 127)) + b"\r\n\t"
_PART_HEADER_END = re.compile(rb"(?:[ -~]*\r?\n){1,16}?\r?\n")
_LENGTH = re.compile(rb"(?i)(content-length: *)(\d{1,12})")
_END = b"\xff\xd9"
_SCAN_HEADER = re.compile(rb"\xff\xda\x00\x0c\x03.{6}\x00\x3f\x00", re.DOTALL)
_ZEROS = re.compile(rb"\x00{64}")


class Part(NamedTuple):
    """A frame, and what comes before it. The last part of a stream may have no frame."""

    before: bytes
    data: bytes
    offset: int
    """Of the frame in the file."""

    def with_frame(self, data: bytes) -> bytes:
        """The part's bytes, with this in place of its frame."""
        if data == self.data:
            return self.before + data
        return _LENGTH.sub(rb"\g<1>%d" % len(data), self.before) + data


def split(file: IO[bytes]) -> Iterator[Part]:
    """The parts, which together are exactly the file."""
    sizes: deque[int] = deque(maxlen=9)
    before, offset = b"", 0
    pieces = itertools.chain(_pieces(file), [(b"", b"")])
    for (text, piece), (_, following) in itertools.pairwise(pieces):
        before += text
        offset += len(text)
        for data in _unmerged(piece, tuple(sizes), len(_without_filler(following))):
            frame = _without_filler(data)
            if len(frame) >= FEWEST_FRAME_BYTES or PICTURE_START.match(frame):
                sizes.append(len(frame))
                yield Part(before, frame, offset)
                before = data[len(frame) :]
            else:
                before += data
            offset += len(data)
        if len(before) > CHUNK_BYTES:
            yield Part(before, b"", offset)
            before = b""
    if before:
        yield Part(before, b"", offset)


def _pieces(file: IO[bytes]) -> Iterator[tuple[bytes, bytes]]:
    """A part's header, if any, and all that follows up to the next header or picture."""
    buffer, text, ended = bytearray(), b"", False
    while buffer or text or not ended:
        boundary = _next_boundary(buffer)
        # A boundary is only believed with enough behind it to have seen the whole of a header.
        unsure = boundary is None or len(buffer) - boundary[0] < CHUNK_BYTES // 8
        if unsure and not ended and len(buffer) < MOST_FRAME_BYTES:
            chunk = file.read(max(CHUNK_BYTES, len(buffer) // 2))
            buffer += chunk
            ended = not chunk
            continue
        start, stop = boundary or (len(buffer), len(buffer))
        yield text, bytes(buffer[:start])
        text = bytes(buffer[start:stop])
        del buffer[:stop]


def _next_boundary(buffer: bytearray) -> tuple[int, int] | None:
    """The span of the next part header, or an empty one at the next picture."""
    # Thumbnails lie in the header.
    skip = header_end(buffer) if PICTURE_START.match(buffer) else 0
    picture = PICTURE_START.search(buffer, skip)
    limit = picture.start() if picture else len(buffer)
    part = PART_TYPE.search(buffer, skip, limit)
    if part and (end := _PART_HEADER_END.match(buffer, part.end())):
        return len(buffer[: part.start()].rstrip(_TEXT)), end.end()
    return (limit, limit) if picture else None


def header_end(data: bytes | bytearray) -> int:
    """Of a whole header. Sound in a container may look like the start of one."""
    return next((s.stop for s in header_segments(data, 0) if s.marker == SOS), 2)


def _without_filler(data: bytes) -> bytes:
    """Up to the end marker, if only padding or text follows it."""
    bare = data.rstrip(_TEXT + b"\x00\xff")
    return bare if bare.endswith(_END) or not bare else data


def _unmerged(piece: bytes, sizes: Sequence[int], following: int) -> Iterator[bytes]:
    """Part two frames when the second has lost its start. The sizes are those of frames around."""
    # With no frames before, the first end marker stands in for the usual size.
    sizes = sizes or [piece.find(_END, header_end(piece)) + 1]
    while joint := _joint(piece, sizes, following):
        # An end marker may be found past a joint that has lost its own.
        inner = _joint(piece[:joint], sizes, following) or joint
        yield piece[:inner]
        piece = piece[inner:]
    yield piece


def _joint(piece: bytes, sizes: Sequence[int], following: int) -> int | None:
    """A camera's frames can grow or shrink at a stroke, so weak signs need all sizes to agree."""
    length, start, usual = len(_without_filler(piece)), header_end(piece), statistics.median(sizes)
    low, high = JOINT_RANGE
    if 0 < DOUBLE * (least := min(usual, sizes[-1])) < length:
        end = piece.find(_END, max(int(low * least), start), int(length / high))
        if end > 0:
            return end + len(_END)
    for sign, size in ((_SCAN_HEADER, usual), (_ZEROS, max(usual, sizes[-1], following))):
        span = max(int(low * size), start), int(high * size)
        if 0 < DOUBLE * size < length and (match := sign.search(piece, *span)):
            return match.start()
    return None
