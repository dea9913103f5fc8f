"""The steps in level between MCUs of different runs, as evidence for their DC offsets."""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.model.seams import LEVEL, SPREAD, Seams
from blockmend.formats.jpeg.resync.params import SEAMS, STEPS

KNOWN = -1


@dataclass(frozen=True)
class Steps:
    """Pairs of MCUs for which `step + offset[upper] - offset[lower]` should be zero."""

    upper: Array
    """A run's number, or KNOWN for a level that needs no DC offset."""
    lower: Array
    step: Array
    """(components, pairs)."""
    spread: Array
    share: Array
    """The part of an independent observation that each pair is worth."""
    freedom: Array
    """Of Student's t: the fewer, the more often a pair is far off."""

    @classmethod
    def of(
        cls,
        upper: Array,
        lower: Array,
        step: Array,
        spread: Array,
        share: Array | float,
        freedom: Array | float = SEAMS.freedom,
    ) -> "Steps":
        ones = np.ones(len(lower))
        return cls(upper, lower, step, spread, share * ones, freedom * ones)

    @classmethod
    def join(cls, parts: list["Steps"]) -> "Steps":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(column, -1) for column in columns))

    def where(self, chosen: Bools) -> "Steps":
        return Steps(*(values[..., chosen] for values in vars(self).values()))


def between_runs(layout: Layout) -> Steps:
    """Every place where one run lies above another, with or without a gap."""
    row = layout.evidence.columns
    rows = layout.evidence.total // row
    in_columns = np.flatnonzero(layout.present.reshape(rows, row).T)
    first, second = _parted(layout, in_columns % rows * row + in_columns // rows)
    order = np.argsort(second)
    first, second = first[order], second[order]
    lost_rows = np.where(first % row == second % row, (second - first) // row - 1, -1)
    parts = [
        touching(layout, second[lost_rows == 0]),
        apart(layout, first[lost_rows > 0], second[lost_rows > 0]),
    ]
    return Steps.join(parts)


def touching(layout: Layout, positions: Array) -> Steps:
    """The seams above some positions, less the slope that the rows on both sides agree on."""
    evidence, row = layout.evidence, layout.evidence.columns
    above, below = layout.mcus[positions - row], layout.mcus[positions]
    step, spread = meet(evidence.vertical, above, below)
    trends = []
    for inner, outer in ((positions - row, positions - 2 * row), (positions, positions + row)):
        valid = _in_step(layout, inner, outer)
        upper, lower = (layout.mcus[np.where(valid, p, inner)] for p in np.sort([inner, outer], 0))
        own, own_spread = meet(evidence.vertical, upper, lower)
        weight = valid / (SEAMS.freedom * np.square(own_spread) + np.square(own))
        trends.append(_running_sum(weight * own) / (_running_sum(weight) + 1e-9))
    owners = layout.owners[positions - row], layout.owners[positions]
    return Steps.of(*owners, step - _lesser(*trends), spread, SEAMS.temper)


def apart(layout: Layout, first: Array, second: Array) -> Steps:
    """The steps between positions in one column that have lost rows between them."""
    evidence, row = layout.evidence, layout.evidence.columns
    seams, levels = evidence.vertical, evidence.mcu_levels
    above, below = layout.mcus[first], layout.mcus[second]
    lost_rows = (second - first) // row - 1
    rim_above, rim_below = (
        _by_channel(seams, rims.take(mcus, 2)) / np.bincount(seams.channels)[:, None]
        for rims, mcus in ((seams.trailing, above), (seams.leading, below))
    )
    inside = [levels[:, above] - rim_above[LEVEL], rim_below[LEVEL] - levels[:, below]]
    slopes = []
    for inner, step in ((first, -row), (second, row)):
        outer = np.where(_in_step(layout, inner, inner + step), inner + step, inner)
        slopes.append(
            (levels[:, layout.mcus[inner]] - levels[:, layout.mcus[outer]]) * np.sign(step)
        )
    step = rim_above[LEVEL] - rim_below[LEVEL] - lost_rows * _lesser(*slopes)
    unrelated = seams.weights[-1, np.searchsorted(seams.channels, np.arange(len(levels)))]
    spread = STEPS.far_widening * (
        rim_above[SPREAD] + rim_below[SPREAD]
    ) + STEPS.far_slope * np.abs(inside).sum(0)
    spread = spread + STEPS.far_levels * unrelated * lost_rows
    upper, lower = layout.owners[first], layout.owners[second]
    share = (
        STEPS.far_seams
        / np.maximum(np.bincount(lower)[lower], STEPS.far_seams)
        / np.sqrt(lost_rows)
    )
    step = step - STEPS.far_reach * np.sum(inside, 0)
    if evidence.rises is not None:
        down = np.cumsum(evidence.rises.reshape(len(levels), -1, row), 1).reshape(len(levels), -1)
        step = rim_above[LEVEL] - rim_below[LEVEL] + down[:, second - row] - down[:, first]
    return Steps.of(upper, lower, step, spread, share, STEPS.far_freedom)


def _parted(layout: Layout, positions: Array) -> tuple[Array, Array]:
    """The neighbours in a list of positions that belong to different runs."""
    owners = layout.owners[positions]
    parted = np.flatnonzero(owners[:-1] != owners[1:])
    return positions[parted], positions[parted + 1]


def _in_step(layout: Layout, positions: Array, others: Array) -> Bools:
    """Whether MCUs lie as far apart in the picture as in the stream."""
    inside = np.clip(others, 0, len(layout.owners) - 1)
    in_step = layout.mcus[inside] - layout.mcus[positions] == others - positions
    return np.asarray((inside == others) & layout.present[inside] & in_step)


def meet(seams: Seams, first: Array, second: Array) -> tuple[Array, Array]:
    """(components, pairs): the weighted mean step between two lists of MCUs, and its spread."""
    a, b = seams.trailing.take(first, 2), seams.leading.take(second, 2)
    weight = 1 / np.square(a[SPREAD] + b[SPREAD])
    total = _by_channel(seams, weight)
    return _by_channel(seams, weight * (a[LEVEL] - b[LEVEL])) / total, 1 / np.sqrt(total)


def _by_channel(seams: Seams, values: Floats) -> Floats:
    """Sums over the seams of each component."""
    starts = np.flatnonzero(np.diff(seams.channels, prepend=-1))
    return np.asarray(np.add.reduceat(values, starts, -2))


def _running_sum(values: Array) -> Array:
    totals = np.concatenate([np.zeros((len(values), 1)), np.cumsum(values, 1, float)], 1)
    places, reach = np.arange(values.shape[1]), STEPS.trend_mcus // 2
    ends = np.minimum(places + reach + 1, values.shape[1])
    return np.asarray(totals[:, ends] - totals[:, np.maximum(places - reach, 0)])


def _lesser(a: Array, b: Array) -> Array:
    """The one nearer to zero, or zero when their signs differ."""
    return np.asarray(np.minimum(np.abs(a), np.abs(b)) * np.sign(a) * (a * b > 0))
