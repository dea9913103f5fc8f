"""The method `temporal`: boundary matching, as in the H.264 reference decoder (JM).

Wang, Hannuksela, Varsa, Hourunranta and Gabbouj 2002, "The error concealment feature in the H.26L
test model". The decoder has coded motion vectors; here they come from block matching.
"""

import numpy as np

from blockmend.concealment.cells import CELL, cell_sums, grown
from blockmend.core.kernel import float_kernel, kernel
from blockmend.core.types import Array, Bools, Floats

SEARCH = 16
MARGIN = SEARCH + 1
# Below this mean length of a vector, in pixels, a frame counts as still.
LEAST_MOTION = 2.0
LOST, CONCEALED, RECEIVED = 0, 1, 2
LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114], np.float32)


def fill(pixels: Array, lost: Bools, previous: Array, block: int) -> Array:
    """(H, W, C) pixels with each lost block taken from the previous frame."""
    height, width = lost.shape
    padding = [(MARGIN, MARGIN + -side % block) for side in lost.shape]
    luma, reference = (np.pad(_luma(frame), padding, "edge") for frame in (pixels, previous))
    side = block // CELL
    cells = cell_sums(np.pad(lost, [(0, -length % block) for length in lost.shape])) > 0
    holes = cells.reshape(len(cells) // side, side, -1, side).any((1, 3))
    cells = holes.repeat(side, 0).repeat(side, 1)
    touching = grown(cells) & ~cells
    vectors = np.zeros((*cells.shape, 2), np.int64)
    _match(luma, reference, touching, vectors)
    if touching.any() and np.abs(vectors[touching]).sum(1).mean() >= LEAST_MOTION:
        states = np.pad(np.where(holes, LOST, RECEIVED), 1, constant_values=LOST)
        _choose(luma, reference, states, vectors, block)
    rows, columns = np.nonzero(lost)
    down, across = vectors[rows // CELL, columns // CELL].T
    filled = pixels.copy()
    filled[lost] = previous[
        (rows + down).clip(0, height - 1), (columns + across).clip(0, width - 1)
    ]
    return filled


def _luma(pixels: Array) -> Floats:
    samples = pixels.astype(np.float32)
    return np.asarray(samples @ LUMA_WEIGHTS if samples.shape[2] == 3 else samples.mean(2))


@float_kernel
def _match(luma: Floats, reference: Floats, wanted: Bools, vectors: Array) -> None:
    """A full search for each wanted 8x8 cell. Of equal matches the shortest wins."""
    costs = np.empty(2 * SEARCH + 1, np.float32)
    for row in range(len(wanted)):
        for column in range(wanted.shape[1]):
            y, x = MARGIN + row * CELL, MARGIN + column * CELL
            least = np.inf
            for dy in range(-SEARCH, SEARCH + 1 if wanted[row, column] else -SEARCH):
                costs.fill(0)
                for i in range(CELL):
                    for j in range(CELL):
                        value, line = luma[y + i, x + j], reference[y + dy + i, x + j - SEARCH :]
                        for n in range(2 * SEARCH + 1):
                            costs[n] += abs(value - line[n])
                for dx in range(-SEARCH, SEARCH + 1):
                    cost = costs[dx + SEARCH] + 1e-3 * (abs(dy) + abs(dx))
                    if cost < least:
                        least = cost
                        vectors[row, column, 0], vectors[row, column, 1] = dy, dx


@kernel
def _choose(luma: Floats, reference: Floats, states: Array, vectors: Array, block: int) -> None:
    """Give each lost block a vector, column by column from both borders inward."""
    rows, columns, side = len(states) - 2, states.shape[1] - 2, block // CELL
    sides = ((-1, 0), (0, -1), (1, 0), (0, 1))
    for turn in range(columns):
        column = columns - 1 - turn // 2 if turn % 2 else turn // 2
        for row in range(rows):
            if states[row + 1, column + 1] != LOST:
                continue
            usable = CONCEALED
            for down, across in sides:
                usable = max(usable, states[row + 1 + down, column + 1 + across])
            y, x = MARGIN + row * block, MARGIN + column * block
            least, best_y, best_x = np.inf, 0, 0
            for candidate in range(-1, 4 * side):
                dy = dx = 0
                if candidate >= 0:
                    down, across = sides[candidate // side]
                    if states[row + 1 + down, column + 1 + across] != usable:
                        continue
                    r = row * side + _beside(down, candidate % side, side)
                    c = column * side + _beside(across, candidate % side, side)
                    dy, dx = vectors[r, c, 0], vectors[r, c, 1]
                cost = 0.0
                for down, across in sides:
                    if states[row + 1 + down, column + 1 + across] == usable:
                        for n in range(block):
                            i, j = y + _beside(down, n, block), x + _beside(across, n, block)
                            cost += abs(luma[i, j] - reference[i - down + dy, j - across + dx])
                if cost < least:
                    least, best_y, best_x = cost, dy, dx
            for i in range(block):
                for j in range(block):
                    luma[y + i, x + j] = reference[y + i + best_y, x + j + best_x]
                    r, c = row * side + i // CELL, column * side + j // CELL
                    vectors[r, c, 0], vectors[r, c, 1] = best_y, best_x
            states[row + 1, column + 1] = CONCEALED


@kernel
def _beside(direction: int, along: int, side: int) -> int:
    """One coordinate of a place just outside a square, from the square's corner."""
    return along if direction == 0 else (side if direction > 0 else -1)
