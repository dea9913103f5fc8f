"""Gives each coded picture its place and time, and stands in for the references that were lost.

HEVC's pictures list their references, and H.264's count them. Times, where the carrier has any,
tell a lost key picture from a counter that wrapped.
"""

import itertools
import statistics
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Generic, TypeVar

from blockmend.formats.coded.mending.units import Unit
from blockmend.formats.nal.syntax import Slice, StandIn, Syntax
from blockmend.formats.network.rtp import CLOCK_RATE, signed
from blockmend.formats.video.rates import rate_of

# So many pictures at the start show the frame rate, and how pictures are reordered.
SAMPLE_PICTURES = 12
# A stream with no key picture among so many is refreshed bit by bit, and is taken as it is.
MOST_BEFORE_ENTRY = 300
# No decoder holds more pictures, so none is reordered or referred to further back.
MOST_HELD = 16
# A clock that jumps further than this has started again.
MOST_TICKS_AHEAD, MOST_TICKS_BEHIND = 600 * CLOCK_RATE, 2 * CLOCK_RATE

Item = TypeVar("Item")


class Ahead(Generic[Item]):
    """An iterator whose next items can be looked at. Looking waits for them."""

    def __init__(self, items: Iterable[Item]) -> None:
        self._items, self._seen = iter(items), deque[Item]()

    def __iter__(self) -> Iterator[Item]:
        while self.peek() is not None:
            yield self._seen.popleft()

    def peek(self, index: int = 0) -> Item | None:
        self._seen.extend(itertools.islice(self._items, max(index + 1 - len(self._seen), 0)))
        return self._seen[index] if index < len(self._seen) else None

    def coming(self, most: int) -> Iterator[Item]:
        return itertools.takewhile(bool, map(self.peek, range(most)))  # type: ignore[arg-type]

    def skip(self, count: int) -> None:
        for _ in range(count):
            self._seen.popleft()


