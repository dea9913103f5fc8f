"""Measures the rims of blocks from their coefficients. `seams` says what a rim is."""

import functools
from dataclasses import dataclass

import numpy as np

from blockmend.core import cores
from blockmend.core.kernel import float_kernel
from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.frame import BLOCK, ZIGZAG, Grid
from blockmend.formats.jpeg.codec.pixels import COSINES
from blockmend.formats.jpeg.resync.model.seams import LEVEL, RIM_TERMS, SHAPE, SPREAD, Seams
from blockmend.formats.jpeg.resync.params import SEAMS, RimModel

# A rim is made of eight sums: its level, its shape, and four parts of its spread. Each is over the
# eight coefficients that have this frequency along the border.
FREQUENCIES = np.array([0, 1, 2, 3, 0, 0, 1, 2])
SUMS, USED = len(FREQUENCIES), 4 * BLOCK
# So many MCUs are worked on side by side. They fit the cache, and a power of two would clash in it.
BATCH = 96


@dataclass(frozen=True)
class _Plan:
    """What is the same for all scans with one sampling."""

    used: Array
    """The zigzag indices of the coefficients that matter, by frequency along and across."""
    weights: Floats
    """(blocks of an MCU, sums, 8), for the leading side and steps of 1."""
    rows: Array
    """(blocks of an MCU, sides, 5): where each term goes among all the rims."""
    groups: tuple[tuple[Array, Floats, tuple[Array, Array]], ...]
    """The channels, weights and slots of the outer seams, and of the inner."""


def measure(
    blocks: Array, grid: Grid, steps: Array, models: list[RimModel], vertical: bool
) -> tuple[Seams, Seams]:
    """The seams between MCUs along one axis, and those inside them.

    `steps` is (components, coefficients): the quantisers, for samples of 8 bits. In the inner
    seams, `trailing` and `leading` are the two sides of the same seam.
    """
    plan, channels, count = _plan(grid.shapes, tuple(models), vertical), grid.channels, len(blocks)
    coarseness = np.array([model.coarseness for model in models]) / BLOCK
    floors = np.maximum(
        coarseness * steps[:, :3].sum(1) / min(steps.shape[1], 3), SEAMS.least_spread
    )[channels]
    rims = np.empty((plan.rows.size, count), np.float32)
    if blocks.shape[2] == 1:
        _from_levels(blocks[..., 0].T * (steps[channels] / BLOCK), floors, plan.rows, rims)
    else:
        own = steps[:, plan.used].reshape(-1, 4, BLOCK)[channels][:, FREQUENCIES]
        factors = (plan.weights * own).astype(np.float32), floors.astype(np.float32)
        blocks, halves = np.ascontiguousarray(blocks), [(0, count // 2), (count // 2, count)]

        def project(span: tuple[int, int]) -> None:
            room = np.empty((USED, BATCH), np.int16), np.empty((2, BATCH), np.float32)
            _project(blocks, *span, plan.used, *factors, plan.rows, *room, rims)

        pixels = count * grid.mcu_height * grid.mcu_width
        cores.each(project, halves if cores.is_shared(pixels) else [(0, count)], pixels)
    found, start = [], 0
    for own_channels, weights, slots in plan.groups:
        stop = start + 2 * RIM_TERMS * len(own_channels)
        leading, trailing = rims[start:stop].reshape(2, RIM_TERMS, len(own_channels), count)
        found.append(Seams(leading, trailing, own_channels, weights, slots))
        start = stop
    return found[0], found[1]


def _from_levels(levels: Array, floors: Array, rows: Array, rims: Floats) -> None:
    jumps = np.abs(np.diff(levels, prepend=levels[:, :1], append=levels[:, -1:]))
    spreads = floors[:, None] + SEAMS.dc_only_spread * (jumps[:, 1:] + jumps[:, :-1]) / 2
    rims[rows[..., LEVEL]], rims[rows[..., SPREAD]] = levels[:, None], spreads[:, None]
    rims[rows[..., SHAPE]] = 0


@float_kernel
def _project(
    blocks: Array,
    begin: int,
    end: int,
    used: Array,
    weights: Floats,
    floors: Floats,
    rows: Array,
    values: Array,
    halves: Floats,
    rims: Floats,
) -> None:
    """Even frequencies across the border count alike on both sides of a block, odd ones against."""
    for first in range(begin, end, BATCH):
        start, count = np.uint64(first), np.uint64(min(BATCH, end - first))
        for slot in range(len(rows)):
            for mcu in range(count):
                for number in range(USED):
                    values[number, mcu] = blocks[start + mcu, slot, used[number]]
            for term in range(SUMS):
                for odd in range(2):
                    at = np.uint64(BLOCK * FREQUENCIES[term] + odd)
                    a, b = weights[slot, term, odd], weights[slot, term, odd + 2]
                    c, d = weights[slot, term, odd + 4], weights[slot, term, odd + 6]
                    for mcu in range(count):
                        low = a * values[at, mcu] + b * values[at + np.uint64(2), mcu]
                        high = c * values[at + np.uint64(4), mcu]
                        halves[odd, mcu] = low + high + d * values[at + np.uint64(6), mcu]
                for side in range(2):
                    row, sign = (
                        np.uint64(rows[slot, side, min(term, SPREAD)]),
                        np.float32(1 - 2 * side),
                    )
                    floor = floors[slot]
                    for mcu in range(count):
                        total = halves[0, mcu] + sign * halves[1, mcu]
                        if term >= SPREAD:
                            total = abs(total) + (
                                floor if term == SPREAD else rims[row, start + mcu]
                            )
                        rims[row, start + mcu] = total


@functools.lru_cache(maxsize=64)
def _plan(
    shapes: tuple[tuple[int, int], ...], models: tuple[RimModel, ...], vertical: bool
) -> _Plan:
    grid = Grid(1, 1, BLOCK, BLOCK, tuple(range(len(shapes))), shapes)
    stacks = [grid.slots(c) if vertical else grid.slots(c).T for c in range(len(models))]
    rows, groups, start = np.empty((len(grid.channels), 2, RIM_TERMS), np.int64), [], 0
    for parts in ((slice(1), slice(-1, None)), (slice(1, None), slice(-1))):
        leads, trails = (np.concatenate([one[part].ravel() for one in stacks]) for part in parts)
        for side, slots in enumerate((leads, trails)):
            rows[slots, side] = start + np.arange(RIM_TERMS * len(slots)).reshape(RIM_TERMS, -1).T
            start += RIM_TERMS * len(slots)
        channels = grid.channels[leads]
        weights = np.array([(*models[c].shape, models[c].unrelated) for c in channels], np.float32)
        groups.append((channels, weights.reshape(-1, RIM_TERMS).T[..., None], (leads, trails)))
    indices = np.argsort(ZIGZAG).reshape(BLOCK, BLOCK)
    used = (indices.T if vertical else indices)[:4].astype(np.uint64).ravel()
    return _Plan(used, np.stack([_weights(models[c]) for c in grid.channels]), rows, tuple(groups))


def _weights(model: RimModel) -> Array:
    edge, second, third = COSINES.T[:3]
    slope = edge - second
    curvature = slope - (second - third)
    lines = [edge + model.reach * slope, *3 * [edge + model.reach / 2 * slope]]
    lines += list(np.array(model.roughness)[:, None] * [slope, curvature, slope, slope])
    return np.asarray(np.array(lines) / np.sqrt(BLOCK))
