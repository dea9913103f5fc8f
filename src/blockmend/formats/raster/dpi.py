"""How many pixels go to an inch, as JFIF, TIFF and EXIF state it."""

import contextlib
from collections.abc import Mapping
from typing import Any

from PIL import Image

Dpi = tuple[float, float]

X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 282, 283, 296
# For each code of a unit, how many of it make an inch. Other codes give only a pixel's shape.
TIFF_UNITS, JFIF_UNITS = {2: 1.0, 3: 2.54}, {1: 1.0, 2: 2.54}
TIFF_INCH, JFIF_INCH = 2, 1
# What JFIF holds. A figure outside this is taken for damage.
LEAST_DPI, MOST_DPI = 1, 65535


def checked(across: Any, down: Any, per_inch: float | None = 1.0) -> Dpi | None:
    """None unless both are believable numbers in a known unit."""
    with contextlib.suppress(TypeError, ValueError, ZeroDivisionError):
        dpi = float(across) * (per_inch or 0), float(down) * (per_inch or 0)
        if all(LEAST_DPI <= one <= MOST_DPI for one in dpi):
            return dpi
    return None


def in_tags(tags: Mapping[int, Any]) -> Dpi | None:
    unit = TIFF_UNITS.get(tags.get(RESOLUTION_UNIT, TIFF_INCH))
    return checked(tags.get(X_RESOLUTION), tags.get(Y_RESOLUTION), unit)


def in_exif(exif: bytes | None) -> Dpi | None:
    with contextlib.suppress(Exception):  # Pillow raises many kinds on malformed EXIF.
        (tags := Image.Exif()).load(exif or b"")
        return in_tags(tags)
    return None


def in_image(image: Image.Image) -> Dpi | None:
    """Pillow makes a figure up for a TIFF or JPEG that has none, so those are read here."""
    if image.format == "TIFF":
        return in_tags(image.getexif())
    if image.format == "JPEG" and image.info.get("jfif_unit") not in JFIF_UNITS:
        return in_exif(image.info.get("exif"))
    across, down = image.info.get("dpi", (None, None))
    return checked(across, down)
