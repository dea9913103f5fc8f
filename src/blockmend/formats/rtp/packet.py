"""The JPEG headers of a packet: RFC 2435, section 3.1."""

import struct
from typing import NamedTuple

from blockmend.formats.network import rtp
from blockmend.formats.network.rtp import FIRST_DYNAMIC_TYPE, Datagram, RtpPacket

JPEG_PAYLOAD_TYPE = 26
# The header extension in which ONVIF sends marker segments.
ONVIF_PROFILE = 0xFFD8
WITH_RESTARTS = 64
TYPES = (0, 1, WITH_RESTARTS, WITH_RESTARTS + 1)
FIRST_IN_BAND_Q, DYNAMIC_Q = 128, 255
MOST_FRAME_BYTES = 1 << 24
# The type-specific byte tells progressive frames and three kinds of field apart.
FIELD_KINDS = 4
_JPEG, _PAIR = struct.Struct(">IBBBB"), struct.Struct(">HH")
_FIRST_OF_CHUNK, _NO_COUNT = 0x8000, 0x3FFF


class Shape(NamedTuple):
    """What frames must share to serve as evidence for each other."""

    width: int
    height: int
    luma_rows: int
    """Blocks down an MCU: 1 for 4:2:2, 2 for 4:2:0."""
    restart_interval: int


class Packet(NamedTuple):
    """A fragment of a frame."""

    sender: int
    sequence: int
    timestamp: int
    last: bool
    offset: int
    shape: Shape
    q: int
    restart_count: int | None
    """The number of the restart interval that the data begins with, if the sender says."""
    precision: int
    tables: bytes
    data: bytes
    time: float
    whole: bool
    header: bytes = b""
    """Marker segments that came beside the data."""


def parse(datagram: Datagram) -> Packet | None:
    """The packet, or None if it is no RTP/JPEG."""
    packet = rtp.parse(datagram)
    return packet and jpeg_packet(packet)


def jpeg_packet(packet: RtpPacket) -> Packet | None:
    if JPEG_PAYLOAD_TYPE != packet.payload_type < FIRST_DYNAMIC_TYPE:
        return None
    try:
        return _parsed(packet)
    except struct.error:
        return None


def _parsed(packet: RtpPacket) -> Packet | None:
    data = packet.payload
    word, jpeg_type, q, width, height = _JPEG.unpack_from(data)
    field, offset = divmod(word, MOST_FRAME_BYTES)
    at = _JPEG.size
    if jpeg_type not in TYPES or field >= FIELD_KINDS:
        return None

    interval, count = 0, None
    if jpeg_type >= WITH_RESTARTS:
        interval, word = _PAIR.unpack_from(data, at)
        at += _PAIR.size
        if word & _FIRST_OF_CHUNK and word & _NO_COUNT != _NO_COUNT:
            count = word & _NO_COUNT
    precision, tables = 0, b""
    if q >= FIRST_IN_BAND_Q and offset == 0:
        precision, length = _PAIR.unpack_from(data, at)
        at += _PAIR.size + length
        tables = data[at - length : at]
    if at > len(data) or offset + len(data) - at > MOST_FRAME_BYTES:
        return None
    shape = Shape(8 * width, 8 * height, 1 + jpeg_type % 2, interval)
    profile, header = packet.extension or (None, b"")
    header = header if profile == ONVIF_PROFILE else b""
    return Packet(
        packet.sender, packet.sequence, packet.timestamp, packet.last, offset, shape, q, count,
        precision, tables, data[at:], packet.time, packet.whole, header,
    )  # fmt: skip
