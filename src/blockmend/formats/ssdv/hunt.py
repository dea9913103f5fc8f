"""Finds undamaged packets of every form in a capture, at any offset and of any length."""

import re
import zlib
from collections import Counter
from collections.abc import Iterator

import numpy as np

from blockmend.core.kernel import checked_kernel
from blockmend.core.types import Array
from blockmend.formats.ssdv.packet import CORE, NO_MCU, Packet, callsign_of, parse

SYNC, WITH_PARITY, WITHOUT_PARITY = 0x55, 0x66, 0x67
LONGEST_PACKET = 256
CRC_BYTES, PARITY_BYTES = 4, 32
# The type and the callsign, which come between the sync byte and the shared header.
PREFIX_BYTES = 5
_CORE_BYTES = CORE.size
LEAST_CHECKED_BYTES = PREFIX_BYTES + _CORE_BYTES + 2

# DSLWP-B leaves these out, but counts them in the checksum.
_DSLWP_PREFIX = bytes.fromhex("66000e7240")
_DSLWP_BYTES = 214
# JY1SAT has no checksum. Some tools put an empty callsign into its packets.
_JY1SAT = re.compile(rb"\x55\x68(\0\0\0\0)?(?=(.{198}))", re.DOTALL)
_JY1SAT_SPACINGS = (200, 208, 256)

_ALL_ONES = 0xFFFFFFFF
_CRC_TABLE = np.array([zlib.crc32(bytes([byte]), _ALL_ONES) ^ _ALL_ONES for byte in range(256)])


def find_packets(data: bytes) -> list[Packet]:
    """In the order of the capture."""
    return list(_checked_packets(data)) or _jy1sat_packets(data)


def standard_packet(checked: bytes, start: int, corrected: int = 0) -> Packet | None:
    """From the bytes that the checksum covers; `start` is the place of the sync byte."""
    trailer = CRC_BYTES + (PARITY_BYTES if checked[0] == WITH_PARITY else 0)
    callsign, end = callsign_of(checked[1:PREFIX_BYTES]), start + 1 + len(checked) + trailer
    return parse(checked[PREFIX_BYTES:], callsign, start, end, corrected=corrected)


def _checked_packets(data: bytes) -> Iterator[Packet]:
    view, dslwp_start = np.frombuffer(data, np.uint8), zlib.crc32(_DSLWP_PREFIX) ^ _ALL_ONES
    at = 0
    while True:
        at, length, is_dslwp = _next_checksum(view, at, _CRC_TABLE, dslwp_start)
        if not length:
            return
        checked, end = data[at : at + length], at + length + CRC_BYTES
        if is_dslwp:
            packet = parse(checked, callsign_of(_DSLWP_PREFIX[1:]), at, end)
        else:
            packet = standard_packet(checked, at - 1)
        if packet:
            yield packet
        at = end


@checked_kernel
def _next_checksum(
    data: Array, start: int, table: Array, dslwp_start: int
) -> tuple[int, int, bool]:
    """The place and length of the next bytes that are followed by their CRC-32, and their form."""
    for at in range(start, len(data) - LEAST_CHECKED_BYTES - CRC_BYTES + 1):
        room = len(data) - at - CRC_BYTES
        kind = data[at]
        if kind in (WITH_PARITY, WITHOUT_PARITY) and _is_header(data, at + PREFIX_BYTES):
            crc = _ALL_ONES
            for length in range(1, min(LONGEST_PACKET - 1 - CRC_BYTES, room) + 1):
                crc = table[(crc ^ data[at + length - 1]) & 0xFF] ^ (crc >> 8)
                if length >= LEAST_CHECKED_BYTES and _is_stored(data, at + length, crc):
                    return at, length, False
        if room >= _DSLWP_BYTES and _is_header(data, at):
            crc = dslwp_start
            for index in range(at, at + _DSLWP_BYTES):
                crc = table[(crc ^ data[index]) & 0xFF] ^ (crc >> 8)
            if _is_stored(data, at + _DSLWP_BYTES, crc):
                return at, _DSLWP_BYTES, True
    return len(data), 0, False


@checked_kernel
def _is_header(data: Array, at: int) -> bool:
    """A quick test that spares most places the checksum."""
    area, mcu = int(data[at + 3]) * int(data[at + 4]), int(data[at + 7]) << 8 | int(data[at + 8])
    return bool(area > 0 and data[at + 5] < 0x40 and (mcu == NO_MCU or mcu < 4 * area))


@checked_kernel
def _is_stored(data: Array, at: int, crc: int) -> bool:
    stored = 0
    for index in range(at, at + CRC_BYTES):
        stored = stored << 8 | int(data[index])
    return stored == crc ^ _ALL_ONES


def _jy1sat_packets(data: bytes) -> list[Packet]:
    """Two marker bytes occur by chance, so a packet needs another that agrees, or a neighbour."""
    parsed = (
        parse(match[2], "JY1SAT", match.start(), match.end(2), checked=False)
        for match in _JY1SAT.finditer(data)
    )
    packets = [packet for packet in parsed if packet]
    numbers = Counter(identity for identity, _ in {(one.identity, one.number) for one in packets})
    sure = {packet.start for packet in packets if numbers[packet.identity] > 1}
    found: list[Packet] = []
    for packet in packets:
        near = (packet.start + side * step for step in _JY1SAT_SPACINGS for side in (-1, 0, 1))
        if not sure.isdisjoint(near) and (not found or found[-1].end <= packet.start):
            found.append(packet)
    return found
