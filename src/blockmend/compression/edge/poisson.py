"""Poisson's equation in whole numbers, so that every machine gets the same pixels.

P. Pérez, M. Gangnet and A. Blake, "Poisson image editing", 2003.
"""

import numpy as np

from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools

ONE = 256
"""A grey level, in the fixed point of the solver."""
# Each sweep moves a value by this many sixteenths of the way to its neighbours' mean.
OVER_RELAXATION = 26
MEMBRANE_SWEEPS = 30
SIDES = ((-1, 0), (0, -1), (0, 1), (1, 0))
AROUND = ((-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1))


def fill_smoothly(pixels: Array, known: Bools) -> None:
    """A membrane over the known pixels of (H, W, C), relaxed from that of the halved picture."""
    if known.all():
        return
    counts = _halved(known[..., None])
    coarse = (_halved(pixels * known[..., None]) + counts // 2) // np.maximum(counts, 1)
    coarse = coarse.astype(np.uint8)
    fill_smoothly(coarse, counts[..., 0] > 0)
    rows, columns = np.nonzero(~known)
    pixels[rows, columns] = coarse[rows // 2, columns // 2]
    spread(pixels, ~known, np.ones_like(known))


def _halved(values: Array) -> Array:
    """Sums over squares of two a side."""
    even = np.pad(values, ((0, len(values) % 2), (0, values.shape[1] % 2), (0, 0)))
    rows = even[::2].astype(np.uint16) + even[1::2]
    return np.asarray(rows[:, ::2] + rows[:, 1::2])


def spread(
    pixels: Array,
    free: Bools,
    linked: Bools,
    steps: tuple[tuple[int, int], ...] = SIDES,
    sweeps: int = MEMBRANE_SWEEPS,
) -> None:
    """Make each `free` pixel of (H, W, C) the mean of the `linked` ones that are a step away."""
    height, width, channels = pixels.shape
    rows, columns = np.nonzero(free)
    places, framed = rows * width + columns, np.pad(linked, 1)
    neighbours = np.empty((len(places), len(steps)), np.int64)
    for n, (down, on) in enumerate(steps):
        there = framed[rows + 1 + down, columns + 1 + on]
        neighbours[:, n] = np.where(there, places + down * width + on, -1)
    for plane in pixels.reshape(height * width, channels).T:
        values = plane.astype(np.int32) * ONE
        relax(values, places, neighbours, np.zeros_like(places), OVER_RELAXATION, sweeps)
        plane[places] = ((values[places] + ONE // 2) // ONE).clip(0, 255)


@kernel
def relax(
    values: Array, places: Array, neighbours: Array, pulls: Array, sixteenths: int, sweeps: int
) -> None:
    """Bring each place's differences from its neighbours (-1 for none) to sum to its pull."""
    for _ in range(sweeps):
        for k in range(len(places)):
            own, total, count = values[places[k]], pulls[k], 0
            for n in range(neighbours.shape[1]):
                if neighbours[k, n] >= 0:
                    total += values[neighbours[k, n]] - own
                    count += 1
            if count == 4:
                values[places[k]] += (sixteenths * total + 32) >> 6
            elif count:
                values[places[k]] += (sixteenths * total + 8 * count) // (16 * count)
