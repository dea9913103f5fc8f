"""A picture as quantised coefficients, with a record of which ones are missing."""

from dataclasses import dataclass, field

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS, Frame
from blockmend.formats.jpeg.codec.segments import Segment

ALL = np.uint64(2**COEFFICIENTS - 1)


def band_bits(first: int, last: int) -> np.uint64:
    """The bits of `Picture.missing` that stand for these coefficients."""
    return np.uint64(2 ** (last + 1) - 2**first)


@dataclass
class Picture:
    """All that is needed to mend a JPEG and write it again."""

    frame: Frame
    quantisers: tuple[Array, ...]
    """For each component, its 64 steps in zigzag order."""
    blocks: Array
    """int16 (blocks, 64), in zigzag order and the frame's storage order."""
    missing: Array
    """uint64 (blocks,): bit k is set when coefficient k did not arrive. It is then zero."""
    luma_chroma: bool = True
    """Whether the first three components are YCbCr."""
    restart_interval: int = 0
    metadata: list[Segment] = field(default_factory=list)
    guessed: Array = field(default_factory=lambda: np.zeros(0, int))
    """Blocks that are complete but rest on a guess, and so count as invented."""
    adjusted: Array = field(default_factory=lambda: np.zeros(0, int))
    """Blocks that survived, but were moved or given another DC offset."""

    @classmethod
    def blank(cls, frame: Frame, quantisers: tuple[Array, ...]) -> "Picture":
        """A picture of which nothing has arrived."""
        blocks = np.zeros((frame.block_count, COEFFICIENTS), np.int16)
        return cls(frame, quantisers, blocks, np.full(frame.block_count, ALL))

    def put(self, mcus: Array | slice, blocks: Array) -> None:
        """Store whole MCUs of an interleaved scan: `blocks` is (MCUs, blocks in one, 64)."""
        count = self.frame.grid.count
        self.blocks.reshape(count, -1, COEFFICIENTS)[mcus] = blocks
        self.missing.reshape(count, -1)[mcus] = 0

    def cell_mask(self, flagged: Bools) -> Bools:
        """For each 8x8 pixels of the padded picture, whether a flagged block covers them."""
        frame, grid = self.frame, self.frame.grid
        rows, columns = int(grid.rows * grid.mcu_height), int(grid.columns * grid.mcu_width)
        cells = np.zeros((rows // 8, columns // 8), bool)
        for component in grid.components if flagged.any() else ():
            high, wide = frame.block_size(component)
            down = (np.arange(4, rows, 8) / high).astype(int)
            across = (np.arange(4, columns, 8) / wide).astype(int)
            cells |= flagged.take(frame.plane(component)).take(across, 1).take(down, 0)
        return cells


def pixel_mask(cells: Bools, frame: Frame) -> Bools:
    """(H, W), from `Picture.cell_mask`."""
    return cells.repeat(8, 1)[:, : frame.width].repeat(8, 0)[: frame.height]
