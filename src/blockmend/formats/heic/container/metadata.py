"""What goes along when a HEIC is saved as pixels: EXIF, XMP and the colour profile."""

import contextlib
import re
import struct
from collections.abc import Mapping

import numpy as np
from PIL import Image

from blockmend.core.types import Metadata
from blockmend.formats.heic.container.index import Index, Item
from blockmend.formats.raster.picture import ORIENTATION_TAG

TIFF_STARTS = (b"II*\0", b"MM\0*")
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))\d""")
# Red, green and blue as x and y, by their number in ITU-T H.273: BT.2020 and Display P3.
_PRIMARIES = {
    9: (0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    12: (0.68, 0.32, 0.265, 0.69, 0.15, 0.06),
}
_D65, _PQ, _PQ_WHITE_NITS = (0.3127, 0.3290), 16, 203


def is_xmp(item: Item) -> bool:
    return item.kind == b"mime" and b"application/rdf+xml" in item.entry


def exif_in(content: bytes) -> bytes | None:
    """An item starts with the offset of the TIFF header, which a few writers leave out."""
    tails = (content[start:] for start in (4 + int.from_bytes(content[:4]), 0, 6))
    return next((tail for tail in tails if tail.startswith(TIFF_STARTS)), None)


def metadata_of(index: Index, contents: Mapping[int, bytes], orientation: int) -> Metadata:
    """In HEIC the index says which way is up, and in other formats EXIF or XMP."""
    items = [index.items[n] for n in index.sources(b"cdsc", index.primary) if n in contents]
    exif = next((exif_in(contents[one.number]) for one in items if one.kind == b"Exif"), None)
    xmp = next((contents[one.number] for one in items if is_xmp(one)), None)
    xmp = xmp and _XMP_ORIENTATION.sub(rb"\g<1>%d" % orientation, xmp)
    return Metadata(_oriented(exif, orientation), _profile(index), xmp)


def colour_property(index: Index, number: int, start: bytes) -> bytes | None:
    """A grid may leave its colours to its tiles."""
    owners = (number, *index.targets(b"dimg", number)[:1])
    return next(filter(None, (index.property(one, b"colr", start) for one in owners)), None)


def _oriented(exif: bytes | None, orientation: int) -> bytes | None:
    """The tag is changed where it lies, so that offsets in a maker's notes stay right."""
    if exif:
        order = "<" if exif.startswith(b"II") else ">"
        with contextlib.suppress(struct.error):
            (start,) = struct.unpack_from(f"{order}I", exif, 4)
            for number in range(*struct.unpack_from(f"{order}H", exif, start)):
                at = start + 2 + 12 * number
                if struct.unpack_from(f"{order}HH", exif, at) == (ORIENTATION_TAG, 3):
                    return exif[: at + 8] + struct.pack(f"{order}H", orientation) + exif[at + 10 :]
    if orientation == 1:
        return exif
    for kept in (exif or b"", b""):
        # It comes from a damaged file, and Pillow raises many kinds.
        with contextlib.suppress(Exception):
            tags = Image.Exif()
            tags.load(kept)
            tags[ORIENTATION_TAG] = orientation
            return tags.tobytes().removeprefix(b"Exif\0\0")
    return exif


def _profile(index: Index) -> bytes | None:
    for start in (b"prof", b"rICC"):
        if found := colour_property(index, index.primary, start):
            return found[4:]
    numbers = colour_property(index, index.primary, b"nclx") or b""
    primaries = _PRIMARIES.get(int.from_bytes(numbers[4:6]))
    if primaries is None:
        return None
    import imagecodecs

    level = np.linspace(0, 1, 1024)
    if int.from_bytes(numbers[6:8]) == _PQ:
        # ITU-R BT.2100, with all above the reference white of BT.2408 clipped.
        power = level ** (32 / 2523)
        light = ((power - 107 / 128).clip(0) / (2413 / 128 - 2392 / 128 * power)) ** (8192 / 1305)
        light = np.minimum(light * 10_000 / _PQ_WHITE_NITS, 1)
    else:
        light = np.where(level < 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)
    curve = np.rint(light * 0xFFFF).astype(np.uint16)
    return bytes(
        imagecodecs.cms_profile("rgb", whitepoint=_D65, primaries=primaries, transferfunction=curve)
    )
