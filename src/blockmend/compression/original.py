"""Takes a picture in: checks that a JPEG can hold it, and gathers its metadata."""

import os
import re
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageOps

from blockmend.compression.jpeg_file import JFIF, SEGMENT_ROOM, JpegFile, is_jfif, jfif_with
from blockmend.compression.names import EDGE_JPEG
from blockmend.compression.receiving import from_jpeg
from blockmend.compression.scheme import Original
from blockmend.core.errors import ArgumentError, LimitError, UnreadableError
from blockmend.core.limits import require_pixels
from blockmend.core.types import Array, Metadata
from blockmend.formats.jpeg.codec.display import LIBJPEG_LARGEST_SIDE
from blockmend.formats.jpeg.codec.metadata import EXIF, ICC, MPF, XMP
from blockmend.formats.jpeg.codec.segments import APP1, APP2, APP14, COM, Segment
from blockmend.formats.raster.decode import decode
from blockmend.formats.raster.picture import ORIENTATION_TAG, Raster
from blockmend.formats.source import Source, read_source

MOST_PROFILE_SEGMENTS = 255
_FLATTEN = "--flatten (flatten=True)"
_PADDING = b"\0\xff"
# The byte that gives the depth: JPEG 2000's first Ssiz, and the flags of AV1's configuration.
_JPEG2000_DEPTH = re.compile(rb"(?s)\xff\x4f\xff\x51.{38}(.)")
_AVIF_DEPTH, _AVIF_DEEP_FLAG = re.compile(rb"(?s)av1C\x81.(.)"), 0x40


def is_source(image: object) -> bool:
    """Whether this is a file, and not pixels."""
    kinds = (str, os.PathLike, bytes, bytearray, memoryview)
    return isinstance(image, kinds) or hasattr(image, "read")


def take(image: ArrayLike | Source, strip: bool, flatten: bool, max_pixels: int) -> Original:
    """The picture as 8-bit grey or RGB. What that would lose is an error, unless `flatten`."""
    segments, was_deep, trailer = None, False, b""
    notes: tuple[str, ...] = ()
    if is_source(image):
        data = read_source(cast(Source, image))
        raster = decode(data, max_pixels)
        was_deep = _declares_depth(data, raster.format)
        if raster.format == "jpeg" and not raster.cmyk:
            file = JpegFile(data, max_pixels)
            segments, trailer = list(filter(_still_true, file.segments)), file.trailer
            raster, notes = _without_holes(raster, file)
    else:
        raster = _from_array(cast(ArrayLike, image))
    height, width = raster.pixels.shape[:2]
    require_pixels(width, height, max_pixels)
    if max(height, width) > LIBJPEG_LARGEST_SIDE:
        raise LimitError(f"a side of a JPEG is at most {LIBJPEG_LARGEST_SIDE:,} pixels")
    pixels, losses = _flattened(raster, was_deep, flatten)
    notes += losses
    if trailer.strip(_PADDING):
        notes += (f"left out the {len(trailer):,} bytes after its picture, such as a preview",)
    kept = replace(raster.metadata, icc_profile=None) if raster.cmyk else raster.metadata
    if not strip:
        segments = _as_segments(kept) if segments is None else segments
        if kept.dpi and not any(map(is_jfif, segments)):
            segments.insert(0, jfif_with(kept.dpi))
        return Original(pixels, segments, notes)
    if kept.icc_profile:
        notes += ("dropped the colour profile, so viewers will take it for sRGB",)
    return Original(_upright(pixels, kept.exif), [], notes)


def _without_holes(raster: Raster, file: JpegFile) -> tuple[Raster, tuple[str, ...]]:
    """The removed blocks of an `edge-jpeg` file are blank, and its side data will not be kept."""
    try:
        side = file.side_data()
        if side is None or side.scheme != EDGE_JPEG:
            return raster, ()
        pixels = from_jpeg(file, EDGE_JPEG).pixels
    except UnreadableError:
        return raster, ("its side data cannot be used, so took the picture that a viewer shows",)
    return replace(raster, pixels=pixels), (f"rebuilt the blocks that {EDGE_JPEG} had removed",)


