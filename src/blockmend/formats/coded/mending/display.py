"""Puts frames in the order of display, and makes up the lost ones that no other refers to."""

from collections.abc import Iterable, Iterator

from blockmend.core.streams import ChooseMethod
from blockmend.formats.coded.mending.frame import Frame, all_cells, lost_frame
from blockmend.formats.coded.mending.timeline import MOST_HELD, Timeline
from blockmend.formats.coded.mending.units import Gatherer
from blockmend.formats.network.rtp import CLOCK_RATE

# A longer outage stays a pause.
LONGEST_MADE_UP_TICKS, MOST_MADE_UP = 2 * CLOCK_RATE, 120
# Containers count in milliseconds, and need each frame to be later than the last.
LEAST_STEP_TICKS = CLOCK_RATE // 1000

Run = list[Frame]
"""Frames that follow each other both in decoding and in display, in the order of decoding.

A stream can be cut between two runs. Those that were made up come last.
"""


def shown(run: Run) -> list[Frame]:
    """In the order of display."""
    return sorted((f for f in run if not (f.unit and f.unit.hidden)), key=lambda frame: frame.time)


class Display:
    """Iterates over runs."""

    def __init__(
        self,
        frames: Iterable[Frame],
        timeline: Timeline,
        units: Gatherer,
        choose: ChooseMethod | None,
    ) -> None:
        self._frames, self._timeline, self._units, self._choose = frames, timeline, units, choose
        self._last: Frame | None = None
        self._order = (0, 0)

    def __iter__(self) -> Iterator[Run]:
        run: Run = []
        for frame in self._frames:
            unit = frame.unit
            assert unit is not None
            if run and (_order(frame) > _order(run[0]) or len(run) > 2 * MOST_HELD):
                yield from self._completed(run, unit.after_gap)
                run = []
            run.append(frame)
            if not frame.layout.may_reorder:
                yield from self._completed(run, False)
                run = []
        yield from self._completed(run, self._units.ends_in_gap)
        last, end = self._last, self._units.last_time
        if last and end is not None and self._units.ends_in_gap and not self._timeline.has_jumped:
            times = self._times_between(last.time, end + round(self._timeline.step))
            yield from ([self._made_up(time, [last])] for time in times)

    def _completed(self, run: Run, before_gap: bool) -> Iterator[Run]:
        has_gap = before_gap or any(frame.unit and frame.unit.after_gap for frame in run)
        # With no carrier to speak of losses, only a steady count can show them.
        counts = self._timeline.is_regular and not self._units.has_times
        made_up = []
        for frame in sorted(run, key=_order):
            assert frame.unit is not None
            # Its turn has passed, and was filled.
            frame.unit.hidden |= bool(frame.unit.stand_in) and frame.unit.order <= self._order
            if frame.unit.hidden:
                continue
            if last := self._last:
                times = self._times_between(last.time, frame.time)
                if has_gap or (counts and len(times) == 1):
                    others = [frame] * (frame.layout == last.layout) + [last]
                    made_up += [self._made_up(time, others) for time in times]
                frame.time = max(frame.time, last.time + LEAST_STEP_TICKS)
            self._last, self._order = frame, frame.unit.order
        if run:
            yield run + made_up

    def _times_between(self, first: int, last: int) -> list[int]:
        steps = round((last - first) / max(self._timeline.step, LEAST_STEP_TICKS))
        if last - first > LONGEST_MADE_UP_TICKS or steps > MOST_MADE_UP:
            return []
        return [first + (last - first) * n // steps for n in range(1, steps)]

    def _made_up(self, time: int, others: list[Frame]) -> Frame:
        like = others[-1]
        frame = Frame(time, like.layout, like.planes, like.picture, None, [lost_frame()])
        frame.cells = all_cells(like.layout)
        if self._choose:
            method = self._choose()
            frame.planes, frame.method = [plane.copy() for plane in like.planes], method.name
            plan = method.plan_shot(time, frame.cells, [one.shot for one in others])
            plan.fill(frame.shot, lambda: None)
        return frame


def _order(frame: Frame) -> tuple[int, int]:
    assert frame.unit is not None
    return frame.unit.order
