"""Mends the chain of chunks in an AVI file as it is read.

Where bytes are cut out or overwritten, FFmpeg follows the stated sizes and the index into the
middle of other frames. Here it gets the chunks as they really lie, and no index.
"""

import io
import re
import struct
from collections.abc import Iterator
from typing import IO, Any

from blockmend.formats.mjpeg.splitting import MOST_FRAME_BYTES

MOST_HEADER_BYTES = 1 << 20
SEARCH_BYTES = 1 << 20
_HEADER = struct.Struct("<4sI")
_LIST_HEADER_BYTES = 12
_MEDIA = re.compile(rb"\d\d(?:d[cb]|wb)")
_ANY_CHUNK = re.compile(rb"\d\d(?:d[cb]|wb|pc|tx|ix)|ix\d\d|JUNK|idx1|LIST|RIFF")
_LIKELY_CHUNK = re.compile(rb"\d\d(?:d[cb]|wb)...[\0-\3]|idx1.{4}\d\d", re.DOTALL)
_END = b"\xff\xd9"
_AS_LONG_AS_CAN_BE = struct.pack("<I", 0xFFFFFFF0)


def mended_view(file: IO[bytes]) -> IO[bytes] | None:
    """The file with a sound chain, to be read once; None if its own is sound, or past help."""
    head = file.read(MOST_HEADER_BYTES)
    match = re.search(rb"LIST....movi", head, re.DOTALL)
    broken = match and not all(sound for *_, sound in _chunks(file, match.end()))
    file.seek(0)
    if not match or not broken:
        return None
    header = head[:4] + _AS_LONG_AS_CAN_BE + head[8 : match.start() + 4] + _AS_LONG_AS_CAN_BE
    return io.BufferedReader(_Joined(_rewritten(file, header + b"movi")))


def _read(file: IO[bytes], at: int, size: int) -> bytes:
    file.seek(at)
    return file.read(size)


def _chunks(file: IO[bytes], at: int) -> Iterator[tuple[bytes, int, int, int, bool]]:
    """Name, start of data, stated size, real size, and whether the two agree."""
    length = file.seek(0, io.SEEK_END)
    while at + _HEADER.size <= length:
        name, size = _HEADER.unpack(_read(file, at, _HEADER.size))
        start = at + _HEADER.size
        after = start + size + size % 2
        if name in (b"LIST", b"RIFF"):
            at += _LIST_HEADER_BYTES
        elif name == b"idx1" and _read(file, after, 4) != b"RIFF":
            return
        elif after == length or _ANY_CHUNK.match(_read(file, after, 4)):
            yield name, start, size, size, True
            at = after
        else:
            at = _next_chunk(file, start, length)
            yield name, start, size, at - start, False


def _next_chunk(file: IO[bytes], at: int, length: int) -> int:
    while at < length:
        if match := _LIKELY_CHUNK.search(_read(file, at, SEARCH_BYTES + _LIST_HEADER_BYTES)):
            return at + match.start()
        at += SEARCH_BYTES
    return length


def _rewritten(file: IO[bytes], header: bytes) -> Iterator[bytes]:
    yield header
    video = b"00dc"
    for name, start, stated, real, sound in _chunks(file, len(header)):
        if sound and not _MEDIA.match(name):
            continue
        data = _read(file, start, min(real, MOST_FRAME_BYTES))
        own, rest = data[:stated], data[stated + stated % 2 :]
        if _MEDIA.match(name) and name.endswith(b"wb"):
            # Sound keeps its length, or all that follows would come early.
            yield _chunk(name, own.ljust(stated, b"\0") if stated <= SEARCH_BYTES else own)
        elif _MEDIA.match(name):
            video = name
            yield _chunk(name, own)
        else:
            rest = data
        if _END in rest[-SEARCH_BYTES:] and b"\xff\x00" in rest:
            yield _chunk(video, rest[max(rest.find(b"\xff\xd8\xff", 0, 16), 0) :])


def _chunk(name: bytes, data: bytes) -> bytes:
    return _HEADER.pack(name, len(data)) + data + bytes(len(data) % 2)


class _Joined(io.RawIOBase):
    """Pieces of bytes as one file."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._left = pieces, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._left = self._left or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(self._left))
        buffer[:size], self._left = self._left[:size], self._left[size:]
        return size
