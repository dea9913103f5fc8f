"""Sorts packets into pictures. Senders use image numbers again, so the content must decide."""

import bisect
from collections import defaultdict
from dataclasses import dataclass, field

from blockmend.formats.ssdv.packet import Identity, Packet
from blockmend.formats.ssdv.scan import are_joined

# How many earlier pictures with the same number are searched for the one a packet belongs to.
MOST_NAMESAKES = 64


@dataclass(eq=False)
class Transmission:
    """The packets of one picture."""

    identity: Identity
    packets: dict[int, Packet] = field(default_factory=dict)
    borrowed: int = 0
    """How many of them came from other captures."""
    _entries: list[tuple[int, int]] = field(default_factory=list)
    """Packet numbers with their entry MCUs, in order."""

    def has(self, packet: Packet) -> bool:
        return packet.number in self.packets and self.packets[packet.number].same_as(packet)

    def admits(self, packet: Packet) -> bool:
        """Whether nothing here contradicts the packet."""
        if packet.number in self.packets or packet.entry is None:
            return packet.number not in self.packets or self.has(packet)
        place = bisect.bisect(self._entries, (packet.number, 0))
        before, after = self._entries[max(place - 1, 0) : place], self._entries[place : place + 1]
        return all(
            mcu < packet.entry[1] and not self.packets[number].last for number, mcu in before
        ) and all(mcu > packet.entry[1] and not packet.last for _, mcu in after)

    def add(self, packet: Packet) -> None:
        if packet.number not in self.packets:
            self.packets[packet.number] = packet
            if packet.entry:
                bisect.insort(self._entries, (packet.number, packet.entry[1]))

    def remove(self, packet: Packet) -> None:
        del self.packets[packet.number]
        if packet.entry:
            self._entries.remove((packet.number, packet.entry[1]))

    def in_order(self) -> list[Packet]:
        return [self.packets[number] for number in sorted(self.packets)]


def sort_capture(packets: list[Packet]) -> list[Transmission]:
    """In the order in which the pictures begin."""
    streams: dict[Identity, list[Packet]] = defaultdict(list)
    for packet in packets:
        streams[packet.identity].append(packet)
    pictures = [picture for stream in streams.values() for picture in _split(stream)]
    return sorted(pictures, key=lambda picture: min(p.start for p in picture.packets.values()))


def pool(pictures: list[Transmission], others: list[Transmission]) -> None:
    """Add the pictures of another station's capture, each to its own if there is one."""
    namesakes: dict[Identity, list[Transmission]] = defaultdict(list)
    for picture in pictures:
        namesakes[picture.identity].append(picture)
    for other in others:
        packets = other.in_order()
        fitting = [
            one for one in namesakes[other.identity][:MOST_NAMESAKES] if _agrees(one, packets)
        ]
        own = max(fitting, key=lambda one: sum(map(one.has, packets)), default=None)
        if own is None:
            pictures.append(own := Transmission(other.identity))
        before = len(own.packets)
        for packet in filter(own.admits, packets):
            own.add(packet)
        own.borrowed += len(own.packets) - before


def _agrees(picture: Transmission, packets: list[Packet]) -> bool:
    conflicts = sum(not picture.admits(packet) for packet in packets)
    # Without a checksum, a few that differ are just damaged.
    return not conflicts or (not packets[0].checked and conflicts < sum(map(picture.has, packets)))


def _split(stream: list[Packet]) -> list[Transmission]:
    pictures = [current := Transmission(stream[0].identity)]
    rising: list[Packet] = []
    for place, packet in enumerate(stream):
        if rising and packet.number <= rising[-1].number:
            rising = []
        if not current.admits(packet):
            if not packet.checked and all(map(current.admits, stream[place + 1 : place + 3])):
                continue
            earlier = [one for one in pictures[-MOST_NAMESAKES:] if one.has(packet)]
            previous, current = current, earlier[-1] if earlier else Transmission(packet.identity)
            pictures += [] if earlier else [current]
            current.add(packet)
            _hand_over(rising, previous, current)
            rising = []
        current.add(packet)
        rising.append(packet)
    return pictures


def _hand_over(rising: list[Packet], old: Transmission, new: Transmission) -> None:
    """A new picture shows only when it contradicts the old, whose gaps it may have filled by then.

    `rising` holds the packets since the numbers last fell.
    """
    fresh = {packet.number for packet in rising if old.packets[packet.number] is packet}
    if len(fresh) == len(old.packets):
        return
    for packet in reversed(rising):
        if not new.admits(packet):
            return
        if packet.number not in fresh:  # Two pictures can begin alike, as with a black sky.
            if _is_joined_to(new, packet, set()):
                new.add(packet)
        elif _is_joined_to(new, packet, set()) or not _is_joined_to(old, packet, fresh):
            old.remove(packet)
            new.add(packet)


def _is_joined_to(picture: Transmission, packet: Packet, ignored: set[int]) -> bool:
    before, after = (
        None if number in ignored else picture.packets.get(number)
        for number in (packet.number - 1, packet.number + 1)
    )
    return bool((before and are_joined(before, packet)) or (after and are_joined(packet, after)))
