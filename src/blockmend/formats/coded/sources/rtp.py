"""NAL units from RTP packets: H.264 by RFC 6184, and HEVC by RFC 7798."""

import base64
import binascii
import contextlib
from collections.abc import Iterable, Iterator

from blockmend.core.errors import UnreadableError
from blockmend.formats.coded.sources.pieces import (
    MOST_UNIT_BYTES,
    Begin,
    ByteStream,
    End,
    Gap,
    Piece,
)
from blockmend.formats.nal.bits import START_CODE
from blockmend.formats.network.rtp import CLOCK_RATE, RtpPacket, signed
from blockmend.formats.network.sdp import Medium

CODECS = {"H264": "h264", "H265": "hevc"}
# The unit types of a packet that holds several units, and of one that holds a part of one.
_AGGREGATE, _FRAGMENT = {"h264": 24, "hevc": 48}, {"h264": 28, "hevc": 49}
_FIRST, _LAST = 0x80, 0x40
_SET_PARAMETERS = ("sprop-parameter-sets", "sprop-vps", "sprop-sps", "sprop-pps")


def units_in(payload: bytes, codec: str) -> list[bytes]:
    """The whole units in a packet."""
    kind = _unit_type(payload, codec)
    if kind != _AGGREGATE[codec]:
        return [payload] if 0 <= kind < _AGGREGATE[codec] else []
    units, at = [], 1 + (codec == "hevc")
    while size := int.from_bytes(payload[at : at + 2]):
        units.append(payload[at + 2 : at + 2 + size])
        at += 2 + size
    return units


def _unit_type(payload: bytes, codec: str) -> int:
    if len(payload) < 2:
        return -1
    return payload[0] & 31 if codec == "h264" else payload[0] >> 1 & 63


def described_sets(medium: Medium) -> Iterator[Piece]:
    """The parameter sets in a session description."""
    parameters = medium.parameters
    if (
        parameters.get("packetization-mode") == "2"
        or parameters.get("sprop-max-don-diff", "0") != "0"
    ):
        raise UnreadableError("its packets are interleaved, which is not supported")
    for text in ",".join(parameters.get(name, "") for name in _SET_PARAMETERS).split(","):
        with contextlib.suppress(binascii.Error, ValueError):
            yield from _whole(base64.b64decode(text + "=="))


def _whole(unit: bytes) -> Iterator[Piece]:
    # Some cameras leave start codes in.
    units = ByteStream()
    yield from units.feed(START_CODE + unit, None)
    yield from units.flush()


class Clock:
    """Turns timestamps, which wrap and start anywhere, into ticks from the first."""

    def __init__(self, rate: int = CLOCK_RATE) -> None:
        self._rate, self._ticks = rate, 0
        self._last: tuple[int, RtpPacket] | None = None
        self.began: float | None = None
        """When the first packet arrived."""

    def read(self, epoch: int, packet: RtpPacket) -> int:
        if self._last is None:
            self.began = packet.time
        elif epoch == self._last[0]:
            self._ticks += signed(packet.timestamp - self._last[1].timestamp, 32)
        else:
            self._ticks += max(round((packet.time - self._last[1].time) * self._rate), 1)
        self._last = epoch, packet
        return self._ticks


def read(
    entries: Iterable[tuple[int, RtpPacket] | None], codec: str, clock: Clock
) -> Iterator[Piece]:
    """Takes what `in_order` gives."""
    head = 1 + (codec == "hevc")
    fragments = bytearray()
    before: tuple[int, RtpPacket] | None = None
    for epoch, packet in filter(None, entries):
        payload = packet.payload
        if before and (epoch != before[0] or signed(packet.sequence - before[1].sequence, 16) != 1):
            yield from _cut(fragments, Gap())
        time = clock.read(epoch, packet)
        if not before or packet.timestamp != before[1].timestamp:
            yield from _cut(fragments, Gap(certain=False)) if fragments else ()
            yield Begin(time)
        before = epoch, packet
        if _unit_type(payload, codec) != _FRAGMENT[codec] or len(payload) <= head:
            yield from _cut(fragments, Gap(certain=False)) if fragments else ()
            for unit in units_in(payload, codec):
                yield from _whole(unit)
        else:
            if payload[head] & _FIRST:
                yield from _cut(fragments, Gap(certain=False)) if fragments else ()
                fragments += _unit_header(payload, codec)
            if 0 < len(fragments) < MOST_UNIT_BYTES:
                fragments += payload[head + 1 :]
            if payload[head] & _LAST:
                yield from _whole(bytes(fragments))
                fragments.clear()
        if not packet.whole:
            yield from _cut(fragments, Gap())
        elif packet.last:
            yield End()
    if fragments or (before and not before[1].last):
        yield from _cut(fragments, Gap(certain=False))


def _unit_header(payload: bytes, codec: str) -> bytes:
    if codec == "h264":
        return bytes([payload[0] & 0xE0 | payload[1] & 31])
    return bytes([payload[0] & 0x81 | (payload[2] & 63) << 1, payload[1]])


def _cut(fragments: bytearray, gap: Gap) -> Iterator[Piece]:
    """A unit counts as far as its first gap."""
    yield from _whole(bytes(fragments))
    fragments.clear()
    yield gap
