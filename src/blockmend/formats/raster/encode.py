"""Writes pixels in the format that a file name asks for, and says what that could not keep."""

import io
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image, PngImagePlugin

from blockmend.core.errors import ArgumentError
from blockmend.core.types import Array, Finding, Metadata
from blockmend.formats.raster import picture
from blockmend.formats.raster.picture import Raster

JPEG_QUALITY = 95
JPEG_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif")
CODESTREAM_SUFFIXES = (".j2k", ".j2c", ".jpc")
_JPEG_SEGMENT_BYTES = 65500
_PNG_HEADER_BYTES = 33
_EXIF_PREFIX = b"Exif\0\0"

# An encoder adds the names of what it had to leave out to the list.
Encoder = Callable[[Raster, list[str]], bytes]


def encode(raster: Raster, suffix: str) -> tuple[bytes, tuple[Finding, ...]]:
    """The file, and a finding if its format cannot hold all of `raster`."""
    require_suffix(suffix)
    dropped: list[str] = []
    try:
        is_usual = raster.pixels.dtype.kind == "f" or raster.pixels.dtype in (np.uint8, np.uint16)
        if not is_usual and _ENCODERS[suffix.lower()] is not _tiff:
            raise ValueError("its samples are negative or wider than 16 bits")
        data = _ENCODERS[suffix.lower()](raster, dropped)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ArgumentError(f"cannot be saved as {suffix}: {error}; try .tif") from error
    if not dropped:
        return data, ()
    problem = f"{suffix} cannot hold {', '.join(dropped)}"
    return data, (Finding("not-kept", problem, "saved what it can hold"),)


def require_suffix(suffix: str) -> None:
    """Refuse an ending that names no format we write."""
    if suffix.lower() not in _ENCODERS:
        raise ArgumentError(
            f"cannot write {suffix or 'a name with no ending'};"
            " use .png, .tif, .jp2, .webp, .bmp, .ppm or .jpg"
        )


def _full_range(raster: Raster) -> Array:
    """Samples stretched to their type's range, or viewers would show 12 bits as nearly black."""
    pixels = raster.pixels
    if pixels.dtype.kind == "f" or raster.white == np.iinfo(pixels.dtype).max:
        return pixels
    levels = np.arange(raster.white + 1) * (np.iinfo(pixels.dtype).max / raster.white)
    return np.rint(levels).astype(pixels.dtype).take(pixels, mode="clip")


def _image(raster: Raster, pixels: Array) -> Image.Image:
    if raster.cmyk:
        return Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
    return Image.fromarray(pixels[..., 0] if pixels.shape[2:] == (1,) else pixels)


def _eight_bits(raster: Raster, dropped: list[str]) -> Raster:
    if raster.pixels.dtype == np.uint8:
        return replace(raster, pixels=_full_range(raster), bits=None)
    dropped.append("more than 8 bits")
    scaled = np.nan_to_num(raster.pixels.astype(np.float32)) * (255 / raster.white)
    return replace(raster, pixels=np.rint(scaled.clip(0, 255)).astype(np.uint8), bits=None)


def _without_inks(raster: Raster, dropped: list[str]) -> Raster:
    if not raster.cmyk:
        return raster
    dropped.append("CMYK (it became RGB)")
    raster = _eight_bits(raster, dropped)
    pixels = np.asarray(_image(raster, raster.pixels).convert("RGB"))
    return Raster(pixels, _keeping(raster.metadata, dropped, "exif", "xmp", "text"))


def _without_alpha(raster: Raster, dropped: list[str]) -> Raster:
    if not raster.has_alpha:
        return raster
    dropped.append("alpha")
    return replace(raster, pixels=raster.colours)


def _keeping(metadata: Metadata, dropped: list[str], *kept: str) -> Metadata:
    names = {"exif": "EXIF", "icc_profile": "the ICC profile", "xmp": "XMP", "text": "text"}
    dropped += [name for key, name in names.items() if key not in kept and getattr(metadata, key)]
    return Metadata(**{key: getattr(metadata, key) for key in kept}, dpi=metadata.dpi)


def _saved(image: Image.Image, name: str, metadata: Metadata, **options: Any) -> bytes:
    given = {
        "exif": metadata.exif and _EXIF_PREFIX + metadata.exif,
        "icc_profile": metadata.icc_profile,
        "xmp": metadata.xmp,
        "dpi": metadata.dpi,
    }
    file = io.BytesIO()
    image.save(file, name, **{key: value for key, value in given.items() if value}, **options)
    return file.getvalue()


def _png(raster: Raster, dropped: list[str]) -> bytes:
    if raster.pixels.dtype.kind == "f":
        raise ValueError("its samples are floating-point")
    raster = _without_inks(raster, dropped)
    metadata, pixels = raster.metadata, _full_range(raster)
    chunks = PngImagePlugin.PngInfo()
    for keyword, text in metadata.text.items():
        chunks.add_text(keyword, text)
    if metadata.xmp:
        chunks.add_itxt("XML:com.adobe.xmp", metadata.xmp)
    if pixels.dtype == np.uint8 or raster.channels == 1:
        return _saved(_image(raster, pixels), "PNG", metadata, pnginfo=chunks)

    import imagecodecs

    # Pillow cannot write 16-bit colour and imagecodecs writes no metadata, so join the two.
    deep = bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
    stub = _saved(Image.new("L", (1, 1)), "PNG", metadata, pnginfo=chunks)
    extras = stub[_PNG_HEADER_BYTES : stub.rindex(b"IDAT") - 4]
    return deep[:_PNG_HEADER_BYTES] + extras + deep[_PNG_HEADER_BYTES:]


