"""Decides which bytes of a tile can be trusted."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg2000 import packets as p
from blockmend.formats.jpeg2000.foreign_bytes import hold_foreign_bytes, start_of_fill
from blockmend.formats.jpeg2000.layout import Layout
from blockmend.formats.jpeg2000.markers import SOP, Coding
from blockmend.formats.jpeg2000.packets import PacketReader, PacketSpan
from blockmend.formats.jpeg2000.tile_parts import TilePart

_SOP_NUMBERS = 1 << 16
_SOP = re.compile(re.escape(SOP) + b"(..)", re.DOTALL)


@dataclass(frozen=True)
class Salvage:
    """What can be used of a tile's packets."""

    whole: Bools
    """For each packet, whether all of it can be used."""
    spans: Array
    pieces: Array
    """Of every packet whose header is trusted."""
    kept: Bools
    """For each piece, whether it and all before it in its code-block arrived."""
    described: Bools
    """For each packet, whether its header is trusted."""
    zero_planes: Array
    first_fault: int | None = None
    """The byte at which trouble was first seen."""


def salvage(data: bytes, parts: list[TilePart], layout: Layout, coding: Coding) -> Salvage:
    """`parts` are those of one tile, in order."""
    return _if_flawless(data, parts, layout, coding) or _Search(data, layout, coding).through(parts)


def _if_flawless(
    data: bytes, parts: list[TilePart], layout: Layout, coding: Coding
) -> Salvage | None:
    reader = PacketReader(data, layout, coding.has_eph, strict=False)
    found = []
    for part in parts:
        reader.use_packed_headers(part.packed_headers)
        stretch = reader.read(part.body, part.end)
        if stretch.fault != p.DONE or stretch.at != part.end:
            return None
        if part.packed_headers is not None:
            # With no headers among them, bodies can make up for lost bytes by swallowing markers.
            spans = reader.spans[stretch.packets]
            if data.count(SOP, part.body, part.end) != np.sum(spans[:, p.BODY] > spans[:, p.START]):
                return None
        found.append(stretch.pieces)
    pieces = np.concatenate(found)
    if reader.next_packet < len(layout.packets) or hold_foreign_bytes(data, pieces, coding).any():
        return None
    everything, kept = np.ones(len(layout.packets), bool), np.ones(len(pieces), bool)
    return Salvage(
        everything, reader.spans, pieces, kept, everything, reader.blocks[:, p.ZERO_PLANES]
    )


