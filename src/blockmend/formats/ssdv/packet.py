"""One packet, whatever form it was sent in."""

import struct
from dataclasses import dataclass
from typing import NamedTuple

CORE = struct.Struct(">BHBBBBH")
"""The header that all forms share: image, packet, width, height, flags, entry offset and MCU."""
NO_OFFSET, NO_MCU = 0xFF, 0xFFFF
SIDE_UNIT = 16
# Luma blocks across and down an MCU, by sampling mode.
SAMPLING = ((2, 2), (1, 2), (2, 1), (1, 1))

_LAST, _RESERVED = 0x04, 0xC0  # One reserved bit marks the repair packets of an erasure code.
_CALLSIGN_DIGITS = "-0123456789---ABCDEFGHIJKLMNOPQRSTUVWXYZ"


class Identity(NamedTuple):
    """What all packets of one picture have in common."""

    callsign: str
    image: int
    width: int
    height: int
    sampling: int
    quality: int
    payload_bytes: int

    @property
    def mcus(self) -> int:
        across, down = SAMPLING[self.sampling]
        return self.width * self.height // (64 * across * down)


@dataclass(frozen=True)
class Packet:
    identity: Identity
    number: int
    last: bool
    entry: tuple[int, int] | None
    """The offset in the payload at which an MCU begins, and that MCU's number."""
    payload: bytes
    start: int
    """Where it lies in the capture."""
    end: int
    checked: bool = True
    """Whether a checksum vouches for it."""
    corrected: int = 0
    """How many of its bytes the Reed-Solomon code put right."""

    def same_as(self, other: "Packet") -> bool:
        return (self.entry, self.payload) == (other.entry, other.payload)


def parse(
    content: bytes, callsign: str, start: int, end: int, *, checked: bool = True, corrected: int = 0
) -> Packet | None:
    """From the shared header and the payload; None if they make no sense."""
    if len(content) <= CORE.size:
        return None
    image, number, width, height, flags, offset, mcu = CORE.unpack_from(content)
    payload = content[CORE.size :]
    sides, quality = (width * SIDE_UNIT, height * SIDE_UNIT), (flags >> 3 & 7) ^ 4
    identity = Identity(callsign, image, *sides, flags & 3, quality, len(payload))
    entry = None if mcu == NO_MCU else (offset, mcu)
    if flags & _RESERVED or not 0 < identity.mcus <= NO_MCU:
        return None
    if entry and (mcu >= identity.mcus or offset >= len(payload)):
        return None
    return Packet(
        identity, number, bool(flags & _LAST), entry, payload, start, end, checked, corrected
    )


def callsign_of(code: bytes) -> str:
    """The text for a base-40 number, whose lowest digit is the first letter."""
    number, letters = int.from_bytes(code), ""
    while number:
        number, digit = divmod(number, len(_CALLSIGN_DIGITS))
        letters += _CALLSIGN_DIGITS[digit]
    return letters
