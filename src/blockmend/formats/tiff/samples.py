"""Between a part's decompressed bytes and its pixels: byte order, packing and predictors."""

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.lossless.packing import packed, unpacked
from blockmend.formats.tiff.page import DIFFERENCES, FLOAT_DIFFERENCES, Page


def to_pixels(page: Page, rows: Array) -> Array:
    """(rows, width, channels), from rows of bytes."""
    count, size = page.tile[1] * page.channels, page.dtype.itemsize
    shape = len(rows), page.tile[1], page.channels
    if page.bits % 8:
        return unpacked(rows, page.bits, count).reshape(shape)
    if page.predictor == FLOAT_DIFFERENCES:
        # The highest bytes of a whole row come first, then the next ones.
        sums = rows.reshape(len(rows), size * shape[1], shape[2]).cumsum(axis=1, dtype=np.uint8)
        words = unpacked(sums.reshape(len(rows), size, count).swapaxes(1, 2), page.bits, count)
        return words.view(page.dtype).reshape(shape)
    words = np.ascontiguousarray(rows).view(f"{page.directory.form.order}u{size}").reshape(shape)
    if page.predictor == DIFFERENCES:
        return words.cumsum(axis=1, dtype=f"u{size}").view(page.dtype)
    return words.astype(f"u{size}").view(page.dtype)


def to_bytes(page: Page, pixels: Array) -> bytes:
    size, height = page.dtype.itemsize, len(pixels)
    words = np.ascontiguousarray(pixels).view(f"u{size}")
    if page.bits % 8:
        return packed(words.reshape(height, -1), page.bits).tobytes()
    if page.predictor == FLOAT_DIFFERENCES:
        planes = packed(words, page.bits).reshape(height, -1, size).swapaxes(1, 2)
        return _differences(planes.reshape(height, -1, page.channels)).tobytes()
    if page.predictor == DIFFERENCES:
        words = _differences(words)
    return words.astype(f"{page.directory.form.order}u{size}").tobytes()


def known_pixels(page: Page, known: Bools) -> Bools:
    """Those that follow from the known ones among rows of bytes."""
    shape = len(known), page.tile[1]
    if page.bits % 8 or page.predictor == FLOAT_DIFFERENCES:
        return np.broadcast_to(known.all(axis=1, keepdims=True), shape).copy()
    whole = known.reshape(*shape, page.channels * page.dtype.itemsize).all(axis=2)
    is_summed = page.predictor == DIFFERENCES
    return np.asarray(np.logical_and.accumulate(whole, axis=1) if is_summed else whole)


def _differences(words: Array) -> Array:
    return np.diff(words, axis=1, prepend=np.zeros_like(words[:, :1]))
