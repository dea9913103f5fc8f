"""Decodes, and fills each hole before later pictures are predicted from it.

That writes into the decoder's own buffers, which FFmpeg does not promise to allow. `writes_reach`
tries it out first.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from blockmend.core.streams import ChooseMethod, Shot, ShotPlan, VideoMethod
from blockmend.core.types import Bools, Finding, Floats
from blockmend.formats.coded.mending.frame import CELL, Frame, all_cells, lost_frame
from blockmend.formats.coded.mending.scouting import scout
from blockmend.formats.coded.mending.timeline import Ahead
from blockmend.formats.coded.mending.units import Unit
from blockmend.formats.coded.mending.watch import Watch
from blockmend.formats.nal import probing
from blockmend.formats.nal.decoder import Decoder, writes_reach
from blockmend.formats.nal.syntax import Syntax

# The pictures that a method may fill from.
MOST_NEIGHBOURS = 8
FALLBACK = Finding(
    "fallback",
    "this FFmpeg does not let holes be filled while it decodes",
    "filled them afterwards, so errors spread to the next key frame",
)


class _Fill(NamedTuple):
    method: VideoMethod
    plan: ShotPlan
    motion: Floats | None
    """For the slices that we write."""


class Loop:
    """Iterates over frames in the order of decoding. With no method it only finds the holes."""

    def __init__(self, units: Iterable[Unit], syntax: Syntax, choose: ChooseMethod | None) -> None:
        self._units, self._syntax, self._choose = Ahead(units), syntax, choose
        self.decoder, self._watch = Decoder(syntax), Watch()
        self._recent: deque[Frame] = deque(maxlen=MOST_NEIGHBOURS)
        self.falls_back = False

    def __iter__(self) -> Iterator[Frame]:
        for unit in self._units:
            if frame := self._decoded(unit):
                self._recent.append(frame)
                yield frame

    def _decoded(self, unit: Unit) -> Frame | None:
        assert unit.time is not None
        fill = self._examine(unit) if unit.stand_in or unit.is_suspect else None
        unit.decoded_as = unit.completed(self._syntax, fill.motion if fill else None)
        if (picture := self.decoder.decode(unit.sets, unit.decoded_as, unit.layout)) is None:
            return self._refused(unit)
        is_corrupt = picture.frame.is_corrupt
        if unit.lost is None and (is_corrupt or self._watch.suspects(picture, unit)):
            fill = self._examine(unit, is_corrupt)
        frame = Frame(unit.time, unit.layout, picture.planes, picture, unit)
        if unit.lost is not None:
            frame.lost = frame.cells = _cells(unit.lost, unit)
            frame.findings = [_finding(unit, frame.lost)]
        if fill:
            self._fill(frame, unit, fill)
        if self.falls_back and not unit.is_intra and self._recent[-1].cells is not None:
            frame.cells = all_cells(frame.layout)
        self._watch.remember(picture, unit)
        return frame

    def _examine(self, unit: Unit, is_corrupt: bool = False) -> _Fill | None:
        """Find what it has lost, and plan the fill. A pair of fields is whole, or lost."""
        assert unit.time is not None
        lost = np.ones(unit.layout.blocks, bool)
        if unit.slices[0].is_field and not unit.stand_in:
            lost &= is_corrupt or unit.has_gap or sum(not one.address for one in unit.slices) != 2
        elif not unit.stand_in:
            lost = probing.lost_blocks(self._syntax, unit.sets, unit.slices)
        unit.lost = lost if lost.any() else None
        if unit.lost is None or self._choose is None:
            return None
        method = self._choose()
        others = [frame for frame in self._recent if frame.layout == unit.layout]
        plan = method.plan_shot(unit.time, _cells(lost, unit), [frame.shot for frame in others])
        wanted = unit.first_reference
        reference = next((f for f in others if f.unit and f.unit.order == wanted), None)
        if reference is None or (velocity := plan.velocity()) is None:
            return _Fill(method, plan, None)
        return _Fill(method, plan, velocity * np.float32(reference.time - unit.time))

    def _fill(self, frame: Frame, unit: Unit, fill: _Fill) -> None:
        def following() -> Shot | None:
            after = self._units.peek() if unit.is_reference and fill.method.looks_ahead else None
            return scout(self._syntax, self._recent, frame, fill.motion, after) if after else None

        is_in_loop = writes_reach(self._syntax.name)
        self.falls_back |= bool(self._recent) and not is_in_loop
        frame.method = fill.method.name
        fill.plan.fill(frame.shot, following if is_in_loop else lambda: None)

    def _refused(self, unit: Unit) -> Frame | None:
        """The frame before, once more, for a picture that FFmpeg would not start on."""
        assert unit.time is not None
        if not self._recent:
            return None
        last, findings = self._recent[-1], [lost_frame(unit.offset)]
        cells = all_cells(last.layout)
        return Frame(unit.time, last.layout, last.planes, last.picture, unit, findings, cells)


def _cells(blocks: Bools, unit: Unit) -> Bools:
    layout, placed = unit.layout, probing.in_picture(blocks, unit.slices[0])
    cells = placed.repeat(layout.block[1] // CELL, 0).repeat(layout.block[0] // CELL, 1)
    return cells[: layout.height // CELL, : layout.width // CELL]


def _finding(unit: Unit, lost: Bools) -> Finding:
    if lost.all():
        return lost_frame(unit.offset)
    _, top, _, height = unit.layout.shown
    rows = np.flatnonzero(lost.any(1)) * CELL - top
    first, last = (min(max(int(row), 0), height - 1) for row in (rows[0], rows[-1] + CELL - 1))
    share = f"{min(lost.mean(), 0.99):.0%}" if lost.mean() >= 0.01 else "under 1%"
    return Finding("slices-lost", f"{share} of it is lost", "filled it", unit.offset, (first, last))
