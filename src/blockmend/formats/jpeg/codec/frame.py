"""The geometry of a JPEG frame: components, MCUs, and where each block is stored.

Blocks are stored MCU after MCU, in the order of an interleaved scan, whatever scans the file has.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockmend.core.types import Array

BLOCK = 8
COEFFICIENTS = BLOCK * BLOCK

# ZIGZAG[k] is 8 * (vertical frequency) + (horizontal frequency) of the k-th coded coefficient.
ZIGZAG = np.array(
    sorted(
        range(COEFFICIENTS),
        key=lambda n: (n // 8 + n % 8, n // 8 if (n // 8 + n % 8) % 2 else n % 8),
    )
)


@dataclass(frozen=True)
class Component:
    """One colour channel, with the blocks that it has across and down an MCU."""

    identifier: int
    across: int
    down: int
    table: int
    """The number of its quantisation table."""


@dataclass(frozen=True)
class Grid:
    """The MCUs of one scan. A scan of a single component has MCUs of one block."""

    rows: int
    columns: int
    mcu_height: float
    """In pixels of the picture."""
    mcu_width: float
    components: tuple[int, ...]
    """Indices into the frame's components."""
    shapes: tuple[tuple[int, int], ...]
    """Blocks down and across an MCU, for each of those."""

    @property
    def count(self) -> int:
        return self.rows * self.columns

    @cached_property
    def channels(self) -> Array:
        """For each block of an MCU, the index of its component within the scan."""
        return np.array([c for c, (d, a) in enumerate(self.shapes) for _ in range(d * a)], np.int64)

    def slots(self, channel: int) -> Array:
        """Which blocks of an MCU belong to a component, laid out as they are in the picture."""
        first, (down, across) = sum(d * a for d, a in self.shapes[:channel]), self.shapes[channel]
        return np.arange(first, first + down * across).reshape(down, across)


@dataclass(frozen=True)
class Frame:
    """What a start-of-frame segment says."""

    width: int
    height: int
    components: tuple[Component, ...]
    precision: int = 8
    progressive: bool = False

    @cached_property
    def grid(self) -> Grid:
        """The MCUs of a scan of all components."""
        shapes = tuple((c.down, c.across) for c in self.components)
        if len(shapes) == 1:
            shapes = ((1, 1),)
        high, wide = (BLOCK * max(shape[axis] for shape in shapes) for axis in (0, 1))
        rows, columns = -(-self.height // high), -(-self.width // wide)
        return Grid(rows, columns, high, wide, tuple(range(len(shapes))), shapes)

    @property
    def block_count(self) -> int:
        return self.grid.count * len(self.grid.channels)

    def block_size(self, component: int) -> tuple[float, float]:
        """The height and width in pixels that a block of a component covers."""
        down, across = self.grid.shapes[component]
        return self.grid.mcu_height / down, self.grid.mcu_width / across

    def scan_grid(self, components: tuple[int, ...]) -> Grid:
        """The MCUs of a scan of these components."""
        full = self.grid
        if len(components) > 1:
            shapes = tuple(full.shapes[c] for c in components)
            return Grid(
                full.rows, full.columns, full.mcu_height, full.mcu_width, components, shapes
            )
        down, across = full.shapes[components[0]]
        rows = -(-self.height * down // int(full.mcu_height))
        columns = -(-self.width * across // int(full.mcu_width))
        return Grid(rows, columns, *self.block_size(components[0]), components, ((1, 1),))

    def plane(self, component: int, rows: range | None = None) -> Array:
        """Storage indices of a component's blocks as they lie in the picture, or in MCU `rows`."""
        full = self.grid
        rows = range(full.rows) if rows is None else rows
        mcus = np.arange(rows.start * full.columns, rows.stop * full.columns, dtype=np.int32)
        first, slots = mcus.reshape(-1, full.columns) * len(full.channels), full.slots(component)
        plane = np.empty((len(rows), len(slots), full.columns, slots.shape[1]), np.int32)
        for (down, across), slot in np.ndenumerate(slots):
            np.add(first, int(slot), out=plane[:, down, :, across])
        return plane.reshape(len(rows) * len(slots), -1)

    def scan_order(self, components: tuple[int, ...]) -> Array:
        """Storage indices of the blocks that a scan codes: (MCUs, blocks in an MCU)."""
        if len(components) == 1:
            grid = self.scan_grid(components)
            return self.plane(components[0])[: grid.rows, : grid.columns].reshape(-1, 1)
        if components == self.grid.components:
            return np.arange(self.block_count, dtype=np.int32).reshape(self.grid.count, -1)
        slots = np.concatenate([self.grid.slots(c).ravel() for c in components])
        first = np.arange(self.grid.count, dtype=np.int32) * len(self.grid.channels)
        return first[:, None] + slots.astype(np.int32)
