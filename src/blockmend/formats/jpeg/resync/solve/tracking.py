"""Follows a scan down the picture in one pass, however many faults it has.

Each row's worth of MCUs is held against what has been placed above it. The likeliest shifts along
it come from Viterbi's algorithm, and its DC offsets from the best split into level parts. Unlike
the search, this never goes back on a row.
"""

import numpy as np

from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.entropy.numbering import UNKNOWN
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS
from blockmend.formats.jpeg.resync.evidence import contact
from blockmend.formats.jpeg.resync.evidence.contact import ABSENT
from blockmend.formats.jpeg.resync.evidence.steps import meet
from blockmend.formats.jpeg.resync.model.cuts import Cuts
from blockmend.formats.jpeg.resync.model.layout import Placed, make_run
from blockmend.formats.jpeg.resync.params import EDGES, MARKERS, SEAMS, TRACKING


def follow(cuts: Cuts) -> list[Placed]:
    """The runs of a scan, each in its place."""
    return _Tracker(cuts).runs()


class _Tracker:
    def __init__(self, cuts: Cuts) -> None:
        self.evidence = evidence = cuts.evidence
        self.good = ~cuts.bad
        self.row, pieces = evidence.columns, evidence.pieces
        self.period = RESTART_NUMBERS * pieces.interval
        believed = (pieces.openers != NOTHING) & (pieces.in_order | np.roll(pieces.in_order, 1))
        believed[0] = pieces.openers[0] != NOTHING
        believed &= pieces.counts > 0
        # For each MCU that follows a restart marker, its position modulo the period.
        self.marked = np.full(len(evidence), UNKNOWN)
        phases = (pieces.openers + 1) * pieces.interval % self.period
        self.marked[evidence.sequence.firsts[:-1][believed]] = phases[believed]
        looks_wrong = cuts.bad | np.roll(cuts.bad, 1) | (evidence.follow_fit < 0)
        self.discount = TRACKING.hint_nats * looks_wrong
        self.positions = np.full(len(evidence), ABSENT)
        self.offsets = np.zeros((len(evidence.chroma), len(evidence)), np.float32)
        # A short part's offset may be an edge in the scene, which must not be handed down.
        self.steady = np.zeros(len(evidence), bool)
        # For each column, the MCU that was last put there.
        self.above = np.full(self.row, ABSENT)

    def runs(self) -> list[Placed]:
        position = 0
        for skipped, stretch in self._stretches():
            start = stretch.start
            if skipped:
                position = self._after_gap(position + skipped, stretch)
            while start < stretch.stop and position < self.evidence.total:
                mcus = np.arange(start, min(start + self.row, stretch.stop))
                kept = len(mcus) if mcus[-1] + 1 == stretch.stop else self.row * TRACKING.kept_share
                start, position = self._settle(mcus, position, max(int(kept), 1))
        return self._as_runs()

    def _stretches(self) -> list[tuple[int, range]]:
        """The spans between long gaps, each with the MCUs that the bytes before it would hold."""
        spans, good = self.evidence.sequence.spans, np.flatnonzero(self.good)
        if not len(good):
            return []
        between = spans[good, 0] - np.append(0, spans[good[:-1], 1])
        skipped = np.rint(between / np.diff(spans[good]).mean()).astype(int)
        begins = np.union1d([0], np.flatnonzero(skipped > TRACKING.long_gap))
        stops = good[np.append(begins[1:], len(good)) - 1] + 1
        return [(skipped[n], range(good[n], stop)) for n, stop in zip(begins, stops, strict=True)]

    def _after_gap(self, expected: int, stretch: range) -> int:
        """The position near the expected one under which the top of a stretch fits best."""
        mcus, shifts = np.array(stretch[: self.row]), np.arange(self.row) - self.row // 2
        fits = self._fits(mcus, expected + shifts).sum(1)
        return max(expected + int(shifts[fits.argmax()]), 0) if fits.any() else expected

    def _settle(self, mcus: Array, position: int, kept: int) -> tuple[int, int]:
        """Place the first `kept` of some MCUs. Returns the next MCU, and where it should lie."""
        marked = np.flatnonzero(self.marked[mcus] != UNKNOWN)
        gained, lost = (min(abs(n), self.row // 3) for n in TRACKING.shifts)
        shifts = np.arange(-gained, lost + 1)
        wanted = (self.marked[mcus[marked]] - marked - position + gained) % self.period - gained
        if len(astray := np.flatnonzero(wanted > lost)):
            if not marked[astray[0]]:
                back = self.period * (wanted[0] > self.period - self.row / 2)
                return int(mcus[0]), position + int(wanted[0] - back)
            return self._settle(mcus[: marked[astray[0]]], position, kept)
        fits = self._fits(mcus, position + shifts)
        fits[:, marked] -= MARKERS.proven * ((shifts[:, None] - wanted) % self.period != 0)
        path = np.zeros(len(mcus), np.int64)
        costs = TRACKING.shift_cost - self.discount[mcus]
        trail = np.zeros(fits.shape, np.int64)
        _best_shifts(fits, costs, TRACKING.per_mcu, gained, trail, path)
        positions = position + np.arange(len(mcus)) + shifts[path]
        self._set_offsets(mcus, positions)
        mcus, positions = mcus[:kept], positions[:kept]
        self.positions[mcus] = positions
        self.above[positions[self.good[mcus]] % self.row] = mcus[self.good[mcus]]
        return int(mcus[-1]) + 1, int(positions[-1]) + 1

    def _fits(self, mcus: Array, starts: Array) -> Array:
        """(starts, MCUs): the evidence for each MCU, if the first lay at each of some positions."""
        columns = (starts[:, None] + np.arange(len(mcus))) % self.row
        upper = self.above[columns]
        fits = contact.of_pairs(self.evidence, upper, mcus, (upper != ABSENT) & self.good[mcus])
        edge = np.clip(self.evidence.follow_fit[mcus], *EDGES.fit_range)
        fits += TRACKING.edge_weight * (columns == 0) * (edge.mean() - edge) * self.good[mcus]
        return np.ascontiguousarray(fits, np.float64)

    def _set_offsets(self, mcus: Array, positions: Array) -> None:
        upper = self.above[positions % self.row]
        touches = (upper != ABSENT) & (self.positions[upper] == positions - self.row)
        step, spread = meet(self.evidence.vertical, upper, mcus)
        step += self.offsets[:, upper]
        # A median of three keeps one edge in the scene from passing for a part of its own.
        step = np.median(
            [step, *(step.take(mcus - mcus[0] + n, 1, mode="clip") for n in (-1, 1))], 0
        )
        spread = np.hypot(spread, TRACKING.least_spread)
        weights = SEAMS.temper * (touches & self.steady[upper] & self.good[mcus]) / (2 * spread**2)
        fresh: Bools = self.marked[mcus] != UNKNOWN
        costs = TRACKING.offset_cost - self.discount[mcus] / 2
        offsets = np.zeros(step.shape)
        offsets[:, 0] = self.offsets[:, mcus[0] - 1]
        _level_parts(step.astype(float), weights.astype(float), fresh, costs, offsets)
        self.offsets[:, mcus] = offsets
        parts = np.append(0, np.cumsum(np.diff(offsets).any(0)))
        is_long = np.bincount(parts)[parts] >= TRACKING.steady_mcus
        self.steady[mcus] = is_long | (parts == 0) | ~offsets.any(0)

    def _as_runs(self) -> list[Placed]:
        evidence, positions = self.evidence, self.positions
        changes = (np.diff(positions) != 1) | np.diff(self.offsets).any(0)
        # The MCU at which something changes is most likely the one that was hit.
        good = self.good & (positions != ABSENT) & (positions < evidence.total)
        good[1:] &= ~changes | (self.marked[1:] != UNKNOWN)
        whole = Cuts.at(evidence, ~good)
        placed, reached = [], 0
        for run in whole.runs():
            start = run.start + max(reached - int(positions[run.start]), 0)
            if run.stop - start >= TRACKING.shortest_run:
                placed.append(Placed(make_run(evidence, start, run.stop), int(positions[start])))
                reached = placed[-1].end
        return placed


@kernel
def _best_shifts(
    fits: Array, costs: Array, per_mcu: tuple[float, float], still: int, back: Array, path: Array
) -> None:
    """The likeliest shift at each MCU, from `still` on. A change comes from the best one so far."""
    states, count = fits.shape
    scores, best = np.full(states, -np.inf), still
    scores[still] = 0.0
    for at in range(count):
        leader, leading = best, scores[best]
        for state in range(states):
            changed = (
                leading
                - costs[at]
                - max(per_mcu[0] * (leader - state), per_mcu[1] * (state - leader))
            )
            back[state, at] = leader if changed > scores[state] else state
            scores[state] = max(changed, scores[state]) + fits[state, at]
        for state in range(states):
            if scores[state] > scores[best]:
                best = state
    for at in range(count - 1, -1, -1):
        path[at] = best
        best = int(back[best, at])


@kernel
def _level_parts(steps: Array, weights: Array, fresh: Array, costs: Array, offsets: Array) -> None:
    """Split `steps` into the level parts that fit best, and write each part's level to `offsets`.

    A part may also keep the offset that was handed in, or zero from a `fresh` start, at no cost.
    """
    channels, count = steps.shape
    best, starts = np.zeros(count + 1), np.zeros(count + 1, np.int64)
    levels, sums = np.zeros((count + 1, channels)), np.zeros((3, channels))
    for stop in range(1, count + 1):
        best[stop] = np.inf
        for channel in range(channels):
            sums[0, channel] = sums[1, channel] = sums[2, channel] = 0.0
        for start in range(stop - 1, -1, -1):
            free, held = costs[start], 0.0 if start == 0 or fresh[start] else np.inf
            for channel in range(channels):
                weight, step = weights[channel, start], steps[channel, start]
                sums[0, channel] += weight
                sums[1, channel] += weight * step
                sums[2, channel] += weight * step * step
                mass, moment = sums[0, channel] + 1e-9, sums[1, channel]
                level = 0.0 if fresh[start] else offsets[channel, 0]
                free += (sums[2, channel] - moment * moment / mass) / 2
                held += (sums[2, channel] - 2 * level * moment + level * level * mass) / 2
            if best[start] + min(free, held) < best[stop]:
                best[stop], starts[stop] = best[start] + min(free, held), start
                for channel in range(channels):
                    level = 0.0 if fresh[start] else offsets[channel, 0]
                    mean = sums[1, channel] / (sums[0, channel] + 1e-9)
                    levels[stop, channel] = mean if free < held else level
            if fresh[start]:
                break
    stop = int(count)
    while stop:
        for at in range(starts[stop], stop):
            for channel in range(channels):
                offsets[channel, at] = levels[stop, channel]
        stop = int(starts[stop])
