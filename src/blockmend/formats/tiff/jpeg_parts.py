"""Parts that are JPEG streams. libjpeg tests them, and our JPEG reader mends them."""

import contextlib
import functools
import re
import struct
from dataclasses import replace

import imagecodecs
import numpy as np
import simplejpeg

from blockmend.core.errors import BlockmendError
from blockmend.core.types import Array, Filler, ReadOptions, Received
from blockmend.formats.jpeg import reader as jpeg
from blockmend.formats.lossless.remains import first_blank
from blockmend.formats.parts.part import Loss, Part
from blockmend.formats.tiff.directory import Tag
from blockmend.formats.tiff.harm import Fate, Harm
from blockmend.formats.tiff.page import YCBCR, Page

START, END = b"\xff\xd8", b"\xff\xd9"
QUALITY = 95
# Tells a decoder that the components are no luma and chroma, which a TIFF says in a tag.
_AS_THEY_ARE = b"\xff\xee\0\x0eAdobe\0\x64\0\0\0\0\0"
_ZEROS, _NO_CODE = bytes(256), b"\xff\0" * 4
_FIRST_AC_SYMBOL = re.compile(rb"\xff\xc4..\x10.{16}(.)", re.DOTALL)
_FRAME = re.compile(rb"\xff[\xc0-\xc2\xc9\xca]\0[\x0b\x11\x14]\x08(....)", re.DOTALL)
_SCAN = re.compile(rb"\xff\xda\0[\x08\x0c\x0e]")


def is_sound(page: Page, number: int, data: bytes) -> bool:
    """Whether it has the part's size, and libjpeg reads it without a warning."""
    whole, colours = START + page.tables + data[2:], "CMYK" if page.channels == 4 else "GRAY"
    if _has_header(page, number, data) and data.rstrip(b"\0").endswith(END) and not _blank(whole):
        with contextlib.suppress(ValueError, KeyError):
            # Its header is read first, so that only a part of the right size is decoded.
            if not _has_size(page, number, simplejpeg.decode_jpeg_header(whole)[:2]):
                return False
            simplejpeg.decode_jpeg(whole, colours, min_height=1, min_width=1, strict=True)
            return True
    return False


def _has_header(page: Page, number: int, data: bytes) -> bool:
    """Whether it starts with a frame of the part's size, and a scan."""
    scan = _SCAN.search(data)
    frames = _FRAME.findall(data, 0, scan.start()) if scan and data.startswith(START) else []
    return bool(frames) and _has_size(page, number, struct.unpack(">HH", frames[-1]))


def decoded(page: Page, number: int, data: bytes) -> Array | None:
    stored, shown = _colours(page)
    with contextlib.suppress(RuntimeError, ValueError):
        whole = START + page.tables + data[2:]
        pixels = imagecodecs.jpeg8_decode(whole, colorspace=stored, outcolorspace=shown)
        pixels = np.atleast_3d(pixels)
        if _has_size(page, number, pixels.shape) and pixels.shape[2] == page.channels:
            return pixels
    return None


def encoded(page: Page, pixels: Array) -> bytes:
    stored, shown = _colours(page)
    steps = page.directory.numbers(page.data, Tag.SUBSAMPLING).tolist() or [2, 2]
    names = {(2, 2): "420", (2, 1): "422", (1, 2): "440", (4, 1): "411"}
    data = imagecodecs.jpeg8_encode(
        np.ascontiguousarray(pixels),
        QUALITY,
        colorspace=shown,
        outcolorspace=stored,
        subsampling=names.get(tuple(steps), "444") if stored == "YCbCr" else "444",
    )
    return _as_part(page, bytes(data))


def salvage(page: Page, part: Part, fate: Fate, sibling: bytes) -> Harm | None:
    """None if our reader finds no fault. `sibling` is a sound part of the same size, or empty."""
    gone, data = Loss.below(part, 0, *fate.words), fate.data
    if not data.strip(b"\0"):
        return Harm(gone)
    header = sibling[: scan.end() + scan[0][-1] - 2] if (scan := _SCAN.search(sibling)) else b""
    if borrows := not _has_header(page, part.number, data):
        data = header + _NO_CODE + data[len(header) + len(_NO_CODE) :]
    if not _has_header(page, part.number, data):
        return Harm(gone)
    prefix = START + _AS_THEY_ARE * (_colours(page)[0] == "RGB") + page.tables
    whole = prefix + data[2:]
    if blank := _blank(whole):
        whole = whole[: blank[0]] + _NO_CODE + whole[blank[1] :]
    if (received := _read(page, whole)) is None:
        return Harm(gone)
    is_as_stored = not (borrows or blank or fate.missing or fate.is_cut_off)
    if is_as_stored and received.status != "damaged":
        return None if decoded(page, part.number, data) is not None else Harm(gone)
    bytes_at = [one.byte - len(prefix) + 2 for one in received.findings if one.byte is not None]
    fault = max(min(bytes_at, default=0), 0)
    spans = [one.rows for one in received.findings if one.rows]
    rows = np.zeros((part.box.shape[0], 1), bool)
    for top, bottom in spans:
        rows[top : bottom + 1] = True
    action = "mended as a JPEG"
    loss = replace(gone, lost=np.broadcast_to(rows, part.box.shape), byte=part.start + fault)
    return Harm(
        replace(loss, action=action), finish=functools.partial(_mended, page, gone, received)
    )


def _blank(data: bytes) -> tuple[int, int] | None:
    """Zeros in the scan, unless they stand for flat blocks. They may decode with no warning."""
    scan = _SCAN.search(data)
    if not scan or (start := data.find(_ZEROS, scan.end())) < 0:
        return None
    # Zeros are the code of a table's first symbol, which may be the end of a block.
    symbols = _FIRST_AC_SYMBOL.findall(data, 0, scan.start())
    return None if b"\0" in symbols or not symbols else first_blank(data, start)


def _read(page: Page, data: bytes) -> Received | None:
    with contextlib.suppress(BlockmendError):
        return next(jpeg.read(data, ReadOptions(max_pixels=page.tile[0] * page.tile[1])))
    return None


def _mended(page: Page, gone: Loss, received: Received, fill: Filler) -> Harm:
    height, width = gone.part.box.shape
    with contextlib.suppress(BlockmendError):
        mended = received.mend(fill)
        data = _as_part(page, mended.encode()) if mended.encode else b""
        if (pixels := decoded(page, gone.part.number, data)) is not None:
            loss = replace(gone, lost=np.zeros((height, width), bool))
            mask = mended.mask()[:height, :width]
            harm = Harm(loss, pixels[:height, :width], marked=mask)
            if not is_sound(page, gone.part.number, data):
                return replace(harm, adjusted=~mask)  # It is encoded anew.
            adjusted = mended.adjusted()[:height, :width] if mended.adjusted else None
            return replace(harm, adjusted=adjusted, data=data)
    return Harm(gone)


def _as_part(page: Page, data: bytes) -> bytes:
    """A decoder keeps a part's own tables for the next, so the shared ones follow them again."""
    return data.rpartition(END)[0] + page.tables + END


def _has_size(page: Page, number: int, shape: tuple[int, ...]) -> bool:
    return page.rows_of(number) <= shape[0] <= page.tile[0] and shape[1] == page.tile[1]


def _colours(page: Page) -> tuple[str, str]:
    """libjpeg's names for the components in the stream, and in the pixels."""
    shown = {1: "GRAYSCALE", 3: "RGB", 4: "CMYK"}[page.channels]
    return "YCbCr" if page.photometric == YCBCR and shown == "RGB" else shown, shown
