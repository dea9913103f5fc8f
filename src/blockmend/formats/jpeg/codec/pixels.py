"""Between coefficients and pixels, for a box of MCUs.

A box's pixels are grey, RGB or four stored channels, with chroma repeated and not interpolated,
so that a lost block leaves no trace outside itself.
"""

from dataclasses import dataclass

import numpy as np

from blockmend.core.bit_counts import nonzero_bits, trailing_zeros
from blockmend.core.kernel import float_kernel
from blockmend.core.lanes import load, same, store
from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.codec.frame import BLOCK, COEFFICIENTS, ZIGZAG
from blockmend.formats.jpeg.codec.picture import Picture

# Larger boxes are worked through in strips of about this many pixels, to bound memory.
STRIP_PIXELS = 1 << 18

# COSINES[frequency, sample], orthonormal.
COSINES = np.cos(np.outer(np.arange(BLOCK), np.arange(BLOCK) + 0.5) * np.pi / BLOCK) / 2
COSINES[0] /= np.sqrt(2)
# BASIS[k] is the block, row after row, that zigzag coefficient k stands for.
BASIS = np.kron(COSINES, COSINES)[ZIGZAG].astype(np.float32)
TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]], np.float32)
FROM_RGB = np.linalg.inv(TO_RGB)


@dataclass(frozen=True)
class Box:
    """A rectangle of MCUs."""

    rows: range
    columns: range

    def strips(self, picture: Picture) -> list[tuple["Box", slice]]:
        """Boxes that make up this one, each with the rows of pixels that it covers."""
        grid = picture.frame.grid
        high = int(grid.mcu_height)
        step = max(1, int(STRIP_PIXELS / (len(self.columns) * grid.mcu_width * high)))
        return [
            (Box(self.rows[n : n + step], self.columns), slice(n * high, (n + step) * high))
            for n in range(0, len(self.rows), step)
        ]

    def blocks(self, picture: Picture, component: int) -> Array:
        """Storage indices of a component's blocks, as they lie in the box."""
        across = picture.frame.grid.shapes[component][1]
        plane = picture.frame.plane(component, self.rows)
        return plane[:, self.columns.start * across : self.columns.stop * across]

    def shape(self, picture: Picture) -> tuple[int, int]:
        grid = picture.frame.grid
        return len(self.rows) * int(grid.mcu_height), len(self.columns) * int(grid.mcu_width)


def render(picture: Picture, box: Box) -> Array:
    """(H, W, C) pixels of a box, uint8 or uint16."""
    frame = picture.frame
    shape = (*box.shape(picture), len(frame.components))
    pixels = np.empty(shape, np.uint8 if frame.precision == 8 else np.uint16)
    middle = 1 << (frame.precision - 1)
    for strip, rows in box.strips(picture):
        if not (picture.missing[strip.blocks(picture, 0)] & np.uint64(1) == 0).any():
            pixels[rows] = middle
            continue
        size = strip.shape(picture)
        planes = np.stack(
            [_stretch(samples(picture, strip, c), size) for c in frame.grid.components]
        )
        pixels[rows] = to_pixels(picture, planes)
    return pixels


def to_pixels(picture: Picture, planes: Floats) -> Array:
    """Full-size planes, centred on zero, as rounded (H, W, C) samples."""
    if picture.luma_chroma and len(planes) >= 3:
        planes[:3] = (TO_RGB @ planes[:3].reshape(3, -1)).reshape(planes[:3].shape)
    middle = 1 << (picture.frame.precision - 1)
    planes += middle + 0.5
    np.clip(planes, 0, 2 * middle - 1, out=planes)
    return np.moveaxis(planes.astype(np.uint8 if middle == 128 else np.uint16), 0, -1)


def samples(picture: Picture, box: Box, component: int) -> Floats:
    """A component's own samples in a box, centred on zero."""
    index = box.blocks(picture, component)
    out = np.empty((BLOCK * len(index), BLOCK * index.shape[1]), np.float32)
    inverse_dct(picture, component, index, out)
    return out


