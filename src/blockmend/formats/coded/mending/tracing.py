"""Follows invented pixels into the frames that are predicted from them.

A second decoder gets other pixels and other motion in each hole. Whatever it then decodes
differently depends on the fill. It runs only from a loss until no difference is left.
"""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from blockmend.core.streams import per_pixel
from blockmend.core.types import Bools
from blockmend.formats.coded.mending.display import Run
from blockmend.formats.coded.mending.frame import CELL, Frame, all_cells
from blockmend.formats.coded.mending.timeline import MOST_HELD
from blockmend.formats.coded.mending.units import Unit
from blockmend.formats.nal.decoder import Decoded, Decoder
from blockmend.formats.nal.syntax import Syntax

# What it adds to an invented sample of 8 bits, or takes from it.
TRACE = 96
# The pixels by which its lost blocks move, which is unlike any guess of ours.
TRACED_MOTION = 6.25
# It catches up through at most so many references, and takes the pixels of the last few from us.
MOST_REPLAYED, MOST_TAKEN = 120, 6


class Tracing:
    """Iterates over runs, in whose frames `cells` are now complete."""

    def __init__(self, runs: Iterable[Run], syntax: Syntax) -> None:
        self._runs, self._syntax = runs, syntax
        self._decoder: Decoder | None = None
        self._entry: Unit | None = None
        self._units: deque[Unit] = deque(maxlen=MOST_REPLAYED)
        self._frames: deque[Frame] = deque(maxlen=MOST_TAKEN)
        self._untraced = 0

    def __iter__(self) -> Iterator[Run]:
        for run in self._runs:
            for frame in run:
                if frame.unit:
                    self._follow(frame, frame.unit)
            yield run

    def _follow(self, frame: Frame, unit: Unit) -> None:
        if unit.is_idr:
            self._decoder = self._entry = None
            self._units.clear()
        if self._decoder is None and frame.lost is not None and unit.is_reference:
            self._decoder = self._caught_up()
        if self._decoder:
            frame.cells = self._differences(self._decoder, frame, unit)
            self._untraced = self._untraced + unit.is_reference if frame.cells is None else 0
            if self._untraced > MOST_HELD:
                self._decoder = None
        if unit.is_idr or unit.is_intra:
            # Pictures that lead an entry may still refer to those since the entry before.
            while (
                unit.is_entry and self._entry in self._units and self._units[0] is not self._entry
            ):
                self._units.popleft()
            self._entry = unit
        if unit.is_reference:
            self._units.append(unit)
            self._frames.append(frame)

    def _caught_up(self) -> Decoder:
        decoder, units = Decoder(self._syntax), list(self._units)
        if self._entry and self._entry not in units:
            units.insert(0, self._entry)
        ours = {frame.unit: frame for frame in self._frames}
        for unit in units:
            picture = decoder.decode(unit.sets, unit.decoded_as, unit.layout)
            if picture and unit in ours and ours[unit].layout == unit.layout:
                picture.paint(ours[unit].planes)
        return decoder

    def _differences(self, decoder: Decoder, frame: Frame, unit: Unit) -> Bools | None:
        nals, lost = unit.decoded_as, frame.lost
        if lost is not None and self._syntax.keeps_motion:
            nals = unit.completed(
                self._syntax, np.full((*lost.shape, 2), TRACED_MOTION, np.float32)
            )
        theirs = decoder.decode(unit.sets, nals, unit.layout)
        if theirs is None or frame.layout != unit.layout:
            return all_cells(frame.layout)
        differs = (frame.planes[0] != theirs.planes[0]).view(np.uint64)
        cells = np.bitwise_or.reduce(differs.reshape(len(differs) // CELL, CELL, -1), 1) != 0
        if frame.cells is not None:
            cells |= frame.cells
        if lost is not None:
            _mark(theirs, frame, lost)
        return cells if cells.any() else None


def _mark(theirs: Decoded, frame: Frame, lost: Bools) -> None:
    ours, deeper = frame.planes[0], frame.layout.bits - 8
    marked = np.where(ours < 128 << deeper, ours + (TRACE << deeper), ours - (TRACE << deeper))
    np.copyto(theirs.planes[0], marked, where=per_pixel(lost, *ours.shape[::-1]))
