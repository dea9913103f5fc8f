"""Small pictures of one repair, for a report: before, after, and what was invented."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import ExifTags, Image, ImageFile, Jpeg2KImagePlugin, JpegImagePlugin

from blockmend.core.types import Array
from blockmend.formats.raster.masks import orientation
from blockmend.formats.raster.signatures import format_of
from blockmend.pipeline.result import Result

SIDE = 1200
QUALITY = 80
# A picture is thinned out to about this many times the size shown, before it is filtered down.
OVERSAMPLING = 3
ADJUSTED, INVENTED = 1, 2
ADJUSTED_COLOUR, MARK_COLOUR = (0, 200, 255), (255, 0, 200)
# Adjusted pixels may be most of a picture, so they let more of it through.
OPACITY = bytes([0, 110, 255])
_OTHER_FORMATS = ("PNG", "TIFF", "BMP", "GIF", "WEBP", "PPM")
_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}


@dataclass(frozen=True)
class Views:
    """Picture files, turned as a viewer would turn them."""

    before: bytes | None
    """A JPEG of what an ordinary viewer shows; None if it shows nothing."""
    after: bytes
    """A JPEG of the repair."""
    marks: bytes
    """A PNG that is transparent but for the adjusted and the invented pixels."""
    size: tuple[int, int]

    @property
    def byte_count(self) -> int:
        return len(self.before or b"") + len(self.after) + len(self.marks)

    def within(self, side: int) -> "Views":
        """The same with no side longer than that."""
        if max(self.size) <= side:
            return self
        before = _decoded(self.before, side) if self.before else None
        with Image.open(io.BytesIO(self.marks)) as marks:
            return _views(before, _decoded(self.after, side), np.asarray(marks), side)


def views_of(damaged: bytes, result: Result, max_pixels: int) -> Views:
    """The views of a file and of its repair."""
    before, after = as_viewed(damaged, max_pixels), _as_rgb(result.image, result.format)
    size = _fitted(after.size, SIDE)
    mask = np.where(_pooled(result.mask, size), INVENTED, ADJUSTED * _pooled(result.adjusted, size))
    mask = mask.astype(np.uint8)
    if (turn := _TURNS.get(orientation(result.metadata))) is not None:
        before, after = before and before.transpose(turn), after.transpose(turn)
        mask = np.asarray(Image.fromarray(mask).transpose(turn))
    return _views(before, after, mask, SIDE)


def _views(before: Image.Image | None, after: Image.Image, mask: Array, side: int) -> Views:
    size = _fitted(mask.shape[::-1], side)
    # A damaged header may claim another shape, and a viewer believes it.
    shown = _jpeg(before, _fitted(before.size, side)) if before else None
    return Views(shown, _jpeg(after, size), marks_file(_pooled(mask, size)), size)


def marks_file(marks: Array) -> bytes:
    """A PNG of an array that holds ADJUSTED and INVENTED, and is transparent elsewhere."""
    image = Image.fromarray(marks)
    image.putpalette((0, 0, 0, *ADJUSTED_COLOUR, *MARK_COLOUR))
    image.save(file := io.BytesIO(), "PNG", transparency=OPACITY, bits=2)
    return file.getvalue()


def as_viewed(data: bytes, max_pixels: int, side: int = SIDE) -> Image.Image | None:
    """What the usual decoder makes of the file, as far as it gets. It may shrink it to `side`."""
    image: ImageFile.ImageFile
    try:
        if data.startswith(b"\xff\xd8"):
            # With an end marker, libjpeg paints what is missing grey.
            image = JpegImagePlugin.JpegImageFile(io.BytesIO(data + b"\xff\xd9"))
        elif format_of(data) == "jpeg2000":
            image = Jpeg2KImagePlugin.Jpeg2KImageFile(io.BytesIO(data))
        else:
            image = Image.open(io.BytesIO(data), formats=_OTHER_FORMATS)
        if image.width * image.height > max_pixels:
            return None
        image.draft(None, _fitted(image.size, side))
        # Pillow turns a TIFF as it loads it, unless it finds no orientation.
        if image.format == "TIFF" and image.getexif().get(ExifTags.Base.Orientation, 1) != 1:
            image.getexif()[ExifTags.Base.Orientation] = 1
        try:
            image.load()
        except OSError:
            image.tile = []  # Keeps the rows that were decoded before it gave up.
            if image.getbbox(alpha_only=False) is None:
                return None
        deep = image.mode.startswith("I")
        return _as_rgb(np.asarray(image), "jpeg2000", side) if deep else image.convert("RGB")
    except Exception:  # The decoders raise a dozen kinds on bad files.
        return None


def _as_rgb(pixels: Array, kind: str, side: int = SIDE) -> Image.Image:
    step = max(1, max(pixels.shape[:2]) // (OVERSAMPLING * side))
    pixels = np.atleast_3d(pixels[::step, ::step])
    if pixels.dtype.kind != "u":
        pixels = stretched(pixels)
    elif pixels.dtype != np.uint8:
        pixels = (pixels >> max(0, int(pixels.max()).bit_length() - 8)).astype(np.uint8)
    if kind == "jpeg" and pixels.shape[2] == 4:
        return Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes()).convert("RGB")
    colours = pixels[..., :3] if pixels.shape[2] >= 3 else pixels[..., 0]
    return Image.fromarray(np.ascontiguousarray(colours)).convert("RGB")


def stretched(samples: Array) -> Array:
    """Heights and other measurements in 8 bits. Their outliers stand for no data."""
    levels = np.nan_to_num(samples.astype(float))
    return np.asarray(np.interp(levels, np.percentile(levels, [1, 99]), [0, 255]), np.uint8)


def _fitted(size: tuple[int, ...], side: int) -> tuple[int, int]:
    scale = min(1, side / max(size))
    return max(1, round(size[0] * scale)), max(1, round(size[1] * scale))


def _pooled(mask: Array, size: tuple[int, int]) -> Array:
    """The most of the pixels that each stands for, so that no small hole vanishes."""
    for axis, length in enumerate(size[::-1]):
        mask = np.maximum.reduceat(mask, np.arange(length) * mask.shape[axis] // length, axis)
    return mask


def _jpeg(image: Image.Image, size: tuple[int, int]) -> bytes:
    small = image.resize(size, reducing_gap=OVERSAMPLING)
    small.info.clear()
    small.save(file := io.BytesIO(), "JPEG", quality=QUALITY, optimize=True)
    return file.getvalue()


def _decoded(data: bytes, side: int) -> Image.Image:
    image = JpegImagePlugin.JpegImageFile(io.BytesIO(data))
    image.draft(None, _fitted(image.size, side))
    return image
