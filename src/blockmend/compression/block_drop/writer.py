"""Writes an ordinary JPEG in which the dropped blocks have lost their luma's AC."""

from dataclasses import replace

import numpy as np

from blockmend.compression import jpeg_file, ordinary
from blockmend.compression.block_drop.receiver import regrow
from blockmend.compression.block_drop.rules import droppable
from blockmend.compression.colour import NEUTRAL
from blockmend.compression.planes import Planes, tiles
from blockmend.compression.scheme import ByQuality, Original, Written
from blockmend.concealment.published.grid import padded
from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.encode import encode
from blockmend.formats.jpeg.codec.frame import BLOCK
from blockmend.formats.jpeg.codec.picture import Picture

# A block is put back if regrowing it adds more to its mean squared error, for each coefficient
# that it saves.
MOST_ADDED_ERROR = 6.5


class BlockDropWriter(ByQuality):
    def __init__(self, original: Original) -> None:
        self.segments = original.segments
        self.planes = Planes(original.pixels)
        grid = self.planes.frame.scan_grid((0,))
        self.index = self.planes.frame.plane(0)[: grid.rows, : grid.columns]
        self.luma = self.planes.samples[0][: BLOCK * grid.rows, : BLOCK * grid.columns]
        self.allowed = droppable(self.luma)

    def write(self, setting: float) -> Written:
        picture = ordinary.quantised(self.planes, setting)
        plain, flattened = (
            self._decoded_luma(file)
            for file in (encode(picture), self._without(picture, self.allowed))
        )
        added = self._errors(regrow(flattened)[0]) - self._errors(plain)
        saved = np.count_nonzero(picture.blocks[self.index, 1:], axis=-1)
        dropped = self.allowed & (added <= MOST_ADDED_ERROR * saved)
        return Written(jpeg_file.assemble(self._without(picture, dropped), self.segments), dropped)

    def _without(self, picture: Picture, dropped: Bools) -> bytes:
        blocks = picture.blocks.copy()
        blocks[self.index[dropped], 1:] = 0
        return encode(replace(picture, blocks=blocks))

    def _decoded_luma(self, jpeg: bytes) -> Array:
        return jpeg_file.JpegFile(jpeg, self.luma.size).pixels("L")

    def _errors(self, luma: Array) -> Array:
        """The mean squared error of each block."""
        return np.asarray(tiles((padded(luma, BLOCK) - (self.luma + NEUTRAL)) ** 2).mean((2, 3)))
