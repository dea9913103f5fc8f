"""One datagram, and the RTP header of RFC 3550."""

import struct
from typing import NamedTuple

CLOCK_RATE = 90_000
"""Ticks in a second, for all video."""
FIRST_DYNAMIC_TYPE = 96
_HEADER, _EXTENSION = struct.Struct(">BBHII"), struct.Struct(">HH")
_PADDED, _EXTENDED, _MARKER = 0x20, 0x10, 0x80
# RTCP's packet types look like these (RFC 5761, section 4).
_CONTROL_TYPES = range(64, FIRST_DYNAMIC_TYPE)


class Datagram(NamedTuple):
    """The payload of a UDP packet, or a record of an RTSP connection."""

    data: bytes
    time: float
    """When it arrived, in seconds."""
    whole: bool = True
    """False if a capture kept only its start."""
    port: int = 0
    """Where it went, which tells a session's streams apart."""


class RtpPacket(NamedTuple):
    sender: int
    sequence: int
    timestamp: int
    last: bool
    """The marker bit, which ends a frame."""
    payload_type: int
    extension: tuple[int, bytes] | None
    """Its profile and its content."""
    payload: bytes
    time: float
    whole: bool


def parse(datagram: Datagram) -> RtpPacket | None:
    """The packet, or None if it is no RTP."""
    data = datagram.data
    if len(data) < _HEADER.size:
        return None
    flags, kind, sequence, timestamp, sender = _HEADER.unpack_from(data)
    if flags >> 6 != 2 or kind & ~_MARKER in _CONTROL_TYPES:
        return None
    if flags & _PADDED and datagram.whole:
        data = data[: max(len(data) - data[-1], 0)]
    at, extension = _HEADER.size + 4 * (flags & 15), None
    if flags & _EXTENDED:
        if at + _EXTENSION.size > len(data):
            return None
        profile, words = _EXTENSION.unpack_from(data, at)
        at += _EXTENSION.size + 4 * words
        extension = profile, data[at - 4 * words : at]
    if at > len(data):
        return None
    last = bool(kind & _MARKER) and datagram.whole
    return RtpPacket(
        sender, sequence, timestamp, last, kind & ~_MARKER, extension, data[at:],
        datagram.time, datagram.whole,
    )  # fmt: skip


def signed(difference: int, bits: int) -> int:
    """The difference between two counters that wrap."""
    half = 1 << (bits - 1)
    return (difference + half) % (2 * half) - half
