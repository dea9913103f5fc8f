"""How an item is cropped, turned and mirrored for display (`clap`, `irot` and `imir`)."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.heic.container.index import Property
from blockmend.formats.parts.part import Box

# For EXIF's orientations from 1 on: mirrored left to right or not, then quarter turns to the left.
_STEPS = ((0, 0), (1, 0), (0, 2), (1, 2), (1, 1), (0, 3), (1, 3), (0, 1))
_CLAP = struct.Struct(">IIIIiIiI")


class View(NamedTuple):
    crop: Box
    """Of the picture as it is stored."""
    orientation: int
    """As in EXIF."""

    def turned(self, pixels: Array) -> Array:
        return _oriented(pixels, self.orientation)

    def unturned(self, shown: Array) -> Array:
        mirrored, turns = _STEPS[self.orientation - 1]
        return np.rot90(shown, -turns)[:, :: -1 if mirrored else 1]


def view_of(properties: Iterable[Property], shape: tuple[int, int]) -> View:
    """The steps act in their order, here on each pixel's row and column, which take no memory."""
    places = list(np.broadcast_arrays(*np.indices(shape, sparse=True)))
    corners = unturned = np.arange(4).reshape(2, 2)
    for kind, content, _ in properties:
        if kind == b"irot" and content:
            corners, *places = (np.rot90(one, content[0] & 3) for one in (corners, *places))
        elif kind == b"imir" and content:
            corners, *places = (np.flip(one, content[0] & 1) for one in (corners, *places))
        elif kind == b"clap" and len(content) == _CLAP.size:
            places = [one[_aperture(content, one.shape).slices()] for one in places]
    rows, columns = (sorted((int(one[0, 0]), int(one[-1, -1]))) for one in places)
    orientation = next(n for n in range(1, 9) if np.array_equal(_oriented(unturned, n), corners))
    return View(Box(rows[0], rows[1] + 1, columns[0], columns[1] + 1), orientation)


def properties_for(orientation: int) -> list[Property]:
    mirrored, turns = _STEPS[orientation - 1]
    # The turn comes first in a file, so a mirror reverses it.
    turn = Property(b"irot", bytes([-turns % 4 if mirrored else turns]), True)
    return [turn] * bool(turns) + [Property(b"imir", b"\1", True)] * mirrored


def _oriented(pixels: Array, orientation: int) -> Array:
    mirrored, turns = _STEPS[orientation - 1]
    return np.rot90(pixels[:, :: -1 if mirrored else 1], turns)


def _aperture(content: bytes, shape: tuple[int, ...]) -> Box:
    """Its size, and how far its centre is from the picture's, are fractions."""
    numbers = _CLAP.unpack(content)
    if not all(numbers[1::2]):
        return Box.of(shape)
    width, height, across, down = (a / b for a, b in zip(numbers[::2], numbers[1::2], strict=True))
    top, left = int(down + (shape[0] - height) / 2), int(across + (shape[1] - width) / 2)
    crop = Box(top, top + round(height), left, left + round(width)).overlap(Box.of(shape))
    return crop if crop.area else Box.of(shape)
