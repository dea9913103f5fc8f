"""Gives the smoothly filled holes of one region the lines and texture of what lies around them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from blockmend.concealment.cells import CELL, grown, per_pixel
from blockmend.concealment.natural.bands import enlarged, shrunk, smoothed
from blockmend.concealment.natural.expectation import expected
from blockmend.concealment.natural.grafting import graft
from blockmend.concealment.natural.lines import grain_of, join_lines
from blockmend.concealment.natural.mosaic import Layer, lay
from blockmend.concealment.natural.search import SIDE, Scene, find_shifts
from blockmend.concealment.natural.traits import looks_of, opponents, textures_of
from blockmend.concealment.scale import WHITE
from blockmend.concealment.windows import Box, cover
from blockmend.core.types import Array, Bools, Floats

# In cells: a hole counts as ever wider while its depth goes from the first to the second.
WIDE_DEPTHS = 7, 12
# In cells: what grafting needs to see around a window.
MARGIN = 3
# In cells: how wide a source is laid, for fine and for coarse detail, and during the search.
FINE_FADE, COARSE_FADE, SEARCH_FADE = 2, 4, 3
# How far the scene moves from the smooth fill to the mosaic of the round before.
REDRAWN = 0.7


class Region(NamedTuple):
    """Holes, and enough around them to copy from."""

    pixels: Floats
    """(H, W, C), filled smoothly."""
    lost: Bools
    """(H, W)."""
    backdrop: Array | None
    """As in `Damaged`."""
    amounts: Floats
    """For each cell, how much texture it gets, from 0 to 1."""
    received: Bools
    """The cells that lost nothing."""


class Plan(NamedTuple):
    """For each cell, (rows, columns, ...)."""

    wanted: Bools
    """The holes, and a ring around them that ties the sources to what was received."""
    shifts: Array
    """How many pixels down and across the source lies."""
    textures: Floats
    """What is expected, as from `textures_of`."""
    wide: Floats
    """From 0 in a narrow hole to 1 in a wide one."""


def add_texture(region: Region) -> None:
    """Change the region's lost pixels in place."""
    holes, received = region.amounts > 0, region.received
    usable = ndimage.binary_erosion(received, np.ones((3, 3)))
    if not usable.any():
        return
    planes, lost = _whole_cells(region.pixels), _whole_cells(region.lost[..., None])[0]
    lost &= holes.repeat(CELL, 0).repeat(CELL, 1)
    grain = grain_of(planes.mean(0), received)
    join_lines(planes, lost, grown(holes) & received, grain)
    half = shrunk(planes)
    shading = enlarged(enlarged(smoothed(smoothed(shrunk(shrunk(half))), 2)))
    measured = textures_of(planes.mean(0), half, grain.coherence, received)
    plan = _plan(region, half, shading, lost, measured, grain.coherence, usable)
    _paint(region, planes, half, shading, lost, plan)


def _plan(
    region: Region,
    half: Floats,
    shading: Floats,
    lost: Bools,
    measured: Floats,
    coherence: Floats,
    usable: Bools,
) -> Plan:
    wanted = grown(region.amounts > 0)
    depth = ndimage.distance_transform_edt(~region.received).astype(np.float32)
    behind = (
        None
        if region.backdrop is None
        else shrunk(_whole_cells(region.backdrop.astype(np.float32)))
    )
    looks = looks_of(half if behind is None else behind, sharp=behind is not None)
    textures = expected(measured, looks, region.received, coherence, depth, wanted)
    scene = Scene(*_shapes(half, behind), looks, textures, usable)
    detail, share = Layer(half - shading, 1, SEARCH_FADE), lost[::2, ::2] * np.float32(REDRAWN)
    for shifts in find_shifts(scene, wanted, depth):
        # Drawn into the scene, the sources of neighbouring cells come to agree.
        laid = lay(detail, shifts, wanted, Box(0, wanted.shape[0], 0, wanted.shape[1]))
        scene.half[:], scene.quarter[:] = _shapes(half + share * (laid - detail.planes), behind)
    wide = np.interp(grown(depth, WIDE_DEPTHS[1]), WIDE_DEPTHS, (0, 1)).astype(np.float32)
    return Plan(wanted, shifts, textures, wide)


def _paint(
    region: Region, planes: Floats, half: Floats, shading: Floats, lost: Bools, plan: Plan
) -> None:
    """A copy takes on the `shading` of its new place. `planes` is used up."""
    low = smoothed(smoothed(half), 2)
    planes -= enlarged(low)
    fine, coarse = Layer(planes, 0, FINE_FADE), Layer(low - shading, 1, COARSE_FADE)
    for box in cover(region.amounts > 0, MARGIN):
        window = box.padded(MARGIN, plan.wanted.shape)
        place, halved, cells = (window.slices(side) for side in (CELL, CELL // 2, 1))
        fill = planes[:, *place] + enlarged(low[:, *halved])
        mosaic = lay(fine, plan.shifts, plan.wanted, window)
        mosaic += enlarged(lay(coarse, plan.shifts, plan.wanted, window) + shading[:, *halved])
        added = graft(fill, mosaic, lost[place], plan.textures[cells], plan.wide[cells])
        fill += added * per_pixel(region.amounts, *place)
        _store(region.pixels, lost, box, fill[:, *box.within(window).slices(CELL)])


def _whole_cells(pixels: Array) -> Array:
    """A (C, H, W) copy, with the last cells made whole."""
    padding = (0, 0), (0, -pixels.shape[0] % CELL), (0, -pixels.shape[1] % CELL)
    return np.pad(np.ascontiguousarray(pixels.transpose(2, 0, 1)), padding, "edge")


def _store(pixels: Floats, lost: Bools, box: Box, planes: Floats) -> None:
    target = pixels[box.slices(CELL)]
    inside = np.s_[: target.shape[0], : target.shape[1]]
    np.copyto(
        target, planes.transpose(1, 2, 0)[inside], where=lost[box.slices(CELL)][inside][..., None]
    )


def _shapes(half: Floats, behind: Floats | None) -> tuple[Floats, Floats]:
    """What `Scene` holds at half and at quarter size."""
    rim = (0, 0), (SIDE // 2,) * 2, (SIDE // 2,) * 2
    half = half if behind is None else half + behind - np.float32(WHITE / 2)
    return np.pad(opponents(half, 1), rim, "edge"), np.pad(opponents(shrunk(half)), rim, "edge")