@dataclass
class _Search:
    """Reads a damaged tile, falling back into step wherever it can."""

    data: bytes
    layout: Layout
    coding: Coding
    pieces: list[Array] = field(default_factory=list)
    good_until: list[int] = field(default_factory=list)
    """For each entry of `pieces`, the byte before which they are good."""
    first_fault: int | None = None
    in_step: bool = True
    """Whether the next bytes are known to start the next packet."""

    def __post_init__(self) -> None:
        self.reader = PacketReader(self.data, self.layout, self.coding.has_eph, strict=True)
        self.total = len(self.layout.packets)
        self.whole, self.described = np.zeros((2, self.total), bool)
        self._add_lost(np.empty((0, p.PIECE_FIELDS), np.int64))

    def through(self, parts: list[TilePart]) -> Salvage:
        due = 0
        for part in parts:
            if part.index != due:
                self._fault(part.start)
                if part.packed_headers is not None:
                    break
            due = part.index + 1
            self._read_part(part)
        pieces = np.concatenate(self.pieces)
        limits = np.repeat(self.good_until, [len(some) for some in self.pieces])
        kept = pieces[:, p.OFFSET] + pieces[:, p.LENGTH] <= limits
        trusted = self.described[pieces[:, p.PACKET]]
        pieces, kept = pieces[trusted], kept[trusted]
        kept[kept] = ~hold_foreign_bytes(self.data, pieces[kept], self.coding)
        if self.first_fault is None:
            self._fault(parts[-1].end if kept.all() else int(pieces[kept.argmin(), p.OFFSET]))
        # What follows a lost piece in its code-block cannot be decoded.
        first_lost = np.full(self.layout.blocks, len(pieces))
        np.minimum.at(first_lost, pieces[~kept, p.BLOCK], np.flatnonzero(~kept))
        kept &= np.arange(len(pieces)) < first_lost[pieces[:, p.BLOCK]]
        self.whole[pieces[~kept, p.PACKET]] = False
        reader, planes = self.reader, self.reader.blocks[:, p.ZERO_PLANES]
        return Salvage(
            self.whole, reader.spans, pieces, kept, self.described, planes, self.first_fault
        )

    def _fault(self, at: int) -> None:
        self.in_step = False
        if self.first_fault is None:
            self.first_fault = at

    def _read_part(self, part: TilePart) -> None:
        self.reader.use_packed_headers(part.packed_headers)
        # With the next tile-part's header gone, what follows a fault may be another tile's data.
        may_be_foreign = not part.followed and part.end != part.stated_end and not part.cut_short
        for start, end, first, stop in self._stretches(part):
            if first is not None and first != self.reader.next_packet:
                self._fault(start)
            if not self.in_step and (first is None or (may_be_foreign and start > part.body)):
                break
            if first is not None and first != self.reader.next_packet:
                self._add_lost(self.reader.skip_to(first))
                if self.reader.next_packet != first:
                    break
            self.in_step = True
            self._read_stretch(part, start, end, stop, marked=first is not None)
        if part.packed_headers is not None:
            self._add_lost(self.reader.skip_to(self.total))

    def _stretches(self, part: TilePart) -> Iterator[tuple[int, int, int | None, int]]:
        """The bytes between SOP markers, with the packets they begin at and must stop before."""
        marks = [
            (mark.start(), int.from_bytes(mark[1]))
            for mark in _SOP.finditer(self.data, part.body, part.end)
        ]
        ends = [at for at, _ in marks] + [part.end]

        def packet_at(mark: int) -> int:
            due = self.reader.next_packet
            number = due + (marks[mark][1] - due) % _SOP_NUMBERS if marks[mark : mark + 1] else -1
            return number if 0 <= number < self.total else self.total

        if self.in_step and (ends[0] > part.body or not marks):
            yield part.body, ends[0], None, packet_at(0)
        for mark in range(len(marks)):
            # A number that is out of order is itself damaged.
            if (first := packet_at(mark)) < (stop := packet_at(mark + 1)):
                yield ends[mark], ends[mark + 1], first, stop

    def _read_stretch(self, part: TilePart, start: int, end: int, stop: int, marked: bool) -> None:
        shift = part.end - part.stated_end
        may_shift = shift != 0 and not marked and part.packed_headers is None and not part.cut_short
        before = self.reader.snapshot() if may_shift else None
        stretch = self.reader.read(start, end, stop)
        if stretch.fault == p.DONE and stretch.at == end:
            self._accept(stretch, end)
            return
        suspect, trusted_until = self._trusted_part(part, stretch, start, end, marked)
        self._fault(trusted_until)
        if before is None or not self._step_over(before, suspect, start, end, shift):
            self._accept(stretch, trusted_until, distrust_rest=part.packed_headers is None)

    def _trusted_part(
        self, part: TilePart, stretch: PacketSpan, start: int, end: int, marked: bool
    ) -> tuple[int, int]:
        """The packet in which the damage probably starts, and the byte before which all is good.

        A header that makes no sense shows damage only late: lost or wrong bytes in the packet
        before it look just the same. Garbage that happens to read as a header misleads this.
        """
        spans, read = self.reader.spans, stretch.packets
        filled = [packet for packet in read if spans[packet, p.END] > spans[packet, p.BODY]]
        if stretch.fault == p.OVERRUN and spans[read[-1], p.START] == end:
            return read[-1], end
        # The last header is garbage if its packet would not fit even an undamaged tile-part.
        absurd = stretch.fault == p.OVERRUN and stretch.at > part.stated_end > part.end
        absurd |= stretch.fault == p.OVERRUN and not part.cut_short and part.end >= part.stated_end
        ran_out = stretch.fault in (p.OVERRUN, p.CUT_HEADER) and end == part.end
        if part.cut_short and ran_out and not absurd:
            fill = start_of_fill(self.data, start, end)
            return read.stop, end if fill is None else fill
        if absurd:
            filled.pop()
        if not filled:
            return read.start, start
        suspect = filled[0] if marked else filled[-1]
        floor, after = int(spans[suspect, p.START]), min(int(spans[suspect, p.END]), end)
        fill = start_of_fill(self.data, floor, after)
        return suspect, floor if fill is None else fill

    def _step_over(
        self, reader: PacketReader, packet: int, start: int, end: int, shift: int
    ) -> bool:
        """Try whether all of the missing or added bytes lie in one packet's body."""
        head = reader.read(start, max(end, end - shift), min(packet + 1, self.total))
        if packet not in head.packets or head.at + shift < reader.spans[packet, p.BODY]:
            return False
        tail = reader.read(head.at + shift, end)
        if tail.fault != p.DONE or tail.at != end or not len(tail.pieces):
            return False
        self.reader, self.in_step = reader, True
        self._accept(head, int(reader.spans[packet, p.BODY]))
        self._accept(tail, end)
        return True

    def _accept(self, stretch: PacketSpan, until: int, distrust_rest: bool = False) -> None:
        """Keep what lies before the byte `until`."""
        self.pieces.append(stretch.pieces)
        self.good_until.append(until)
        for packet in stretch.packets:
            self.whole[packet] = self.reader.spans[packet, p.END] <= until
            self.described[packet] = True
            if distrust_rest and self.reader.spans[packet, p.BODY] > until:
                self.described[packet] = False
                self.reader.layers_read[self.layout.packets[packet][0]] = p.NOWHERE

    def _add_lost(self, pieces: Array) -> None:
        self.described[pieces[:, p.PACKET]] = True
        self.pieces.append(pieces)
        self.good_until.append(p.NOWHERE)
