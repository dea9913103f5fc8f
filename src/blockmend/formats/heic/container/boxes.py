"""Boxes, and the numbers in them (ISO/IEC 14496-12)."""

from collections.abc import Iterator
from typing import NamedTuple

from blockmend.core.errors import UnreadableError
from blockmend.core.limits import MAX_BOXES

HEADER_BYTES = 8


class BrokenIndexError(UnreadableError):
    """The boxes that describe the picture are gone, or make no sense."""


class Span(NamedTuple):
    """Where a box lies. Its end may be past that of the file."""

    kind: bytes
    start: int
    body: int
    end: int


class Fields:
    """Reads the numbers of a box in order."""

    def __init__(self, content: bytes) -> None:
        self._content, self.at = content, 0

    def take(self, size: int) -> bytes:
        self.at += size
        if self.at > len(self._content):
            raise BrokenIndexError("a box of its index ends early")
        return self._content[self.at - size : self.at]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def version_and_flags(self) -> tuple[int, int]:
        return self.number(1), self.number(3)


def spans(data: bytes, start: int = 0) -> Iterator[Span]:
    """The boxes from `start` on, as long as they look like boxes."""
    for _ in range(MAX_BOXES):
        size, kind = int.from_bytes(data[start : start + 4]), data[start + 4 : start + 8]
        body = start + HEADER_BYTES
        if size == 1:
            size, body = int.from_bytes(data[body : body + 8]), body + 8
        end = start + size if size else len(data)
        if len(kind) < 4 or not kind.replace(b" ", b"a").isalnum() or end < body:
            return
        yield Span(kind, start, body, end)
        start = end


def children(content: bytes, start: int = 0) -> list[Span]:
    """The boxes that fill another from `start` on."""
    found = list(spans(content, start))
    if (found[-1].end if found else start) != len(content):
        raise BrokenIndexError("the boxes of its index do not fit together")
    return found


def box(kind: bytes, *parts: bytes) -> bytes:
    return b"".join(((HEADER_BYTES + sum(map(len, parts))).to_bytes(4), kind, *parts))


def full_box(kind: bytes, version: int, flags: int, *parts: bytes) -> bytes:
    return box(kind, bytes([version]), flags.to_bytes(3), *parts)
