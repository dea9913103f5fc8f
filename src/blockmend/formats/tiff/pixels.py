"""A page's samples as a picture, in the forms that `formats/raster` gives."""

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Array
from blockmend.formats.parts.part import Box
from blockmend.formats.raster.decode import decode, narrowed
from blockmend.formats.tiff.mending import Level
from blockmend.formats.tiff.page import INDEXED, INKS, JPEG, RGB, YCBCR, Page

WHITE_IS_ZERO, BLACK_IS_ZERO = 0, 1


def pixels_of(level: Level, file: bytes) -> Array:
    """Of the first page of that file. Colours that we do not convert are left to a library."""
    page = level.page
    if not _is_plain(page):
        pixels = decode(file, page.width * page.height).pixels
        if pixels.shape[:2] != page.shape[:2]:
            raise UnreadableError("its colours cannot be converted; save it as .tif")
        return pixels
    planes = level.read(Box.of(page.shape))
    if (palette := page.palette) is not None:
        planes = np.dstack([palette.take(planes[..., 0], axis=0, mode="clip"), planes[..., 1:]])
    elif planes.dtype.kind == "u":
        white = (1 << page.bits) - 1
        if page.photometric == WHITE_IS_ZERO:
            planes[..., 0] = white - planes[..., 0]
        if page.bits < 8:
            planes = np.rint(np.arange(white + 1) * (255 / white)).astype(np.uint8)[planes]
    return narrowed(planes[..., 0] if planes.shape[2] == 1 else planes)


def _is_plain(page: Page) -> bool:
    is_converted = page.photometric == YCBCR and page.coding == JPEG and page.channels == 3
    is_direct = page.photometric in (WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, INDEXED, INKS)
    return page.is_known and (is_direct or is_converted)
