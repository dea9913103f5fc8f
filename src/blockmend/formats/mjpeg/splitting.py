"""Cuts a raw or multipart stream into frames, and joins them again with all that lay between."""

import re
import statistics
from collections import deque
from collections.abc import Iterator
from typing import IO, NamedTuple

from blockmend.formats.jpeg.extent import PICTURE_START
from blockmend.formats.jpeg.segments import SOS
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
_JOINTS = (
    re.compile(rb"(?<=\xff\xd9)"),
    re.compile(rb"\xff\xda\x00\x0c\x03.{6}\x00\x3f\x00", re.DOTALL),
    re.compile(rb"\x00{64}"),
)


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
    for text, piece in _pieces(file):
        before += text
        offset += len(text)
        for data in _unmerged(piece, statistics.median(sizes) if sizes else None):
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
    return bare if bare.endswith(b"\xff\xd9") or not bare else data


def _unmerged(piece: bytes, usual: float | None) -> Iterator[bytes]:
    """Part two frames when the second has lost its start."""
    # With no frames before, the first end marker stands in for the usual size.
    usual = usual or piece.find(b"\xff\xd9", header_end(piece)) + 1
    while usual and len(_without_filler(piece)) > DOUBLE * usual:
        low, high = (int(share * usual) for share in JOINT_RANGE)
        matches = (joint.search(piece, max(low, header_end(piece)), high) for joint in _JOINTS)
        if (match := next(filter(None, matches), None)) is None:
            break
        yield piece[: match.start()]
        piece = piece[match.start() :]
    yield piece
