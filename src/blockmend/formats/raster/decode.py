"""Reads an undamaged picture file at its full depth."""

import contextlib
import importlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from PIL import Image, ImageFile

from blockmend.core.errors import BlockmendError, UnreadableError, naming
from blockmend.core.limits import MAX_COMPONENTS, MAX_PIXELS, require_pixels
from blockmend.core.types import Array, Metadata
from blockmend.formats.heic.signature import has_brand
from blockmend.formats.raster import dpi, picture
from blockmend.formats.raster.picture import Raster
from blockmend.formats.raster.signatures import format_of
from blockmend.formats.source import Source, path_of, read_source

_PLUGINS = {"webp": "WebP", "jpeg2000": "Jpeg2K"}
_DIRECT_MODES = ("L", "LA", "RGB", "RGBA", "CMYK", "F", "I", "I;16", "I;16B", "I;16L")
_PNG_DEPTH_BYTE = 24
_XMP_KEYWORD = "XML:com.adobe.xmp"
# Make, model, orientation, date, and the EXIF and GPS directories.
_CAMERA_TAGS = (271, 272, picture.ORIENTATION_TAG, 306)
_CAMERA_DIRECTORIES = (34665, 34853)


def read_raster(source: Source, max_pixels: int = MAX_PIXELS) -> Raster:
    """The picture in a path, bytes or open file. Errors name the file."""
    with naming(path_of(source)):
        return decode(read_source(source), max_pixels)


def decode(data: bytes, max_pixels: int = MAX_PIXELS) -> Raster:
    """The first picture in a file. Palettes and 1-bit pixels become 8-bit grey or colour."""
    name = format_of(data)
    if name is None and has_brand(data):
        raise UnreadableError(
            "a HEIC, which this cannot take; `blockmend repair -o x.png` converts it"
        )
    if name is None:
        raise UnreadableError(
            "not a picture in any format that blockmend knows" if data else "the file is empty"
        )
    with _as_unreadable(name):
        raster = _plain_tiff(data, max_pixels) if name == "tiff" else None
        return raster or _with_pillow(data, name, max_pixels)


def describe(data: bytes, name: str, max_pixels: int) -> tuple[tuple[int, int], Metadata]:
    """The height, the width and the metadata, from the header alone."""
    with _as_unreadable(name), _open(data, name) as image:
        require_pixels(*image.size, max_pixels)
        return (image.height, image.width), _metadata(image)


@contextlib.contextmanager
def _as_unreadable(name: str) -> Iterator[None]:
    try:
        yield
    except (BlockmendError, MemoryError):
        raise
    except Exception as error:  # The decoders raise a dozen kinds on bad files.
        cause = " ".join(str(error).split()) or type(error).__name__
        raise UnreadableError(f"cannot be decoded as {name.upper()}: {cause}") from error


def _open(data: bytes, name: str) -> ImageFile.ImageFile:
    # Image.open would apply Pillow's process-wide limit on pixels in place of ours.
    plugin = _PLUGINS.get(name, name.capitalize())
    module = importlib.import_module(f"PIL.{plugin}ImagePlugin")
    image: ImageFile.ImageFile = getattr(module, f"{plugin}ImageFile")(io.BytesIO(data))
    return image


def _with_pillow(data: bytes, name: str, max_pixels: int) -> Raster:
    with _open(data, name) as image:
        require_pixels(*image.size, max_pixels)
        animated = bool(getattr(image, "is_animated", False))
        pixels = _deep_pixels(data, name, image)
        if pixels is None:
            pixels = np.array(_in_direct_mode(image))
        metadata = _metadata(image)
        return Raster(_native(pixels), metadata, image.mode == "CMYK", None, name, animated)


def _deep_pixels(data: bytes, name: str, image: ImageFile.ImageFile) -> Array | None:
    """Colour of more than 8 bits, which Pillow would cut short."""
    if name == "png" and data[_PNG_DEPTH_BYTE] == 16 and not image.mode.startswith("I"):
        import imagecodecs

        return imagecodecs.png_decode(data)
    if name == "ppm" and image.mode == "RGB" and image.tile[0].codec_name == "ppm":
        arguments: Any = image.tile[0].args
        if (white := arguments[-1]) > 255:
            count, offset = 3 * image.width * image.height, image.tile[0].offset
            samples = np.frombuffer(data, ">u2", count, offset).clip(0, white) * (65535 / white)
            return np.asarray(samples.round(), np.uint16).reshape(image.height, image.width, 3)
    return None


