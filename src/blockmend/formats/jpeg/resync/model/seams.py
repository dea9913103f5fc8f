"""How well two blocks meet, judged from their coefficients.

Each side of a block is summed up as a *rim* of five numbers: the level that the block predicts
for its border, three terms for the shape along it, and the spread to expect of that level. Scores
are log-likelihood ratios in nats.
"""

import functools
from dataclasses import dataclass

import numpy as np

from blockmend.core.kernel import float_kernel
from blockmend.core.lanes import LANES, load, same, store
from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.frame import BLOCK, ZIGZAG, Grid
from blockmend.formats.jpeg.codec.pixels import COSINES
from blockmend.formats.jpeg.resync.params import SEAMS, RimModel

LEVEL, SHAPE, SPREAD = 0, slice(1, 4), 4
RIM_TERMS = 5


@dataclass(frozen=True)
class Seams:
    """The rims of every MCU along one axis: (5, seams of an MCU, MCUs)."""

    leading: Floats
    """Top or left."""
    trailing: Floats
    channels: Array
    """The component of each seam."""
    weights: Floats
    """(5, seams, 1): the shape weights and the unrelated spread of each."""
    slots: tuple[Array, Array]
    """Which block of the MCU each leading rim belongs to, and each trailing one."""

    def score(self, first: Floats, second: Floats) -> Floats:
        """The evidence that trailing rims `first` touch leading rims `second`, for each MCU."""
        return np.asarray(self.each(first, second).sum(0))

    def each(self, first: Floats, second: Floats) -> Floats:
        """The same for each seam of each MCU."""
        step, spread = first[LEVEL] - second[LEVEL], first[SPREAD] + second[SPREAD]
        wide = SEAMS.unrelated_widening * spread + self.weights[-1]
        level = step_fit(step, spread) - step_fit(step, wide) + np.log(wide / spread)
        return np.asarray(SEAMS.temper * (level + shape_score(first, second, self.weights)))


def step_fit(step: Array, spread: Array) -> Floats:
    """The log density of a step across a true seam, less that of no step."""
    return np.asarray(-(SEAMS.freedom + 1) / 2 * np.log1p(np.square(step / spread) / SEAMS.freedom))


def step_weight(step: Array, spread: Array) -> Array:
    """The weight with which least squares climbs `step_fit`."""
    return np.asarray((SEAMS.freedom + 1) / (SEAMS.freedom * np.square(spread) + np.square(step)))


def shape_score(first: Floats, second: Floats, weights: Floats) -> Floats:
    """The evidence that two rims touch, whatever their levels."""
    floor = SEAMS.shape_floor * np.square(first[SPREAD] + second[SPREAD])
    energy = np.square(first[SHAPE]).sum(0) + np.square(second[SHAPE]).sum(0)
    shared = 2 * (first[SHAPE] * second[SHAPE]).sum(0)
    agreement = np.log((energy + shared + floor) / (np.abs(energy - shared) + floor))
    busy = 2 * energy / (2 * energy + SEAMS.shape_floor * floor)
    unlike = np.abs(np.log(first[SPREAD] / second[SPREAD]))
    return np.asarray(weights[0] * agreement + weights[1] * busy + weights[2] * unlike + weights[3])


def measure(
    blocks: Array, grid: Grid, steps: Array, models: list[RimModel], vertical: bool
) -> tuple[Seams, Seams]:
    """The seams between MCUs along one axis, and those inside them.

    `steps` is (components, coefficients): the quantisers, for samples of 8 bits. In the inner
    seams, `trailing` and `leading` are the two sides of the same seam.
    """
    blocks = np.ascontiguousarray(blocks)
    rims = np.empty((2, RIM_TERMS, len(grid.channels), len(blocks)), np.float32)
    for channel, model in enumerate(models):
        slots = grid.slots(channel).ravel().astype(np.uint64)
        _fill_rims(rims, blocks, slots, steps[channel], model, vertical)
    stacks = [grid.slots(c) if vertical else grid.slots(c).T for c in range(len(models))]

    def gather(leading: slice, trailing: slice) -> Seams:
        leads, trails = (
            np.concatenate([stack[part].ravel() for stack in stacks])
            for part in (leading, trailing)
        )
        channels = grid.channels[leads]
        weights = np.array([(*models[c].shape, models[c].unrelated) for c in channels], np.float32)
        weights = weights.reshape(-1, RIM_TERMS).T[..., None]
        return Seams(
            rims[0].take(leads, 1), rims[1].take(trails, 1), channels, weights, (leads, trails)
        )

    return gather(slice(1), slice(-1, None)), gather(slice(1, None), slice(-1))


def _fill_rims(
    rims: Floats, blocks: Array, slots: Array, steps: Array, model: RimModel, vertical: bool
) -> None:
    floor = max(model.coarseness * float(steps[:3].mean()) / BLOCK, SEAMS.least_spread)
    if blocks.shape[2] == 1:
        levels = blocks[:, slots, 0].T * np.float32(steps[0] / BLOCK)
        jumps = np.abs(np.diff(levels, prepend=levels[:, :1], append=levels[:, -1:]))
        rims[:, LEVEL, slots], rims[:, SHAPE, slots] = levels, 0
        rims[:, SPREAD, slots] = floor + SEAMS.dc_only_spread * (jumps[:, 1:] + jumps[:, :-1]) / 2
        return
    used, projection = _projection(model, vertical)
    weights = (projection * steps[used, None]).astype(np.float32)
    _project(blocks, slots, used, weights, floor, np.empty((2, LANES), np.float32), rims)


@float_kernel
def _project(
    blocks: Array,
    slots: Array,
    used: Array,
    weights: Floats,
    floor: float,
    terms: Floats,
    rims: Floats,
) -> None:
    for mcu in range(len(blocks)):
        for slot in slots:
            leading = trailing = same(np.float32(0))
            for number in range(len(used)):
                value = same(np.float32(blocks[mcu, slot, used[number]]))
                leading += value * load(weights, number, 0)
                trailing += value * load(weights, number, LANES)
            store(terms, 0, 0, leading)
            store(terms, 1, 0, trailing)
            for side in range(2):
                spread = np.float32(floor)
                for term in range(SPREAD):
                    rims[side, term, slot, mcu] = terms[side, term]
                    spread += abs(terms[side, SPREAD + term])
                rims[side, SPREAD, slot, mcu] = spread


@functools.cache
def _projection(model: RimModel, vertical: bool) -> tuple[Array, Array]:
    """The coefficients that matter, and 16 weights for each.

    They give, for both sides of a block, its level, its shape, and four parts of its spread.
    """
    terms = np.zeros((2, LANES, BLOCK, BLOCK))
    for side, lines in enumerate((COSINES.T, COSINES.T[::-1])):
        slope = lines[0] - lines[1]
        curvature = slope - (lines[1] - lines[2])
        terms[side, LEVEL, :, 0] = lines[0] + model.reach * slope
        for frequency in (1, 2, 3):
            terms[side, frequency, :, frequency] = lines[0] + model.reach / 2 * slope
        parts = zip((slope, curvature, slope, slope), (0, 0, 1, 2), model.roughness, strict=True)
        for term, (line, frequency, weight) in enumerate(parts, SPREAD):
            terms[side, term, :, frequency] = weight * line
    terms = terms if vertical else terms.swapaxes(2, 3)
    weights = terms.reshape(2 * LANES, -1).T[ZIGZAG] / np.sqrt(BLOCK)
    used = np.flatnonzero(weights.any(1))
    return used.astype(np.uint64), np.ascontiguousarray(weights[used])