class Timeline:
    """Iterates over units in the order of decoding. `rate` is for a stream with no times."""

    def __init__(self, units: Iterable[Unit], syntax: Syntax, rate: Fraction) -> None:
        self._units, self._syntax = Ahead(units), syntax
        entries = (
            n for n, unit in enumerate(self._units.coming(MOST_BEFORE_ENTRY)) if unit.is_intra
        )
        self.skipped = next(entries, 0)
        """Pictures before the first at which decoding can start."""
        self._units.skip(self.skipped)
        sample = list(self._units.coming(SAMPLE_PICTURES))
        times = [unit.time for unit in sample if unit.time is not None]
        self.rate = rate_of(times, Fraction(1, CLOCK_RATE)) if len(set(times)) > 1 else rate
        self.step = float(CLOCK_RATE / self.rate)
        """Ticks from one frame to the next, lately."""
        orders = _orders(sample)
        steps = [b - a for a, b in itertools.pairwise(sorted(set(orders)))]
        self.order_step = statistics.median_low(steps) if steps else syntax.usual_order_step
        # The last picture to be shown may still wait for some before it.
        self.is_regular = len(orders) > 4 and len(set(steps[: orders.index(max(orders)) - 1])) == 1
        self.depth = max((sum(a > b for a in orders[:n]) for n, b in enumerate(orders)), default=0)
        """How many frames a picture is decoded before its turn, at most."""
        self._steps = deque([self.step], MOST_HELD)
        self._epoch = self._shift = 0
        self._top, self._top_time = 0, -self.step
        self._floor = self._reference_order = self._number = 0
        self._seen: deque[int] = deque(maxlen=4 * MOST_HELD)
        self._kept: set[int] = set()
        self._models: dict[bool, Slice] = {}

    def __iter__(self) -> Iterator[Unit]:
        for unit in self._units:
            first = unit.slices[0]
            if unit.time is not None:
                unit.time += self._shift
            if unit.is_idr or (not self._epoch and unit.is_intra):
                self._start_counting(unit)
            elif first.needs_earlier and self._order_of(first) < self._floor:
                continue
            else:
                yield from self._stand_ins(unit)
            yield self._entered(unit)
            if first.ends_counting:
                self._restart(0, self._top_time)

    @property
    def has_jumped(self) -> bool:
        """Whether our times have parted from the carrier's."""
        return bool(self._shift)

    def _start_counting(self, unit: Unit) -> None:
        first = unit.slices[0]
        after = self._units.peek() if unit.time is None and unit.after_gap else None
        if after and after.time is not None and not after.is_idr:
            ticks = (after.slices[0].order - first.order) * self._ticks_an_order
            unit.time = round(max(after.time + self._shift - ticks, self._top_time + self.step))
        due = self._top_time + self.step
        if unit.time is None:
            unit.time = round(due)
        elif self._epoch and not 0 < unit.time - self._top_time < MOST_TICKS_AHEAD:
            self._shift_to(unit, due)
        self._restart(first.order, unit.time)
        unit.order = self._epoch, first.order

    def _restart(self, order: int, time: float) -> None:
        self._epoch += 1
        self._top = self._floor = self._reference_order = order
        self._top_time, self._number, self._kept = time, 0, set()
        self._seen.clear()

    def _shift_to(self, unit: Unit, due: float) -> None:
        assert unit.time is not None
        self._shift, unit.time = self._shift + round(due) - unit.time, round(due)

    @property
    def _ticks_an_order(self) -> float:
        return self.step / self.order_step

    def _time_of(self, order: int) -> float:
        return self._top_time + (order - self._top) * self._ticks_an_order

    def _order_of(self, first: Slice) -> int:
        bits, last = first.layout.order_bits, self._reference_order
        if first.layout.may_reorder:
            return last + signed(first.order - last, bits)
        return last + (first.order - last) % (1 << bits)

    def _entered(self, unit: Unit) -> Unit:
        first, order = unit.slices[0], unit.order[1]
        assert unit.time is not None
        is_top = order >= self._top
        if order > self._top:
            if not (unit.after_gap or unit.stand_in) and unit.time > self._top_time:
                self._steps.append(
                    (unit.time - self._top_time) / (order - self._top) * self.order_step
                )
                self.step = max(statistics.median(self._steps), 1.0)
            self._top, self._top_time = order, unit.time
        self._seen.append(order)
        self.depth = max(self.depth, not is_top)
        if unit.is_reference:
            self._reference_order = order
        if not unit.stand_in:
            # It cannot be decoded without what came before the stream's start.
            unit.hidden |= order < self._floor and first.number is not None and self._epoch == 1
            self._kept = {order + offset for offset, _ in first.references}
            if first.number and (unit.is_reference or self._missing_numbers(first)):
                self._number = (first.number[0] - (not unit.is_reference)) % first.number[1]
            if unit.is_reference and first.kind != "I":
                self._models[is_top] = first
        self._kept.add(order)
        return unit

    def _missing_numbers(self, first: Slice) -> int:
        if first.number is None or first.number[0] == self._number:
            return 0
        return (first.number[0] - self._number - 1) % first.number[1]

    def _stand_ins(self, unit: Unit) -> Iterator[Unit]:
        """Place a picture that is no IDR, after pictures for the references that it lacks."""
        first = unit.slices[0]
        order = self._order_of(first)
        if unit.after_gap and unit.time is not None:
            # The count may have wrapped in the gap, any number of times.
            lap = 1 << first.layout.order_bits
            laps, rest = divmod(
                unit.time - self._time_of(order) + self.step / 2, lap * self._ticks_an_order
            )
            order += lap * int(laps) * (laps > 0 and rest < self.step)
        if not self._epoch or self._has_lost_idr(unit, order):
            order, start = first.order, self._top_time + self.step
            if unit.time is not None:
                estimate = unit.time - order * self._ticks_an_order
                start = max(estimate, start) if self._epoch else estimate
            is_first = not self._epoch
            self._restart(0, start)
            idr = self._stand_in(unit, StandIn(0, is_idr=True), start)
            idr.hidden = is_first
            yield idr
        due = self._time_of(order)
        if unit.time is None:
            unit.time = round(due)
        elif not -MOST_TICKS_BEHIND < unit.time - self._top_time < MOST_TICKS_AHEAD:
            self._shift_to(unit, due)
        unit.order = self._epoch, order
        named = {order + offset for offset, _ in first.references}
        count = self._missing_numbers(first)
        for index, lost in enumerate(lacking := self._lacking(unit, order)):
            nearest = sorted(self._kept, key=lambda kept, lost=lost: abs(kept - lost))[:2]  # type: ignore[misc]
            keeps = sorted(((self._kept & named) | set(nearest)) - {lost})[-MOST_HELD + 1 :]
            number = self._number + 1 + index + count - len(lacking)
            wanted = StandIn(lost, number, keeps=tuple(kept - lost for kept in keeps))
            self._kept = set(keeps)
            yield self._stand_in(unit, wanted, unit.time + (lost - order) * self._ticks_an_order)

    def _stand_in(self, after: Unit, wanted: StandIn, time: float) -> Unit:
        unit = Unit(after.slices[:1], [], after.sets, round(time), after.offset, after_gap=True)
        unit.stand_in = replace(wanted, model=self._models.get(wanted.order > self._top))
        unit.is_idr, unit.order = wanted.is_idr, (self._epoch, wanted.order)
        return self._entered(unit)

    def _has_lost_idr(self, unit: Unit, order: int) -> bool:
        first, span = unit.slices[0], MOST_HELD * self.order_step
        if not (unit.after_gap or self._lacks_references(unit, order)) or first.is_entry:
            return False
        if order in self._seen or order < self._top - span:
            return True
        if any(first.order + offset < 0 for offset, _ in first.references):
            return False
        if unit.time is not None:
            start = unit.time - first.order * self._ticks_an_order
            is_late = abs(unit.time - self._time_of(order)) > self.step
            return is_late and start > self._top_time + self.step / 2
        if first.number:
            return 0 < first.number[0] < self._missing_numbers(first)
        return first.order < order - self._top

    def _lacks_references(self, unit: Unit, order: int) -> bool:
        first = unit.slices[0]
        if first.number:
            return bool(self._missing_numbers(first)) and (
                unit.after_gap or not first.may_skip_numbers
            )
        return bool(self._missing_orders(unit, order))

    def _missing_orders(self, unit: Unit, order: int) -> list[int]:
        first = unit.slices[0]
        named = (order + n for n, is_used in first.references if is_used or unit.after_gap)
        lost = [n for n in named if n not in self._kept and n >= self._floor]
        return [] if first.is_entry else lost

    def _lacking(self, unit: Unit, order: int) -> list[int]:
        """The orders of the lost references, as they would have been decoded."""
        first, step = unit.slices[0], self.order_step
        if not self._lacks_references(unit, order):
            return []
        if first.number is None:
            return sorted(self._missing_orders(unit, order), reverse=bool(self.depth))
        count = min(self._missing_numbers(first), MOST_HELD)
        if not self.depth:
            return list(range(order - step, self._top, -step)[:count])[::-1]
        # Pictures that are shown earlier follow in decoding, and the gaps among them are the lost.
        coming = itertools.takewhile(lambda one: not one.is_idr, self._units.coming(MOST_HELD // 2))
        slices = [first, *(one.slices[0] for one in coming)]
        orders = [
            order + signed(one.order - first.order, first.layout.order_bits) for one in slices
        ]
        end = max(order, self._top)
        if first.kind == "B" and order > self._top:
            run = len(list(itertools.takewhile(lambda one: one.kind == "B", slices)))
            end = max(orders[:run]) + step
            later = sorted(n for n in orders[run:] if n >= end)
            end = later[0] - step if later and later[0] <= end + 2 * step else end
        free = range(end, max(end - MOST_HELD * step, self._floor), -step)
        return [n for n in free if n not in orders and n not in self._seen][:count]


def _orders(units: list[Unit]) -> list[int]:
    """Of pictures in a row, as if counting never started again."""
    orders: list[int] = []
    for before, unit in itertools.pairwise([None, *units]):
        assert unit is not None
        if before and unit.is_idr:
            break
        step = unit.slices[0].order - before.slices[0].order if before else 0
        orders.append((orders[-1] if orders else 0) + signed(step, unit.layout.order_bits))
    return orders
