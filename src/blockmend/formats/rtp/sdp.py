"""Reads what a receiver needs from a session description (RFC 8866)."""

import re
from typing import NamedTuple

from blockmend.core.errors import UnreadableError
from blockmend.formats.rtp.packet import JPEG_PAYLOAD_TYPE

MOST_BYTES = 1 << 16
# Cameras state the size like this when it is past the 2040 pixels that the packets can.
_SIZE = re.compile(r"^a=(?:x-dimensions: *|framesize:\d+ +)(\d{1,5})[,-](\d{1,5})\b", re.MULTILINE)
LARGEST_SIDE = LARGEST_PORT = 65535


class Session(NamedTuple):
    port: int
    address: str | None
    """Where the sender sends to."""
    size: tuple[int, int] | None


def parse(data: bytes) -> Session:
    """The first JPEG video that a description offers."""
    shared, *media = re.split(r"(?m)^m=", data[:MOST_BYTES].decode("utf-8", "replace"))
    for section in media:
        line = re.match(r"video +(\d{1,5})\S* +RTP/AVPF?\b([ \d]*)", section, re.ASCII)
        named = re.search(r"(?im)^a=rtpmap:\d+ +JPEG/", section)
        if (
            line
            and int(line[1]) <= LARGEST_PORT
            and (named or str(JPEG_PAYLOAD_TYPE) in line[2].split())
        ):
            address = re.search(r"(?m)^c=IN IP[46] +([^/\s]+)", f"{section}\n{shared}")
            match = _SIZE.search(f"{section}\n{shared}")
            size = (int(match[1]), int(match[2])) if match else None
            fits = size and max(size) <= LARGEST_SIDE
            return Session(int(line[1]), address[1] if address else None, size if fits else None)
    raise UnreadableError("it describes no JPEG video over RTP")
