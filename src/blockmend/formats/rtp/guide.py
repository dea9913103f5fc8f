"""A nearby frame, reduced to the mean of each block, as evidence for the place and tint of runs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.frame import BLOCK, Frame
from blockmend.formats.jpeg.picture import Picture

# The camera may have moved by this many blocks. So many blocks are compared to find out.
MOST_SHIFT, SHIFT_SAMPLES, FEWEST_SAMPLES = 5, 256, 24
# So many coefficients after DC tell how much contrast a block has.
LOW_FREQUENCIES = 9


def levels_of(blocks: Array, picture: Picture) -> Floats:
    """(MCUs, blocks): the mean of each of some (MCUs, blocks, 64), centred on zero."""
    steps = np.array([table[0] for table in picture.quantisers], np.float32) / BLOCK
    return np.asarray(blocks[..., 0] * steps[picture.frame.grid.channels], np.float32)


def contrast_of(blocks: Array, luma_steps: Array) -> Floats:
    """For each of some MCUs, the size of the low frequencies of its luma."""
    low = slice(1, 1 + LOW_FREQUENCIES)
    values = blocks[:, :-2, low] * luma_steps[low].astype(np.float32)
    return np.asarray(np.sqrt(np.square(values).sum((1, 2))), np.float32)


@dataclass(frozen=True)
class Guide:
    """One entry for each MCU of a frame."""

    frame: Frame
    levels: Floats
    """(MCUs, blocks)."""
    contrast: Floats
    known: Bools
    doubt: Floats
    """The squared error to expect of its tint."""

    @classmethod
    def of(
        cls, picture: Picture, doubt: Floats | None = None, older: "Guide | None" = None
    ) -> "Guide":
        """What arrived of a picture. An older guide stands in for the rest."""
        count = picture.frame.grid.count
        blocks = picture.blocks.reshape(count, -1, picture.blocks.shape[1])
        known = picture.missing.reshape(count, -1)[:, 0] == 0
        levels, contrast = levels_of(blocks, picture), contrast_of(blocks, picture.quantisers[0])
        doubt = np.zeros(count, np.float32) if doubt is None else doubt
        if older is not None:
            doubt[~known] = older.doubt[~known]
            levels[~known], contrast[~known] = older.levels[~known], older.contrast[~known]
            known |= older.known
        return cls(picture.frame, levels, contrast, known, doubt)

    @cached_property
    def slopes(self) -> Floats:
        """(MCUs, blocks): how fast the levels change around each block."""
        slopes = np.zeros(self.levels.size, np.float32)
        for component in self.frame.grid.components:
            index = self.frame.plane(component)
            plane = np.pad(self.levels.ravel()[index], 1, "edge")
            down, across = plane[2:, 1:-1] - plane[:-2, 1:-1], plane[1:-1, 2:] - plane[1:-1, :-2]
            slopes[index] = (np.abs(down) + np.abs(across)) / 2
        return slopes.reshape(self.levels.shape)

    def following(self, levels: Floats, placed: Bools) -> "Guide":
        """The guide moved as the camera has, judging by the MCUs that are placed."""
        index = self.frame.plane(0)
        usable = (placed & self.known)[index // levels.shape[1]]
        rows, columns = np.nonzero(usable)
        if len(rows) < FEWEST_SAMPLES:
            return self
        sample = slice(None, None, len(rows) // SHIFT_SAMPLES | 1)
        rows, columns = rows[sample], columns[sample]
        theirs = np.pad(self.levels.ravel()[index], MOST_SHIFT, "edge")
        side = 2 * MOST_SHIFT + 1
        windows = np.lib.stride_tricks.sliding_window_view(theirs, (side, side))[rows, columns]
        differences = windows - levels.ravel()[index[rows, columns]][:, None, None]
        # The two ends of the frame may differ in tint, so only neighbouring samples are compared.
        costs = np.abs(np.diff(differences, axis=0)).mean(0)
        costs[MOST_SHIFT, MOST_SHIFT] *= 0.9
        down, across = np.array(np.unravel_index(costs.argmin(), costs.shape)) - MOST_SHIFT
        return self._shifted(BLOCK * down, BLOCK * across) if down or across else self

    def _shifted(self, down: float, across: float) -> "Guide":
        levels, known = self.levels.copy(), self.known.copy()
        for component in self.frame.grid.components:
            index = source = self.frame.plane(component)
            sizes = self.frame.block_size(component)
            for axis, steps in enumerate((round(down / sizes[0]), round(across / sizes[1]))):
                source = source.take(np.arange(index.shape[axis]) + steps, axis, mode="clip")
            levels.ravel()[index] = self.levels.ravel()[source]
        known[index // levels.shape[1]] = self.known[source // levels.shape[1]]
        return Guide(self.frame, levels, self.contrast, known, self.doubt)
