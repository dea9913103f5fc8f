"""Puts packets back in the order in which one sender sent them, in bounded memory.

A `None` among the packets means that the line has gone quiet, so nothing should wait any longer.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from blockmend.formats.network.rtp import CLOCK_RATE, signed

# A packet is given up once this many later ones are in; or fewer, and this much time has passed.
MOST_WAITING, FEWEST_WAITING, LONGEST_WAIT = 128, 8, 0.1
# Past these jumps, packets come from a sender that has started again (RFC 3550, appendix A.1).
MOST_AHEAD, MOST_BEHIND, MOST_SECONDS_OFF = 3000, 1024, 5.0
# After this many seconds of silence, an old sequence number is a new start and no duplicate.
LONGEST_ECHO = 2.0
# A new sender is followed once it has begun this many frames while the old one began none.
PROBATION_FRAMES, MOST_ON_PROBATION = 3, 2048
MOST_STRANGERS = 8


class Numbered(Protocol):
    """What is needed of a packet."""

    @property
    def sender(self) -> int: ...
    @property
    def sequence(self) -> int: ...
    @property
    def timestamp(self) -> int: ...
    @property
    def time(self) -> float: ...


Packet = TypeVar("Packet", bound=Numbered)


@dataclass
class Tally:
    """What became of the packets."""

    received: int = 0
    lost: int = 0
    """Those that were never used, as far as sequence numbers show."""
    repeated: int = 0
    late: int = 0
    """Among the lost: those that came after their frame had left."""
    ignored: int = 0
    """Of another kind, or from another sender."""
    restarts: int = 0


def in_order(
    packets: Iterable[Packet | None], tally: Tally, reordering: float = 0.0
) -> Iterator[tuple[int, Packet] | None]:
    """Each packet once, with a number that grows whenever the sender starts again.

    A frame may be sent `reordering` seconds before one that is shown earlier.
    """
    sorter: _Sorter[Packet] = _Sorter(tally, reordering)
    for packet in packets:
        yield from sorter.add(packet) if packet else sorter.flush()
        if packet is None:
            yield None
    yield from sorter.flush()


class _Sender(Generic[Packet]):
    """One run of sequence numbers."""

    def __init__(self, first: Packet, reordering: float) -> None:
        self._reordering = reordering
        self.newest, self.highest = first, first.sequence
        self.due: int | None = None
        self.waiting: dict[int, Packet] = {}
        self.seen: dict[int, int] = {}

    def number(self, packet: Packet) -> int:
        return self.highest + signed(packet.sequence - self.highest, 16)

    def sent(self, packet: Packet) -> bool:
        ahead, newest = self.number(packet) - self.highest, self.newest
        if packet.sender != newest.sender or not -MOST_BEHIND < ahead < MOST_AHEAD:
            return False
        seconds = signed(packet.timestamp - newest.timestamp, 32) / CLOCK_RATE
        silence = max(packet.time - newest.time, 0)
        if ahead > 0:
            return ahead == 1 or -self._reordering <= seconds < silence + MOST_SECONDS_OFF
        same = self.seen.get(self.number(packet), packet.timestamp) == packet.timestamp
        return same and -MOST_SECONDS_OFF < seconds <= self._reordering and silence < LONGEST_ECHO

    def add(self, packet: Packet, tally: Tally) -> None:
        number = self.number(packet)
        if number in self.seen:
            tally.repeated += 1
            return
        self.seen[number] = packet.timestamp
        if len(self.seen) > 2 * MOST_BEHIND:
            self.seen = {n: t for n, t in self.seen.items() if n > self.highest - MOST_BEHIND}
        if self.due is not None and number < self.due:
            tally.late += 1
            return
        self.waiting[number] = packet
        if number > self.highest:
            self.newest, self.highest = packet, number

    def release(self, tally: Tally, everything: bool) -> Iterator[Packet]:
        while self.waiting:
            number = self.due if self.due in self.waiting else min(self.waiting)
            assert number is not None
            if number != self.due and not (everything or self._is_overdue(number)):
                return
            tally.lost += 0 if self.due is None else number - self.due
            tally.received += 1
            self.due = number + 1
            yield self.waiting.pop(number)

    def _is_overdue(self, number: int) -> bool:
        waited = self.newest.time - self.waiting[number].time
        return len(self.waiting) >= (FEWEST_WAITING if waited > LONGEST_WAIT else MOST_WAITING)

    def has_proved_itself(self) -> bool:
        frames = {packet.timestamp for packet in self.waiting.values()}
        return len(frames) >= PROBATION_FRAMES or len(self.waiting) >= MOST_ON_PROBATION


class _Sorter(Generic[Packet]):
    def __init__(self, tally: Tally, reordering: float) -> None:
        self._tally, self._reordering = tally, reordering
        self._current: _Sender[Packet] | None = None
        self._strangers: list[_Sender[Packet]] = []

    def add(self, packet: Packet) -> Iterator[tuple[int, Packet]]:
        if self._current and self._current.sent(packet):
            if signed(packet.timestamp - self._current.newest.timestamp, 32) > 0:
                self._dismiss(len(self._strangers))
            self._current.add(packet, self._tally)
        else:
            stranger = next((one for one in self._strangers if one.sent(packet)), None)
            if stranger is None:
                self._dismiss(len(self._strangers) + 1 - MOST_STRANGERS)
                self._strangers.append(stranger := _Sender(packet, self._reordering))
            stranger.add(packet, self._tally)
            if stranger.has_proved_itself():
                yield from self._follow(stranger)
        yield from self._release(everything=False)

    def flush(self) -> Iterator[tuple[int, Packet]]:
        if self._strangers:
            # One packet may be a stray, unless it is all that there is.
            likely = [one for one in self._strangers if len(one.waiting) > 1]
            if likely or self._current is None:
                yield from self._follow((likely or self._strangers)[-1])
        yield from self._release(everything=True)

    def _follow(self, sender: _Sender[Packet]) -> Iterator[tuple[int, Packet]]:
        # A sender that stopped before it had proved itself still had frames to show.
        began = min(packet.time for packet in sender.waiting.values())
        before = self._strangers[: self._strangers.index(sender)]
        earlier = [one for one in before if len(one.waiting) > 1 and one.newest.time <= began]
        for one in (*earlier, sender):
            yield from self._release(everything=True)
            self._tally.restarts += self._current is not None
            self._strangers.remove(one)
            self._current = one
        self._dismiss(len(self._strangers))

    def _dismiss(self, count: int) -> None:
        for _ in range(count):
            self._tally.ignored += len(self._strangers.pop(0).waiting)

    def _release(self, everything: bool) -> Iterator[tuple[int, Packet]]:
        if self._current:
            for packet in self._current.release(self._tally, everything):
                yield self._tally.restarts, packet
