"""Spatial concealment as in the H.264 reference decoder (JM).

Y.-K. Wang, M. M. Hannuksela, V. Varsa, A. Hourunranta and M. Gabbouj, "The error concealment
feature in the H.26L test model", 2002.
"""

import numpy as np

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.published.grid import SIDES, fill_order, holds
from blockmend.concealment.published.holes import Holes, run_on_blocks
from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools, Floats

ENOUGH_RECEIVED_SIDES = 2


def fill(damaged: Damaged, *, truncate: bool = False, guide: str = "regression") -> Floats:
    """Average the four pixels just outside the block, in a pixel's row and column, by nearness.

    `truncate` rounds down as the decoder's integer division does, which suits 8 bits only.
    """

    def method(holes: Holes) -> None:
        received = ~holes.lost_blocks
        known = received.copy()
        state = holes.pixels, holes.lost, holes.block, received, known, bool(truncate)
        _interpolate(_decoder_order(holes.lost_blocks), *state)
        # The decoder paints a block with no known side grey; here it waits until it has one.
        _interpolate(fill_order(~known), *state)

    return run_on_blocks(damaged, method, guide)


def _decoder_order(lost: Bools) -> Array:
    """Column by column; a run of losses from both ends inward, or from its one good end."""
    rows = len(lost)
    row = np.arange(rows)[:, None]
    above = np.maximum.accumulate(np.where(lost, -1, row))
    below = np.minimum.accumulate(np.where(lost, rows, row)[::-1])[::-1]
    from_top, from_bottom = 2 * (row - above), 2 * (below - row) + 1
    turn = np.where(above < 0, from_bottom, np.minimum(from_top, from_bottom))
    turn = np.where(below == rows, from_top, turn)
    blocks = np.argwhere(lost)
    return np.ascontiguousarray(blocks[np.lexsort((turn[lost], above[lost], blocks[:, 1]))])


@kernel
def _interpolate(
    order: Array,
    pixels: Floats,
    lost: Bools,
    n: int,
    received: Bools,
    known: Bools,
    truncate: bool,
) -> None:
    used = np.zeros(4, np.bool_)
    for k in range(len(order)):
        row, column = order[k, 0], order[k, 1]
        for usable in (received, known):
            for side, (down, across) in enumerate(SIDES):
                used[side] = holds(usable, row + down, column + across)
            if used.sum() >= ENOUGH_RECEIVED_SIDES:
                break
        if not used.any():
            continue
        known[row, column] = True
        top, left = row * n, column * n
        # An unused side has no weight, so any index within the picture will do for it.
        y0, y1 = top - used[0], top + n - 1 + used[1]
        x0, x1 = left - used[2], left + n - 1 + used[3]
        for y in range(top, top + n):
            for x in range(left, left + n):
                if not lost[y, x]:
                    continue
                w0, w1 = used[0] * (top + n - y), used[1] * (y - top + 1)
                w2, w3 = used[2] * (left + n - x), used[3] * (x - left + 1)
                for c in range(pixels.shape[2]):
                    total = w0 * pixels[y0, x, c] + w1 * pixels[y1, x, c]
                    total += w2 * pixels[y, x0, c] + w3 * pixels[y, x1, c]
                    value = total / (w0 + w1 + w2 + w3)
                    pixels[y, x, c] = np.floor(value) if truncate else value
