"""Moves MCUs and shifts their DC values. No other coefficient of a surviving block changes."""

from dataclasses import replace

import numpy as np

from blockmend.core.arrangement import NO_BLOCK, Arrangement, Board
from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.frame import BLOCK, COEFFICIENTS
from blockmend.formats.jpeg.codec.picture import ALL, Picture
from blockmend.formats.jpeg.codec.pixels import TO_RGB
from blockmend.formats.jpeg.fill.partial import LEVEL_BIT


def board_of(picture: Picture) -> Board:
    frame, grid = picture.frame, picture.frame.grid
    return Board(
        size=(frame.width, frame.height),
        block=(int(grid.mcu_width), int(grid.mcu_height)),
        kept=np.asarray((picture.missing != ALL).reshape(grid.count, -1).any(1)),
        adjusted=np.asarray(_flags(picture, picture.adjusted).any(1)),
        has_colour=len(frame.components) >= 3,
    )


def rearranged(picture: Picture, arrangement: Arrangement) -> Picture:
    """A new picture, which shares no array with the old one."""
    count, sources = picture.frame.grid.count, arrangement.sources
    gone = sources == NO_BLOCK
    blocks = picture.blocks.reshape(count, -1, COEFFICIENTS)[sources]
    missing = picture.missing.reshape(count, -1)[sources]
    guessed, adjusted = (
        _flags(picture, one)[sources] for one in (picture.guessed, picture.adjusted)
    )
    adjusted |= arrangement.moved[:, None]
    blocks[gone], missing[gone], guessed[gone], adjusted[gone] = 0, ALL, False, False
    adjusted |= _shift_levels(picture, blocks[..., 0], missing & LEVEL_BIT == 0, arrangement.levels)
    width, height = arrangement.size
    return replace(
        picture,
        frame=replace(picture.frame, width=width, height=height),
        blocks=blocks.reshape(-1, COEFFICIENTS),
        missing=missing.ravel(),
        guessed=np.flatnonzero(guessed),
        adjusted=np.flatnonzero(adjusted),
    )


def _flags(picture: Picture, listed: Array) -> Bools:
    """(MCUs, blocks in one), true for the listed blocks."""
    flags = np.zeros(picture.frame.block_count, bool)
    flags[listed] = True
    return flags.reshape(picture.frame.grid.count, -1)


def _shift_levels(picture: Picture, values: Array, known: Bools, levels: Array) -> Bools:
    """Add to the DC `values` that are `known`, in place, and say which of them changed."""
    frame = picture.frame
    channels, scale = frame.grid.channels, 1 << (frame.precision - 8)
    steps = np.array([table[0] for table in picture.quantisers], np.float32)[channels]
    offsets = np.rint(_by_component(picture, levels)[:, channels] * scale * BLOCK / steps)
    # Past black or white, a DC value could no longer be coded.
    largest = np.minimum(128 * scale * BLOCK // steps + 1, 128 * scale * BLOCK - 1)
    shifted = np.clip(values + offsets, -largest, largest)
    changed = known & (offsets != 0) & (shifted != values)
    values[changed] = shifted[changed]
    return np.asarray(changed)


def _by_component(picture: Picture, levels: Array) -> Array:
    """Levels of Y, Cb and Cr as those of the file's own components."""
    count = len(picture.frame.components)
    own = np.zeros((len(levels), count), np.float32)
    if count < 3:
        own[:, 0] = levels[:, 0]
    elif not picture.luma_chroma:
        own[:, :3] = levels @ TO_RGB.T
    else:
        # YCCK holds the luma and chroma of inks, of which more is darker.
        own[:, :3] = -levels if count == 4 else levels
    return own
