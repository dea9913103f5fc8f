"""Whether MCUs belong at a place, by their own symbols and by the neighbours they would have."""

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.model.seams import LEVEL, SPREAD
from blockmend.formats.jpeg.resync.params import MCU_FIT


def own_fit(layout: Layout, mcus: Array) -> Floats:
    """The evidence that MCUs are sound, wherever they lie."""
    evidence = layout.evidence
    symbols = np.minimum(
        MCU_FIT.symbol_weight * evidence.symbol_fit[mcus], MCU_FIT.most_from_symbols
    )
    inside = np.clip(evidence.inner_fit[mcus], MCU_FIT.side_range[0], MCU_FIT.most_from_inside)
    return np.asarray(np.where(evidence.broken[mcus], -1e4, symbols + inside), np.float32)


def fit_above(layout: Layout) -> Floats:
    """For each position, the evidence that what lies there belongs under what lies above."""
    top_row = np.zeros(layout.evidence.columns, np.float32)
    return np.concatenate([top_row, _seams_above(layout).sum(0)])


def in_all(layout: Layout) -> float:
    """How well a whole layout fits together, to choose between two."""
    return float(np.clip(fit_above(layout), *MCU_FIT.side_range).sum())


def misfit_share(layout: Layout) -> float:
    """The share of the rows that are mostly lost, or do not fit the row above."""
    shape = (-1, layout.evidence.columns)
    fits = np.clip(fit_above(layout), *MCU_FIT.side_range).reshape(shape).sum(1)
    return float(((fits < 0) | (layout.present.reshape(shape).mean(1) < 0.5)).mean())


def _seams_above(layout: Layout) -> Floats:
    row, seams = layout.evidence.columns, layout.evidence.vertical
    above, below = layout.facing(seams, row)
    return np.asarray(seams.each(above, below) * (layout.present[:-row] & layout.present[row:]))


def as_part_of(layout: Layout, run: int, mcus: Array, forwards: bool) -> Floats:
    """The evidence that each of some MCUs carries on a run, forwards or backwards."""
    evidence, row = layout.evidence, layout.evidence.columns
    seams, positions = evidence.vertical, mcus + layout.placed[run].shift
    total = own_fit(layout, mcus)
    for step in (-row, row):
        mine = (seams.leading if step < 0 else seams.trailing).take(mcus, 2)
        mine[LEVEL] += layout.dc_offsets[seams.channels, run, None]
        beside = np.clip(positions + step, 0, evidence.total - 1)
        theirs = layout.rims(seams, step > 0, beside)
        fit = seams.score(theirs, mine) if step < 0 else seams.score(mine, theirs)
        total += np.clip(fit, *MCU_FIT.side_range) * (
            layout.present[beside] & (beside == positions + step)
        )
    right_one = mcus + (not forwards)
    joined = ((right_one + layout.placed[run].shift) % row != 0) & (right_one < len(evidence))
    total += np.clip(evidence.follow_fit[right_one % len(evidence)], *MCU_FIT.side_range) * joined
    total[(positions < 0) | (positions >= evidence.total)] = -1e4
    return total


def in_place(layout: Layout, above: Floats) -> Floats:
    """For each position, the evidence that the MCU there is sound, from all four sides."""
    evidence, row = layout.evidence, layout.evidence.columns
    joined = (np.diff(layout.mcus, prepend=0) == 1) & (np.arange(evidence.total) % row != 0)
    left = np.clip(evidence.follow_fit[layout.mcus], *MCU_FIT.side_range) * joined
    above = np.clip(above, *MCU_FIT.side_range)
    total = own_fit(layout, layout.mcus) + left + above
    total[:-1] += left[1:]
    total[:-row] += above[row:]
    return np.asarray(total * layout.present)


def unclipped(layout: Layout) -> Floats:
    """For each position, all evidence on the MCU there, to choose between two versions of it."""
    evidence, row = layout.evidence, layout.evidence.columns
    above, left = fit_above(layout), evidence.follow_fit[layout.mcus]
    total = evidence.inner_fit[layout.mcus] + above + left
    total += MCU_FIT.symbol_weight * evidence.symbol_fit[layout.mcus]
    total[:-1] += left[1:]
    total[:-row] += above[row:]
    return np.asarray(total)


def strangeness(layout: Layout) -> Floats:
    """For each position, how badly its worst block misses its neighbours on all four sides.

    A wrong coefficient shows on every side of its block, and a true edge on one or two. Each
    miss is measured against the neighbour's roughness alone, since the error roughens the block.
    """
    evidence, row = layout.evidence, layout.evidence.columns
    shape = (len(evidence.coding.grid.channels), evidence.total)
    total, sides = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    for (outer, inner), stride in zip(evidence.both_axes, (row, 1), strict=True):
        meets = layout.present[:-stride] & layout.present[stride:]
        meets &= (stride == row) | (np.arange(1, evidence.total)[: len(meets)] % row != 0)
        before, after = slice(-stride), slice(stride, None)
        pairs = (
            (
                outer,
                *layout.facing(outer, stride),
                before,
                after,
                meets,
            ),
            (
                inner,
                inner.trailing.take(layout.mcus, 2),
                inner.leading.take(layout.mcus, 2),
                slice(None),
                slice(None),
                True,
            ),
        )
        for seams, first, second, first_at, second_at, valid in pairs:
            miss = np.sqrt(np.square(first[:SPREAD] - second[:SPREAD]).sum(0))
            for slots, at, other in (
                (seams.slots[0], second_at, first),
                (seams.slots[1], first_at, second),
            ):
                total[slots, at] += (
                    np.log((miss + MCU_FIT.miss_floor) / (other[SPREAD] + MCU_FIT.miss_floor))
                    * valid
                )
                sides[slots, at] += valid
    return np.asarray((total / np.maximum(sides, 3)).max(0) * layout.present)
