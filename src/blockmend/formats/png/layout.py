"""What a PNG's header says: its samples, and where each row lies in the inflated data."""

import functools
import struct
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array

GREY, RGB, INDEXED, GREY_ALPHA, RGBA = 0, 2, 3, 4, 6
CHANNELS = {RGB: 3, RGBA: 4, GREY: 1, GREY_ALPHA: 2, INDEXED: 1}
DEPTHS = dict.fromkeys(CHANNELS, (8, 16)) | {GREY: (8, 16, 1, 2, 4), INDEXED: (8, 1, 2, 4)}
# The first row and column of each pass, and the steps down and across.
_ADAM7 = ((0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2))
_ADAM7_LAST, _PLAIN = (1, 0, 2, 1), (0, 0, 1, 1)
_FIELDS = struct.Struct(">IIBBHB")


@dataclass(frozen=True)
class Pass:
    """Some of the pixels, stored as a picture of their own."""

    pixels: tuple[slice, slice]
    height: int
    width: int
    stride: int
    """Bytes of a row, with the one that names its filter."""
    start: int

    @property
    def end(self) -> int:
        return self.start + self.height * self.stride

    def rows_in(self, data: Array) -> Array:
        return data[self.start : self.end].reshape(self.height, self.stride)


@dataclass(frozen=True)
class Layout:
    width: int
    height: int
    depth: int
    colour: int
    methods: int = 0
    interlaced: int = 0

    @classmethod
    def parse(cls, body: bytes) -> "Layout":
        return cls(*_FIELDS.unpack(body.ljust(_FIELDS.size, b"\0")))

    def __bytes__(self) -> bytes:
        fields = self.depth, self.colour, self.methods, self.interlaced
        return _FIELDS.pack(self.width, self.height, *fields)

    @property
    def is_valid(self) -> bool:
        has_size = all(0 < side < 1 << 31 for side in (self.width, self.height))
        is_known = self.depth in DEPTHS.get(self.colour, ()) and self.interlaced <= 1
        return has_size and is_known and not self.methods

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.height, self.width, CHANNELS[self.colour]

    @property
    def pixel_bits(self) -> int:
        return self.depth * CHANNELS[self.colour]

    @property
    def step(self) -> int:
        """How many bytes back the filters look."""
        return max(self.pixel_bits // 8, 1)

    @functools.cached_property
    def passes(self) -> list[Pass]:
        found: list[Pass] = []
        for top, left, down, across in (*_ADAM7, _ADAM7_LAST) if self.interlaced else (_PLAIN,):
            height, width = len(range(top, self.height, down)), len(range(left, self.width, across))
            if height and width:
                pixels = slice(top, None, down), slice(left, None, across)
                stride = 1 + -(-width * self.pixel_bits // 8)
                found.append(Pass(pixels, height, width, stride, found[-1].end if found else 0))
        return found

    @property
    def size(self) -> int:
        """Of the inflated data."""
        return self.passes[-1].end

    def row_starts(self, low: int, high: int) -> Array:
        """The places of the filter bytes from `low` up to `high`."""
        starts = []
        for one in self.passes:
            skipped = max(-((one.start - low) // one.stride), 0)
            starts.append(
                np.arange(one.start + skipped * one.stride, min(one.end, high), one.stride)
            )
        return np.concatenate(starts)

    def rows_from(self, place: int) -> tuple[int, int]:
        """The first and last row of the picture that have data from that place on."""
        last = self.passes[-1]
        row = min(max(place - last.start, 0) // last.stride, last.height - 1)
        return row * last.pixels[0].step, self.height - 1
