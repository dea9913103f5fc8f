"""Random losses of every kind that the product meets.

They are denser than real ones: only lost pixels teach anything, and the rest cost as much.
"""

import numpy as np
from PIL import Image, ImageDraw


def random_loss(rng: np.random.Generator, side: int) -> np.ndarray:
    """A (side, side) mask, true where lost. `side` is a multiple of 16."""
    while True:
        lost = _KINDS[rng.choice(len(_KINDS), p=_SHARES)](rng, side)
        if lost.any() and not lost.all():
            return lost


def _enlarged(rng: np.random.Generator, cells: np.ndarray, cell: tuple[int, int], side: int):
    """Cells as pixels, on the 8x8 grid at a random offset."""
    top, left = (8 * rng.integers(max(size // 8, 1)) for size in cell)
    return cells.repeat(cell[0], 0).repeat(cell[1], 1)[top : top + side, left : left + side]


def _spare_rim(rng: np.random.Generator, lost: np.ndarray) -> np.ndarray:
    """Mostly keep the rim: a patch has far more border for its area than a picture."""
    if rng.random() < 0.8:
        lost[:8] = lost[-8:] = lost[:, :8] = lost[:, -8:] = False
    return lost


def _small_blocks(rng: np.random.Generator, side: int) -> np.ndarray:
    cells = rng.random((side // 8, side // 8)) < rng.uniform(0.12, 0.32)
    return _spare_rim(rng, _enlarged(rng, cells, (8, 8), side))


def _large_blocks(rng: np.random.Generator, side: int) -> np.ndarray:
    cell = (16, 16) if rng.random() < 0.8 else (8, 16)
    cells = rng.random((side // cell[0] + 1, side // cell[1] + 1)) < rng.uniform(0.15, 0.35)
    return _spare_rim(rng, _enlarged(rng, cells, cell, side))


def _lattice(rng: np.random.Generator, side: int) -> np.ndarray:
    """Isolated blocks, or a checkerboard."""
    size = 16 if rng.random() < 0.85 else 8
    y, x = np.indices((side // size + 2,) * 2)
    cells = (y + x) % 2 == 1 if rng.random() < 0.12 else (y % 2 == 1) & (x % 2 == 1)
    top, left = (8, 8) if side % 32 == 0 else (0, 0)
    return cells.repeat(size, 0).repeat(size, 1)[top : top + side, left : left + side]


def _rows(rng: np.random.Generator, side: int) -> np.ndarray:
    """Whole rows of blocks, and runs along them."""
    lost = np.zeros((side, side), bool)
    top = 8 * rng.choice(4, p=[0.06, 0.3, 0.5, 0.14])
    while top < side - 16:
        height = rng.choice([8, 16, 24, 32], p=[0.17, 0.68, 0.03, 0.12])
        end = 8 * rng.integers(2, side // 8 - 1)
        run = (slice(None), slice(end), slice(end, None))[rng.choice(3, p=[0.7, 0.15, 0.15])]
        lost[top : top + height, run] = True
        top += height + 8 * rng.integers(2, 5)
    return lost


def _large_hole(rng: np.random.Generator, side: int) -> np.ndarray:
    """A tile, several rows together, or a missing tail."""
    lost = np.zeros((side, side), bool)
    size = min(8 * rng.integers(4, 9), side - 16)
    top, left = 8 * rng.integers((side - size) // 8 + 1, size=2)
    lost[top : top + size, slice(left, left + size) if rng.random() < 0.5 else slice(None)] = True
    return np.roll(lost, rng.integers(8, size=2), (0, 1)) if rng.random() < 0.3 else lost


def _off_grid(rng: np.random.Generator, side: int) -> np.ndarray:
    """Blocks and rows of a picture that was cropped after the loss."""
    kind = (_small_blocks, _large_blocks, _rows)[rng.integers(3)]
    top, left = rng.integers(16, size=2)
    return kind(rng, side + 16)[top : top + side, left : left + side]


def _scratches(rng: np.random.Generator, side: int) -> np.ndarray:
    canvas = Image.new("1", (side, side))
    draw = ImageDraw.Draw(canvas)
    for _ in range(rng.integers(3, 8)):
        points = rng.uniform(0, side, 2) + np.cumsum(rng.normal(0, side / 4, (4, 2)), 0)
        width = int(np.exp(rng.uniform(0, np.log(14))))
        draw.line(points.ravel().tolist(), 1, width, joint="curve")
    return np.array(canvas)


def _scattered(rng: np.random.Generator, side: int) -> np.ndarray:
    """Single pixels, specks, or scan lines."""
    height, width = ((1, 1), (1, 1), (1, 1), (2, 2), (4, 4), (1, side), (2, side))[rng.integers(7)]
    rate = rng.uniform(0.05, 0.9 if width == 1 else 0.5)
    cells = rng.random((side // height, side // width)) < rate
    return cells.repeat(height, 0).repeat(width, 1)


_KINDS, _SHARES = zip(
    (_small_blocks, 0.30),
    (_large_blocks, 0.10),
    (_lattice, 0.20),
    (_rows, 0.20),
    (_large_hole, 0.04),
    (_off_grid, 0.05),
    (_scratches, 0.05),
    (_scattered, 0.06),
    strict=True,
)
