"""Gathers NAL units into the coded pictures that they make."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from blockmend.core.types import Bools, Floats
from blockmend.formats.coded.sources.pieces import MOST_UNIT_BYTES, Begin, End, Gap, Nal, Piece
from blockmend.formats.nal.bits import HeaderError
from blockmend.formats.nal.probing import UNLIKELY_JUNK
from blockmend.formats.nal.syntax import Layout, Slice, StandIn, Syntax

MOST_EXTRAS = 256


@dataclass(eq=False)
class Unit:
    """A coded picture, or a pair of fields: what the standards call an access unit."""

    slices: list[Slice] = field(default_factory=list)
    """Of one that stands in for a lost picture, a slice of the picture after."""
    nals: list[bytes] = field(default_factory=list)
    """All of it, in order, with its captions and other extras."""
    sets: tuple[bytes, ...] = ()
    """The parameter sets that hold for it."""
    time: int | None = None
    """In ticks of 90 kHz."""
    offset: int | None = None
    after_gap: bool = False
    """Whether data was lost since the picture before began."""
    hidden: bool = False
    has_gap: bool = False
    """Whether data was lost before it had ended."""
    stand_in: StandIn | None = None
    lost: Bools | None = None
    """For each block by its address, once it has been examined; None if all are there."""
    decoded_as: list[bytes] = field(default_factory=list)
    """The units that our decoder got."""
    is_idr: bool = False
    is_reference: bool = True
    order: tuple[int, int] = (0, 0)
    """Its place in display: how often counting has started again, and the count."""

    @property
    def layout(self) -> Layout:
        return self.slices[0].layout

    @property
    def is_entry(self) -> bool:
        return self.slices[0].is_entry and not self.stand_in

    @property
    def is_intra(self) -> bool:
        """Of a pair of fields, only the first has to be."""
        first = [one for one in self.slices if one.picture == self.slices[0].picture]
        return not self.stand_in and all(one.kind == "I" for one in first)

    @property
    def number(self) -> int:
        """H.264's count of reference pictures."""
        return self.stand_in.number if self.stand_in else (self.slices[0].number or (0,))[0]

    @property
    def first_reference(self) -> tuple[int, int] | None:
        """The order of the picture that heads its list of references, for HEVC."""
        used = [offset for offset, is_used in self.slices[0].references if is_used]
        offsets = self.stand_in.keeps if self.stand_in else used
        nearest = min(offsets, key=lambda offset: (offset > 0, abs(offset)), default=None)
        return None if nearest is None else (self.order[0], self.order[1] + nearest)

    @property
    def is_suspect(self) -> bool:
        """Whether its carrier or its headers give a reason to look for holes."""
        return self.slices[0].address > 0 or any(one.doubtful for one in self.slices)

    def completed(self, syntax: Syntax, motion: Floats | None) -> list[bytes]:
        """What arrived, and slices of our own for what is lost."""
        if self.stand_in:
            return syntax.stand_in(self.stand_in, self.slices[0], motion)
        if self.lost is None:
            return [one.nal for one in self.slices]
        # FFmpeg lets an HEVC slice that has lost its end run on over those after it.
        ends = (UNLIKELY_JUNK * (one.doubtful and syntax.keeps_motion) for one in self.slices)
        nals = [one.nal + end for one, end in zip(self.slices, ends, strict=True)]
        return syntax.completed(self.slices, nals, self.lost, motion)


class Gatherer:
    """Iterates over units."""

    def __init__(self, pieces: Iterable[Piece], syntax: Syntax) -> None:
        self._pieces, self._syntax = pieces, syntax
        self._open: Unit | None = None
        self._extras: list[bytes] = []
        self._begin: Begin | None = None
        self._gap = self._follows_slice = self._is_closed = False
        self._size = 0
        self.has_times = False
        self.last_time: int | None = None
        """The latest that a picture was announced for, whether or not any of it came."""
        self.ends_in_gap = False
        self.unreadable = 0
        """Slices whose header made no sense, or whose parameter sets had not come."""

    def __iter__(self) -> Iterator[Unit]:
        held: Nal | None = None
        for piece in self._pieces:
            # A parameter set that may have lost its end must not replace a good one.
            if held and not (isinstance(piece, Gap) and piece.certain):
                yield from self._add(held)
            held = None
            if isinstance(piece, Nal):
                if self._syntax.is_slice(piece.data):
                    yield from self._add(piece)
                else:
                    held, self._follows_slice = piece, False
            elif isinstance(piece, Gap):
                self._note_gap(piece.certain)
            elif isinstance(piece, Begin):
                self._announce(piece)
            elif isinstance(piece, End) and self._open and not self._awaits_field():
                self._is_closed = True
                if not self._open.slices[-1].doubtful and self._follows_slice:
                    yield from self._close()
        self.ends_in_gap = self._gap
        yield from self._close()

    def _announce(self, begin: Begin) -> None:
        self._begin, self._follows_slice = begin, False
        if begin.time is not None:
            self.has_times = True
            self.last_time = max(begin.time, self.last_time or begin.time)
        self._is_closed = not self._gap

    def _note_gap(self, certain: bool) -> None:
        self._gap |= certain
        if self._open and not self._is_closed:
            self._open.slices[-1].doubtful = True
            self._open.has_gap |= certain

    def _awaits_field(self) -> bool:
        assert self._open is not None
        pictures = {one.picture for one in self._open.slices if one.is_field}
        return len(pictures) == 1

    def _add(self, nal: Nal) -> Iterator[Unit]:
        try:
            found = self._syntax.read(nal.data)
        except HeaderError:
            self.unreadable += self._syntax.is_slice(nal.data)
            self._note_gap(certain=self._syntax.is_slice(nal.data) or self._syntax.is_set(nal.data))
            return
        if found is None:
            if len(self._extras) < MOST_EXTRAS:
                self._extras.append(nal.data)
            return
        if not found.picture and (not self._open or self._open.slices[-1].doubtful or self._begin):
            self._note_gap(certain=True)  # It depends on a slice that is lost.
            return
        if self._open and not self._continues(self._open, found):
            yield from self._close()
        if self._open is None:
            time, hidden = self._begin or (None, False)
            self._open = Unit([], [], self._syntax.sets, time, nal.offset, self._gap, hidden)
            self._open.is_idr, self._open.is_reference = found.is_idr, found.is_reference
            self._gap, self._size = False, 0
        self._open.slices.append(found)
        self._open.nals += [*self._extras, nal.data]
        self._open.sets, self._size = self._syntax.sets, self._size + len(nal.data)
        self._extras, self._begin = [], None
        self._follows_slice, self._is_closed = True, False

    def _continues(self, unit: Unit, found: Slice) -> bool:
        last = unit.slices[-1]
        if found.layout != last.layout or self._size > MOST_UNIT_BYTES:
            return False
        if found.is_field and found.picture != last.picture and self._awaits_field():
            return found.number == last.number
        if self._begin and self._begin.time != unit.time:
            return False
        picture = next(one.picture for one in reversed(unit.slices) if one.picture)
        return found.picture in ((), picture) and found.address > last.address

    def _close(self) -> Iterator[Unit]:
        unit, self._open = self._open, None
        if unit:
            yield unit
