"""Fills one frame by any method for video."""

import numpy as np

from blockmend.concealment.api import block_of, conceal
from blockmend.concealment.temporal import boundary, guided, registry
from blockmend.core.streams import UNKNOWN, Neighbour
from blockmend.core.types import Array, Bools

GREY = 128


def fill_frame(
    pixels: Array,
    lost: Bools,
    previous: Neighbour | None,
    following: Neighbour | None,
    method: str,
    *,
    quick: bool = False,
) -> Neighbour:
    """Fill (H, W, C) pixels on the scale 0..255, which are zero where lost.

    `quick` trades a little quality for the pace of a live stream.
    """
    spatial = registry.spatial_method(method)
    others = [other for other in (previous, following) if other and not _is_blank(other)]
    if lost.all() and not others:
        return Neighbour.holed(np.full_like(pixels, GREY), lost)
    if method in ("auto", "live"):
        return guided.fill(pixels, lost, others, spatial=spatial, quick=quick)
    if lost.all():
        return others[0]
    if not others or not registry.uses_neighbours(method):
        return Neighbour(conceal(pixels, lost, method=spatial))
    if method == "temporal":
        return Neighbour(boundary.fill(pixels, lost, others[0].pixels, block_of(lost)))
    return Neighbour(np.where(lost[..., None], others[0].pixels, pixels))


def _is_blank(frame: Neighbour) -> bool:
    return frame.doubt is not None and frame.doubt.min() >= UNKNOWN
