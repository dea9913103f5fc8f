"""A fill that is quick whatever the size of the holes: each lost block gets only a level."""

import numpy as np

from blockmend.core.types import Filler
from blockmend.formats.jpeg.codec.frame import BLOCK
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.fill.partial import LEVEL_BIT


def sketch(picture: Picture, fill: Filler) -> None:
    """Complete the picture in place. The method sees one pixel for each block."""
    frame = picture.frame
    for component in frame.grid.components:
        plane = frame.plane(component)
        lost = picture.missing[plane] & LEVEL_BIT != 0
        if lost.any() and not lost.all():
            step = picture.quantisers[component][0] / BLOCK / (1 << (frame.precision - 8))
            levels = np.clip(picture.blocks[plane, 0] * step + 128.5, 0, 255).astype(np.uint8)
            picture.blocks[plane[lost], 0] = np.rint((fill(levels, lost)[lost] - 128.0) / step)
    picture.guessed = np.append(picture.guessed, np.flatnonzero(picture.missing))
    picture.missing[:] = 0
