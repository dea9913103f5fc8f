"""A repair at its full size, as files that a browser shows. None of them is turned."""

import io

import numpy as np
from PIL import Image, JpegImagePlugin

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec import display
from blockmend.formats.jpeg.codec.metadata import ICC
from blockmend.formats.jpeg.codec.segments import APP0, APP14, METADATA, segment_at
from blockmend.formats.raster.picture import Raster
from blockmend.pipeline.result import Result
from blockmend.pipeline.views import ADJUSTED, INVENTED, as_viewed, marks_file, stretched

CELL = 8
THUMBNAIL_SIDE = 128
# The frames that browsers decode: baseline, extended and progressive, with Huffman codes.
_PLAIN_FRAMES = (0xC0, 0xC1, 0xC2)


def plain_jpeg(file: bytes, *, is_ours: bool = False) -> bytes | None:
    """A JPEG without the EXIF by which a browser would turn it; None if it might not show it."""
    at, kept, is_plain = 2, [file[:2]], False
    while file.startswith(b"\xff\xd8") and (segment := segment_at(file, at)):
        marker, body = segment.marker, segment.body
        if marker in _PLAIN_FRAMES:
            is_plain = body[:1] == b"\x08" and body[5:6] in (b"\1", b"\3")
        if marker not in METADATA or marker in (APP0, APP14) or body.startswith(ICC):
            kept.append(bytes(segment))
        at = segment.stop
    bare = b"".join([*kept, file[at:]])
    return bare if is_plain and (is_ours or display.is_flawless(bare)) else None


def before(damaged: bytes, max_pixels: int) -> bytes | None:
    """What an ordinary viewer shows of a file, if anything."""
    image = as_viewed(damaged, max_pixels, side=max_pixels)
    return None if image is None else quickly(image)


def as_image(raster: Raster, step: int = 1) -> Image.Image:
    """Any pixels as 8-bit grey or RGB, or every `step`-th of them."""
    colours = raster.colours[::step, ::step]
    if colours.dtype.kind != "u" and not 0 <= np.nanmin(colours) <= np.nanmax(colours) <= 1:
        colours = stretched(colours)
    elif raster.white != 255:
        scaled = np.nan_to_num(colours * np.float32(255 / raster.white))
        colours = (scaled.clip(0, 255) + 0.5).astype(np.uint8)
    if raster.cmyk:
        return Image.frombytes("CMYK", colours.shape[1::-1], colours.tobytes()).convert("RGB")
    shown = colours[..., :3] if colours.shape[2] >= 3 else colours[..., 0]
    image = Image.fromarray(np.ascontiguousarray(shown))
    image.info["icc_profile"] = raster.metadata.icc_profile
    return image


def exactly(image: Image.Image) -> bytes:
    """A PNG. It only crosses loopback, so it is not compressed."""
    image.save(file := io.BytesIO(), "PNG", compress_level=0)
    return file.getvalue()


def quickly(image: Image.Image, *, is_sketch: bool = False) -> bytes:
    """A JPEG that is right within a level or two, or for a sketch good enough to the eye."""
    if max(image.size) > display.LIBJPEG_LARGEST_SIDE:
        return exactly(image)
    profile = image.info.get("icc_profile")
    options = {"quality": 90} if is_sketch else {"quality": 99, "subsampling": 0}
    image.save(file := io.BytesIO(), "JPEG", icc_profile=profile, **options)
    return file.getvalue()


def thumbnail(result: Result, saved: bytes) -> bytes:
    """A small JPEG of a repair."""
    image: Image.Image
    if bare := plain_jpeg(saved):
        image = JpegImagePlugin.JpegImageFile(io.BytesIO(bare))
    else:
        image = as_image(result.raster, max(1, max(result.mask.shape) // (4 * THUMBNAIL_SIDE)))
    image.thumbnail((THUMBNAIL_SIDE, THUMBNAIL_SIDE))
    image.save(file := io.BytesIO(), "JPEG", quality=85)
    return file.getvalue()


def marks(result: Result) -> tuple[bytes, int]:
    """A PNG of the invented and the adjusted pixels, and how many pixels one of its own is wide."""
    cell = CELL if _is_of_cells(result.mask) and _is_of_cells(result.adjusted) else 1
    invented, adjusted = (one[::cell, ::cell] for one in (result.mask, result.adjusted))
    kinds: Array = invented * np.uint8(INVENTED) + adjusted * np.uint8(ADJUSTED)
    return marks_file(kinds), cell


def _is_of_cells(mask: Bools) -> bool:
    lines = mask[::CELL, ::CELL].repeat(CELL, 1)[:, : mask.shape[1]]
    return all((mask[n::CELL] == lines[: len(mask[n::CELL])]).all() for n in range(CELL))