def _in_direct_mode(image: Image.Image) -> Image.Image:
    keyed = image.mode in ("1", "L", "P", "RGB") and image.has_transparency_data
    if image.mode in _DIRECT_MODES and not keyed:
        return image
    mode = "L" if image.mode in ("1", "L") else "RGB"
    return image.convert(mode + "A" * image.has_transparency_data)


def narrowed(pixels: Array) -> Array:
    """As uint8, uint16 or float if they fit. Heights and counts may not, and stay as they are."""
    with contextlib.suppress(UnreadableError):
        return _native(pixels)
    return pixels


def _native(pixels: Array) -> Array:
    if pixels.dtype.kind == "f":
        return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    if pixels.dtype.kind not in "iu" or pixels.min() < 0 or pixels.max() > 65535:
        raise UnreadableError("its samples are negative or wider than 16 bits")
    return pixels if pixels.dtype == np.uint8 else pixels.astype(np.uint16, copy=False)


def _metadata(image: Image.Image) -> Metadata:
    text = {key: str(value) for key, value in getattr(image, "text", {}).items()}
    text.pop(_XMP_KEYWORD, None)
    exif = image.info.get("exif")
    if image.format == "TIFF":
        tags = image.getexif()
        text = {word: str(tags[tag]) for tag, word in picture.TEXT_TAGS.items() if tag in tags}
        exif = _camera_tags(tags)
    xmp = image.info.get("xmp")
    return Metadata(
        exif=exif.removeprefix(b"Exif\0\0") if isinstance(exif, bytes) else None,
        icc_profile=image.info.get("icc_profile") or None,
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        text=text,
        dpi=dpi.in_image(image),
    )


def _camera_tags(tags: Image.Exif) -> bytes | None:
    """A TIFF file's tags without those that describe how its pixels are stored."""
    kept = Image.Exif()
    kept.update({tag: tags[tag] for tag in _CAMERA_TAGS if tag in tags})
    kept.update({tag: tags.get_ifd(tag) for tag in _CAMERA_DIRECTORIES if tag in tags})
    return kept.tobytes() if kept else None


def tiff_metadata(data: bytes) -> Metadata:
    """Of the first page, as far as it can be read. Both libraries raise many kinds on bad tags."""
    import tifffile

    exif, profile, xmp, text, density = None, None, None, {}, None
    with contextlib.suppress(Exception), tifffile.TiffFile(io.BytesIO(data)) as file:
        profile, xmp = map(file.pages.first.tags.valueof, (picture.ICC_TAG, picture.XMP_TAG))
    with contextlib.suppress(Exception):
        (tags := Image.Exif()).load_from_fp(io.BytesIO(data))
        text = {word: str(tags[tag]) for tag, word in picture.TEXT_TAGS.items() if tag in tags}
        exif, density = _camera_tags(tags), dpi.in_tags(tags)
    xmp = xmp.encode() if isinstance(xmp, str) else xmp
    profile, xmp = (one if isinstance(one, bytes) else None for one in (profile, xmp))
    return Metadata(exif, profile, xmp, text, density)


def _plain_tiff(data: bytes, max_pixels: int) -> Raster | None:
    """Grey, RGB or CMYK, which Pillow would cut to 8 bits or rotate; None for other kinds."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = file.pages.first
        require_pixels(page.imagewidth, page.imagelength * page.imagedepth, max_pixels)
        require_pixels(page.tilewidth, page.tilelength * page.tiledepth, max_pixels)
        kinds = tifffile.PHOTOMETRIC
        plain = page.photometric in (kinds.MINISBLACK, kinds.RGB, kinds.SEPARATED)
        if not plain or page.bitspersample < 8:
            return None
        if page.samplesperpixel > MAX_COMPONENTS or page.imagedepth > 1:
            raise UnreadableError(f"it is a volume, or has more than {MAX_COMPONENTS} channels")
        pixels = page.asarray(maxworkers=1)
        if pixels.ndim not in (2, 3) or not pixels.size:
            raise UnreadableError("its tags describe no picture")
        if page.axes.startswith("S"):
            pixels = np.ascontiguousarray(np.moveaxis(pixels, 0, -1))
        cmyk = page.photometric == kinds.SEPARATED and page.samplesperpixel == 4
        bits = page.bitspersample if 8 < page.bitspersample < 16 else None
        return Raster(
            _native(pixels), tiff_metadata(data), cmyk, bits, "tiff", _has_more_pages(file)
        )


def _has_more_pages(file: Any) -> bool:
    """Whether there is a second page that is no mere preview of the first."""
    try:
        return not file.pages[1].is_reduced
    except IndexError:
        return False
