"""A nearby frame, reduced to the mean of each block, and moved as the camera has."""

from dataclasses import dataclass

import numpy as np

from blockmend.core.kernel import float_kernel
from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.codec.frame import BLOCK, Frame
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.mjpeg.bands import plane_of

# The camera may have moved by this many blocks. So many blocks are compared to find out.
MOST_SHIFT, SHIFT_SAMPLES, FEWEST_SAMPLES = 5, 256, 24
# A shift has to beat standing still by this factor, and counts from this share of a block.
STILL_FAVOUR, LEAST_SHIFT = 0.9, 0.05
# In finding its fraction, errors past this count less, and faint slopes next to nothing.
OUTLIER_LEVELS, DAMPING = 8.0, 20.0


def levels_of(blocks: Array, picture: Picture) -> Floats:
    """(MCUs, blocks): the mean of each of some (MCUs, blocks, 64), centred on zero."""
    steps = np.array([table[0] for table in picture.quantisers], np.float32) / BLOCK
    return np.asarray(blocks[..., 0] * steps[picture.frame.grid.channels], np.float32)


@dataclass(frozen=True)
class Nearby:
    """One entry for each MCU of a frame."""

    frame: Frame
    levels: Floats
    """(MCUs, blocks)."""
    known: Bools
    doubt: Floats
    """The squared error to expect of its DC offset."""

    @classmethod
    def of(
        cls, picture: Picture, doubt: Floats | None = None, older: "Nearby | None" = None
    ) -> "Nearby":
        """What arrived of a picture. An older frame stands in for the rest."""
        count = picture.frame.grid.count
        blocks = picture.blocks.reshape(count, -1, picture.blocks.shape[1])
        known = picture.missing.reshape(count, -1)[:, 0] == 0
        levels = levels_of(blocks, picture)
        doubt = np.zeros(count, np.float32) if doubt is None else doubt
        if older is not None:
            doubt[~known] = older.doubt[~known]
            levels[~known] = older.levels[~known]
            known |= older.known
        return cls(picture.frame, levels, known, doubt)

    def following(self, levels: Floats, placed: Bools) -> "Nearby":
        """The frame moved as the camera has, judging by the MCUs that are placed."""
        index = plane_of(self.frame, 0)
        places = np.flatnonzero((placed & self.known).repeat(levels.shape[1]).take(index))
        if len(places) < FEWEST_SAMPLES:
            return self
        places = places[:: len(places) // SHIFT_SAMPLES | 1].copy()
        side = 2 * MOST_SHIFT + 1
        errors = np.empty((len(places), side, side), np.float32)
        _errors(levels.take(index), self.levels.take(index), places, errors)
        # The frame's ends may differ in DC offset, so only neighbouring samples are compared.
        errors = errors[1:] - errors[:-1]
        costs = np.abs(errors).sum(0)
        costs[MOST_SHIFT, MOST_SHIFT] *= STILL_FAVOUR
        y, x = divmod(int(costs.argmin()), side)
        shift = np.array([y, x], float) - MOST_SHIFT
        if 0 < y < side - 1 and 0 < x < side - 1:
            shift += _fraction(errors[:, y - 1 : y + 2, x - 1 : x + 2])
        return self._shifted(BLOCK * shift) if np.abs(shift).max() > LEAST_SHIFT else self

    def _shifted(self, pixels: Array) -> "Nearby":
        levels = self.levels.copy()
        for component in self.frame.grid.components:
            down, across = pixels / self.frame.block_size(component)
            index = plane_of(self.frame, component)
            _shift(self.levels.ravel(), index, down, across, levels.ravel())
        return Nearby(self.frame, levels, self.known, self.doubt)


@float_kernel
def _errors(ours: Floats, theirs: Floats, places: Array, errors: Floats) -> None:
    """How far their plane is from ours at some places, for every shift."""
    height, width = ours.shape
    for n in range(len(places)):
        row, column = places[n] // width, places[n] % width
        for y in range(errors.shape[1]):
            line = theirs[min(max(row + y - MOST_SHIFT, 0), height - 1)]
            for x in range(errors.shape[2]):
                there = min(max(column + x - MOST_SHIFT, 0), width - 1)
                errors[n, y, x] = line[there] - ours[row, column]


@float_kernel
def _shift(levels: Floats, index: Array, down: float, across: float, out: Floats) -> None:
    """Move the plane that `index` picks, by linear interpolation."""
    height, width = index.shape
    for row in range(height):
        y = min(max(row + down, 0.0), height - 1.0)
        upper, lower = index[int(y)], index[min(int(y) + 1, height - 1)]
        for column in range(width):
            x = min(max(column + across, 0.0), width - 1.0)
            left, right = int(x), min(int(x) + 1, width - 1)
            top = levels[upper[left]] + (x - left) * (levels[upper[right]] - levels[upper[left]])
            low = levels[lower[left]] + (x - left) * (levels[lower[right]] - levels[lower[left]])
            out[index[row, column]] = top + (y - int(y)) * (low - top)


def _fraction(errors: Floats) -> Array:
    """The part of a block to move on by, from (samples, 3, 3) errors around the best shift."""
    slopes = np.stack([errors[:, 2, 1] - errors[:, 0, 1], errors[:, 1, 2] - errors[:, 1, 0]]) / 2
    weighted = slopes / (np.abs(errors[:, 1, 1]) + OUTLIER_LEVELS)
    step = np.linalg.solve(weighted @ slopes.T + DAMPING * np.eye(2), -weighted @ errors[:, 1, 1])
    return np.asarray(np.clip(step, -0.5, 0.5))
