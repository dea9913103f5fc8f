"""The size of the picture that headerless data belongs to."""

import math
from dataclasses import dataclass

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.frame import Grid
from blockmend.formats.jpeg.headers.evidence import padding
from blockmend.formats.jpeg.headers.lost.survivors import Survivors

# Height over width, of the shapes that cameras write, and in nats how rare each is.
SHAPES = {3 / 4: 0.0, 2 / 3: 0.0, 9 / 16: 0.3, 4 / 3: 0.3, 3 / 2: 1.0, 16 / 9: 1.0, 1: 1.0}
# Nats for each factor of e by which more is lost than the bytes suggest, or less.
MORE_LOST_COST, LESS_LOST_COST, MOST_SURPRISE = 3.0, 0.5, 3.0
# As a share of what survives, where no bytes are left to tell.
USUAL_LOSS = 0.1
# In nats, for a height that gives one of them exactly.
SHAPE_BONUS = 2.5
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
        costs = {self._near(width * shape): cost for shape, cost in SHAPES.items()}
        costs = {height: cost + self._surprise(height) for height, cost in costs.items()}
        usual = sorted((h for h in costs if costs[h] <= MOST_SURPRISE), key=lambda h: costs[h])
        heights = [*(self._near(width * shape) for shape in shapes), *usual]
        least = int(self.least_rows * self.grid.mcu_height - self.below.argmax())
        return width, next((height for height in heights if self.admits(width, height)), least)

    def _surprise(self, height: int) -> float:
        """In nats, at so many rows being lost. The header took an unknown share of the bytes."""
        gone = math.ceil(height / self.grid.mcu_height) * self.columns - self.count
        expected = USUAL_LOSS * self.count if self.lost is None else self.lost
        ratio = math.log(max(gone, self.columns) / max(expected, self.columns))
        return ratio * MORE_LOST_COST if ratio > 0 else -ratio * LESS_LOST_COST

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
