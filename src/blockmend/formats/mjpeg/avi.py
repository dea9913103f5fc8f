"""Mends the chain of chunks in an AVI file as it is read.

Where bytes are cut out or overwritten, FFmpeg follows the stated sizes and the index into the
middle of other frames. Here it gets the chunks as they really lie, and no index.

AVI has no times but the count of its chunks. So if the index shows that no byte has moved, chunks
are taken from where it says, even those of which nothing is left.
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
_INDEX_ENTRY = struct.Struct("<4s4xII")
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
    movi = match.end() - 4
    pieces = _by_index if _has_true_index(file, movi) else _rewritten
    file.seek(0)
    return io.BufferedReader(_Joined(pieces(file, header + b"movi")))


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


def _indexed(file: IO[bytes], movi: int) -> Iterator[tuple[bytes, int, int]]:
    """Name, start of data and size of each chunk, if an index after the list covers them all."""
    at = movi + int.from_bytes(_read(file, movi - 4, 4), "little")
    head, length = _read(file, at, _HEADER.size), file.seek(0, io.SEEK_END)
    stop = at + _HEADER.size + int.from_bytes(head[4:], "little")
    if head[:4] != b"idx1" or stop > length or _read(file, stop, 4) == b"RIFF":
        return
    base = None
    for entry in range(at + _HEADER.size, stop - _INDEX_ENTRY.size + 1, _INDEX_ENTRY.size):
        name, offset, size = _INDEX_ENTRY.unpack(_read(file, entry, _INDEX_ENTRY.size))
        if base is None:
            # Offsets count from the list in most files, and from the start in some.
            base = movi if offset < movi else 0
        if name != b"rec ":
            yield name, base + offset + _HEADER.size, size


def _has_true_index(file: IO[bytes], movi: int) -> bool:
    """Whether its chunks follow one another, and most of them lie where it says."""
    end, votes, length = movi, 0, file.seek(0, io.SEEK_END)
    for name, start, size in _indexed(file, movi):
        fits = end + _HEADER.size <= start <= length - size and size <= MOST_FRAME_BYTES
        if not fits or not _ANY_CHUNK.match(name):
            return False
        found = _read(file, start - _HEADER.size, _HEADER.size) == _HEADER.pack(name, size)
        end, votes = start + size, votes + (1 if found else -1)
    return votes > 0


def _by_index(file: IO[bytes], header: bytes) -> Iterator[bytes]:
    yield header
    for name, start, size in _indexed(file, len(header) - 4):
        if _MEDIA.match(name):
            yield _chunk(name, _read(file, start, size))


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
