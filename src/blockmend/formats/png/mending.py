"""Makes a whole picture of what was salvaged, and compresses it again."""

import zlib

import numpy as np

from blockmend.core.types import Array, Bools, Filler
from blockmend.formats.lossless.filters import NONE, filtered, unfiltered
from blockmend.formats.lossless.packing import packed, unpacked
from blockmend.formats.lossless.remains import UNKNOWN
from blockmend.formats.parts.filling import fill_in_place
from blockmend.formats.parts.part import Box, Loss, Part
from blockmend.formats.parts.sketch import sketch_of
from blockmend.formats.parts.stored import StoredFiller
from blockmend.formats.png.layout import INDEXED, Layout, Pass
from blockmend.formats.png.salvage import Salvage

# A row in which more bytes than this are unknown is too rough even for a sketch.
MOST_UNKNOWN = 0.7
BAND_BYTES = 1 << 20


def completed(
    layout: Layout, salvage: Salvage, fill: Filler, palette: Array | None
) -> tuple[Array, Bools]:
    """The samples as (H, W, C), and where they are not surely the original's."""
    values = salvage.values(layout.size)
    samples = np.zeros(layout.shape, np.uint16 if layout.depth == 16 else np.uint8)
    mask = np.zeros(layout.shape[:2], bool)
    stored = StoredFiller(fill, layout.depth, palette)
    for one in layout.passes:
        samples[one.pixels], lost, rough = _decoded(one.rows_in(values), one, layout)
        if one is layout.passes[0]:
            _fill(samples[one.pixels], lost, rough, stored)
        else:
            _interpolate(samples, one, lost, blend=palette is None)
        mask[one.pixels] = lost
        if salvage.doubtful is not None:
            mask[one.pixels][max(salvage.doubtful - one.start, 0) // one.stride :] = True
    return samples, mask


def compressed(layout: Layout, samples: Array) -> bytes:
    deflater, pieces = zlib.compressobj(strategy=zlib.Z_FILTERED), []
    for one in layout.passes:
        rows = packed(samples[one.pixels].reshape(one.height, -1), layout.depth)
        count = BAND_BYTES // one.stride + 1
        for top in range(0, one.height, count):
            band, above = rows[top : top + count], rows[top - 1] if top else np.zeros_like(rows[0])
            if _has_levels(layout):
                pieces.append(deflater.compress(filtered(band, above, layout.step).tobytes()))
            else:
                pieces.append(deflater.compress(np.insert(band, 0, NONE, axis=1).tobytes()))
    return b"".join([*pieces, deflater.flush()])


def _has_levels(layout: Layout) -> bool:
    """Whether bytes that are near in value are near in colour."""
    return layout.depth >= 8 and layout.colour != INDEXED


def _decoded(rows: Array, one: Pass, layout: Layout) -> tuple[Array, Bools, Bools]:
    """The samples, the pixels that are lost, and those of them that hold a rough estimate."""
    values, exact = unfiltered(rows[:, 1:], rows[:, 0], layout.step)
    samples = unpacked(values, layout.depth, one.width * layout.shape[2])
    exact = np.asarray(exact.reshape(one.height, -1, layout.step).all(axis=2))
    lost = ~exact.repeat(max(8 // layout.pixel_bits, 1), axis=1)[:, : one.width]
    usable = ((rows == UNKNOWN).mean(axis=1) <= MOST_UNKNOWN) & _has_levels(layout)
    # What follows the end of the data in its last row is no estimate.
    usable &= (rows[:, -1] != UNKNOWN) | np.append(usable[1:], False)
    return samples.reshape(one.height, one.width, -1), lost, lost & usable[:, None]


def _fill(samples: Array, lost: Bools, rough: Bools, fill: Filler) -> None:
    if not (rows := np.flatnonzero(lost.any(axis=1))).size:
        return
    box = Box(int(rows[0]), int(rows[-1]) + 1, 0, lost.shape[1])

    def sketch(window: Box, pixels: Array, holes: Bools) -> Array | None:
        return sketch_of(pixels, holes, rough[window.slices()]) if rough.any() else None

    fill_in_place(samples, [Loss(Part(0, box), lost[box.slices()], "", "")], fill, sketch)


def _interpolate(samples: Array, one: Pass, lost: Bools, blend: bool) -> None:
    """Each pass lies halfway between pixels of the earlier ones, across or down."""
    rows, columns = one.pixels
    if columns.start:
        earlier, own = samples[rows, :: columns.step].swapaxes(0, 1), samples[one.pixels]
        own, lost = own.swapaxes(0, 1), lost.T
    else:
        earlier, own = samples[:: rows.step, columns], samples[one.pixels]
    between = earlier[: len(own)]
    if blend:
        after = earlier.take(np.arange(1, len(own) + 1), axis=0, mode="clip")
        between = (between.astype(np.uint32) + after + 1) // 2
    own[lost] = between[lost]
