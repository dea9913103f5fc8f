"""Holds the network back on another encoder's file, where no sender has checked its correction.

Rounding moved each coefficient by half a step at most, and mostly by far less. A correction that
comes near that is no estimate of it: the network has met something unlike what it learnt from,
such as sharp text at a high quality. No version of the format binds this.
"""

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from blockmend.compression.planes import tiles, transform
from blockmend.concealment.published.grid import padded
from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.frame import BLOCK, ZIGZAG
from blockmend.formats.jpeg.codec.pixels import BASIS

# A block's correction is halved when its coefficients are this many steps, as a root mean square.
DOUBTFUL_STEPS = 0.12


def varying(samples: Array) -> list[bool]:
    """For Y, Cb and Cr. A plane of one value is left alone, or grey pictures would be tinted."""
    found = [bool(np.ptp(plane)) for plane in np.moveaxis(np.atleast_3d(samples), -1, 0)]
    return [*found, False, False][:3]


def steps_at_full_size(image: JpegImageFile) -> dict[int, Floats]:
    """The quantiser steps, in zigzag order, of each plane that is not subsampled."""
    return {
        plane: np.maximum(image.quantization[layer[3]], 1).astype(np.float32)[ZIGZAG]
        for plane, layer in enumerate(image.layer)
        if layer[1:3] == image.layer[0][1:3]
    }


def damped(change: Floats, steps: Floats) -> Floats:
    """A plane's correction, faded in the blocks where it is large beside the steps."""
    whole = padded(change, BLOCK)
    moves = transform(whole) / steps
    doubt = np.square(moves).mean(1, keepdims=True) / DOUBTFUL_STEPS**2
    blocks = (moves / (1 + doubt**2) * steps) @ BASIS
    plane = blocks.reshape(tiles(whole).shape).swapaxes(1, 2).reshape(whole.shape)
    return np.asarray(plane[: len(change), : change.shape[1]])
