"""How far the last MCUs reach past the picture.

Encoders fill that part with the last pixels, which makes it flat, or with whatever their memory
held, which makes a break.
"""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.frame import BLOCK, Grid
from blockmend.formats.jpeg.codec.pixels import BASIS

# Against the MCU before, lines of copies differ by less than this, and a break by more than that.
COPY_SHARE, BREAK_RATIO = 0.5, 4.0
# In nats: padding that does not show, and sizes that are even, or multiples of 8.
UNSEEN_COST, EVEN_BONUS, ROUND_BONUS = 2.0, 0.3, 0.6
# A picture this wide is most likely as a camera wrote it, and those prefer multiples of 8 far more.
# That holds for its width even more than for its height.
CAMERA_WIDTH, CAMERA_ROUND_BONUSES = 1500, (2.0, 4.0)
NOISE_LEVELS = 0.05
PARTS = 8
# In nats. To keep a few lines of padding does less harm than to cut off a few of the picture.
CUTTING_COST = 0.9


def scores(blocks: Array, grid: Grid, steps: Array, columns: int) -> tuple[Array, Array]:
    """In nats, for each number of unused lines below the picture, and beside it.

    `blocks` are MCUs that end with its last.
    """
    rows = len(blocks) // columns
    if min(rows, columns) < 2:
        return np.zeros(1), np.zeros(1)
    placed = blocks[len(blocks) - rows * columns :].reshape(rows, columns, *blocks.shape[1:])
    is_cameras = columns * grid.mcu_width >= CAMERA_WIDTH
    bonuses = CAMERA_ROUND_BONUSES if is_cameras else (ROUND_BONUS, ROUND_BONUS)
    lines = _luma(placed[-2:], grid, steps), _luma(placed[:, -2:], grid, steps).T
    return _scores(lines[0], bonuses[0]), _scores(lines[1], bonuses[1])


def _luma(placed: Array, grid: Grid, steps: Array) -> Array:
    slots = grid.slots(0)
    tiles = (placed[:, :, slots] * steps.astype(np.float32)) @ BASIS
    tiles = tiles.reshape(*placed.shape[:2], *slots.shape, BLOCK, BLOCK)
    return np.asarray(
        tiles.transpose(0, 2, 4, 1, 3, 5).reshape(len(placed) * len(slots) * BLOCK, -1)
    )


def _scores(lines: Array, round_bonus: float) -> Array:
    """From two MCUs' worth of lines."""
    size = len(lines) // 2
    # Padding runs along the whole edge, which an edge in the scene seldom does: (lines, parts).
    changes = np.abs(np.diff(lines, axis=0)).reshape(2 * size - 1, PARTS, -1).mean(2) + NOISE_LEVELS
    usual = changes[: size - 1].mean(0)
    found = np.zeros(size)
    for used in range(1, size):
        first, end = size - 1 + used, size - 1 + -(-used // BLOCK) * BLOCK
        copies, blank = changes[first:end].mean(1), changes[end + 1 :] / usual
        flat = np.log(changes[first - 1].mean() / copies.max()) if len(copies) else 0.0
        # Copies of a block's first line cannot be told from a blank block.
        if len(copies) and (used % BLOCK == 1 or copies.max() > COPY_SHARE * usual.mean()):
            flat = -np.inf
        # Blocks that lie wholly outside are blank, and need not meet the one inside.
        if len(blank):
            share = np.quantile(blank.max(0), 0.7)
            flat += np.log(COPY_SHARE / share) if share < COPY_SHARE else -np.inf
        jumps = changes[first] / usual
        is_break = len(copies) and np.quantile(jumps, 0.1) > BREAK_RATIO
        found[-used] = max(flat, np.log(np.median(jumps)) if is_break else -np.inf, -UNSEEN_COST)
    found[1:] -= CUTTING_COST
    found[::2] += EVEN_BONUS
    found[::BLOCK] += round_bonus
    return found
