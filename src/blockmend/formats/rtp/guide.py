"""The frames around a damaged one, as evidence for the place and DC offset of its runs."""

from collections.abc import Sequence

import numpy as np

from blockmend.core.kernel import float_kernel
from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.resync.evidence.steps import KNOWN, Steps
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.rtp.nearby import Nearby

# A run is compared with a frame at no more than this many MCUs.
COMPARED_MCUS = 96
MISFIT_FLOOR, MCUS_PER_OBSERVATION = 0.5, 4.0
# A frame counts for nothing once it misfits by this share of a run's own variation.
LIKENESS = 0.6
# Motion changes a block's level by a share of the slope there; noise by this much.
LEVEL_NOISE = 1.0
# A change of exposure is measured on no fewer MCUs, and believed from this many levels.
FEWEST_FOR_DRIFT, LEAST_DRIFT = 16, 1.0
SAMPLED_MCUS, CENTRE_ROUNDS = 200, 2
MEDIAN_TOLERANCE = 0.1
# A DC offset from a frame is off by about this share of the square of its misfit.
GUIDE_ERROR, LEAST_DOUBT = 0.04, 0.05


def of_position(levels: Floats, frames: Sequence[Nearby]) -> Array:
    """The evidence in nats for each position at which MCUs with these levels may start."""
    scores = np.zeros(len(frames[0].levels))
    for frame in frames:
        misfits, variation = _misfits(levels, range(max(len(scores) - len(levels), 0) + 1), frame)
        likeness = max(1 - float(misfits.min()) / (LIKENESS * variation + MISFIT_FLOOR), 0)
        observations = min(len(levels), COMPARED_MCUS) / MCUS_PER_OBSERVATION
        own = likeness**2 * observations * np.log(misfits + MISFIT_FLOOR)
        scores -= np.pad(own, (0, len(scores) - len(own)), "edge")
    return np.asarray(scores - scores.max())


def dc_steps(layout: Layout, exact: Nearby, frames: Sequence[Nearby]) -> list[Steps]:
    """What each frame says of each DC offset. `exact` is the part of this one that needs none."""
    found = []
    for frame in frames:
        drift = _drift(exact, frame)
        for number in np.flatnonzero(~layout.anchored):
            one = layout.placed[number]
            span = range(one.position, one.end)
            if not frame.known[span].any():
                continue
            levels = np.ascontiguousarray(layout.evidence.levels[:, one.run.start : one.run.stop].T)
            error = float(_misfits(levels, span[:1], frame)[0][0])
            doubt = (GUIDE_ERROR * error**2) ** 2 + error**2 / len(levels) + LEAST_DOUBT
            spread = np.full((len(drift), 1), np.sqrt(doubt + frame.doubt[span].mean()))
            step = _offsets(levels, np.array(span), frame) - drift
            found.append(
                Steps.of(np.array([KNOWN]), np.array([number]), step[:, None], spread, 1.0)
            )
    return found


def _misfits(levels: Floats, positions: range, guide: Nearby) -> tuple[Floats, float]:
    """How far a run's levels are from a frame's at each position, whatever their DC offset.

    Also how far they are from a flat picture's, which is what unknown parts of the frame cost.
    """
    stride = -(-len(levels) // COMPARED_MCUS)
    flat, everywhere = np.zeros_like(levels), np.ones(len(levels), bool)
    variation = _misfit(levels, stride, flat, everywhere, 0.0)
    misfits = [
        _misfit(levels, stride, guide.levels[at:], guide.known[at:], LIKENESS * variation)
        for at in positions
    ]
    return np.array(misfits, np.float32), variation


@float_kernel
def _misfit(levels: Floats, stride: int, theirs: Floats, known: Bools, unknown: float) -> float:
    """The mean difference of the levels, less its mean in each component."""
    slots, stop = levels.shape[1], min(len(levels), len(theirs))
    count, luma, blue, red = 0, 0.0, 0.0, 0.0
    for n in range(0, stop, stride):
        if known[n]:
            count += 1
            for slot in range(slots - 2):
                luma += (theirs[n, slot] - levels[n, slot]) / (slots - 2)
            blue += theirs[n, slots - 2] - levels[n, slots - 2]
            red += theirs[n, slots - 1] - levels[n, slots - 1]
    total = 0.0
    for n in range(0, stop, stride):
        for slot in range(slots if known[n] else 0):
            mean = (luma if slot < slots - 2 else blue if slot < slots - 1 else red) / count
            total += abs(theirs[n, slot] - levels[n, slot] - mean) / slots - unknown / slots
    return unknown + total / ((len(levels) + stride - 1) // stride)


def _offsets(levels: Floats, mcus: Array, guide: Nearby) -> Array:
    """For each component, what lifts the levels to the guide's. Flat places count most."""
    grid, stride = guide.frame.grid, len(mcus) // SAMPLED_MCUS | 1
    values, weights = np.empty((2, len(grid.channels), len(mcus[::stride])), np.float32)
    _compare(levels, mcus, stride, guide.levels, guide.known, grid.columns, values, weights)
    parts = np.s_[:-2], np.s_[-2], np.s_[-1]
    return np.array([_centre(values[part].ravel(), weights[part].ravel()) for part in parts])


@float_kernel
def _compare(
    levels: Floats,
    mcus: Array,
    stride: int,
    theirs: Floats,
    known: Bools,
    columns: int,
    values: Floats,
    weights: Floats,
) -> None:
    last = len(theirs) - 1
    for n in range(values.shape[1]):
        at = mcus[n * stride]
        for slot in range(len(values)):
            down = theirs[min(at + columns, last), slot] - theirs[max(at - columns, 0), slot]
            across = theirs[min(at + 1, last), slot] - theirs[max(at - 1, 0), slot]
            noise = (abs(down) + abs(across)) / 4 + LEVEL_NOISE
            values[slot, n] = theirs[at, slot] - levels[n * stride, slot]
            weights[slot, n] = known[at] / (noise * noise)


@float_kernel
def _centre(values: Floats, weights: Floats) -> float:
    """A weighted median, moved to the mean of the values near it, which come in whole steps."""
    low, high, half = np.inf, -np.inf, 0.0
    for n in range(len(values)):
        low, high, half = min(low, values[n]), max(high, values[n]), half + weights[n] / 2
    while high - low > MEDIAN_TOLERANCE:
        middle, below = (low + high) / 2, np.float32(0)
        for n in range(len(values)):
            below += weights[n] * np.float32(values[n] <= middle)
        low, high = (middle, high) if below < half else (low, middle)
    centre = high if half else 0.0
    for _ in range(CENTRE_ROUNDS):
        moment = mass = 0.0
        for n in range(len(values)):
            off = values[n] - centre
            far = 1 + off * off / (4 * LEVEL_NOISE * LEVEL_NOISE)
            moment += weights[n] / (far * far) * off
            mass += weights[n] / (far * far)
        centre += moment / (mass + 1e-12)
    return centre


def _drift(exact: Nearby, guide: Nearby) -> Array:
    """How much brighter the guide is than this frame."""
    mcus = np.flatnonzero(exact.known & guide.known)
    if len(mcus) < FEWEST_FOR_DRIFT:
        return np.zeros(3)
    drift = _offsets(exact.levels[mcus], mcus, guide)
    return np.asarray(drift * np.square(drift) / (np.square(drift) + LEAST_DRIFT**2))
