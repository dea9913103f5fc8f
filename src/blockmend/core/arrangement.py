"""What passes between a person's corrections and a format that can move its blocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

NO_BLOCK = -1


@dataclass(frozen=True)
class Board:
    """A picture as a grid of blocks, which are numbered row after row. In JPEG they are MCUs."""

    size: tuple[int, int]
    """Width and height, in pixels."""
    block: tuple[int, int]
    kept: NDArray[np.bool_]
    """For each block, whether something of it survived."""
    adjusted: NDArray[np.bool_]
    has_colour: bool = True

    @property
    def columns(self) -> int:
        return -(-self.size[0] // self.block[0])


@dataclass(frozen=True)
class Arrangement:
    """Where the blocks of a `Board` are to go. The arrays have an entry for each new place."""

    size: tuple[int, int]
    sources: NDArray[Any]
    """The number of the block that lies there, or NO_BLOCK."""
    moved: NDArray[np.bool_]
    levels: NDArray[np.float32]
    """(places, 3): what to add to Y, Cb and Cr, in levels of an 8-bit sample."""
