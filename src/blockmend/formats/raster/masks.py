"""Reads masks the way people save them from a paint program, and writes ours."""

import numpy as np
from PIL import Image

from blockmend.core.errors import ArgumentError
from blockmend.core.types import Array, Bools, Metadata
from blockmend.formats.raster.picture import ORIENTATION_TAG, Raster

# A soft brush edge counts as lost early: a spoilt pixel left in harms more than a good one
# filled. In a lossy file the ringing around strokes must stay out.
LOST_FROM = 0.25
LOST_FROM_WHEN_LOSSY = 0.5
# Less contrast than this share of white, in a lossy file, is noise on a blank sheet.
LOSSY_NOISE = 0.06
TWO_TONE_SHARE = 0.95
# However soft its edges, a mask has some of its area near its darkest or its lightest.
PURE_WITHIN, MOST_MID_TONES = 0.05, 0.8
_LOSSY_FORMATS = ("jpeg", "avif")
# From a picture as shown back to the picture as stored, for the orientations that swap its sides.
_TO_STORED = {
    5: lambda shown: shown.T,
    6: lambda shown: np.rot90(shown, 1),
    7: lambda shown: np.rot90(shown, 2).T,
    8: lambda shown: np.rot90(shown, -1),
}


def lost_in(mask: Raster, *, invert: bool = False) -> Bools:
    """Where a mask says pixels are lost: the light part, or with `invert` the dark part."""
    light = mask.colours.mean(axis=2, dtype=np.float32) / mask.white
    if mask.cmyk:
        light = 1 - mask.colours.max(axis=2) / mask.white
    if mask.has_alpha and np.ptp(alpha := mask.pixels[..., -1] / mask.white) > 0:
        light = _layer_strength(light, alpha)
    low, high = float(light.min()), float(light.max())
    lossy = mask.format in _LOSSY_FORMATS
    if high - low <= (LOSSY_NOISE if lossy else 0):
        return np.full(light.shape, (high > (0.5 if lossy else 0)) != invert)
    strength = (high - light if invert else light - low) / (high - low)
    if (np.abs(strength - 0.5) < 0.5 - PURE_WITHIN).mean() > MOST_MID_TONES:
        raise ArgumentError(
            "looks like a photograph; a mask is black, and white where pixels are lost"
        )
    return np.asarray(strength > (LOST_FROM_WHEN_LOSSY if lossy else LOST_FROM))


def _layer_strength(light: Array, alpha: Array) -> Array:
    """How strongly each pixel of a partly transparent mask is marked."""
    solid = alpha > (alpha.max() + alpha.min()) / 2
    paint = light[solid]
    black, white = paint < LOST_FROM, paint > 1 - LOST_FROM
    if white.any() and black.any() and (black | white).mean() > TWO_TONE_SHARE:
        return np.asarray(light * alpha)
    # Strokes on an empty layer, or holes erased from a full one: the smaller part is meant.
    return alpha if solid.mean() <= 0.5 else 1 - alpha


def fitted(lost: Bools, picture: Raster) -> Bools:
    """The mask on the picture's stored pixels, also if it was painted on the rotated view."""
    height, width = picture.pixels.shape[:2]
    if lost.shape == (height, width):
        return lost
    if lost.shape == (width, height) and (turn := _TO_STORED.get(orientation(picture.metadata))):
        return np.ascontiguousarray(turn(lost))
    raise ArgumentError(
        f"the mask is {lost.shape[1]}x{lost.shape[0]}, but the picture is {width}x{height}"
    )


def orientation(metadata: Metadata) -> int:
    """EXIF's number for how a viewer turns the picture."""
    tags = Image.Exif()
    try:
        tags.load(metadata.exif or b"")
        return int(tags.get(ORIENTATION_TAG, 1))
    except Exception:  # Pillow raises many kinds on malformed EXIF.
        return 1


def as_raster(lost: Bools) -> Raster:
    """A mask as a grey picture, white where pixels were invented."""
    return Raster(lost.astype(np.uint8) * np.uint8(255))
