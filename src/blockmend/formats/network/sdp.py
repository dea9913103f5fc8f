"""Reads what a receiver needs from a session description (RFC 8866)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from blockmend.core.errors import UnreadableError
from blockmend.formats.network.rtp import CLOCK_RATE
from blockmend.formats.registry import PAYLOADS

MOST_BYTES = 1 << 16
# Cameras state the size like this when it is past the 2040 pixels that RTP/JPEG's packets can.
_SIZE = re.compile(r"^a=(?:x-dimensions: *|framesize:\d+ +)(\d{1,5})[,-](\d{1,5})\b", re.MULTILINE)
_MEDIUM = re.compile(r"(video|audio) +(\d{1,5})\S* +RTP/AVPF?\b([ \d]*)", re.ASCII)
LARGEST_SIDE = LARGEST_PORT = 65535
# RFC 3551, section 6.
_STATIC_TYPES = {"0": "PCMU/8000", "8": "PCMA/8000", "26": "JPEG/90000"}


@dataclass(frozen=True)
class Medium:
    """One stream of a session."""

    encoding: str
    """In capitals, such as "H264"."""
    payload_type: int | None = None
    port: int = 0
    clock_rate: int = CLOCK_RATE
    channels: int = 1
    parameters: Mapping[str, str] = field(default_factory=dict)
    size: tuple[int, int] | None = None
    control: str = ""
    """Its address for RTSP."""


class Session(NamedTuple):
    video: Medium
    sound: Medium | None = None
    address: str | None = None
    """Where the sender sends to."""
    control: str = ""


def parse(data: bytes) -> Session:
    """The first video that a description offers and we can read, and its first sound."""
    shared, *sections = re.split(r"(?m)^m=", data[:MOST_BYTES].decode("utf-8", "replace"))
    offers = [(part, medium) for part in sections for medium in _offers(part, shared)]
    sound = next((medium for part, medium in offers if part.startswith("audio")), None)
    for part, medium in offers:
        if part.startswith("video") and medium.encoding in PAYLOADS:
            address = _found(r"c=IN IP[46] +([^/\s]+)", f"{part}\n{shared}")
            return Session(medium, sound, address or None, _found(r"a=control: *(\S+)", shared))
    raise UnreadableError(f"it describes no video over RTP in any of {', '.join(PAYLOADS)}")


def _offers(section: str, shared: str) -> list[Medium]:
    line = _MEDIUM.match(section)
    if not line or int(line[2]) > LARGEST_PORT:
        return []
    match = _SIZE.search(f"{section}\n{shared}")
    size = (int(match[1]), int(match[2])) if match else None
    size = size if size and max(size) <= LARGEST_SIDE else None
    control, offers = _found(r"a=control: *(\S+)", section), []
    for number in dict.fromkeys(word for word in line[3].split()[:32] if len(word) < 4):
        mapped = _found(rf"a=rtpmap:{number} +(\S+)", section) or _STATIC_TYPES.get(number, "")
        if name := re.match(r"([\w.-]+)/([1-9]\d{0,6})(?:/([1-8]))?", mapped, re.ASCII):
            pairs = (
                one.partition("=") for one in _found(rf"a=fmtp:{number} (.*)", section).split(";")
            )
            parameters = {key.strip().lower(): value.strip() for key, _, value in pairs if value}
            rate, channels = int(name[2]), int(name[3] or 1)
            offers.append(
                Medium(
                    name[1].upper(),
                    int(number),
                    int(line[2]),
                    rate,
                    channels,
                    parameters,
                    size,
                    control,
                )
            )
    return offers


def _found(pattern: str, text: str) -> str:
    match = re.search(f"(?im)^{pattern}", text)
    return match[1] if match else ""
