"""Holds frames that carry invented pixels until a key frame shows how far they have drifted."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from blockmend.core.streams import ChooseMethod, Drifting
from blockmend.core.types import Floats
from blockmend.formats.coded.mending.display import Run, shown
from blockmend.formats.coded.mending.frame import Frame, all_cells

MOST_FRAMES, MOST_BYTES = 64, 200 << 20
# HEVC predicts motion from a reference's, so a loss also sends the next pictures' blocks astray:
# this much for each unit of error in the fill, and then this share of that in each further one.
# Fitted on clips with simulated losses.
ECHO, ECHO_FADE = 1.0, 0.75


class Holding:
    """Iterates over runs, in which the method has put right what it could."""

    def __init__(self, runs: Iterable[Run], choose: ChooseMethod, *, echoes: bool) -> None:
        self._runs, self._choose, self._echoes = runs, choose, echoes
        self._held: deque[tuple[Run, Floats]] = deque()
        self._before: Frame | None = None
        self._carried: Floats | float = 0.0
        """The error that was added to frames that have left, and that no key frame has ended."""
        self._echo: Floats | float = 0.0

    def __iter__(self) -> Iterator[Run]:
        held, layout = self._held, None
        for run in self._runs:
            top = run[0]
            if top.layout != layout:
                yield from self._release(len(held))
                layout, self._before, self._carried, self._echo = top.layout, None, 0.0, 0.0
            is_clean = all(frame.is_clean for frame in run)
            if is_clean and not held:
                self._before, self._carried, self._echo = top, 0.0, 0.0
                yield run
                continue
            # The run after a key frame shows the motion there.
            is_over = bool(held) and held[-1][0][0].is_clean
            if is_over:
                yield from self._release(len(held), shown(run)[:1])
            # Earlier stages still fill from the frames as they were decoded.
            run = [_own_copy(frame) for frame in run]
            held.append((run, self._added(top)))
            if (is_over and is_clean) or not self._choose().looks_ahead:
                yield from self._release(len(held))
            frames = sum(len(run) for run, _ in held)
            if frames > min(MOST_FRAMES, MOST_BYTES / sum(plane.nbytes for plane in top.planes)):
                keys = [n for n, (run, _) in enumerate(held) if _is_key(run[0])]
                count = 1 + max(keys, default=0)
                yield from self._release(
                    count, shown(held[count][0])[:1] if count < len(held) else []
                )
        yield from self._release(len(held))

    def _added(self, top: Frame) -> Floats:
        """The error that a run hands on to later ones, in units of one fill's."""
        lost = ~all_cells(top.layout) if top.lost is None else top.lost
        if top.unit and (top.unit.is_idr or top.unit.is_entry):
            self._echo = 0.0
            return lost.astype(np.float32)
        added = (lost + self._echo).astype(np.float32)
        self._echo = ECHO_FADE * self._echo + np.float32(ECHO * self._echoes) * lost
        return added

    def _release(self, count: int, after: Sequence[Frame] = ()) -> Iterator[Run]:
        leaving = [self._held.popleft() for _ in range(count)]
        has_key = any(_is_key(run[0]) for run, _ in leaving)
        is_tainted = any(frame.cells is not None for run, _ in leaving for frame in run)
        # A garbled parameter set can change the size even within a run.
        frames = [*(frame for run, _ in leaving for frame in run), *after]
        is_of_one_size = all(frame.layout == frames[0].layout for frame in frames)
        if has_key and is_tainted and is_of_one_size and (method := self._choose()).looks_ahead:
            method.undo_drift(list(self._drifting(leaving, after)))
        for run, added in leaving:
            self._before = run[0]
            self._carried = added if _is_key(run[0]) else self._carried + added
            yield run

    def _drifting(
        self, runs: list[tuple[Run, Floats]], after: Sequence[Frame]
    ) -> Iterator[Drifting]:
        everything = all_cells(runs[0][0][0].layout)
        if self._before:
            carried = (self._carried * everything).astype(np.float32)
            yield Drifting(self._before.shot, ~everything, carried)
        for run, added in runs:
            for frame in (frames := shown(run)):
                tainted = ~everything if frame.cells is None else frame.cells
                renewed = ~tainted if frame is run[0] and _is_key(frame) else None
                yield Drifting(frame.shot, tainted, added / np.float32(len(frames)), renewed)
        for frame in after:
            yield Drifting(frame.shot, ~everything, np.zeros(everything.shape, np.float32))


def _own_copy(frame: Frame) -> Frame:
    return frame if frame.cells is None else replace(frame, planes=[p.copy() for p in frame.planes])


def _is_key(frame: Frame) -> bool:
    """Whether some of it arrived, and needs no other frame."""
    is_intra = frame.unit is not None and frame.unit.is_intra
    return is_intra and (frame.cells is None or not frame.cells.all())
