"""Regrows every flat block of a JPEG's luma."""

from typing import Any

import numpy as np

from blockmend.compression.colour import as_planes, store
from blockmend.compression.jpeg_file import JpegFile
from blockmend.compression.planes import tiles
from blockmend.concealment.api import conceal
from blockmend.concealment.published.grid import padded, per_pixel
from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.frame import BLOCK

# These files carry no version, so nothing here may follow the method's defaults as they change.
FROZEN: dict[str, Any] = {
    "density": 0.1,
    "boundary": 40.0,
    "saddles": True,
    "random": False,
    "seed": 0,
    "cycles": 40,
    "transport_steps": 15,
    "diffusion_steps": 2,
    "time_step": 0.1,
    "guide": "none",
}


def rebuild(file: JpegFile) -> tuple[Array, Bools]:
    """The picture, and which pixels were invented."""
    pixels, samples = file.pixels(), np.atleast_3d(file.pixels("YCbCr"))
    samples[..., 0], invented = regrow(samples[..., 0])
    regrown = np.empty_like(pixels)
    store(as_planes(samples), regrown)
    pixels[invented] = regrown[invented]
    return pixels, invented


def regrow(luma: Array) -> tuple[Array, Bools]:
    """A block that decodes to one value has no AC. It is filled, and keeps that as its mean."""
    blocks = tiles(padded(luma, BLOCK))
    flat = np.ptp(blocks, axis=(2, 3)) == 0
    # The sender drops none at the border.
    flat[[0, -1]] = flat[:, [0, -1]] = False
    lost, means = per_pixel(flat, BLOCK, luma.shape), blocks[..., 0, 0]
    method = "structure-texture"
    return conceal(luma, lost, method=method, block=BLOCK, means=means, labels=None, **FROZEN), lost
