"""Fills wide holes from coarse to fine: a network sees across a hole once that is small enough.

Each size of the picture is filled, and mixed with the enlarged fill of the size below. The mix has
less error than any one size, since their mistakes differ.
"""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from blockmend.concealment import fast
from blockmend.concealment.cells import CELL, cell_sums, distance, enclosed, grown, per_pixel
from blockmend.concealment.damaged import Damaged
from blockmend.concealment.membrane import enlarge_into, halve, stretch
from blockmend.concealment.network import session
from blockmend.concealment.piecewise import fill_piecewise, fill_window
from blockmend.concealment.windows import cover
from blockmend.core.types import Array, Bools, Floats

NetworkMethod = Callable[[Damaged, Path], Floats]
"""Fills a small picture with the weights in that file."""

# Depths are in steps of half a cell, at the size in hand.
STEP = CELL // 2
# A hole no deeper than this is left to one size.
SHALLOW = 2
# The share of a size's own fill, by a place's depth and by that of the deepest place near it.
# They follow the mix of sizes that has the least error on holes in camera pictures.
TRUST_BY_DEPTH = np.array([1, 1, 1, 0.9, 0.8, 0.6, 0.4, 0.2, 0], np.float32)
TRUST_BY_WIDTH = np.array([1, 1, 1, 0.75, 0.55, 0.33, 0.25, 0.2, 0.2], np.float32)
NEAR_CELLS = 3
# At full size a camera picture is mostly blur and noise, so that fill is trusted less.
FULL_SIZE_TRUST = 0.75
# A finer fill meets the received pixels better, so it takes over within this many of them.
SEAM_PIXELS = 5
MOST_HALVINGS = 4
# In a hole with no far side, the edges of a smaller picture would be enlarged into streaks.
MOST_OPEN_HALVINGS = 2
COARSE_MARGIN_CELLS = 4
# Makes up for what enlarging blurs.
SHARPENING = 0.22


def fill_by_network(damaged: Damaged, method: NetworkMethod, margin: int) -> Floats:
    """Fill `damaged` in place, showing `method` the holes with `margin` cells around them."""
    return fill_piecewise(
        damaged,
        lambda window: method(window, session.WEIGHTS),
        margin,
        plain=fast.fill,
        wide=lambda whole: _fill(whole, method, margin, 0, None),
    )


def _fill(
    damaged: Damaged, method: NetworkMethod, margin: int, halvings: int, needed: Bools | None
) -> Floats:
    """`needed` marks the cells that a finer size will use."""
    pixels, lost = damaged.pixels, damaged.lost
    counts = cell_sums(lost[..., 0])
    wanted = (counts > 0) & (True if needed is None else needed)
    may_be_wide = halvings > 0 or (counts == CELL * CELL).any()
    trust = _trust(lost[..., 0], halvings) if may_be_wide and wanted.any() else None
    if trust is not None:
        if halvings == MOST_HALVINGS or lost.all():
            stretch(pixels, lost)
        else:
            coarse = Damaged(*halve(pixels, lost), damaged.block)
            used = grown(wanted & (trust < 1), 2)[::2, ::2]
            filled = _fill(coarse, method, COARSE_MARGIN_CELLS, halvings + 1, used)
            enlarge_into(pixels, lost, _sharpened(filled))
        wanted &= trust > 0
    weights = session.WIDE_WEIGHTS if halvings else session.WEIGHTS

    for box in cover(wanted, margin):
        window = box.padded(margin, wanted.shape)
        shares = None
        if trust is not None and trust[window.slices()].min() < 1:
            shares = functools.partial(_shares, trust)
        fill_window(damaged, lambda one: method(one, weights), box, window, shares)
    return pixels


def _shares(trust: Floats, lost: Bools, rows: slice, columns: slice) -> Floats:
    seam = 1 - (distance(~lost, SEAM_PIXELS + 1) - np.float32(1)) / SEAM_PIXELS
    return np.asarray(np.maximum(per_pixel(trust, rows, columns), seam.clip(0, 1)))


def _trust(lost: Bools, halvings: int) -> Floats | None:
    """For each cell, the share of this size's own fill; None if that is all of it everywhere."""
    steps = _pooled(_pooled(lost, np.minimum), np.minimum)
    depth = _pooled(distance(~steps, len(TRUST_BY_DEPTH) - 1), np.maximum)
    if depth.max() <= SHALLOW and halvings <= MOST_OPEN_HALVINGS:
        return None
    width = grown(depth, NEAR_CELLS)
    trust = TRUST_BY_DEPTH[depth] * TRUST_BY_WIDTH[width] * (1 if halvings else FULL_SIZE_TRUST)
    trust[width <= SHALLOW] = 1
    if halvings > MOST_OPEN_HALVINGS:
        trust *= enclosed(depth > 0)
    return None if trust.min() == 1 else np.asarray(trust)


def _pooled(values: Array, combine: np.ufunc) -> Array:
    """One value for each square of four."""
    for _ in range(2):
        kept, others = values[::2].copy(order="K"), values[1::2]
        combine(kept[: len(others)], others, out=kept[: len(others)])
        values = kept.T
    return values


def _sharpened(pixels: Floats) -> Floats:
    for view in (pixels, pixels.swapaxes(0, 1)):
        slopes = np.diff(view, axis=0)
        slopes *= np.float32(SHARPENING)
        view[1:] += slopes
        view[:-1] -= slopes
    return pixels
