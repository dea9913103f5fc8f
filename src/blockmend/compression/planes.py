"""From pixels to the planes and coefficients of a JPEG."""

from collections.abc import Sequence

import numpy as np

from blockmend.compression.colour import NEUTRAL
from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.frame import BLOCK, COEFFICIENTS, Component, Frame
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.pixels import BASIS, FROM_RGB


class Planes:
    """Y, or Y, Cb and Cr: centred on zero, and made up to whole MCUs."""

    def __init__(self, pixels: Array, chroma_factor: int = 2) -> None:
        height, width = pixels.shape[:2]
        self.chroma_factor = factor = chroma_factor if pixels.ndim == 3 else 1
        chroma = (Component(2, 1, 1, 1), Component(3, 1, 1, 1)) if pixels.ndim == 3 else ()
        self.frame = Frame(width, height, (Component(1, factor, factor, 0), *chroma))
        more = (0, -height % (BLOCK * factor)), (0, -width % (BLOCK * factor))
        self.samples: list[Floats] = []
        if not chroma:
            self.samples.append(np.pad(pixels, more, "edge").astype(np.float32) - NEUTRAL)
            return
        padded = np.pad(pixels, (*more, (0, 0)), "edge")
        for component, shares in enumerate(FROM_RGB):
            plane = np.full(padded.shape[:2], -NEUTRAL * shares.sum(), np.float32)
            for channel, share in enumerate(shares):
                plane += share * padded[..., channel]
            self.samples.append(shrink(plane, factor) if component else plane)

    def coefficients(self, component: int) -> Floats:
        return transform(self.samples[component])

    def picture(self, tables: Sequence[Array], levels: Sequence[Array]) -> Picture:
        """From each component's steps, and its quantised blocks in reading order."""
        picture = Picture.blank(self.frame, tuple(tables))
        picture.missing[:] = 0
        for component, blocks in enumerate(levels):
            picture.blocks[self.frame.plane(component).ravel()] = blocks
        return picture


def transform(plane: Floats) -> Floats:
    """(blocks, 64): blocks in reading order, and their coefficients in zigzag order."""
    return np.asarray(tiles(plane).reshape(-1, COEFFICIENTS) @ BASIS.T)


def tiles(plane: Array) -> Array:
    """A plane of whole blocks as (rows, columns, 8, 8)."""
    return plane.reshape(len(plane) // BLOCK, BLOCK, -1, BLOCK).swapaxes(1, 2)


def shrink(plane: Floats, factor: int) -> Floats:
    """Means over squares of `factor` samples a side."""
    rows = sum((plane[n::factor] for n in range(1, factor)), plane[::factor])
    total = sum((rows[:, n::factor] for n in range(1, factor)), rows[:, ::factor])
    return total / np.float32(factor**2)
