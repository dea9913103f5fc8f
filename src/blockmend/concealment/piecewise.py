"""Runs a method for small holes on any picture: window by window, and coarse to fine."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blockmend.concealment.cells import CELL, cell_sums, distance, grown, per_pixel
from blockmend.concealment.damaged import Damaged
from blockmend.concealment.guidance import Fill, fill_guided
from blockmend.concealment.membrane import enlarge_into, halve, shift_to_means, stretch
from blockmend.concealment.scale import WHITE
from blockmend.concealment.windows import Box, cover
from blockmend.core.kernel import float_kernel
from blockmend.core.types import Bools, Floats

WindowMethod = Callable[[Damaged], Floats]
"""Fills a small picture whose channels all lost the same pixels."""
Shares = Callable[[Bools, slice, slice], Floats]
"""From a window's mask, rows and columns, how far its fill replaces what is there."""

# How far the method is believed, by a cell's distance from evidence; the rest is a coarser fill.
TRUST_BY_DEPTH = np.array([1, 1, 0.65, 0.3, 0.1, 0], np.float32)
# A hole no deeper than this needs no coarser fill.
SHALLOW = 2
# Below this many halvings a hole is left to the membrane, which draws no shapes.
COARSE_LEVELS = 2
# At a coarse level, the method keeps this many cells away from what is still too deep.
CLEARANCE, CLEARANCE_RAMP = 4, 3
# Past this many lost cells with a known mean, the deep ones are only interpolated.
MOST_TOLD_CELLS = 32768


def fill_piecewise(
    damaged: Damaged,
    method: WindowMethod,
    margin: int,
    plain: Fill | None = None,
    wide: Fill | None = None,
) -> Floats:
    """Fill `damaged` in place, showing `method` the holes with `margin` cells around them.

    A `plain` fill helps where channels lost different pixels. Where no means are known, `wide`
    takes over, if given.
    """

    def fill_alike(one: Damaged) -> Floats:
        return (
            wide(one) if wide and one.means is None else _fill(one, method, margin, COARSE_LEVELS)
        )

    alike = damaged.lost.shape[2] == 1
    filled = fill_alike(damaged) if alike else fill_guided(damaged, fill_alike, plain)
    if damaged.means is not None:
        shift_to_means(filled, damaged.lost, damaged.means, damaged.block, 0.0, WHITE)
    return filled


def _fill(
    damaged: Damaged, method: WindowMethod, margin: int, levels: int, needed: Bools | None = None
) -> Floats:
    """`needed` marks the cells that a finer level will use."""
    pixels, lost = damaged.pixels, damaged.lost
    wanted = (cell_sums(lost[..., 0]) > 0) & (True if needed is None else needed)
    depth = distance(_evidence(damaged, wanted), len(TRUST_BY_DEPTH) - 1)
    trust = None
    if depth.max() > SHALLOW:
        trust = TRUST_BY_DEPTH[depth]
        if needed is not None:
            # Edges that find no far side would be enlarged into streaks.
            clearance = distance(depth > SHALLOW, CLEARANCE + CLEARANCE_RAMP)
            trust *= np.maximum(clearance.astype(np.float32) - CLEARANCE, 0) / CLEARANCE_RAMP
        if levels == 0 or damaged.means is not None or lost.all():
            stretch(pixels, lost, damaged.means, damaged.block)
        else:
            coarse = Damaged(*halve(pixels, lost), damaged.block)
            used = grown(trust < 1, 2)[::2, ::2]
            enlarge_into(pixels, lost, _fill(coarse, method, margin, levels - 1, used))
        wanted &= trust > 0
    shares: Shares | None = None if trust is None else lambda _, *place: per_pixel(trust, *place)
    for box in cover(wanted, margin):
        fill_window(damaged, method, box, box.padded(margin, wanted.shape), shares)
    return pixels


def _evidence(damaged: Damaged, wanted: Bools) -> Bools:
    """The cells that hold a received pixel or have a known mean."""
    evidence: Bools = cell_sums(~damaged.lost[..., 0]) > 0
    if damaged.means is not None:
        side = damaged.block // CELL
        told = ~np.isnan(damaged.means).any(axis=2)
        told = told.repeat(side, 0).repeat(side, 1)[: len(wanted), : wanted.shape[1]]
        if np.count_nonzero(told & wanted) <= MOST_TOLD_CELLS:
            evidence |= told
    return evidence


def fill_window(
    damaged: Damaged, method: WindowMethod, box: Box, window: Box, shares: Shares | None
) -> None:
    """Fill the holes of `box` in place, from what `window` shows."""
    means, side = damaged.means, damaged.block // CELL
    if means is not None:
        blocks = Box(window.top // side, -(-window.bottom // side), window.left // side,
                     -(-window.right // side))  # fmt: skip
        means, window = means[blocks.slices()].copy(), Box(*(edge * side for edge in blocks))
    place = window.slices(CELL)
    lost = damaged.lost[place].copy()
    if lost.all() and (means is None or np.isnan(means).all()):
        return
    filled = method(replace(damaged, pixels=damaged.pixels[place].copy(), lost=lost, means=means))
    top, left = place[0].start, place[1].start
    rows, columns = slice(top, top + len(lost)), slice(left, left + lost.shape[1])
    weights = np.outer(_feather(rows, box.top, box.bottom), _feather(columns, box.left, box.right))
    if shares is not None:
        weights *= shares(lost[..., 0], rows, columns)
    _blend(damaged.pixels, top, left, filled, lost, weights)


def _feather(span: slice, first: int, end: int) -> Floats:
    """1 on a box's own cells, falling to 0 a cell outside: a hole cut in two shows no seam."""
    places = np.arange(span.start, span.stop, dtype=np.float32)
    outside = np.maximum(first * CELL - places, places - (end * CELL - 1))
    return np.asarray(np.clip(1 - outside / CELL, 0, 1))


@float_kernel
def _blend(
    pixels: Floats, top: int, left: int, filled: Floats, lost: Bools, weights: Floats
) -> None:
    for y in range(filled.shape[0]):
        for x in range(filled.shape[1]):
            if lost[y, x, 0]:
                for c in range(filled.shape[2]):
                    kept = (np.float32(1) - weights[y, x]) * pixels[top + y, left + x, c]
                    pixels[top + y, left + x, c] = kept + weights[y, x] * filled[y, x, c]