def _tiff(raster: Raster, dropped: list[str]) -> bytes:
    metadata, pixels = raster.metadata, _full_range(raster)
    text = {
        tag: metadata.text[word]
        for tag, word in picture.TEXT_TAGS.items()
        if word in metadata.text and metadata.text[word].isascii()
    }
    if len(text) < len(metadata.text):
        dropped.append("all of the text")
    tags = _camera_tags(metadata.exif, dropped)
    if pixels.dtype == np.uint8 and raster.channels <= 4:
        tags.update(text | ({picture.XMP_TAG: metadata.xmp} if metadata.xmp else {}))
        # Pillow writes the EXIF and GPS directories only into uncompressed files.
        options = {"exif": tags.tobytes()} if tags else {"compression": "tiff_adobe_deflate"}
        profile = Metadata(icc_profile=metadata.icc_profile, dpi=metadata.dpi)
        return _saved(_image(raster, pixels), "TIFF", profile, **options)

    import tifffile

    extras: list[Any] = [(tag, "s", 0, value, True) for tag, value in text.items() if tag > 305]
    if orientation := tags.pop(picture.ORIENTATION_TAG, None):
        extras.append((picture.ORIENTATION_TAG, "H", 1, orientation, True))
    if tags:
        dropped.append("EXIF other than the orientation")
    if metadata.xmp:
        extras.append((picture.XMP_TAG, "B", len(metadata.xmp), metadata.xmp, True))
    colour = "rgb" if raster.channels in (3, 4) else "minisblack"
    file = io.BytesIO()
    tifffile.imwrite(
        file,
        pixels,
        photometric="separated" if raster.cmyk else colour,
        planarconfig="contig" if raster.channels > 1 else None,
        extrasamples=["unassalpha"] if raster.has_alpha else None,
        compression="zlib",
        iccprofile=metadata.icc_profile,
        resolution=metadata.dpi,
        description=text.get(270),
        software=text.get(305, False),
        extratags=extras,
        metadata=None,
    )
    return file.getvalue()


def _camera_tags(exif: bytes | None, dropped: list[str]) -> Image.Exif:
    """EXIF as tags that can join a TIFF file's own."""
    tags = Image.Exif()
    try:
        if exif:
            tags.load(exif)
            for tag in picture.STORAGE_TAGS:
                tags.pop(tag, None)
            tags.tobytes()
    except Exception:  # It comes from a damaged file, and Pillow raises many kinds.
        dropped.append("the malformed EXIF")
        return Image.Exif()
    return tags


def _jpeg(raster: Raster, dropped: list[str]) -> bytes:
    dropped.append(f"the exact pixels (they were encoded anew at quality {JPEG_QUALITY})")
    raster = _without_alpha(_eight_bits(raster, dropped), dropped)
    sizes = {key: len(getattr(raster.metadata, key) or b"") for key in ("exif", "xmp")}
    fitting = [key for key, size in sizes.items() if size <= _JPEG_SEGMENT_BYTES]
    metadata = _keeping(raster.metadata, dropped, "icc_profile", *fitting)
    image = _image(raster, raster.pixels)
    return _saved(image, "JPEG", metadata, quality=JPEG_QUALITY, subsampling="4:4:4")


def _webp(raster: Raster, dropped: list[str]) -> bytes:
    raster = _eight_bits(_without_inks(raster, dropped), dropped)
    metadata = _keeping(raster.metadata, dropped, "exif", "icc_profile", "xmp")
    return _saved(_image(raster, raster.pixels), "WEBP", metadata, lossless=True, exact=True)


def _bare(name: str) -> Encoder:
    def encoder(raster: Raster, dropped: list[str]) -> bytes:
        raster = _without_alpha(_eight_bits(_without_inks(raster, dropped), dropped), dropped)
        return _saved(_image(raster, raster.pixels), name, _keeping(raster.metadata, dropped))

    return encoder


def _jpeg2000(container: str) -> Encoder:
    def encoder(raster: Raster, dropped: list[str]) -> bytes:
        import imagecodecs

        raster = _without_inks(raster, dropped)
        _keeping(raster.metadata, dropped)
        pixels, bits = np.ascontiguousarray(raster.pixels), raster.bits
        return bytes(
            imagecodecs.jpeg2k_encode(
                pixels, codecformat=container, reversible=True, bitspersample=bits, planar=False
            )
        )

    return encoder


_ENCODERS: dict[str, Encoder] = {
    ".png": _png,
    ".webp": _webp,
    ".bmp": _bare("BMP"),
    ".jp2": _jpeg2000("jp2"),
    **dict.fromkeys((".tif", ".tiff"), _tiff),
    **dict.fromkeys((".pgm", ".ppm", ".pnm"), _bare("PPM")),
    **dict.fromkeys(CODESTREAM_SUFFIXES, _jpeg2000("j2k")),
    **dict.fromkeys(JPEG_SUFFIXES, _jpeg),
}
SUFFIXES = tuple(_ENCODERS)
