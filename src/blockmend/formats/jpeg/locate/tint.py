"""Finds the DC offset of every run at once, by robust least squares over the seams between runs."""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.locate.evidence import HALF_RANGE
from blockmend.formats.jpeg.locate.runs import Layout
from blockmend.formats.jpeg.locate.seams import FREEDOM, LEVEL, SPREAD, TEMPER, Seams

ROUNDS = 12
# Over lost blocks the spread grows by this share of itself, and of the unrelated spread, each.
FAR_WIDENING, FAR_LEVELS = 0.5, 0.12
# Steps over a gap err together all along it, so the gap as a whole counts as this many.
FAR_SEAMS = 8.0
FARTHEST_ACROSS = 3
# With nothing else to go by, a run is grey on average, give or take this many levels.
GREY_WORLD_SPREAD = 60.0
# The share of a run's blocks that may be noise when its brightest and darkest are looked for.
OUTLIER_SHARE = 0.004
# Runs are solved in groups of this many, which keeps the work linear in their number.
GROUP = 200


@dataclass(frozen=True)
class Steps:
    """Level differences between runs: `step + tint[upper] - tint[lower]` should be zero."""

    upper: Array
    """A run's number, or -1 for a level that is known."""
    lower: Array
    channel: Array
    step: Array
    spread: Array
    share: Array
    """The part of an independent observation that each is worth."""

    @classmethod
    def join(cls, parts: list["Steps"]) -> "Steps":
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def where(self, chosen: Bools) -> "Steps":
        return Steps(*(values[chosen] for values in vars(self).values()))


def solve(layout: Layout, hinted: Steps | None = None) -> None:
    """Set the layout's tints, each a whole number of DC steps."""
    free = np.flatnonzero(~layout.anchored)
    if not len(free):
        return
    steps = Steps.join([*_seam_steps(layout), *([hinted] if hinted else [])])
    known = np.append(layout.anchored, True)
    for start in range(0, len(free), GROUP):
        group = free[start : start + GROUP]
        nodes = np.full(len(known), len(group))
        nodes[group] = np.arange(len(group))
        known[group] = True
        involved = (nodes[steps.upper] < len(group)) | (nodes[steps.lower] < len(group))
        usable = known[steps.upper] & known[steps.lower] & involved
        for channel in range(len(layout.tints)):
            own = steps.where(usable & (steps.channel == channel))
            _solve_channel(layout, channel, group, nodes, own)


def _seam_steps(layout: Layout) -> list[Steps]:
    evidence, row = layout.evidence, layout.evidence.columns
    rows = evidence.total // row
    in_columns = np.flatnonzero(layout.present.reshape(rows, row).T)
    down = in_columns % rows * row + in_columns // rows
    across = np.flatnonzero(layout.present)
    found = []
    for positions, seams, stride in (
        (down, evidence.vertical, row),
        (across, evidence.horizontal, 1),
    ):
        owners = layout.owners[positions]
        parted = np.flatnonzero(owners[:-1] != owners[1:])
        first, second = positions[parted], positions[parted + 1]
        if seams is evidence.vertical:
            valid = first % row == second % row
        else:
            valid = (first // row == second // row) & (second - first <= FARTHEST_ACROSS)
        first, second = first[valid], second[valid]
        found.append(_between(layout, seams, first, second, (second - first) // stride - 1))
    return found


def _between(layout: Layout, seams: Seams, first: Array, second: Array, lost: Array) -> Steps:
    above = seams.trailing.take(layout.mcus[first], 2)
    below = seams.leading.take(layout.mcus[second], 2)
    upper, lower = layout.owners[first], layout.owners[second]
    near = above[SPREAD] + below[SPREAD]
    spread = near + (FAR_WIDENING * near + FAR_LEVELS * seams.weights[-1]) * 2 * np.sqrt(lost)
    far_count = np.bincount(lower, lost > 0)[lower] if len(lower) else lower
    share = TEMPER * np.where(lost > 0, FAR_SEAMS / np.maximum(far_count, FAR_SEAMS), 1)
    columns = (upper, lower, seams.channels[:, None], above[LEVEL] - below[LEVEL], spread, share)
    return Steps(*(np.broadcast_to(values, near.shape).ravel() for values in columns))


def _solve_channel(layout: Layout, channel: int, group: Array, nodes: Array, steps: Steps) -> None:
    evidence, count = layout.evidence, len(group)
    settled = np.append(layout.tints[channel], 0)
    step = steps.step + settled[steps.upper] - settled[steps.lower]
    upper, lower = nodes[steps.upper], nodes[steps.lower]
    own = evidence.levels[evidence.coding.grid.channels == channel]
    levels = [own[:, layout.placed[n].run.start : layout.placed[n].run.stop] for n in group]
    grey = -np.array([run.mean() for run in levels])

    residual = np.zeros(len(step))
    for _ in range(ROUNDS):
        weight = steps.share * (FREEDOM + 1) / (FREEDOM * steps.spread**2 + residual**2)
        links = np.bincount(upper * (count + 1) + lower, weight, (count + 1) ** 2)
        links = links.reshape(count + 1, -1) + links.reshape(count + 1, -1).T
        normal = (np.diag(links.sum(1) + GREY_WORLD_SPREAD**-2) - links)[:count, :count]
        pull = np.bincount(lower, weight * step, count + 1) - np.bincount(
            upper, weight * step, count + 1
        )
        tints = np.append(np.linalg.solve(normal, pull[:count] + grey / GREY_WORLD_SPREAD**2), 0)
        residual = step + tints[upper] - tints[lower]

    # Round from the top down, passing each change on to the runs that hang on this one.
    factor = np.linalg.cholesky(np.linalg.inv(normal))
    tints, unit = tints[:count], float(evidence.level_steps[channel])
    for n in range(count):
        wanted = unit * round(_within_range(tints[n], levels[n], unit) / unit)
        tints += (wanted - tints[n]) * factor[:, n] / factor[n, n]
    layout.tints[channel, group] = tints
    layout.tint_errors[channel, group] = np.diag(factor)


def _within_range(tint: float, levels: Floats, unit: float) -> float:
    """The nearest tint under which the run's blocks stay between black and white."""
    outliers = min(int(OUTLIER_SHARE * levels.size) + 2 * len(levels), (levels.size - 1) // 2)
    darkest, brightest = np.partition(levels.ravel(), (outliers, -1 - outliers))[
        [outliers, -1 - outliers]
    ]
    low, high = -HALF_RANGE - darkest - unit / 2, HALF_RANGE - 1 - brightest + unit / 2
    return float(np.clip(tint, low, high)) if low <= high else tint
