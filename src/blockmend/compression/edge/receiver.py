"""Rebuilds the removed blocks. Format version 1 fixes every step, in whole numbers."""

import numpy as np

from blockmend.compression.edge.patches import fill_patches
from blockmend.compression.edge.poisson import fill_smoothly
from blockmend.compression.edge.structure import fill_bands, fill_edges
from blockmend.compression.side_data import SideData, unusable
from blockmend.concealment.published.grid import per_pixel
from blockmend.core.errors import UnreadableError
from blockmend.core.types import Array, Bools
from blockmend.formats import jbig
from blockmend.formats.jpeg.codec.frame import BLOCK

PARTS = 2
"""The map of removed blocks, and the edges."""


def rebuild(decoded: Array, side: SideData) -> tuple[Array, Bools]:
    """The picture, and which pixels were invented."""
    height, width = decoded.shape[:2]
    try:
        removed = jbig.decode(side.parts[0], (-(-height // BLOCK), -(-width // BLOCK)))
        edges = jbig.decode(side.parts[1], (height, width))
    except UnreadableError as error:
        raise unusable(f"does not fit: {error}") from error
    if removed.all():
        raise unusable("removes every block")
    invented = np.ascontiguousarray(per_pixel(removed, BLOCK, (height, width)))
    pixels, known = np.array(np.atleast_3d(decoded), order="C"), ~invented
    sketch(pixels, known, edges)
    fill_patches(pixels, known, edges)
    return pixels.reshape(decoded.shape), invented


def sketch(pixels: Array, known: Bools, edges: Bools) -> None:
    """All but the texture: the edges and their bands become known, and the rest is a membrane."""
    fill_edges(pixels, known, edges)
    fill_bands(pixels, known, edges)
    fill_smoothly(pixels, known)
