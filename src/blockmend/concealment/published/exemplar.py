"""Inpainting by copying patches, edges first.

A. Criminisi, P. Pérez and K. Toyama, "Region filling and object removal by exemplar-based image
inpainting", 2004.
"""

import numpy as np

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.published.front import Front, checked_sizes, front_of, next_pixel, paste
from blockmend.concealment.published.grid import luma_weights
from blockmend.concealment.published.holes import Holes, run
from blockmend.concealment.published.matching import SQUARED, Library, best_source, library_of
from blockmend.concealment.scale import WHITE
from blockmend.core.kernel import kernel
from blockmend.core.types import Floats

LIGHTNESS = np.array([WHITE / 100, 0, 0], np.float32)


def fill(
    damaged: Damaged, *, patch: int = 9, search: int | None = 64, guide: str = "regression"
) -> Floats:
    """Complete the most urgent patch on the rim from its best match within `search` pixels.

    The paper searches the whole picture: `search=None`. Three channels are matched in CIE Lab.
    """
    patch, radius = checked_sizes(patch, search, damaged.lost.shape)

    def method(holes: Holes) -> None:
        from skimage.color import lab2rgb, rgb2lab

        pixels, lost = holes.pixels, holes.lost
        colour = pixels.shape[2] == len(LIGHTNESS)
        work = np.ascontiguousarray(rgb2lab(pixels / WHITE), np.float32) if colour else pixels
        weights = LIGHTNESS if colour else luma_weights(pixels.shape[2])
        library = library_of(work, lost, patch)
        _inpaint(front_of(work, lost, patch, weights), library, radius)
        if colour:
            pixels[lost] = lab2rgb(work[lost]) * WHITE

    return run(damaged, method, guide)


@kernel
def _inpaint(front: Front, library: Library, radius: int) -> None:
    while True:
        y, x = next_pixel(front)
        if y < 0:
            return
        v, u, _ = best_source(library, front.pixels, front.known, y, x, radius, SQUARED)
        paste(front, library, y, x, v, u)
