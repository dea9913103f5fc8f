"""One datagram: the RTP header of RFC 3550, and the JPEG headers of RFC 2435, section 3.1."""

import struct
from typing import NamedTuple

CLOCK_RATE = 90_000
JPEG_PAYLOAD_TYPE, FIRST_DYNAMIC_PAYLOAD_TYPE = 26, 96
WITH_RESTARTS = 64
TYPES = (0, 1, WITH_RESTARTS, WITH_RESTARTS + 1)
FIRST_IN_BAND_Q, DYNAMIC_Q = 128, 255
MOST_FRAME_BYTES = 1 << 24
# The type-specific byte tells progressive frames and three kinds of field apart.
FIELD_KINDS = 4
_RTP, _JPEG, _PAIR = struct.Struct(">BBHII"), struct.Struct(">IBBBB"), struct.Struct(">HH")
_PADDED, _EXTENDED, _MARKER = 0x20, 0x10, 0x80
_FIRST_OF_CHUNK, _NO_COUNT = 0x8000, 0x3FFF


class Datagram(NamedTuple):
    """The payload of a UDP packet."""

    data: bytes
    time: float
    """When it arrived, in seconds."""
    whole: bool = True
    """False if a capture kept only its start."""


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


def parse(datagram: Datagram, size: tuple[int, int] | None = None) -> Packet | None:
    """The packet, or None if it is no RTP/JPEG. `size` serves frames too large for the header."""
    try:
        return _parsed(datagram, size)
    except struct.error:
        return None


def _parsed(datagram: Datagram, size: tuple[int, int] | None) -> Packet | None:
    data = datagram.data
    flags, kind, sequence, timestamp, sender = _RTP.unpack_from(data)
    payload_type = kind & ~_MARKER
    if flags >> 6 != 2 or JPEG_PAYLOAD_TYPE != payload_type < FIRST_DYNAMIC_PAYLOAD_TYPE:
        return None
    if flags & _PADDED and datagram.whole:
        data = data[: max(len(data) - data[-1], 0)]
    at = _RTP.size + 4 * (flags & 15)
    if flags & _EXTENDED:
        at += _PAIR.size + 4 * _PAIR.unpack_from(data, at)[1]
    word, jpeg_type, q, width, height = _JPEG.unpack_from(data, at)
    field, offset = divmod(word, MOST_FRAME_BYTES)
    at += _JPEG.size
    width, height = size if size and not (width and height) else (8 * width, 8 * height)
    if jpeg_type not in TYPES or field >= FIELD_KINDS or not (width and height):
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
    last = bool(kind & _MARKER) and datagram.whole
    shape = Shape(width, height, 1 + jpeg_type % 2, interval)
    return Packet(
        sender, sequence, timestamp, last, offset, shape, q, count, precision, tables, data[at:],
        datagram.time, datagram.whole,
    )  # fmt: skip
