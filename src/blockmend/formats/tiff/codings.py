"""The lossless codings of a sound part, each through its library."""

import zlib
from collections.abc import Callable
from typing import Any

import imagecodecs
import numpy as np

from blockmend.core.types import Array
from blockmend.formats.lossless.remains import DEFLATE_RATIO
from blockmend.formats.tiff import samples
from blockmend.formats.tiff.page import DEFLATE, LZMA, LZW, NONE, PACKBITS, ZSTD, Page

NAMES = {NONE: "uncompressed", LZW: "LZW", PACKBITS: "PackBits", LZMA: "LZMA", ZSTD: "Zstandard"}
_LIBRARY = {LZW: "lzw", DEFLATE: "deflate", PACKBITS: "packbits", LZMA: "lzma", ZSTD: "zstd"}
# The most that one byte stands for, so that no memory is spent on a claim that it cannot meet.
_RATIOS = {NONE: 1, LZW: 2600, DEFLATE: DEFLATE_RATIO, PACKBITS: 64, LZMA: 8000, ZSTD: 1 << 15}
# Room for a code or packet too many, which shows that the data is wrong.
_SPARE_BYTES = 1 << 12
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def in_order(page: Page, data: bytes) -> bytes:
    """With the highest bit of each byte first. It is its own inverse."""
    return data.translate(_MIRRORED) if page.is_mirrored else data


def is_sound(page: Page, number: int, data: bytes) -> bool:
    if page.coding == LZW:
        from blockmend.formats.lossless.lzw_size import decoded_size  # It loads Numba.

        if decoded_size(in_order(page, data)) == page.rows_of(number) * page.row_bytes:
            return True
    return decompressed(page, number, data) is not None


def decompressed(page: Page, number: int, data: bytes) -> bytes | None:
    """None if the data does not stand for just that part's bytes."""
    size, padded = (rows * page.row_bytes for rows in (page.rows_of(number), page.tile[0]))
    if size > _RATIOS[page.coding] * len(data):
        return None
    if page.coding == NONE:
        return in_order(page, data[:size])
    try:
        raw = _call(page, "decode")(in_order(page, data), out=padded + _SPARE_BYTES)
    except (RuntimeError, ValueError):
        return None
    # With a checksum to vouch for them, bytes to spare are the writer's own.
    fits = len(raw) in (size, padded) or (page.coding == DEFLATE and len(raw) > size)
    return bytes(raw[:size]) if fits else None


def decoded(page: Page, number: int, data: bytes) -> Array | None:
    if (raw := decompressed(page, number, data)) is None:
        return None
    return samples.to_pixels(page, np.frombuffer(raw, np.uint8).reshape(-1, page.row_bytes))


def encoded(page: Page, pixels: Array) -> bytes:
    return compressed(page, samples.to_bytes(page, pixels))


def compressed(page: Page, raw: bytes) -> bytes:
    if page.coding == PACKBITS:
        rows = np.frombuffer(raw, np.uint8).reshape(-1, page.row_bytes)
        raw = bytes(imagecodecs.packbits_encode(rows, axis=-1))
    elif page.coding == DEFLATE:
        raw = zlib.compress(raw)
    elif page.coding != NONE:
        raw = bytes(_call(page, "encode")(raw))
    return in_order(page, raw)


def _call(page: Page, verb: str) -> Callable[..., Any]:
    function: Callable[..., Any] = getattr(imagecodecs, f"{_LIBRARY[page.coding]}_{verb}")
    return function