def _from_array(image: ArrayLike) -> Raster:
    if isinstance(image, Image.Image) and image.mode in ("1", "P", "PA", "YCbCr", "HSV"):
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    pixels = np.asarray(image)
    if pixels.ndim not in (2, 3) or not pixels.size:
        raise ArgumentError(f"the image must be (H, W) or (H, W, C), not {pixels.shape}")
    if pixels.dtype.kind != "f" and (pixels.dtype.kind != "u" or pixels.dtype.itemsize > 2):
        raise ArgumentError(f"the image must be uint8, not {pixels.dtype}")
    return Raster(pixels, cmyk=isinstance(image, Image.Image) and image.mode == "CMYK")


def _declares_depth(data: bytes, kind: str) -> bool:
    """Whether a file has more than 8 bits, in the formats that Pillow cuts to 8 unasked."""
    if kind == "jpeg2000" and (found := _JPEG2000_DEPTH.search(data)):
        return (ord(found[1]) & 0x7F) + 1 > 8
    if kind == "avif" and (found := _AVIF_DEPTH.search(data)):
        return bool(ord(found[1]) & _AVIF_DEEP_FLAG)
    return False


def _flattened(raster: Raster, was_deep: bool, allowed: bool) -> tuple[Array, tuple[str, ...]]:
    if raster.channels > 4:
        raise ArgumentError(f"it has {raster.channels} channels, but must be grey or RGB")
    transparent = raster.has_alpha and bool((raster.pixels[..., -1] < raster.white).any())
    deep = was_deep or raster.pixels.dtype != np.uint8
    losses = [
        (raster.animated, "further frames", "keeps the first"),
        (transparent, "transparency", "lays it over white"),
        (deep, "more than 8 bits a sample", "rounds it to 8"),
        (raster.cmyk, "CMYK inks", "converts it to RGB, with no colour profile"),
    ]
    found = [(what, remedy) for applies, what, remedy in losses if applies]
    if found and not allowed:
        whats, remedies = (" and ".join(words) for words in zip(*found, strict=True))
        raise ArgumentError(f"it has {whats}, which would be lost; {_FLATTEN} {remedies}")
    pixels = raster.colours
    if transparent or deep:
        light = np.nan_to_num(pixels.astype(np.float32) / raster.white).clip(0, 1)
        if transparent:
            cover = np.nan_to_num(raster.pixels[..., -1:] / np.float32(raster.white)).clip(0, 1)
            light = 1 - (1 - light) * cover
        pixels = np.rint(255 * light).astype(np.uint8)
    if raster.cmyk:
        inks = Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
        pixels = np.asarray(inks.convert("RGB"))
    pixels = np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    return pixels, tuple(f"it has {what}; flattening {remedy}" for what, remedy in found)


def _upright(pixels: Array, exif: bytes | None) -> Array:
    """Turned as EXIF says, since nothing will say so once that is gone."""
    image, tags = Image.fromarray(pixels), Image.Exif()
    try:
        tags.load(exif or b"")
        image.getexif()[ORIENTATION_TAG] = int(tags.get(ORIENTATION_TAG, 1))
    except Exception:  # Pillow raises many kinds on malformed EXIF.
        return pixels
    return np.asarray(ImageOps.exif_transpose(image))


def _still_true(segment: Segment) -> bool:
    """False for what describes the old file's coding, or the pictures that trailed it."""
    if is_jfif(segment):
        return segment.body.startswith(JFIF + b"\1") and len(segment.body) >= 14
    return segment.marker != APP14 and not (segment.marker == APP2 and segment.body.startswith(MPF))


def _as_segments(metadata: Metadata) -> list[Segment]:
    named = [(EXIF, metadata.exif), (XMP, metadata.xmp)]
    segments = [Segment(APP1, name + body) for name, body in named if body]
    profile, room = metadata.icc_profile or b"", SEGMENT_ROOM - len(ICC) - 2
    chunks = [profile[at : at + room] for at in range(0, len(profile), room)]
    comments = [f"{key}: {text}".encode(errors="replace") for key, text in metadata.text.items()]
    too_long = any(len(body) > SEGMENT_ROOM for body in [*comments, *(s.body for s in segments)])
    if too_long or len(chunks) > MOST_PROFILE_SEGMENTS:
        raise LimitError("its metadata is too large for a JPEG; --strip (strip=True) drops it")
    for number, chunk in enumerate(chunks, 1):
        segments.append(Segment(APP2, ICC + bytes([number, len(chunks)]) + chunk))
    return segments + [Segment(COM, comment) for comment in comments]
