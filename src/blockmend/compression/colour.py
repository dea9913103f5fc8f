"""From YCbCr back to RGB, as JPEG defines it."""

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.pixels import TO_RGB

NEUTRAL = 128


def as_planes(samples: Array) -> Floats:
    """Luma or YCbCr pixels as (3, H, W), centred on zero. A grey picture has neutral chroma."""
    planes = np.zeros((3, *samples.shape[:2]), np.float32)
    given = np.moveaxis(np.atleast_3d(samples), -1, 0)
    np.subtract(given, NEUTRAL, out=planes[: len(given)], dtype=np.float32)
    return planes


def store(planes: Floats, pixels: Array) -> None:
    """Round such planes into grey or RGB pixels."""
    for channel, shares in enumerate(TO_RGB if pixels.ndim == 3 else TO_RGB[:1]):
        plane = planes[0] + np.float32(NEUTRAL + 0.5)
        if pixels.ndim == 3:
            for chroma in np.flatnonzero(shares[1:]) + 1:
                plane += shares[chroma] * planes[chroma]
        np.atleast_3d(pixels)[..., channel] = plane.clip(0, 255, out=plane)
