"""The size of the picture that headerless data belongs to."""

import math
from dataclasses import dataclass

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.frame import Grid
from blockmend.formats.jpeg.headers.evidence import padding
from blockmend.formats.jpeg.headers.lost.survivors import Survivors

# Height over width, of the shapes that cameras write.
SHAPES = (3 / 4, 2 / 3, 9 / 16, 1, 4 / 5, 4 / 3, 3 / 2, 16 / 9, 5 / 4)
# In nats, for a height that gives one of them exactly.
SHAPE_BONUS = 3.0
# What is lost held at most this many times more MCUs for its bytes than the rows that follow it.
MOST_DENSITY = 4.0
# The count of MCUs in data with faults may be off by this share.
FALSE_SHARE = 0.25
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
    slack: float
    """The share of the MCUs that may be false."""

    @classmethod
    def of(cls, survivors: Survivors, steps: Array) -> "Extent":
        blocks, grid, columns = survivors.blocks, survivors.grid, survivors.columns
        ends_well = survivors.span.closed and survivors.whole.ends_flush
        unused = padding.scores(blocks if ends_well else blocks[:0], grid, steps, columns)
        slack = 0.0 if survivors.is_one_run else FALSE_SHARE
        return cls(grid, columns, survivors.count, survivors.lost, *unused, slack)

    @property
    def least_rows(self) -> int:
        return math.ceil(self.count / self.columns)

    def admits(self, width: int, height: int) -> bool:
        """Whether the data can be from a picture of this size."""
        columns, rows = (
            math.ceil(width / self.grid.mcu_width),
            math.ceil(height / self.grid.mcu_height),
        )
        gone, false = rows * columns - self.count, self.slack * self.count
        most = (
            math.inf
            if self.lost is None
            else MOST_DENSITY * self.lost + 2 * columns * (self.lost > 0)
        )
        return columns == self.columns and -false <= gone <= most + false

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
