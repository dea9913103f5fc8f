"""Texture synthesis, a pixel at a time, from the eight blocks around the hole.

S. D. Rane, G. Sapiro and M. Bertalmio, "Structure and texture filling-in of missing image blocks in
wireless transmission and compression applications", 2003, after A. A. Efros and T. K. Leung, 1999.
"""

import numpy as np

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.published.grid import (
    ABOVE,
    BELOW,
    LEFT,
    RIGHT,
    fill_order,
    holds,
    seen_from,
)
from blockmend.concealment.published.harmonic import fill_harmonic
from blockmend.concealment.published.holes import Holes, run
from blockmend.concealment.published.matching import SQUARED, least_cost
from blockmend.core.checks import whole
from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools, Floats

TEMPLATE = 3
DONOR_ROW = 1
"""The row of the template that the pixel to its right lies on."""


def fill(
    damaged: Damaged, *, random: bool = False, seed: int = 0, guide: str = "regression"
) -> Floats:
    """Match the 3x3 square left of each lost pixel, and copy the pixel right of the best match.

    `random` copies any pixel that borders the match instead, for textures with no order.
    """

    def method(holes: Holes) -> None:
        fill_harmonic(holes.pixels, holes.lost)
        synthesise(holes, holes.lost_blocks, random, seed)

    return run(damaged, method, guide)


def synthesise(holes: Holes, chosen: Bools, random: bool, seed: int) -> None:
    """Fill the chosen blocks. A pixel with nothing to match keeps what it holds."""
    order = fill_order(holes.lost_blocks)
    order = order[chosen[order[:, 0], order[:, 1]]]
    seed = whole("seed", seed, 0, 2**32 - 1)
    _synthesise(holes.pixels, ~holes.lost, holes.block, order, bool(random), seed)


@kernel
def _synthesise(
    pixels: Floats, received: Bools, n: int, order: Array, random: bool, seed: int
) -> None:
    np.random.seed(seed)
    known, channels, span = received.copy(), pixels.shape[2], 3 * n
    area = np.zeros((channels, span * span), np.float32)
    area_known, area_received = np.zeros(span * span, np.bool_), np.zeros(span * span, np.bool_)
    for k in range(len(order)):
        top, left = order[k, 0] * n, order[k, 1] * n
        # The area is turned so that the scan starts from the side that is best known.
        side = _starting_side(known, top, left, n)
        for at in range(span * span):
            y, x = seen_from(side, n, at % span - n, at // span - n)
            area_known[at] = holds(known, top + y, left + x)
            area_received[at] = holds(received, top + y, left + x)
            for c in range(channels):
                area[c, at] = pixels[top + y, left + x, c] if area_known[at] else 0
        donors = area_received
        penalty = _penalty(donors, span)
        if penalty.min() > 0:
            donors = area_known.copy()
            penalty = _penalty(donors, span)
        for place in range(n * n):
            along, depth = divmod(place, n)
            y, x = seen_from(side, n, depth, along)
            at = (n + along) * span + n + depth
            if not area_known[at]:
                winner = _best_square(area, area_known, penalty, at, span)
                donor = _donor(winner, donors, span, random) if winner >= 0 else -1
                for c in range(channels):
                    value = area[c, donor] if donor >= 0 else pixels[top + y, left + x, c]
                    area[c, at] = pixels[top + y, left + x, c] = value
                area_known[at] = known[top + y, left + x] = True


@kernel
def _starting_side(known: Bools, top: int, left: int, n: int) -> int:
    best, most = LEFT, 0
    for side in (LEFT, RIGHT, ABOVE, BELOW):
        count = 0
        for along in range(n):
            y, x = seen_from(side, n, -1, along)
            count += holds(known, top + y, left + x)
        if count > most:
            best, most = side, count
    return best


@kernel
def _penalty(usable: Bools, span: int) -> Floats:
    """Zero at the corner of each square that is usable, with its donor; else infinite."""
    penalty = np.full((span - TEMPLATE + 1) * span - TEMPLATE, np.inf, np.float32)
    for corner in range(len(penalty)):
        fits = corner % span < span - TEMPLATE and usable[corner + DONOR_ROW * span + TEMPLATE]
        for k in range(TEMPLATE * TEMPLATE):
            fits = fits and usable[corner + k // TEMPLATE * span + k % TEMPLATE]
        if fits:
            penalty[corner] = 0
    return penalty


@kernel
def _best_square(area: Floats, known: Bools, penalty: Floats, at: int, span: int) -> int:
    """The corner of the square that best matches the one left of `at`, or -1."""
    offsets = np.empty(len(area) * TEMPLATE * TEMPLATE, np.int64)
    values, terms = np.empty(len(offsets), np.float32), 0
    corner = at - DONOR_ROW * span - TEMPLATE
    for k in range(TEMPLATE * TEMPLATE):
        offset = k // TEMPLATE * span + k % TEMPLATE
        if known[corner + offset]:
            for c in range(len(area)):
                offsets[terms], values[terms] = c * span * span + offset, area[c, corner + offset]
                terms += 1
    best = least_cost(area.ravel(), offsets[:terms], values, penalty.copy(), SQUARED)
    return best if terms and penalty[best] == 0 else -1


@kernel
def _donor(corner: int, usable: Bools, span: int, random: bool) -> int:
    while random:
        down, across = np.random.randint(-1, TEMPLATE + 1), np.random.randint(-1, TEMPLATE + 1)
        y, x = corner // span + down, corner % span + across
        borders = min(down, across) < 0 or max(down, across) == TEMPLATE
        if borders and min(y, x) >= 0 and max(y, x) < span and usable[y * span + x]:
            return y * span + x
    return corner + DONOR_ROW * span + TEMPLATE
