"""The block grid: sums over it, the order of filling, and a block's surroundings."""

import heapq

import numpy as np

from blockmend.core.kernel import inline_kernel, kernel
from blockmend.core.types import Array, Bools, Floats

LUMA_WEIGHTS = (0.299, 0.587, 0.114)
ABOVE, BELOW, LEFT, RIGHT = range(4)
SIDES = ((-1, 0), (1, 0), (0, -1), (0, 1))


def luma_weights(channels: int) -> Floats:
    """BT.601 for three channels; any other number is averaged."""
    weights = LUMA_WEIGHTS if channels == len(LUMA_WEIGHTS) else [1 / channels] * channels
    return np.array(weights, np.float32)


def padded(array: Array, block: int) -> Array:
    """The array with its last row and column repeated up to whole blocks."""
    extra = [(0, -array.shape[0] % block), (0, -array.shape[1] % block)]
    if extra == [(0, 0), (0, 0)]:
        return array
    return np.pad(array, extra + [(0, 0)] * (array.ndim - 2), "edge")


def block_sums(array: Array, block: int) -> Array:
    """The sum over each block, whole or not."""
    rows = np.add.reduceat(array, range(0, array.shape[0], block), 0, np.float64)
    return np.add.reduceat(rows, range(0, array.shape[1], block), 1)


def covering_blocks(lost: Bools, block: int) -> Bools:
    """True for each block of an (H, W) mask that holds a lost pixel."""
    whole = padded(lost, block)
    rows = np.asarray(whole.reshape(-1, block, whole.shape[1]).any(1))
    return np.asarray(rows.reshape(len(rows), -1, block).any(2))


def per_pixel(entries: Array, block: int, shape: tuple[int, ...]) -> Array:
    """One entry a block, repeated over a picture of that shape."""
    return entries.repeat(block, 1).repeat(block, 0)[: shape[0], : shape[1]]


@inline_kernel
def holds(flags: Bools, row: int, column: int) -> bool:
    """A flag of a map; false off its edge."""
    inside = row >= 0 and row < flags.shape[0] and column >= 0 and column < flags.shape[1]
    return inside and bool(flags[row, column])


@kernel
def fill_order(lost: Bools) -> Array:
    """(row, column) of each lost block; next is the one with the most known neighbours.

    Ties go in raster order. Each block shares a side with a known one when its turn comes,
    except the first when all are lost.
    """
    rows, columns = lost.shape
    known = ~lost
    waiting = [(0, 0)]
    for place in np.flatnonzero(lost):
        support = _support(known, place // columns, place % columns)
        if support:
            heapq.heappush(waiting, (-support, int(place)))
    order = np.empty((lost.sum(), 2), np.int64)
    done = 0
    while done < len(order):
        row, column = divmod(heapq.heappop(waiting)[1], columns)
        if known[row, column]:
            continue
        known[row, column] = True
        order[done, 0], order[done, 1] = row, column
        done += 1
        for r in range(max(row - 1, 0), min(row + 2, rows)):
            for c in range(max(column - 1, 0), min(column + 2, columns)):
                support = 0 if known[r, c] else _support(known, r, c)
                if support:
                    heapq.heappush(waiting, (-support, r * columns + c))
    return order


@kernel
def _support(known: Bools, row: int, column: int) -> int:
    beside = corners = 0
    for down in range(-1, 2):
        for across in range(-1, 2):
            if holds(known, row + down, column + across):
                beside += down * across == 0
                corners += down * across != 0
    return beside + corners if beside else 0


@inline_kernel
def seen_from(side: int, block: int, depth: int, along: int) -> tuple[int, int]:
    """(y, x) within a block of the pixel `depth` lines in from a side; negative is outside."""
    if side in (BELOW, RIGHT):
        depth = block - 1 - depth
    return (depth, along) if side in (ABOVE, BELOW) else (along, depth)
