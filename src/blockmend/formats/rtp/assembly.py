"""Gathers ordered packets into frames. Their offsets tell exactly which bytes are missing."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from blockmend.formats.network.rtp import CLOCK_RATE, signed
from blockmend.formats.rtp.packet import Packet

USUAL_FRAME_TICKS = CLOCK_RATE // 30
LONGEST_PAUSE_TICKS = 600 * CLOCK_RATE
MOST_FRAGMENTS = 1 << 15


@dataclass
class Stretch:
    """Bytes of a frame that arrived with no gap between them."""

    offset: int
    end: int = 0
    data: bytearray = field(default_factory=bytearray)
    counts: list[tuple[int, int]] = field(default_factory=list)
    """Places in `data` at which a restart interval begins, each with its number."""


@dataclass
class Arrival:
    """What arrived of a frame."""

    packets: list[Packet]
    ticks: int
    """Its time from the start of the stream. It always grows."""

    @property
    def first(self) -> Packet:
        return self.packets[0]

    @property
    def has_end(self) -> bool:
        return self.packets[-1].last

    @cached_property
    def stretches(self) -> list[Stretch]:
        found: list[Stretch] = []
        for before, packet in zip([None, *self.packets], self.packets, strict=False):
            if before is None or not _adjoin(before, packet):
                found.append(Stretch(packet.offset))
            if packet.restart_count is not None:
                found[-1].counts.append((len(found[-1].data), packet.restart_count))
            found[-1].data += packet.data
            found[-1].end = packet.offset + len(packet.data)
        return found

    @property
    def is_whole(self) -> bool:
        return self.has_end and self.first.offset == 0 and len(self.stretches) == 1


def assemble(packets: Iterable[tuple[int, Packet] | None]) -> Iterator[Arrival | None]:
    """Each frame of which a packet arrived. A `None`, for a quiet line, is handed on."""
    clock, epoch = _Clock(), 0
    held: list[Packet] = []
    for entry in packets:
        if entry is None:
            # The frame stays open: on a stalled link, the rest of it may still come.
            yield None
            continue
        if held and (entry[0] != epoch or not _continues(held, entry[1])):
            yield Arrival(held, clock.read(epoch, held[0].timestamp))
            held = []
        epoch, packet = entry
        held.append(packet)
        if packet.last:
            yield Arrival(held, clock.read(epoch, packet.timestamp))
            held = []
    if held:
        yield Arrival(held, clock.read(epoch, held[0].timestamp))


def _adjoin(first: Packet, second: Packet) -> bool:
    # Some cameras count headers into their offsets. With no number skipped, nothing is missing.
    follows = first.whole and signed(second.sequence - first.sequence, 16) == 1
    return follows or second.offset == first.offset + len(first.data)


def _continues(held: list[Packet], packet: Packet) -> bool:
    last = held[-1]
    same = (last.timestamp, last.shape, last.q) == (packet.timestamp, packet.shape, packet.q)
    return same and packet.offset >= last.offset + bool(last.data) and len(held) < MOST_FRAGMENTS


class _Clock:
    """Turns timestamps, which wrap and start anywhere, into one timeline."""

    def __init__(self) -> None:
        self._last: tuple[int, int] | None = None
        self._ticks, self._step = 0, USUAL_FRAME_TICKS

    def read(self, epoch: int, timestamp: int) -> int:
        if self._last is not None:
            step = signed(timestamp - self._last[1], 32)
            if epoch == self._last[0] and 0 < step <= LONGEST_PAUSE_TICKS:
                self._step = step
            self._ticks += self._step
        self._last = epoch, timestamp
        return self._ticks
