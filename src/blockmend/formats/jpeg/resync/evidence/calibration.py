"""Fits a preview to the placed picture. Cameras crop, sharpen and tone the two differently."""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.entropy.pieces import SCAN_END
from blockmend.formats.jpeg.resync.evidence.steps import KNOWN, Steps
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.params import GUIDES

FITTING_ROUNDS = 3
# Keeps a fit defined when a trait does not vary, as the colour of a grey picture.
RIDGE = 1e-3


def alignment(layout: Layout, levels: Array) -> Array:
    """(2, 2), for down and across: how far the preview lies off at the centre, and more at an edge.

    Both are shares of the picture's side. `levels` is (components, positions).
    """
    grid, shifts = layout.evidence.coding.grid, np.zeros((2, 2))
    # Any other run may lie a row off, which is just what the preview is to tell.
    pinned = layout.anchored | [one.run.closer == SCAN_END for one in layout.placed]
    positions = _sample(np.append(pinned, False)[layout.owners])
    if len(positions) < 2 * grid.columns:
        return shifts
    ours = layout.evidence.mcu_levels[0, layout.mcus[positions]]
    sides = np.array([[grid.rows], [grid.columns]])
    outward = 2 * (np.stack(np.divmod(positions, grid.columns)) + 0.5) / sides - 1
    spreads = np.array([np.inf, *[GUIDES.usual_shift] * 4])
    for _ in range(GUIDES.aligning_rounds):
        plane = shifted(layout, levels[:1], shifts).reshape(grid.rows, grid.columns)
        slopes = np.reshape(np.gradient(plane), (2, -1))[:, positions] * sides
        traits = np.vstack([plane.ravel()[positions], slopes, slopes * outward])
        gain, *moves = _fit(traits, ours, layout.owners[positions], spreads)
        shifts += np.reshape(moves, (2, 2)).T / max(gain, 0.5)
    return shifts if np.abs(shifts).max() < GUIDES.most_shift else np.zeros((2, 2))


def shifted(layout: Layout, levels: Array, shifts: Array) -> Array:
    """A preview's levels, moved by its `alignment`."""
    grid = layout.evidence.coding.grid
    planes = levels.reshape(len(levels), grid.rows, grid.columns)
    for axis, (centre, edge) in enumerate(shifts, 1):
        size = planes.shape[axis]
        own = np.arange(size)
        places = np.clip(own + size * centre + edge * (2 * own + 1 - size), 0, size - 1)
        low, part = places.astype(int), np.expand_dims(places % 1, 2 - axis).astype(np.float32)
        planes = (
            planes.take(low, axis) * (1 - part) + planes.take(low + 1, axis, mode="clip") * part
        )
    return planes.reshape(levels.shape)


def dc_steps(layout: Layout, levels: Array) -> Steps | None:
    """For each run, the DC offset under which it has the preview's levels, toned as ours."""
    evidence, positions = layout.evidence, _sample(layout.present)
    if len(positions) < GUIDES.shortest_run:
        return None
    grid, owners = evidence.coding.grid, layout.owners[positions]
    around = np.pad(levels.reshape(-1, grid.rows, grid.columns), ((0, 0), (1, 1), (1, 1)), "edge")
    blurred = (
        around[:, 2:, 1:-1] + around[:, :-2, 1:-1] + around[:, 1:-1, 2:] + around[:, 1:-1, :-2]
    )
    traits = np.vstack([levels, blurred.reshape(levels.shape) / 4 - levels, levels[:1] ** 2 / 128])
    ours = evidence.mcu_levels[:, layout.mcus[positions]]
    groups = np.where(layout.anchored[owners], len(layout.placed), owners)
    weights = np.stack(
        [
            _fit(traits[:, positions], own, groups, GUIDES.usual_toning)
            for own in ours - levels[:, positions]
        ]
    )
    expected = levels + weights.astype(np.float32) @ traits

    steps = expected[:, positions] - ours
    centred = steps - _medians(steps, groups)[:, groups]
    bands = np.arange(len(positions)) * GUIDES.bands // len(positions)
    bias = np.hypot(_medians(centred, bands).std(1), GUIDES.least_error)
    scatter = np.abs(centred).mean(1)
    anchored = layout.anchored[owners]
    # With nothing exact to go by, the preview's own tone is the best guess.
    exact = steps[:, anchored] if anchored.sum() >= GUIDES.shortest_run else (expected - levels)
    cast = np.median(exact, 1)

    free, found, spreads = np.flatnonzero(~layout.anchored), [], []
    for one in (layout.placed[number] for number in free):
        mcus = np.arange(one.run.start, one.run.stop, 1 + len(one.run) // GUIDES.run_samples)
        theirs = expected.take(mcus + one.shift, 1, mode="clip")
        found.append(np.median(theirs - evidence.mcu_levels[:, mcus], 1) - cast)
        spreads.append(
            np.hypot(bias, scatter / np.sqrt(1 + len(one.run) / GUIDES.mcus_per_observation))
        )
    if not len(free):
        return None
    return Steps.of(
        np.full(len(free), KNOWN), free, np.transpose(found), np.transpose(spreads), 1.0
    )


def _sample(wanted: Array) -> Array:
    positions = np.flatnonzero(wanted)
    return positions[:: (1 + len(positions) // GUIDES.samples) | 1]


def _medians(values: Array, groups: Array) -> Array:
    """(components, groups); zero for a group with no member."""
    medians = np.zeros((len(values), groups.max() + 1))
    for group in np.unique(groups):
        medians[:, group] = np.median(values[:, groups == group], 1)
    return medians


def _fit(traits: Array, values: Array, groups: Array, spreads: Array | float = np.inf) -> Array:
    """Robust weights for the traits, within about `spreads`, and a constant for each group."""
    table, trust = np.vstack([traits, values]).astype(float), np.ones(len(values))
    noise = 0.0
    for _ in range(FITTING_ROUNDS):
        totals = np.maximum(np.bincount(groups, trust), 1e-9)
        centred = (
            table - np.stack([np.bincount(groups, trust * x) / totals for x in table])[:, groups]
        )
        sums = centred[:-1] * trust @ centred.T / trust.sum()
        weights = np.linalg.solve(
            sums[:, :-1] + (RIDGE + noise / spreads**2) * np.eye(len(traits)), sums[:, -1]
        )
        misfit = np.abs(centred[-1] - weights @ centred[:-1])
        noise = float(np.square(misfit).mean()) * GUIDES.mcus_per_observation / len(values)
        trust = 1 / (1 + np.square(misfit / (2 * np.median(misfit) + RIDGE)))
    return np.asarray(weights)
