"""Brightness and colour for a picture whose DC values are right only among themselves.

The picture must fit between black and white, and tends to fill that range. What is very dark or
very bright has next to no colour, and much else is nearly grey.
"""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.frame import BLOCK, Grid
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.pixels import BASIS, TO_RGB
from blockmend.formats.jpeg.codec.preview import Preview

WHITE, MIDDLE = 255.0, 128.0
EXTREME_BLOCKS = 200
# Of the levels that a photograph leaves unused, this share lies below its darkest pixels.
# One that leaves very many is a dark one.
SHARE_BELOW, MOST_BELOW = 0.3, 15.0
# A picture whose median lies this far up its range, as a page or snow does, lacks its blacks
# and not its whites. Then up to this share of the further unused levels lies below.
HIGH_KEY, HIGH_KEY_BELOW = (0.5, 0.7), 0.8
# So many blocks at the very top, flat and alike, are a burnt-out highlight.
BURNT_BLOCKS = 12
# The numbers for colour were fitted to 120 photographs, most of them from CID22 and CLIC 2025.
# The spread of chroma in levels: at black and white, for each level away from them, and at most.
LEAST_SPREADS, SPREADS_A_LEVEL, MOST_SPREAD = (0.5, 0.3), (0.12, 0.15), 16.0
# Photographs lean to warm colours: the usual Cb and Cr, in spreads.
WARMTH = (-0.12, 0.3)
# Colours lie mostly on the line from blue to orange, and this much nearer to it than along it.
_AXES = np.array([[1, 1.9], [-1, 1.9]]) / np.sqrt(2)
# A colour counts by these powers of its area, of the share of its band of luma, and of its spread.
AREA_POWER, BAND_POWER, SPREAD_POWER, BAND_LEVELS = 0.25, -1.6, -3.2, 8
# For each level outside the RGB cube.
GAMUT_COST = 0.1
MOST_COLOURS = 1500
# The means of MCUs correlate at least so well with those of a preview that shows them.
LEAST_LIKENESS = 0.9


def offsets(blocks: Array, grid: Grid, steps: Array) -> Array:
    """The levels to add to each component of (MCUs, blocks in one, 64)."""
    brightness = _brightness(blocks, grid, steps[0])
    if len(grid.shapes) != 3:
        return np.array([brightness])
    means = mcu_means(blocks, grid, steps)
    return np.array([brightness, *_colour(means[:, 0] + brightness + MIDDLE, means[:, 1:])])


def mcu_means(blocks: Array, grid: Grid, steps: Array) -> Array:
    """(MCUs, components), in levels around mid-grey."""
    levels = (
        blocks[:, grid.slots(c).ravel(), 0].mean(1) * steps[c][0] for c in range(len(grid.shapes))
    )
    return np.asarray(np.column_stack(list(levels)) / BLOCK)


def _brightness(blocks: Array, grid: Grid, steps: Array) -> float:
    count = grid.slots(0).size
    order = np.argsort(blocks[:, :count, 0], axis=None)
    dark, bright = (
        (blocks[np.divmod(part, count)] * steps.astype(np.float32)) @ BASIS + MIDDLE
        for part in (order[:EXTREME_BLOCKS], order[-EXTREME_BLOCKS:])
    )
    tops = bright.mean(1)
    burnt = (np.ptp(bright, axis=1) < 1) & (tops > tops[-1] - 1)
    black, white = float(np.quantile(dark, 0.05)), float(np.quantile(bright, 0.95))
    unused = WHITE - (white - black)
    if burnt.sum() >= BURNT_BLOCKS and unused < WHITE / 3:
        return WHITE - float(np.median(tops[burnt]))
    if unused <= 0:
        return unused / 2 - black
    median = float(np.median(blocks[:, :count, 0])) * steps[0] / BLOCK + MIDDLE
    high_key = np.interp((median - black) / (white - black + 1), HIGH_KEY, (0, HIGH_KEY_BELOW))
    return (
        float(max(min(unused * SHARE_BELOW, MOST_BELOW), (unused - MOST_BELOW) * high_key)) - black
    )


