"""Finds the DC offset of every run at once, by robust least squares over the seams between runs."""

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.entropy.stream import SCAN_START
from blockmend.formats.jpeg.codec.pixels import BASIS
from blockmend.formats.jpeg.resync.evidence import steps as seam_steps
from blockmend.formats.jpeg.resync.evidence.steps import KNOWN, Steps
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.model.scan import HALF_RANGE
from blockmend.formats.jpeg.resync.model.seams import LEAST_SPREAD

# Levels added to each spread, round by round, so that no one smooth seam decides where it starts.
SLACKS = (16, 8, 4, 2, 1, 0.5, 0, 0, 0, 0)
# An edge in the scene shows in all components, so a pair's weight depends mostly on all of them.
JOINT_SHARE = 0.8
# With nothing else to go by, a run is grey on average, give or take this many levels.
GREY_WORLD_SPREAD = 60.0
# The share of a run's blocks that may be noise when its brightest and darkest are looked for.
OUTLIER_SHARE = 0.004
RANGE_SAMPLES = 8192
EXTREME_SHARE = 0.001
MOST_PUSH = 8.0
FEW_MCUS = 16
# Runs are solved in groups of this many, which keeps the work linear in their number.
GROUP = 100


def solve(layout: Layout, *further: Steps | None) -> None:
    """Set the layout's tints, each a whole number of DC steps."""
    free = np.flatnonzero(~layout.anchored)
    if not len(free):
        return
    steps = Steps.join([seam_steps.between_runs(layout), *filter(None, further)])
    layout.tints[:] = 0
    known = np.append(layout.anchored, True)
    for start in range(0, len(free), GROUP):
        group = free[start : start + GROUP]
        nodes = np.full(len(known), len(group))
        nodes[group] = np.arange(len(group))
        known[group] = True
        involved = (nodes[steps.upper] < len(group)) | (nodes[steps.lower] < len(group))
        usable = known[steps.upper] & known[steps.lower] & involved
        _solve_group(layout, group, nodes, steps.where(usable))
    if layout.anchored.any() or (steps.upper == KNOWN).any():
        return
    evidence, first = layout.evidence, layout.placed[0].run
    layout.tints -= layout.tints[:, :1].copy()
    head = evidence.levels[:, first.start : first.stop]
    # A fault in the very first MCUs usually changes the tint less than any guess would.
    is_early = (
        evidence.pieces.openers[0] == SCAN_START and not first.piece and first.start <= FEW_MCUS
    )
    if not is_early or (np.abs(head) > HALF_RANGE + 1).mean() > OUTLIER_SHARE:
        _guess_cast(layout)


def _guess_cast(layout: Layout) -> None:
    """With no true level anywhere, centre the range of brightness and make the lights neutral."""
    evidence, present = layout.evidence, np.flatnonzero(layout.present)
    if not len(present):
        return
    present = present[:: 1 + len(present) // RANGE_SAMPLES]
    mcus, tints = layout.mcus[present], layout.tints[:, layout.owners[present]]
    levels = evidence.mcu_levels[:, mcus] + tints
    lights = levels[0] >= np.median(levels[0])
    for channel, (own, unit) in enumerate(zip(levels, evidence.level_steps, strict=True)):
        if evidence.chroma[channel]:
            cast = np.median(own[lights])
        else:
            blocks = evidence.blocks[mcus, evidence.coding.grid.slots(channel).min()]
            width = blocks.shape[1]
            samples = (blocks * evidence.steps[channel, :width]) @ BASIS[:width] + tints[
                channel, :, None
            ]
            cast = np.mean(np.quantile(samples, (EXTREME_SHARE, 1 - EXTREME_SHARE)))
        layout.tints[channel] -= unit * round(cast / unit)


def _solve_group(layout: Layout, group: Array, nodes: Array, steps: Steps) -> None:
    evidence, size, channels = layout.evidence, len(group) + 1, len(layout.tints)
    settled = np.concatenate([layout.tints, np.zeros((channels, 1))], 1)
    step = steps.step + settled[:, steps.upper] - settled[:, steps.lower]
    upper, lower = nodes[steps.upper], nodes[steps.lower]
    runs = [layout.placed[number].run for number in group]
    grey = -np.array([evidence.mcu_levels[:, run.start : run.stop].mean(1) for run in runs]).T
    layers = size * np.arange(channels)[:, None]
    cells = ((layers + upper) * size + lower).ravel()
    diagonal = np.arange(size)

    misfit = np.zeros_like(step)
    for slack in SLACKS:
        spread = np.hypot(steps.spread, slack * (steps.spread > LEAST_SPREAD / 2))
        weight = steps.share * (steps.freedom + 1) / (steps.freedom + misfit) / spread**2
        links, pulls = (
            np.bincount(cells, values.ravel(), channels * size**2).reshape(channels, size, size)
            for values in (weight, weight * step)
        )
        normal = -(links + links.swapaxes(1, 2)).astype(float)
        normal[:, diagonal, diagonal] += GREY_WORLD_SPREAD**-2 - normal.sum(2)
        pull = (pulls.sum(1) - pulls.sum(2))[:, :-1] + grey / GREY_WORLD_SPREAD**2
        tints = np.zeros((channels, size))
        tints[:, :-1] = np.linalg.solve(normal[:, :-1, :-1], pull[..., None])[..., 0]
        misfit = np.square((step + tints[:, upper] - tints[:, lower]) / spread)
        misfit += JOINT_SHARE * (misfit.mean(0) - misfit)

    # Round from the top down, passing each change on to the runs that hang on this one.
    factors = np.linalg.cholesky(np.linalg.inv(normal[:, :-1, :-1]))
    for channel, (own, factor) in enumerate(zip(tints[:, :-1], factors, strict=True)):
        unit, slots = float(evidence.level_steps[channel]), evidence.coding.grid.slots(channel)
        levels = evidence.levels[slots.min() : slots.max() + 1]
        for n, run in enumerate(runs):
            allowed = own[n]
            if factor[n, n] > unit / 4:
                push = _within_range(own[n], levels[:, run.start : run.stop], unit) - own[n]
                # A larger push comes from a fault inside the run that is not found yet.
                allowed += push * (abs(push) < MOST_PUSH * factor[n, n])
            own += (unit * round(allowed / unit) - own[n]) * factor[:, n] / factor[n, n]
        layout.tints[channel, group] = own
        layout.tint_errors[channel, group] = np.diag(factor)


def _within_range(tint: float, levels: Floats, unit: float) -> float:
    """The nearest tint under which the run's blocks stay between black and white."""
    sample = np.sort(levels[:, :: 1 + levels.size // RANGE_SAMPLES], None)
    outliers = min(int(OUTLIER_SHARE * len(sample)) + 2 * len(levels), (len(sample) - 1) // 2)
    low = -HALF_RANGE - sample[outliers] - unit / 2
    high = HALF_RANGE - 1 - sample[-1 - outliers] + unit / 2
    return float(min(max(tint, low), high)) if low <= high else tint
