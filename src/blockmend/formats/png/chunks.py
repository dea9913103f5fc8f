"""Walks a PNG's chunks through damage, and writes them."""

import enum
import re
import zlib
from dataclasses import dataclass, replace

from blockmend.core.errors import LimitError
from blockmend.core.limits import MAX_HARMED_CHUNKS
from blockmend.core.types import Finding
from blockmend.formats.png.checksum import wrong_bit

SIGNATURE, HEADER_END = b"\x89PNG\r\n\x1a\n", 33
# A chunk's length, name and checksum.
FRAME_BYTES = 12
DATA = (b"IDAT", b"fdAT")
_ANY_HEAD = re.compile(rb"[\0-\x7f]...[A-Za-z]{2}[A-Z][A-Za-z]", re.DOTALL)
_KNOWN_NAME = re.compile(
    rb"IDAT|IEND|PLTE|tRNS|acTL|fcTL|fdAT|iCCP|sRGB|gAMA|cHRM|pHYs|eXIf|tEXt|zTXt|iTXt|tIME|bKGD"
)
# Lengths that reach over other chunks may have so many times the file's size checked.
MOST_CHECKED = 8


class State(enum.Enum):
    SOUND = enum.auto()
    CORRECTED = enum.auto()
    HARMED = enum.auto()
    CUT_OFF = enum.auto()


@dataclass(frozen=True)
class Chunk:
    name: bytes
    body: bytes
    start: int = 0
    """Of the body, in the file."""
    state: State = State.SOUND
    finding: Finding | None = None
    """What was corrected."""

    @property
    def is_whole(self) -> bool:
        return self.state in (State.SOUND, State.CORRECTED)

    def __bytes__(self) -> bytes:
        checksum = zlib.crc32(self.body, zlib.crc32(self.name))
        return b"".join([len(self.body).to_bytes(4), self.name, self.body, checksum.to_bytes(4)])


def walk(data: bytes) -> tuple[list[Chunk], bytes]:
    """The chunks after the header, and what follows the last."""
    chunks: list[Chunk] = []
    at, harmed, budget = HEADER_END, 0, MOST_CHECKED * len(data)
    while at + 8 <= len(data) and not (chunks and chunks[-1].name == b"IEND"):
        end = at + FRAME_BYTES + int.from_bytes(data[at : at + 4])
        if end <= len(data) and (budget := budget - (end - at)) >= 0 and _holds(data, at, end):
            chunks.append(Chunk(data[at + 4 : at + 8], data[at + 8 : end - 4], at + 8))
        elif (harmed := harmed + 1) > MAX_HARMED_CHUNKS:
            raise LimitError(f"more chunks are damaged than the limit of {MAX_HARMED_CHUNKS:,}")
        else:
            chunk, end = _harmed(data, at, end, chunks[-1].name if chunks else b"")
            chunks.append(chunk)
        at = end
    return _with_first_data(chunks), data[at:]


def chunk_at(data: bytes, at: int, end: int) -> Chunk:
    """The chunk that fills those bytes, corrected if its checksum tells how."""
    covered, stated = data[at + 4 : end - 4], int.from_bytes(data[end - 4 : end])
    difference = zlib.crc32(covered) ^ stated
    chunk = Chunk(covered[:4], covered[4:], at + 8, State.CORRECTED)
    if not difference and int.from_bytes(data[at : at + 4]) == len(chunk.body):
        return replace(chunk, state=State.SOUND)
    if not difference:
        problem = "the length of a chunk is wrong"
        return replace(chunk, finding=Finding("header", problem, "corrected it", at))
    if difference.bit_count() == 1:
        byte = end - 1 - (difference.bit_length() - 1) // 8
    elif (bit := wrong_bit(covered, stated)) is not None:
        mended, byte = bytearray(covered), at + 4 + bit // 8
        mended[bit // 8] ^= 1 << bit % 8
        chunk = replace(chunk, name=bytes(mended[:4]), body=bytes(mended[4:]))
    else:
        return replace(chunk, state=State.HARMED)
    action = "flipped it back, as the checksum shows"
    return replace(chunk, finding=Finding("flipped-bit", "one bit is wrong", action, byte))


def _holds(data: bytes, at: int, end: int) -> bool:
    return zlib.crc32(memoryview(data)[at + 4 : end - 4]).to_bytes(4) == data[end - 4 : end]


def _harmed(data: bytes, at: int, stated_end: int, before: bytes) -> tuple[Chunk, int]:
    """All up to the next head of a chunk, and where that is."""
    name = data[at + 4 : at + 8]
    if not _ANY_HEAD.match(data, at) or (before in DATA and not _KNOWN_NAME.match(name)):
        name = before if before in DATA else b""
    known = _KNOWN_NAME.search(data, at + FRAME_BYTES + 4)
    end = known.start() - 4 if known else len(data)
    if stated_end < end and (name == b"IEND" or _ANY_HEAD.match(data, stated_end)):
        end = stated_end
    if not known and stated_end > len(data):
        return Chunk(name, data[at + 8 : stated_end - 4], at + 8, State.CUT_OFF), end
    chunk = chunk_at(data, at, end)
    return chunk if chunk.is_whole else replace(chunk, name=name), end


def _with_first_data(chunks: list[Chunk]) -> list[Chunk]:
    """If the start of the data is lost, what is left of it has passed for another chunk."""
    first = next((n for n, one in enumerate(chunks) if one.name in (*DATA, b"IEND")), len(chunks))
    opening = chunks[first].body[:2] if first < len(chunks) else b""
    starts_stream = len(opening) == 2 and opening[0] & 15 == 8 and int.from_bytes(opening) % 31 == 0
    if first and not starts_stream and not chunks[first - 1].is_whole:
        chunks[first - 1] = replace(chunks[first - 1], name=b"IDAT")
    return chunks
