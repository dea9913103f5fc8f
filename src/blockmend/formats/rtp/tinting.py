"""Stores placed runs in a picture, each with the DC offsets that its lost start would have set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blockmend.core.kernel import float_kernel
from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.codec.frame import BLOCK
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.rtp.guide import Guide, levels_of
from blockmend.formats.rtp.placing import misfit
from blockmend.formats.rtp.runs import Run

LARGEST_DC, HALF_RANGE = 1023, 128
# Motion changes a block's level by a share of the slope there; noise by this much.
LEVEL_NOISE = 1.0
# A change of exposure is measured on no fewer MCUs, and believed from this many levels.
FEWEST_FOR_DRIFT, LEAST_DRIFT = 16, 1.0
SAMPLED_MCUS, CENTRE_ROUNDS = 200, 2
MEDIAN_TOLERANCE = 0.1
# A tint from a guide is off by about this share of the square of its misfit.
GUIDE_ERROR, LEAST_DOUBT = 0.04, 0.05
# Past this doubt, the picture above a run is asked as well.
SMALL_DOUBT = 1.0
# Its answer has this share of the variance of the steps across the gap, and this much more.
SEAM_SHARE, SEAM_FLOOR = 0.15, 16.0
# The doubt of taking a run to be grey on average.
GREY_DOUBT = 2000.0


class _Tint(NamedTuple):
    levels: Array
    """What to add to each component."""
    doubt: float


_NO_IDEA = _Tint(np.zeros(3), 1e12)


def store(runs: Sequence[Run], picture: Picture, guides: Sequence[Guide]) -> Floats:
    """Put the runs into a blank picture, and return the doubt of each MCU's tint."""
    total = picture.frame.grid.count
    placed = [(run.position, run) for run in runs if run.position is not None]
    placed = [(at, run) for at, run in placed if 0 <= at < total]
    for at, run in placed:
        run.blocks = run.blocks[: total - at]
        picture.put(slice(at + run.untinted, at + len(run)), run.blocks[run.untinted :])
        if run.uncertain:
            size = run.blocks.shape[1]
            picture.guessed = np.append(
                picture.guessed, np.arange(at * size, (at + len(run)) * size)
            )
    doubt = np.zeros(total, np.float32)
    exact = Guide.of(picture)
    drifts = [_drift(exact, guide) for guide in guides]
    for at, run in placed:
        if len(blocks := run.blocks[: run.untinted]):
            levels = levels_of(blocks, picture)
            tints = [_by_guide(levels, at, *pair) for pair in zip(guides, drifts, strict=True)]
            if _combined(tints).doubt > SMALL_DOUBT:
                tints.append(_by_continuing(levels, at, Guide.of(picture, doubt)))
            tint = _combined(tints)
            _put(blocks, at, tint, picture)
            doubt[at : at + len(blocks)] = tint.doubt
    return doubt


def _put(blocks: Array, at: int, tint: _Tint, picture: Picture) -> None:
    steps = np.array([table[0] for table in picture.quantisers]) / BLOCK
    offsets = np.rint(tint.levels / steps).astype(np.int64)[picture.frame.grid.channels]
    blocks[..., 0] = np.clip(blocks[..., 0] + offsets, -LARGEST_DC - 1, LARGEST_DC)
    picture.put(slice(at, at + len(blocks)), blocks)


def _combined(estimates: Sequence[_Tint]) -> _Tint:
    estimates = [*estimates, _NO_IDEA]
    weights = np.array([1 / one.doubt for one in estimates])
    return _Tint(weights @ [one.levels for one in estimates] / weights.sum(), 1 / weights.sum())


def _by_guide(levels: Floats, at: int, guide: Guide, drift: Array) -> _Tint:
    span = slice(at, at + len(levels))
    if not guide.known[span].any():
        return _NO_IDEA
    error = float(misfit(levels, np.array([at]), guide)[0][0])
    doubt = (GUIDE_ERROR * error**2) ** 2 + error**2 / len(levels) + LEAST_DOUBT
    return _Tint(
        _offsets(levels, at + np.arange(len(levels)), guide) - drift,
        doubt + float(guide.doubt[span].mean()),
    )


def _offsets(levels: Floats, mcus: Array, guide: Guide) -> Array:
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


def _drift(exact: Guide, guide: Guide) -> Array:
    """How much brighter the guide is than this frame."""
    mcus = np.flatnonzero(exact.known & guide.known)
    if len(mcus) < FEWEST_FOR_DRIFT:
        return np.zeros(3)
    drift = _offsets(exact.levels[mcus], mcus, guide)
    return np.asarray(drift * np.square(drift) / (np.square(drift) + LEAST_DRIFT**2))


def _by_continuing(levels: Floats, at: int, placed: Guide) -> _Tint:
    """The tint with which a run best continues what lies above it, or else below."""
    grid = placed.frame.grid
    own = np.arange(min(len(levels), grid.columns))
    row, column = np.divmod(at + own, grid.columns)
    known = placed.known.reshape(grid.rows, -1)[:, column]
    distances = np.where(known, np.abs(np.arange(grid.rows)[:, None] - row), grid.rows)
    seen = distances.min(0) < grid.rows
    if seen.any():
        nearest = (distances.argmin(0) * grid.columns + column)[seen]
        tints = _offsets(levels[own[seen]], nearest, placed)
        steps = placed.levels[nearest, :-2] - levels[own[seen], :-2] - tints[0]
        doubt = float(np.square(steps).mean()) * SEAM_SHARE + SEAM_FLOOR
        doubt += float(placed.doubt[nearest].mean())
    else:
        tints = -np.array([levels[:, :-2].mean(), *np.median(levels[:, -2:], 0)])
        doubt = GREY_DOUBT
    darkest, lightest = levels[:, :-2].min(), levels[:, :-2].max()
    if lightest - darkest <= 2 * HALF_RANGE:
        tints[0] = np.clip(tints[0], -HALF_RANGE - darkest, HALF_RANGE - lightest)
    return _Tint(tints, doubt)