def inverse_dct(picture: Picture, component: int, index: Array, out: Floats) -> None:
    """Write the samples of a component's blocks, which lie as `index` does, to `out`."""
    steps = picture.quantisers[component].astype(np.float32)
    _transform(picture.blocks, np.ascontiguousarray(index), steps, BASIS, out)


def absorb(picture: Picture, box: Box, pixels: Array, wanted: Bools) -> None:
    """Set the missing coefficients of the `wanted` blocks from a box's pixels."""
    for strip, rows in box.strips(picture):
        planes = np.moveaxis(pixels[rows], -1, 0).astype(np.float32, order="C")
        planes -= 1 << (picture.frame.precision - 1)
        if picture.luma_chroma and len(planes) >= 3:
            planes[:3] = (FROM_RGB @ planes[:3].reshape(3, -1)).reshape(planes[:3].shape)
        for component, plane in enumerate(planes):
            index = strip.blocks(picture, component)
            own = _shrink(plane, (BLOCK * index.shape[0], BLOCK * index.shape[1]))
            tiles = own.reshape(len(index), BLOCK, -1, BLOCK).swapaxes(1, 2)[wanted[index]]
            set_missing(picture, component, index[wanted[index]], tiles)


def set_missing(picture: Picture, component: int, index: Array, tiles: Array) -> None:
    """Set the missing coefficients of some blocks to those of (blocks, 8, 8) samples."""
    steps = picture.quantisers[component].astype(np.float32)
    values = np.rint(tiles.reshape(-1, COEFFICIENTS) @ (BASIS.T / steps)).astype(np.int16)
    flags = picture.missing[index].astype("<u8").view(np.uint8).reshape(-1, 8)
    missing = np.unpackbits(flags, axis=1, bitorder="little").view(bool)
    picture.blocks[index] = np.where(missing, values, picture.blocks[index])


def _stretch(plane: Floats, shape: tuple[int, int]) -> Floats:
    for axis, size in enumerate(shape):
        if plane.shape[axis] != size:
            plane = plane.take(np.arange(size) * plane.shape[axis] // size, axis)
    return plane


def _shrink(plane: Floats, shape: tuple[int, int]) -> Floats:
    for axis, size in enumerate(shape):
        factor, rest = divmod(plane.shape[axis], size)
        if rest:
            plane = plane.take(np.arange(size) * plane.shape[axis] // size, axis)
        elif factor > 1:
            lines = plane.swapaxes(0, axis)
            total = sum((lines[n::factor] for n in range(1, factor)), lines[::factor])
            plane = (total / np.float32(factor)).swapaxes(0, axis)
    return plane


@float_kernel
def _transform(blocks: Array, index: Array, steps: Floats, basis: Floats, out: Floats) -> None:
    """The inverse DCT as a sum over the few coefficients that are not zero."""
    for row in range(len(index)):
        for column in range(index.shape[1]):
            block = index[row, column]
            for y in range(0, BLOCK, 4):
                a = b = c = d = same(0)
                left = nonzero_bits(blocks, block)
                while left:
                    at, left = trailing_zeros(left), left & (left - np.uint64(1))
                    value = same(blocks[block, np.uint64(at)] * steps[np.uint64(at)])
                    a += value * load(basis, at, BLOCK * y)
                    b += value * load(basis, at, BLOCK * (y + 1))
                    c += value * load(basis, at, BLOCK * (y + 2))
                    d += value * load(basis, at, BLOCK * (y + 3))
                store(out, BLOCK * row + y, BLOCK * column, a)
                store(out, BLOCK * row + y + 1, BLOCK * column, b)
                store(out, BLOCK * row + y + 2, BLOCK * column, c)
                store(out, BLOCK * row + y + 3, BLOCK * column, d)
