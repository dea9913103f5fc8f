"""Finds the DC offset of every run at once, by robust least squares over the seams between runs."""

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.entropy.stream import SCAN_START
from blockmend.formats.jpeg.codec.pixels import BASIS
from blockmend.formats.jpeg.resync.evidence import steps as seam_steps
from blockmend.formats.jpeg.resync.evidence.steps import KNOWN, Steps
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.model.scan import HALF_RANGE
from blockmend.formats.jpeg.resync.params import DC_OFFSETS, SEAMS


def solve(placed: Layout, *further: Steps | None) -> Layout:
    """The layout with a DC offset for each run, in whole steps of the quantiser."""
    layout = placed.without_offsets()
    free = np.flatnonzero(~layout.anchored)
    if not len(free):
        return layout
    steps = Steps.join([seam_steps.between_runs(layout), *filter(None, further)])
    known = np.append(layout.anchored, True)
    for start in range(0, len(free), DC_OFFSETS.group):
        group = free[start : start + DC_OFFSETS.group]
        nodes = np.full(len(known), len(group))
        nodes[group] = np.arange(len(group))
        known[group] = True
        involved = (nodes[steps.upper] < len(group)) | (nodes[steps.lower] < len(group))
        usable = known[steps.upper] & known[steps.lower] & involved
        _solve_group(layout, group, nodes, steps.where(usable))
    if layout.anchored.any() or (steps.upper == KNOWN).any():
        return layout
    evidence, first = layout.evidence, layout.placed[0].run
    layout.dc_offsets -= layout.dc_offsets[:, :1].copy()
    head = evidence.levels[:, first.start : first.stop]
    # A fault in the very first MCUs usually changes the DC offset less than any guess would.
    is_early = (
        evidence.pieces.openers[0] == SCAN_START
        and not first.piece
        and first.start <= DC_OFFSETS.early_mcus
    )
    if not is_early or (np.abs(head) > HALF_RANGE + 1).mean() > DC_OFFSETS.outlier_share:
        _guess_cast(layout)
    return layout


def _guess_cast(layout: Layout) -> None:
    """With no true level anywhere, centre the range of brightness and make the lights neutral."""
    evidence, present = layout.evidence, np.flatnonzero(layout.present)
    if not len(present):
        return
    present = present[:: 1 + len(present) // DC_OFFSETS.range_samples]
    mcus, offsets = layout.mcus[present], layout.dc_offsets[:, layout.owners[present]]
    levels = evidence.mcu_levels[:, mcus] + offsets
    lights = levels[0] >= np.median(levels[0])
    for channel, (own, unit) in enumerate(zip(levels, evidence.level_steps, strict=True)):
        if evidence.chroma[channel]:
            cast = np.median(own[lights])
        else:
            blocks = evidence.blocks[mcus, evidence.coding.grid.slots(channel).min()]
            width = blocks.shape[1]
            samples = (blocks * evidence.steps[channel, :width]) @ BASIS[:width] + offsets[
                channel, :, None
            ]
            cast = np.mean(
                np.quantile(samples, (DC_OFFSETS.extreme_share, 1 - DC_OFFSETS.extreme_share))
            )
        layout.dc_offsets[channel] -= unit * round(cast / unit)


def _solve_group(layout: Layout, group: Array, nodes: Array, steps: Steps) -> None:
    evidence, size, channels = layout.evidence, len(group) + 1, len(layout.dc_offsets)
    settled = np.concatenate([layout.dc_offsets, np.zeros((channels, 1))], 1)
    step = steps.step + settled[:, steps.upper] - settled[:, steps.lower]
    upper, lower = nodes[steps.upper], nodes[steps.lower]
    runs = [layout.placed[number].run for number in group]
    grey = -np.array([evidence.mcu_levels[:, run.start : run.stop].mean(1) for run in runs]).T
    layers = size * np.arange(channels)[:, None]
    cells = ((layers + upper) * size + lower).ravel()
    diagonal = np.arange(size)

    misfit = np.zeros_like(step)
    for slack in DC_OFFSETS.slacks:
        spread = np.hypot(steps.spread, slack * (steps.spread > SEAMS.least_spread / 2))
        weight = steps.share * (steps.freedom + 1) / (steps.freedom + misfit) / spread**2
        links, pulls = (
            np.bincount(cells, values.ravel(), channels * size**2).reshape(channels, size, size)
            for values in (weight, weight * step)
        )
        normal = -(links + links.swapaxes(1, 2)).astype(float)
        normal[:, diagonal, diagonal] += DC_OFFSETS.grey_world_spread**-2 - normal.sum(2)
        pull = (pulls.sum(1) - pulls.sum(2))[:, :-1] + grey / DC_OFFSETS.grey_world_spread**2
        offsets = np.zeros((channels, size))
        offsets[:, :-1] = np.linalg.solve(normal[:, :-1, :-1], pull[..., None])[..., 0]
        misfit = np.square((step + offsets[:, upper] - offsets[:, lower]) / spread)
        misfit += DC_OFFSETS.joint_share * (misfit.mean(0) - misfit)

    # Round from the top down, passing each change on to the runs that hang on this one.
    factors = np.linalg.cholesky(np.linalg.inv(normal[:, :-1, :-1]))
    for channel, (own, factor) in enumerate(zip(offsets[:, :-1], factors, strict=True)):
        unit, slots = float(evidence.level_steps[channel]), evidence.coding.grid.slots(channel)
        levels = evidence.levels[slots.min() : slots.max() + 1]
        for n, run in enumerate(runs):
            allowed = own[n]
            if factor[n, n] > unit / 4:
                push = _within_range(own[n], levels[:, run.start : run.stop], unit) - own[n]
                # A larger push comes from a fault inside the run that is not found yet.
                allowed += push * (abs(push) < DC_OFFSETS.most_push * factor[n, n])
            own += (unit * round(allowed / unit) - own[n]) * factor[:, n] / factor[n, n]
        layout.dc_offsets[channel, group] = own
        layout.dc_errors[channel, group] = np.diag(factor)


def _within_range(offset: float, levels: Floats, unit: float) -> float:
    """The nearest DC offset under which the run's blocks stay between black and white."""
    sample = np.sort(levels[:, :: 1 + levels.size // DC_OFFSETS.range_samples], None)
    outliers = min(
        int(DC_OFFSETS.outlier_share * len(sample)) + 2 * len(levels), (len(sample) - 1) // 2
    )
    low = -HALF_RANGE - sample[outliers] - unit / 2
    high = HALF_RANGE - 1 - sample[-1 - outliers] + unit / 2
    return float(min(max(offset, low), high)) if low <= high else offset
