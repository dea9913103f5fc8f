"""Lets a preview give the shapes in a hole, whatever the method."""

from collections.abc import Callable

import numpy as np

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.scale import WHITE, Scale
from blockmend.core.types import Array, Floats


def backdrop_of(
    preview: Array, scale: Scale, shape: tuple[int, ...], part: tuple[slice, slice]
) -> Array:
    """Those rows and columns of an (h, w, C) preview, stretched to a picture of that shape."""
    if preview.shape == shape:
        # Bytes are on the scale already, and take a quarter of the memory.
        return preview[part] if preview.dtype == np.uint8 else scale.forward(preview[part])
    from PIL import Image

    rows, columns = part
    down, across = preview.shape[0] / shape[0], preview.shape[1] / shape[1]
    right, bottom = (
        min(columns.stop * across, preview.shape[1]),
        min(rows.stop * down, len(preview)),
    )
    box = columns.start * across, rows.start * down, right, bottom
    size = columns.stop - columns.start, rows.stop - rows.start
    planes = (Image.fromarray(plane) for plane in scale.forward(preview).transpose(2, 0, 1))
    resized = (plane.resize(size, Image.Resampling.BICUBIC, box) for plane in planes)
    return np.dstack([np.asarray(plane) for plane in resized])


def fill_over_backdrop(damaged: Damaged, fill: Callable[[Damaged], Floats]) -> Floats:
    """The backdrop, if there is one, plus a fill of what the picture has and the backdrop lacks."""
    if damaged.backdrop is None:
        return fill(damaged)
    pixels = damaged.pixels
    pixels -= damaged.backdrop
    pixels += WHITE / 2
    pixels.clip(0, WHITE, out=pixels)
    pixels *= ~damaged.lost
    filled = fill(damaged)
    filled += damaged.backdrop
    filled -= WHITE / 2
    return filled
