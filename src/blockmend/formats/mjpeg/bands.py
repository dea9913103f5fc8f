"""Between coefficients and pixels, for whole rows of MCUs, at the pace of video.

Pixels are float32 planes, grey or RGB, with chroma repeated, as in `jpeg/pixels.py`.
"""

import functools

import numpy as np

from blockmend.core.kernel import float_kernel
from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.codec.frame import BLOCK, Frame
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.pixels import FROM_RGB, TO_RGB, inverse_dct, set_missing

MIDDLE, WHITE = 128, 255


def can_render(frame: Frame) -> bool:
    """Whether samples have 8 bits, and each covers a whole number of pixels."""
    sizes = [size for c in frame.grid.components for size in frame.block_size(c)]
    return frame.precision == 8 and all(size % BLOCK == 0 for size in sizes)


@functools.lru_cache(maxsize=16)
def plane_of(frame: Frame, component: int) -> Array:
    """`frame.plane`, kept for the next frame."""
    return frame.plane(component)


def render(picture: Picture, rows: range) -> Floats:
    """(C, H, W) pixels of some rows of MCUs."""
    frame, grid = picture.frame, picture.frame.grid
    size = len(rows) * int(grid.mcu_height), grid.columns * int(grid.mcu_width)
    planes = np.empty((len(grid.components), *size), np.float32)
    for component, (down, _) in enumerate(grid.shapes):
        index = plane_of(frame, component)[rows.start * down : rows.stop * down]
        if (shape := (BLOCK * len(index), BLOCK * index.shape[1])) == size:
            inverse_dct(picture, component, index, planes[component])
        else:
            inverse_dct(picture, component, index, own := np.empty(shape, np.float32))
            _stretch(own, planes[component])
    if picture.luma_chroma and len(planes) >= 3:
        _to_rgb(*planes[:3].reshape(3, -1))
    _to_range(planes.reshape(-1))
    return planes


def absorb(picture: Picture, rows: range, planes: Floats, lost: Bools) -> None:
    """Set the MCUs that are `lost`, (rows, columns), from the pixels of those rows."""
    grid = picture.frame.grid
    channels, (row, column) = len(planes), np.nonzero(lost)
    by_mcu = planes.reshape(channels, len(rows), int(grid.mcu_height), grid.columns, -1)
    mcus = by_mcu[:, row, :, column].swapaxes(0, 1) - np.float32(MIDDLE)
    if picture.luma_chroma and channels >= 3:
        mcus[:3] = (FROM_RGB @ mcus[:3].reshape(3, -1)).reshape(mcus[:3].shape)
    firsts = ((rows.start + row) * grid.columns + column) * len(grid.channels)
    for component, (down, across) in enumerate(grid.shapes):
        high, wide = (int(size) // BLOCK for size in picture.frame.block_size(component))
        parts = [mcus[component, :, y::high, x::wide] for y in range(high) for x in range(wide)]
        samples = sum(parts[1:], parts[0]) / np.float32(len(parts))
        tiles = samples.reshape(-1, down, BLOCK, across, BLOCK).swapaxes(2, 3)
        index = (firsts[:, None] + grid.slots(component).ravel()).ravel()
        set_missing(picture, component, index, tiles)
        picture.missing[index] = 0


@float_kernel
def _stretch(samples: Floats, out: Floats) -> None:
    high, wide = len(out) // len(samples), out.shape[1] // samples.shape[1]
    for y in range(len(out)):
        source, line = samples[y // high], out[y]
        if wide == 2:
            for x in range(len(source)):
                line[2 * x] = line[2 * x + 1] = source[x]
        else:
            for x in range(len(line)):
                line[x] = source[x // wide]


@float_kernel
def _to_range(samples: Floats) -> None:
    for n in range(len(samples)):
        samples[n] = min(max(samples[n] + np.float32(MIDDLE), np.float32(0)), np.float32(WHITE))


@float_kernel
def _to_rgb(first: Floats, second: Floats, third: Floats) -> None:
    for n in range(len(first)):
        luma, blue, red = first[n], second[n], third[n]
        first[n] = luma + TO_RGB[0, 2] * red
        second[n] = luma + TO_RGB[1, 1] * blue + TO_RGB[1, 2] * red
        third[n] = luma + TO_RGB[2, 1] * blue
