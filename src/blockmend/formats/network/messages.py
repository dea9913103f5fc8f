"""Takes an RTSP connection apart: messages, and the packets between them (RFC 2326, 10.12)."""

import re
from collections.abc import Iterator
from typing import NamedTuple

MOST_HEAD_BYTES, MOST_BODY_BYTES = 1 << 14, 1 << 16
# A packet of RTP's version 2 on one of the first channels, or an answer, or a request.
_START = re.compile(
    rb"\$[\0-\x0f]..[\x80-\xbf]|RTSP/1\.\d \d{3}|[A-Z_]{4,13} (\*|rtsp:)", re.DOTALL
)
_LONGEST_START = 20
_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")


class Message(NamedTuple):
    status: int | None
    """None for a request."""
    headers: list[tuple[str, str]]
    """With names in lower case."""
    body: bytes

    def header(self, name: str) -> str:
        return next((value for key, value in self.headers if key == name), "")


class Record(NamedTuple):
    """A packet that came inside the connection."""

    channel: int
    data: bytes


class Splitter:
    """Takes one direction's bytes as they come. It passes over what makes no sense."""

    def __init__(self) -> None:
        self._held = bytearray()

    def feed(self, data: bytes) -> Iterator[Message | Record]:
        held = self._held
        held += data
        while start := _START.search(held):
            del held[: start.start()]
            size, item = self._record() if held.startswith(b"$") else self._message()
            if size > len(held):
                return
            del held[:size]
            if item:
                yield item
        del held[:-_LONGEST_START]

    def _record(self) -> tuple[int, Record]:
        size = 4 + int.from_bytes(self._held[2:4])
        return size, Record(self._held[1], bytes(self._held[4:size]))

    def _message(self) -> tuple[int, Message | None]:
        end = _END_OF_HEAD.search(self._held, 0, MOST_HEAD_BYTES)
        if end is None:
            return (1 if len(self._held) >= MOST_HEAD_BYTES else MOST_HEAD_BYTES), None
        first, *lines = re.split(r"[\r\n]+", self._held[: end.start()].decode("utf-8", "replace"))
        pairs = (line.partition(":") for line in lines)
        headers = [(name.strip().lower(), value.strip()) for name, _, value in pairs]
        message = Message(int(first[9:12]) if first.startswith("RTSP/") else None, headers, b"")
        length = re.match(r"[0-9]{1,9}", message.header("content-length"))
        size = end.end() + min(int(length[0]) if length else 0, MOST_BODY_BYTES)
        return size, message._replace(body=bytes(self._held[end.end() : size]))
