"""Decodes the packets of one picture to JPEG coefficients."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.entropy import sequence
from blockmend.formats.jpeg.codec.entropy.sequence import Coding
from blockmend.formats.jpeg.codec.entropy.stream import to_words
from blockmend.formats.jpeg.codec.frame import ZIGZAG, Component, Frame
from blockmend.formats.jpeg.codec.huffman import AC, DC, STANDARD
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.ssdv.packet import SAMPLING, Identity, Packet

# Percentages by quality level, and the tables that they scale. These are not quite those of T.81.
_SCALES = (5000, 357, 172, 116, 100, 58, 28, 0)
_LUMA = """
    16 12 10 16 24 40 52 62      12 12 14 20 26 58 60 56
    14 14 16 24 40 58 70 56      14 18 22 30 52 88 80 62
    18 22 38 56 68 110 104 78    24 36 56 64 82 104 114 92
    50 64 78 88 104 122 120 102  72 92 96 98 112 100 104 100
"""
_CHROMA = (
    """
    18 18 22 48 100 100 100 100  18 22 26 66 100 100 100 100
    22 26 56 100 100 100 100 100 48 66 100 100 100 100 100 100
"""
    + 32 * " 100"
)
_TABLES = tuple((STANDARD[DC, number], STANDARD[AC, number]) for number in (0, 1, 1))
# Zeros end a block of chroma. A grey picture may also lack some of luma's end of block, 1010.
_ENDINGS = (b"\0\0", b"\x80\0", b"\x40\0", b"\xa0\0")


@dataclass(frozen=True)
class _Entry:
    """The bits from one entry to the next, or to a gap."""

    start: int
    stop: int
    mcu: int
    next_mcu: int
    """That of the next entry that arrived."""
    closed: bool
    """Whether it reaches that entry."""
    packet: Packet
    packet_end: int


@dataclass(frozen=True)
class Scan:
    """The blocks that arrived."""

    identity: Identity
    places: Array
    """Their indices in the frame's storage order."""
    blocks: Array
    garbled: tuple[int, ...]
    """Packets whose data did not decode as their headers promised."""

    @property
    def whole_mcus(self) -> Bools:
        per_mcu = len(frame_of(self.identity).grid.channels)
        return np.asarray(
            np.bincount(self.places // per_mcu, minlength=self.identity.mcus) == per_mcu
        )

    def picture(self) -> Picture:
        picture = Picture.blank(frame_of(self.identity), quantisers(self.identity))
        picture.blocks[self.places], picture.missing[self.places] = self.blocks, 0
        return picture


@functools.lru_cache(maxsize=8)
def frame_of(identity: Identity) -> Frame:
    luma = Component(1, *SAMPLING[identity.sampling], 0)
    return Frame(
        identity.width, identity.height, (luma, Component(2, 1, 1, 1), Component(3, 1, 1, 1))
    )


def decode(packets: list[Packet]) -> Scan:
    """`packets` are those of one picture, each once, by number."""
    identity, entries = packets[0].identity, _entries(packets)
    coding = Coding(frame_of(identity).grid, _TABLES)
    payloads = b"".join(packet.payload for packet in packets)
    if packets[-1].last and entries and entries[-1].stop == 8 * len(payloads):
        payloads += _unsent_end(payloads, entries[-1], coding)
        entries[-1] = replace(entries[-1], stop=8 * len(payloads))
    words = to_words(payloads)
    bounds = np.array(
        [(entry.start, entry.stop, entry.next_mcu - entry.mcu) for entry in entries], np.int64
    )
    starts, stops, dues = bounds.reshape(-1, 3).T
    found = sequence.decode(words, starts, stops, dues, coding)
    per_mcu = len(coding.plan)
    places, blocks, garbled = [np.zeros(0, int)], [found.blocks[:0, 0]], []
    for entry, first, end in zip(entries, found.firsts, found.firsts[1:], strict=False):
        due = entry.next_mcu - entry.mcu
        count = min(end - first, due)
        if found.faulty[first : first + count].any() or (entry.closed and end - first != due):
            garbled.append(entry.packet.number)
            # The fault is then in the join with the next packet, if this one has a checksum.
            alone = found.spans[first : first + count, 1] <= entry.packet_end
            sound = np.logical_and.accumulate(alone & ~found.faulty[first : first + count])
            count, due = (sound.sum() if entry.packet.checked else 0), 0
        whole = found.blocks[first : first + count]
        blocks.append(whole.reshape(-1, whole.shape[2]))
        if count < due:
            start = found.spans[first + count - 1, 1] if count else entry.start
            blocks.append(_leading_luma(words, start, entry.stop, coding))
            blocks[-1][:, 0] += whole[-1, per_mcu - 3, 0] if count else 0
        total = count * per_mcu + (len(blocks[-1]) if count < due else 0)
        places.append(entry.mcu * per_mcu + np.arange(total))
    return Scan(identity, np.concatenate(places), np.concatenate(blocks), tuple(garbled))


def are_joined(first: Packet, second: Packet) -> bool:
    """Whether the data of one packet leads exactly to the entry of the other."""
    adjacent = first.number + 1 == second.number and first.entry and second.entry
    return bool(adjacent) and first.number not in decode([first, second]).garbled


def _entries(packets: list[Packet]) -> list[_Entry]:
    """Found from the last packet back, since each ends where the next begins."""
    size, entries = 8 * len(packets[0].payload), []
    next_mcu, next_number, stop, closed = packets[0].identity.mcus, -1, 0, False
    for place, packet in reversed(list(enumerate(packets))):
        end = (place + 1) * size
        if packet.number + 1 != next_number:
            stop, closed = end, False
        next_number = packet.number
        if packet.entry and packet.entry[1] < next_mcu:
            start = place * size + 8 * packet.entry[0]
            entries.append(_Entry(start, stop, packet.entry[1], next_mcu, closed, packet, end))
            next_mcu, stop, closed = packet.entry[1], start, True
    return entries[::-1]


def _unsent_end(payloads: bytes, entry: _Entry, coding: Coding) -> bytes:
    """The reference encoder drops what of its last code does not fit into the last packet."""
    own, due, lengths = payloads[entry.start // 8 :], entry.next_mcu - entry.mcu, {}
    for ending in (b"", *_ENDINGS):
        starts, stops, dues = np.array([[0], [8 * len(own + ending)], [due]])
        found = sequence.decode(to_words(own + ending), starts, stops, dues, coding)
        if len(found) >= due and not found.faulty[:due].any():
            start, end = found.spans[due - 1]
            if end <= 8 * len(own):
                return b""
            if start < 8 * len(own):
                lengths[ending] = int(end)
    return min(lengths, key=lengths.__getitem__, default=b"")


def _leading_luma(words: Array, start: int, stop: int, coding: Coding) -> Array:
    """The luma blocks that arrived whole of an MCU that a gap cuts, with DC counted from zero."""
    single = Coding(replace(coding.grid, components=(0,), shapes=((1, 1),)), _TABLES[:1])
    found = sequence.decode(words, np.array([start]), np.array([stop]), np.array([-1]), single)
    luma = len(coding.plan) - 2
    return found.blocks[: np.logical_and.accumulate(~found.faulty[:luma]).sum(), 0]


def quantisers(identity: Identity) -> tuple[Array, ...]:
    return steps_at(identity.quality)


def steps_at(level: int) -> tuple[Array, ...]:
    """The steps of Y, Cb and Cr, in zigzag order."""
    bases = (np.array(table.split(), int)[ZIGZAG] for table in (_LUMA, _CHROMA, _CHROMA))
    return tuple(((base * _SCALES[level] + 50) // 100).clip(1, 255) for base in bases)
