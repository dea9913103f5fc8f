"""Where surviving MCUs begin, and the size of the picture that they belong to."""

import math
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.frame import Grid
from blockmend.formats.jpeg.headers.evidence.trial import Trial

# Height over width, of the shapes that cameras write.
SHAPES = (3 / 4, 2 / 3, 9 / 16, 1, 4 / 5, 4 / 3, 3 / 2, 16 / 9, 5 / 4)
# In nats, for a height that gives one of them exactly.
SHAPE_BONUS = 3.0
# What is lost held at most this many times more MCUs for its bytes than the rows that follow it.
MOST_DENSITY = 4.0
# An MCU decoded from junk meets the one below this many times worse than the picture's own do.
JUNK_RATIO, NOISE_LEVELS = 3.0, 1.5
# A Huffman decoder that starts anywhere is in step within so many MCUs, nearly always.
SETTLING_MCUS = 32
LARGEST_SIDE = 65500


@dataclass(frozen=True)
class Extent:
    """What the data says about the size."""

    grid: Grid
    """For the size of an MCU."""
    columns: int
    count: int
    """MCUs that survive."""
    lost: float | None
    """MCUs that the bytes before them would hold; None if those are cut off, or the end is."""
    below: Array
    """How likely each number of unused lines is, in nats."""
    beside: Array

    @property
    def least_rows(self) -> int:
        return math.ceil(self.count / self.columns)

    def admits(self, width: int, height: int, slack: float = 0.0) -> bool:
        """Whether the data can be from a picture of this size, if `slack` of its MCUs are false."""
        columns, rows = (
            math.ceil(width / self.grid.mcu_width),
            math.ceil(height / self.grid.mcu_height),
        )
        gone = rows * columns - self.count
        most = (
            math.inf
            if self.lost is None
            else MOST_DENSITY * self.lost + 2 * columns * (self.lost > 0)
        )
        return columns == self.columns and -slack * self.count <= gone <= most + slack * self.count

    def guess(self, shapes: list[float]) -> tuple[int, int]:
        """The likeliest size: in one of these shapes, else in a usual one, else just the data's."""
        width = int(self.columns * self.grid.mcu_width - self.beside.argmax())
        expected = (self.count + (self.lost or 0)) / self.columns * self.grid.mcu_height
        # Without a measure of what is lost, no more than a quarter is invented on a guess.
        for candidates, most in (
            (shapes, math.inf),
            (SHAPES, expected * 4 / 3 if self.lost is None else math.inf),
        ):
            heights = (self._near(width * shape) for shape in candidates)
            if fitting := [h for h in heights if self.admits(width, h) and h <= most]:
                return width, min(fitting, key=lambda height: abs(height - expected))
        return width, int(self.least_rows * self.grid.mcu_height - self.below.argmax())

    def _near(self, height: float) -> int:
        """This height if the padding bears it out, or else the nearest that it does."""
        high, unused = int(self.grid.mcu_height), int(self.below.argmax())
        exact = round(height)
        if (
            -exact % high >= len(self.below)
            or self.below[-exact % high] + SHAPE_BONUS > self.below[unused]
        ):
            return exact
        return round((height + unused) / high) * high - unused


def first_sound_mcu(whole: Trial, columns: int, sure_bit: int) -> int:
    """How many MCUs at the start were decoded from junk, or out of step.

    The data is known to be the picture's own from `sure_bit` on.
    """
    decoded = whole.sequence
    reach = min(int(np.searchsorted(decoded.spans[:, 0], sure_bit)) + SETTLING_MCUS, len(decoded))
    first = int(np.flatnonzero(np.append(True, decoded.faulty[:reach]))[-1])
    # Up to the first restart marker, levels are off by an unknown amount, so it is left out.
    steps = (whole.rims.top[columns:] - whole.rims.bottom[:-columns])[first : reach + 2 * columns]
    if len(decoded.firsts) > 2:
        steps = steps - steps.mean(1, keepdims=True)
    misfits = np.abs(steps).mean(1) + NOISE_LEVELS
    count = min(reach - first, len(misfits) - columns)
    if count <= 0:
        return first
    gains = np.log(misfits[:count] / misfits[columns : columns + count] / JUNK_RATIO)
    # The right MCU gains a little less than nothing, so junk that happens to fit is outweighed.
    totals = np.append(0, np.cumsum(np.clip(gains, -0.3, 2)))
    return first + int(totals.argmax())


def mcus_before(whole: Trial, first: int, columns: int, offset: int) -> float:
    """How many MCUs so many bytes would hold, at the rate of the first rows that survive."""
    spans = whole.sequence.spans[first : first + 4 * columns]
    return 8 * offset * len(spans) / max(float(spans[-1, 1] - spans[0, 0]), 1)
