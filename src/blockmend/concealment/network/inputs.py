"""What the network is shown. Training and use share this, so they cannot drift apart."""

import numpy as np

from blockmend.concealment.membrane import stretch
from blockmend.concealment.rays import COLOURS, MEMBRANE_WEIGHT, cast_rays, restore_means
from blockmend.core.types import Bools, Floats

ESTIMATE, LOST, TOLD, CONFIDENCE, MEMBRANE = slice(0, 3), slice(3, 6), 6, 7, slice(8, 11)
PLANES = 11
# The network halves the picture three times.
STRIDE = 8


def network_input(pixels: Floats, lost: Bools, means: Floats | None, block: int) -> Floats:
    """(11, H, W) from one or three channels. `pixels` is overwritten.

    The planes are the fill by rays; what is lost; 1 where the fill has the true mean of its 8x8
    block and -1 for 16x16; how sure the rays are; and the membrane fill.
    """
    height, width = pixels.shape[:2]
    planes = np.empty((PLANES, height, width), np.float32)
    stretch(pixels, lost, means, block)
    planes[MEMBRANE] = pixels.transpose(2, 0, 1)
    weights = cast_rays(pixels, lost)
    weights = weights.max(axis=2) if lost.shape[2] == COLOURS else weights[..., 0]
    planes[CONFIDENCE] = np.log(weights * np.float32(1 / MEMBRANE_WEIGHT) + 1) / 8
    planes[TOLD] = 0
    if means is not None:
        restore_means(pixels, lost, means, block)
        told = ~np.isnan(means).any(axis=2)
        told = told.repeat(block, 0).repeat(block, 1)[:height, :width]
        planes[TOLD] = (told & lost.any(axis=2)) * (1 if block == STRIDE else -1)
    planes[ESTIMATE] = pixels.transpose(2, 0, 1)
    planes[LOST] = lost.transpose(2, 0, 1)
    return planes
