"""From datagrams to frames, each with its surviving blocks in place."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockmend.core.limits import require_pixels
from blockmend.core.types import Array, Finding, Floats
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.mjpeg.coded import CodedFrame, with_later
from blockmend.formats.network.ordering import Tally, in_order
from blockmend.formats.network.rtp import Datagram
from blockmend.formats.rtp import excerpts, placing, tables
from blockmend.formats.rtp.assembly import Arrival, assemble
from blockmend.formats.rtp.dialects import standardised
from blockmend.formats.rtp.excerpts import END, Excerpt
from blockmend.formats.rtp.lost_tables import likeliest
from blockmend.formats.rtp.nearby import Nearby, levels_of
from blockmend.formats.rtp.packet import DYNAMIC_Q, FIRST_IN_BAND_Q, Packet, Shape, parse
from blockmend.formats.rtp.tables import Tables

# A damaged frame waits for a whole one among this many after it, if it may wait at all.
LOOK_AHEAD = 4
REMEMBERED_TABLES = 16
GUESSED_Q = 75


def read(
    datagrams: Iterable[Datagram | None],
    tally: Tally,
    *,
    look_ahead: bool,
    max_pixels: int,
    size: tuple[int, int] | None = None,
) -> Iterator[CodedFrame | None]:
    """Each frame of which a packet arrived; its `place` is its time in ticks of the RTP clock."""
    arrivals = assemble(standardised(in_order(_packets(datagrams, tally), tally), size, tally))
    reader = _Reader()
    frames = (reader.admit(arrival, max_pixels) if arrival else None for arrival in arrivals)
    for entry in with_later(frames, LOOK_AHEAD if look_ahead else 0, _waits):
        yield entry and reader.coded(*entry)


def _packets(datagrams: Iterable[Datagram | None], tally: Tally) -> Iterator[Packet | None]:
    for datagram in datagrams:
        if datagram is None:
            yield None
        elif packet := parse(datagram):
            yield packet
        else:
            tally.ignored += 1


@dataclass
class _Frame:
    arrival: Arrival
    shape: Shape
    tables: Tables | None

    @property
    def is_whole(self) -> bool:
        return self.arrival.is_whole and self.tables is not None

    @cached_property
    def picture(self) -> Picture:
        """Of a whole frame."""
        assert self.tables is not None
        picture = _blank(self.shape, self.tables)
        blocks = excerpts.decode(self.arrival.stretches[0], self.shape).blocks
        count = min(len(blocks), picture.frame.grid.count)
        picture.put(slice(count), blocks[:count])
        return picture

    @cached_property
    def guide(self) -> Nearby:
        return Nearby.of(self.picture)


def _waits(frame: _Frame, later: list[_Frame]) -> bool:
    return not any(one.is_whole for one in (frame, *later))


def _blank(shape: Shape, steps: Tables) -> Picture:
    picture = Picture.blank(tables.frame_of(shape), _quantisers(steps))
    picture.restart_interval, picture.metadata = shape.restart_interval, [tables.JFIF]
    return picture


def _quantisers(steps: Tables) -> tuple[Array, ...]:
    return tuple(np.array(steps[min(component, 1)], np.uint16) for component in range(3))


class _Reader:
    """Remembers what later frames need: tables, and how the scene looked."""

    def __init__(self) -> None:
        self._static: dict[int, Tables] = {}
        self._recent: deque[Tables] = deque(maxlen=REMEMBERED_TABLES)
        self._undeclared: dict[Shape, int] = {}
        self._before: _Frame | Nearby | None = None
        self._last_picture: Callable[[], Picture] | None = None

    def admit(self, arrival: Arrival, max_pixels: int) -> _Frame:
        first, shape = arrival.first, arrival.first.shape
        require_pixels(shape.width, shape.height, max_pixels)
        if not shape.restart_interval:
            found = (excerpts.undeclared_interval(stretch, shape) for stretch in arrival.stretches)
            interval = next(filter(None, found), 0)
            if interval or arrival.is_whole:
                self._undeclared = {shape: interval}
            shape = shape._replace(restart_interval=self._undeclared.get(shape, 0))
        steps = tables.by_q(first.q) if first.q < FIRST_IN_BAND_Q else tables.in_band(first)
        # Cameras send Q = 255 with no tables too, against the RFC, and mean the last ones.
        if steps:
            self._static[first.q] = steps
        elif first.q != DYNAMIC_Q or first.offset == 0:
            steps = self._static.get(first.q)
        return _Frame(arrival, shape, steps)

    def coded(self, frame: _Frame, later: list[_Frame]) -> CodedFrame:
        arrival = frame.arrival
        if frame.tables:
            self._recent.append(frame.tables)
        if frame.is_whole:
            self._before, self._last_picture = frame, lambda: frame.picture
            body = bytes(arrival.stretches[0].data).partition(END)[0]
            data = tables.header(frame.shape, self._recent[-1]) + body + END
            return CodedFrame("intact", data, lambda: frame.picture, place=arrival.ticks)
        before = self._before.guide if isinstance(self._before, _Frame) else self._before
        if before and before.frame != tables.frame_of(frame.shape):
            before = None
        picture, doubt = self._placed(frame, before, later)
        self._before = Nearby.of(picture, doubt, before)
        if frame.tables:
            self._last_picture = lambda: picture
        findings = tuple(_findings(frame))
        return CodedFrame("damaged", b"", lambda: picture, findings, arrival.ticks)

    def _placed(
        self, frame: _Frame, before: Nearby | None, later: list[_Frame]
    ) -> tuple[Picture, Floats | None]:
        arrival, q = frame.arrival, frame.arrival.first.q
        known = frame.tables or (self._static.get(q) if q != DYNAMIC_Q else None)
        seen = [*reversed(self._recent), *(one.tables for one in later if one.tables)]
        picture = _blank(frame.shape, known or next(iter(seen), tables.by_q(GUESSED_Q)))
        if not known and not seen:
            picture.guessed = np.arange(len(picture.blocks))
        decoded = [excerpts.decode(stretch, frame.shape) for stretch in arrival.stretches]
        has_end = arrival.has_end and len(decoded[-1]) > 0
        if not (decoded := [excerpt for excerpt in decoded if len(excerpt)]):
            return picture, None
        placing.place_known(decoded, picture.frame.grid.count, has_end)
        guides = _guides(decoded, picture, before, later)
        evidence = placing.evidence_of(decoded, picture, excerpts.coding_of(frame.shape), has_end)
        placed = placing.place(decoded, evidence, guides)
        last = (
            self._last_picture()
            if not known and len(set(seen)) > 1 and self._last_picture
            else None
        )
        if last and last.frame == picture.frame:
            picture.quantisers = _quantisers(likeliest(seen, decoded, last))
            evidence = placing.evidence_of(decoded, picture, evidence.coding, has_end)
        return picture, placing.store(placed, decoded, evidence, picture, guides)


def _guides(
    decoded: Sequence[Excerpt], picture: Picture, before: Nearby | None, later: list[_Frame]
) -> list[Nearby]:
    """The frame before and a whole one after, each moved as the camera has."""
    if all(excerpt.position is not None and not excerpt.unanchored for excerpt in decoded):
        return []
    grid = picture.frame.grid
    levels = np.zeros((grid.count, len(grid.channels)), np.float32)
    placed = np.zeros(grid.count, bool)
    for excerpt in decoded:
        if excerpt.position is not None and 0 <= excerpt.position <= grid.count - len(excerpt):
            span = slice(excerpt.position, excerpt.position + len(excerpt))
            levels[span], placed[span] = levels_of(excerpt.blocks, picture), True
    after = (one for one in later if one.is_whole and tables.frame_of(one.shape) == picture.frame)
    guides = [before, next((one.guide for one in after), None)]
    return [guide.following(levels, placed) for guide in guides if guide]


def _findings(frame: _Frame) -> Iterator[Finding]:
    arrival, end = frame.arrival, 0
    gaps = []
    for stretch in arrival.stretches:
        if stretch.offset > end:
            gaps.append(f"{end}-{stretch.offset - 1}")
        end = stretch.end
    if not arrival.has_end:
        gaps.append(f"{end}-end")
    if gaps:
        yield Finding("packets-missing", f"missing bytes: {', '.join(gaps)}", "their MCUs filled")
    if frame.tables is None:
        problem = "its quantisation tables did not arrive"
        yield Finding("header", problem, "took them from the frames around")
