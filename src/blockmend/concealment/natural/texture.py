"""Gives the smoothly filled holes of one region the lines and texture of what lies around them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from blockmend.concealment.cells import CELL, grown, per_pixel
from blockmend.concealment.natural.bands import FAINTEST, enlarged, shrunk, smoothed, strengths
from blockmend.concealment.natural.expectation import expected
from blockmend.concealment.natural.grafting import SCALES, graft
from blockmend.concealment.natural.lines import grain_of, join_lines
from blockmend.concealment.natural.mosaic import Layer, lay
from blockmend.concealment.natural.search import SIDE, Scene, find_shifts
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
# A preview that is twice as busy in one place as in another differs as by this many levels.
LEVELS_PER_STOP = 24.0


class Region(NamedTuple):
    """Holes, and enough around them to copy from."""

    pixels: Floats
    """(H, W, C), filled smoothly."""
    lost: Bools
    """(H, W)."""
    backdrop: Floats | None
    """As in `Damaged`."""
    amounts: Floats
    """For each cell, how much texture it gets, from 0 to 1."""
    received: Bools
    """The cells that lost nothing."""


def add_texture(region: Region) -> None:
    """Change the region's lost pixels in place."""
    holes, received = region.amounts > 0, region.received
    usable = ndimage.binary_erosion(received, np.ones((3, 3)))
    if not usable.any():
        return
    planes, lost = _whole_cells(region.pixels), _whole_cells(region.lost[..., None])[0]
    lost &= holes.repeat(CELL, 0).repeat(CELL, 1)
    wanted, grey = grown(holes), planes.mean(0)
    grain = grain_of(grey, received)
    join_lines(planes, lost, wanted & received, grain)
    half = shrunk(planes)
    depth = ndimage.distance_transform_edt(~received).astype(np.float32)
    behind = None if region.backdrop is None else shrunk(_whole_cells(region.backdrop))
    looks = _looks(half if behind is None else behind, sharp=behind is not None)
    stops = expected(_stops(grey, received), looks, received, grain.coherence, depth, wanted)
    shading = enlarged(enlarged(smoothed(smoothed(shrunk(shrunk(half))), 2)))
    scene = Scene(*_shapes(half, behind), looks, stops, usable)
    detail, share = Layer(half - shading, 1, SEARCH_FADE), lost[::2, ::2] * np.float32(REDRAWN)
    for shifts in find_shifts(scene, wanted, depth):
        # Drawn into the scene, the sources of neighbouring cells come to agree.
        laid = lay(detail, shifts, wanted, Box(0, wanted.shape[0], 0, wanted.shape[1]))
        scene.half[:], scene.quarter[:] = _shapes(half + share * (laid - detail.planes), behind)

    wide = np.interp(grown(depth, WIDE_DEPTHS[1]), WIDE_DEPTHS, (0, 1)).astype(np.float32)
    low = smoothed(smoothed(half), 2)
    planes -= enlarged(low)
    fine, coarse = Layer(planes, 0, FINE_FADE), Layer(low - shading, 1, COARSE_FADE)
    for box in cover(holes, MARGIN):
        window = box.padded(MARGIN, wanted.shape)
        place, halved = window.slices(CELL), window.slices(CELL // 2)
        fill = planes[:, *place] + enlarged(low[:, *halved])
        mosaic = lay(fine, shifts, wanted, window)
        mosaic += enlarged(lay(coarse, shifts, wanted, window) + shading[:, *halved])
        added = graft(fill, mosaic, lost[place], stops[window.slices()], wide[window.slices()])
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


def _looks(half: Floats, *, sharp: bool) -> Floats:
    """Each cell's colour; and its contrast, if the hole is as `sharp` as the rest."""
    means = shrunk(shrunk(half))
    colours = _opponents(smoothed(means))
    if not sharp:
        return _by_cell(colours)
    power = smoothed(smoothed(np.square(_opponents(means, 1) - colours[:1])), 2)
    contrast = np.log2(power + FAINTEST) * np.float32(LEVELS_PER_STOP / 2)
    return _by_cell(np.concatenate([colours, contrast]))


def _stops(grey: Floats, received: Bools) -> Floats:
    """(rows, columns, bands): the logarithm of each band's strength around each received cell."""
    weight = smoothed(received[None].astype(np.float32)) + np.float32(1e-6)
    power = smoothed(strengths(grey, SCALES) * received) / weight
    return _by_cell(np.log2(power + FAINTEST) / 2)


def _shapes(half: Floats, behind: Floats | None) -> tuple[Floats, Floats]:
    """What `Scene` holds at half and at quarter size."""
    rim = (0, 0), (SIDE // 2,) * 2, (SIDE // 2,) * 2
    half = half if behind is None else half + behind - np.float32(WHITE / 2)
    return np.pad(_opponents(half, 1), rim, "edge"), np.pad(_opponents(shrunk(half)), rim, "edge")


def _opponents(planes: Floats, count: int = 3) -> Floats:
    """Brightness and two colour differences: the first cosines over the channels."""
    channels = len(planes)
    angles = np.outer(np.arange(3), np.arange(channels) + 0.5) * np.pi / channels
    matrix = (np.cos(angles) * [[1], [2], [2]] / channels).astype(np.float32)
    return np.tensordot(matrix[: min(count, channels)], planes - np.float32(WHITE / 2), 1)


def _by_cell(planes: Array) -> Floats:
    return np.ascontiguousarray(planes.transpose(1, 2, 0), np.float32)
