"""Wide losses as they look in a picture shrunk 2 to 16 times."""

import numpy as np

THINNEST, THICKEST = 8, 48
LEAST_GAP = 14


def wide_loss(rng: np.random.Generator, side: int) -> np.ndarray:
    """A (side, side) mask, true where lost."""
    lost = np.zeros((side, side), bool)
    _KINDS[rng.choice(len(_KINDS), p=_SHARES)](rng, lost)
    return lost


def _thickness(rng: np.random.Generator) -> int:
    return int(np.exp(rng.uniform(np.log(THINNEST), np.log(THICKEST))))


def _bands(rng: np.random.Generator, lost: np.ndarray) -> None:
    """Lost clusters. They start and end in the middle of a row of blocks."""
    side, height = len(lost), _thickness(rng)
    count = 2 if 2 * height + 4 * LEAST_GAP <= side else 1
    gap = (side - count * height) // (count + 1)
    for band in range(count):
        top = gap + band * (gap + height) + rng.integers(-4, 4)
        lost[top : top + height] = True
        if rng.random() < 0.15:
            lost[top : top + rng.integers(1, height + 1), : rng.integers(side)] = False


def _tiles(rng: np.random.Generator, lost: np.ndarray) -> None:
    size = rng.integers(2 * THINNEST, THICKEST + 12)
    top, left = (len(lost) - size) // 2 + rng.integers(-4, 4, 2)
    lost[top : top + size, left : left + size] = True
    if size < THICKEST // 2:
        shift = size // 2 + LEAST_GAP // 2 + 1
        lost[:] = np.roll(lost, shift, 0) | np.roll(lost, -shift, 0)
        lost[:] = np.roll(lost, shift, 1) | np.roll(lost, -shift, 1)


def _blob(rng: np.random.Generator, lost: np.ndarray) -> None:
    """Ellipses anywhere, as someone might draw them."""
    y, x = np.indices(lost.shape)
    for _ in range(rng.integers(1, 4)):
        (top, left), angle = rng.integers(len(lost), size=2), rng.uniform(0, np.pi)
        along = (y - top) * np.cos(angle) + (x - left) * np.sin(angle)
        across = (x - left) * np.cos(angle) - (y - top) * np.sin(angle)
        lost |= np.hypot(along / THICKEST, 2 * across / _thickness(rng)) < 1


def _open_end(rng: np.random.Generator, lost: np.ndarray) -> None:
    """A lost tail, or a tile at the picture's edge."""
    start = 0 if rng.random() < 0.6 else rng.integers(len(lost) - THINNEST)
    lost[-rng.integers(THINNEST, THICKEST + 16) :, start:] = True


_KINDS, _SHARES = zip((_bands, 0.6), (_tiles, 0.24), (_blob, 0.07), (_open_end, 0.09), strict=True)