def _colour(luma: Array, chroma: Array) -> Array:
    """The offset of Cb and Cr under which the picture's colours are likeliest."""
    # A wide sky is one colour and not thousands, so each counts little more than once.
    cells = np.rint(np.column_stack([luma / 4, chroma / 1.5])).astype(np.int64)
    keys = (cells - cells.min(0)) @ [1 << 40, 1 << 20, 1]
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    own = slice(None, None, 1 + len(firsts) // MOST_COLOURS)
    luma, chroma, weights = luma[firsts[own]], chroma[firsts[own]], counts[own] ** AREA_POWER
    rooms = np.maximum(np.column_stack([luma, WHITE - luma]), 0)
    spread = np.minimum((LEAST_SPREADS + rooms * SPREADS_A_LEVEL).min(1), MOST_SPREAD)[:, None]
    bands = (np.clip(luma, 0, WHITE) // BAND_LEVELS).astype(int)
    weights = (
        weights * np.bincount(bands, weights)[bands] ** BAND_POWER * spread[:, 0] ** SPREAD_POWER
    )
    best = -np.median(chroma, 0)
    around = np.mgrid[-4:5, -4:5].reshape(2, -1).T
    for step in (14, 3.5, 0.9):
        tried = best + step * around
        colours = chroma + tried[:, None]
        costs = np.log1p(np.square((colours / spread - WARMTH) @ _AXES).sum(2))
        rgb = luma[:, None] + colours @ TO_RGB[:, 1:].T
        costs += GAMUT_COST * np.maximum(np.abs(rgb - WHITE / 2) - WHITE / 2, 0).sum(2)
        best = tried[(costs @ weights).argmin()]
    return np.asarray(best)


def shift(picture: Picture, levels: Array) -> None:
    """Add so many levels to the blocks of each component that are there."""
    grid = picture.frame.grid
    values = picture.blocks[:, 0].reshape(grid.count, -1)
    present = picture.missing.reshape(grid.count, -1) == 0
    for channel, level in enumerate(levels):
        step, own = int(picture.quantisers[channel][0]), grid.channels == channel
        largest = int(MIDDLE * BLOCK) // step + 1
        moved = np.clip(values[:, own] + np.rint(level * BLOCK / step), -largest, largest)
        values[:, own] = moved * present[:, own]
    picture.adjusted = np.flatnonzero(present)


def match(
    picture: Picture, present: Array, previews: list[Preview], *, scale: bool, shift_too: bool
) -> Preview | None:
    """The first preview that shows the picture, whose contrast and levels it is given if asked."""
    grid = picture.frame.grid
    blocks = picture.blocks.reshape(grid.count, len(grid.channels), -1)[present, :, :1]
    for preview in previews:
        ours = mcu_means(blocks, grid, np.stack(picture.quantisers))
        theirs = preview.levels(grid.components).T[present]
        if (
            min(ours[:, 0].std(), theirs[:, 0].std()) < 1
            or np.corrcoef(ours[:, 0], theirs[:, 0])[0, 1] < LEAST_LIKENESS
        ):
            continue
        if scale:
            picture.quantisers = tuple(map(_scaled, picture.quantisers, ours.T, theirs.T))
        if shift_too:
            shift(
                picture,
                np.median(theirs - mcu_means(blocks, grid, np.stack(picture.quantisers)), 0),
            )
        return preview
    return None


def _scaled(steps: Array, ours: Array, theirs: Array) -> Array:
    """Steps under which our means vary as theirs do."""
    if min(ours.std(), theirs.std()) < 1 or np.corrcoef(ours, theirs)[0, 1] < LEAST_LIKENESS:
        return steps
    level = max(round(steps[0] * theirs.std() / ours.std()), 1)
    return np.asarray(np.clip(np.rint(steps * (level / steps[0])), 1, 255), np.uint16)
