"""A nearby frame, reduced to the mean of each block, as evidence for the place and tint of runs."""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.frame import BLOCK, Frame
from blockmend.formats.jpeg.picture import Picture
from blockmend.formats.mjpeg.bands import plane_of

# The camera may have moved by this many blocks. So many blocks are compared to find out.
MOST_SHIFT, SHIFT_SAMPLES, FEWEST_SAMPLES = 5, 256, 24


def levels_of(blocks: Array, picture: Picture) -> Floats:
    """(MCUs, blocks): the mean of each of some (MCUs, blocks, 64), centred on zero."""
    steps = np.array([table[0] for table in picture.quantisers], np.float32) / BLOCK
    return np.asarray(blocks[..., 0] * steps[picture.frame.grid.channels], np.float32)


@dataclass(frozen=True)
class Guide:
    """One entry for each MCU of a frame."""

    frame: Frame
    levels: Floats
    """(MCUs, blocks)."""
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
        levels = levels_of(blocks, picture)
        doubt = np.zeros(count, np.float32) if doubt is None else doubt
        if older is not None:
            doubt[~known] = older.doubt[~known]
            levels[~known] = older.levels[~known]
            known |= older.known
        return cls(picture.frame, levels, known, doubt)

    def slopes(self, mcus: Array) -> Floats:
        """(MCUs, blocks): how fast the levels change around some MCUs."""
        columns, levels = self.frame.grid.columns, self.levels
        down, across = (
            levels.take(mcus + step, 0, mode="clip") - levels.take(mcus - step, 0, mode="clip")
            for step in (columns, 1)
        )
        return np.asarray((np.abs(down) + np.abs(across)) / 4, np.float32)

    def following(self, levels: Floats, placed: Bools) -> "Guide":
        """The guide moved as the camera has, judging by the MCUs that are placed."""
        index = plane_of(self.frame, 0)
        usable = (placed & self.known)[index // levels.shape[1]]
        rows, columns = np.nonzero(usable)
        if len(rows) < FEWEST_SAMPLES:
            return self
        sample = slice(None, None, len(rows) // SHIFT_SAMPLES | 1)
        rows, columns = rows[sample], columns[sample]
        theirs = self.levels.ravel()[index]
        for axis, size in enumerate(index.shape):
            theirs = theirs.take(np.arange(-MOST_SHIFT, size + MOST_SHIFT), axis, mode="clip")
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
            index = source = plane_of(self.frame, component)
            sizes = self.frame.block_size(component)
            for axis, steps in enumerate((round(down / sizes[0]), round(across / sizes[1]))):
                source = source.take(np.arange(index.shape[axis]) + steps, axis, mode="clip")
            levels.ravel()[index] = self.levels.ravel()[source]
        known[index // levels.shape[1]] = self.known[source // levels.shape[1]]
        return Guide(self.frame, levels, known, self.doubt)
