"""A part's place in the picture and in the file, and what it lost."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blockmend.core.types import Bools


class Box(NamedTuple):
    """A rectangle of pixels, without its bottom row and right column."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def of(cls, shape: Sequence[int]) -> "Box":
        """All of a picture."""
        return cls(0, shape[0], 0, shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    @property
    def area(self) -> int:
        return self.shape[0] * self.shape[1]

    def slices(self, outer: "Box | None" = None) -> tuple[slice, slice]:
        """Its place in an array of the whole picture, or in one of `outer`."""
        top, left = (outer.top, outer.left) if outer else (0, 0)
        return slice(self.top - top, self.bottom - top), slice(self.left - left, self.right - left)

    def overlap(self, other: "Box") -> "Box":
        """What the two share, which may have no area."""
        top, left = max(self.top, other.top), max(self.left, other.left)
        bottom, right = min(self.bottom, other.bottom), min(self.right, other.right)
        return Box(top, max(bottom, top), left, max(right, left))


def tile_box(number: int, tile: Sequence[int], shape: Sequence[int]) -> Box:
    """Of a grid of (height, width) tiles, row after row, cut off at the picture's edges."""
    row, column = divmod(number, -(-shape[1] // tile[1]))
    top, left = row * tile[0], column * tile[1]
    return Box(top, top + tile[0], left, left + tile[1]).overlap(Box.of(shape))


@dataclass(frozen=True)
class Part:
    """A rectangle of a picture, and the bytes that code it."""

    number: int
    box: Box
    start: int = 0
    size: int = 0
    channel: int | None = None
    """The only channel that it holds; None if it holds all."""

    @property
    def end(self) -> int:
        return self.start + self.size

    @property
    def planes(self) -> slice:
        """Its channels."""
        return slice(self.channel, None if self.channel is None else self.channel + 1)

    def bytes_in(self, data: bytes) -> bytes:
        return data[self.start : self.end]


@dataclass(frozen=True)
class Loss:
    """What is wrong with one part, and which of its pixels are gone."""

    part: Part
    lost: Bools
    """Of the shape of the part's box. It may be false throughout, and a read-only view."""
    kind: str
    """Of the finding, such as "corrupt"."""
    cause: str
    """Follows the names of one or more parts and a colon, such as "the data does not decode"."""
    byte: int | None = None
    """Where the fault is in the file; None for the start of the part."""
    action: str = ""
    """What a repair does, if that is something other than filling."""

    @classmethod
    def below(
        cls, part: Part, kept_rows: int, kind: str, cause: str, byte: int | None = None
    ) -> "Loss":
        """All but the part's first rows are gone. This takes no memory for the area."""
        gone = np.arange(part.box.shape[0])[:, None] >= kept_rows
        return cls(part, np.broadcast_to(gone, part.box.shape), kind, cause, byte)

    @property
    def box(self) -> Box:
        """The rows of the part's box that lost pixels; without area if none did."""
        rows, (top, _, left, right) = np.flatnonzero(self._in_rows()), self.part.box
        first, stop = (int(rows[0]), int(rows[-1]) + 1) if rows.size else (0, 0)
        return Box(top + first, top + stop, left, right)

    @property
    def count(self) -> int:
        """How many pixels are gone."""
        return int(self._in_rows().sum())

    def _in_rows(self) -> "np.typing.NDArray[np.intp]":
        if self.lost.size and self.lost.strides[1] == 0:
            return self.lost[:, 0] * np.intp(self.lost.shape[1])
        return np.asarray(np.count_nonzero(self.lost, axis=1))


def mask_of(losses: Iterable[Loss], window: Box, channels: int | None = None) -> Bools:
    """True where a window lost pixels: (h, w), or (h, w, channels) if those are given."""
    mask = np.zeros((*window.shape, channels or 1), bool)
    for loss in losses:
        shared = loss.part.box.overlap(window)
        if shared.area:
            planes = loss.part.planes if channels else slice(None)
            mask[(*shared.slices(window), planes)] |= loss.lost[shared.slices(loss.part.box)][
                ..., None
            ]
    return mask if channels else mask[..., 0]
