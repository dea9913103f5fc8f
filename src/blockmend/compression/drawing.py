"""A picture of what a sender kept, what it dropped, and the edges that it sent."""

import numpy as np

from blockmend.compression.scheme import Written
from blockmend.concealment.published.grid import per_pixel
from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.frame import BLOCK

DROPPED_COLOUR, EDGE_COLOUR = (0, 114, 178), (255, 220, 0)


def draw_choices(pixels: Array, written: Written) -> Array:
    """RGB: kept blocks in grey, dropped ones blue, and edges yellow."""
    grey = np.rint(np.atleast_3d(pixels).mean(2, keepdims=True, dtype=np.float32))
    drawn: Array = grey.astype(np.uint8).repeat(3, 2)
    if written.dropped is not None:
        drawn[per_pixel(written.dropped, BLOCK, pixels.shape)] = DROPPED_COLOUR
    if written.edges is not None:
        drawn[written.edges] = EDGE_COLOUR
    return drawn
