"""Adds to a smooth fill, band by band, the detail of a mosaic that the fill lacks.

Where the fill carries an edge through the hole, it has the strength it should, and little is
added. So a line is neither broken nor drawn twice.
"""

from collections.abc import Iterator

import numpy as np

from blockmend.concealment.cells import CELL, per_pixel
from blockmend.concealment.natural.bands import (
    DIRECTIONS,
    FAINTEST,
    SCALES,
    cell_means,
    smoothed,
    split,
)
from blockmend.core.kernel import float_kernel
from blockmend.core.types import Bools, Floats

# A band sets in at the rim of a hole as this power of how much of its filter lies inside.
ONSET = 0.25
# How much is added at each scale. Coarse bands are shapes, and the fill is the better bet on those,
# except in a hole so wide that it has none to offer.
SHARES, WIDE_SHARES = (1.0, 1.0, 1.0, 0.8, 0.25), (1.0, 1.0, 1.0, 1.0, 0.8)
# How far the strength of a band moves from the mosaic's own to the expected one.
EVENNESS, WIDE_EVENNESS = 0.8, 0.4
# An edge that the fill carries comes on top of the texture, by this share of its power.
EDGE_SHARE = 0.8
MOST_GAIN = 1.8
# Neighbouring bands overlap, so the first gains miss. The finest scales are corrected, within this.
CORRECTED_SCALES, LEAST_CORRECTION, MOST_CORRECTION = 3, -0.4, 0.8
# The correction looks at each cell, and by this share at its neighbours.
CORRECTION_BLUR = 0.2


def graft(fill: Floats, mosaic: Floats, lost: Bools, expected: Floats, wide: Floats) -> Floats:
    """What to add to the (C, H, W) `fill`.

    For each cell, `expected` has the bands' strengths in stops, and `wide` goes from 0 to 1.
    """
    added, lost, aims = np.zeros_like(fill), np.ascontiguousarray(lost), []
    evenness = EVENNESS + wide * (WIDE_EVENNESS - EVENNESS)
    everywhere = slice(0, lost.shape[0]), slice(0, lost.shape[1])
    bands = zip(split(fill, SCALES), split(mosaic, SCALES), _onsets(lost), strict=True)
    for number, (ours, theirs, onset) in enumerate(bands):
        have, offered, shared = _moments(ours, theirs, lost, 1.0)
        aim = (offered + FAINTEST) ** (1 - evenness) * 4 ** (evenness * expected[..., number])
        aim += EDGE_SHARE * have - FAINTEST
        aims.append(aim)
        overlap = np.clip(shared / (have + FAINTEST), 0, 1)
        new = offered - 2 * overlap * shared + overlap**2 * have
        gain = np.clip(_gain(have, new, shared - overlap * have, aim), 0, MOST_GAIN)
        least, most = SHARES[number // DIRECTIONS], WIDE_SHARES[number // DIRECTIONS]
        gain *= (aim > have) * (least + wide * (most - least))
        theirs -= ours * per_pixel(overlap, *everywhere)
        theirs *= onset * per_pixel(gain, *everywhere)
        added += theirs
    added *= lost
    bands_now = split(fill + added, CORRECTED_SCALES), split(added.copy(), CORRECTED_SCALES)
    for whole, ours, aim in zip(*bands_now, aims, strict=False):
        have, new, shared = _moments(whole, ours, lost, CORRECTION_BLUR)
        gain = _gain(have, new, shared, aim)
        ours *= per_pixel(np.clip(gain, LEAST_CORRECTION, MOST_CORRECTION), *everywhere)
        added += ours
    return added


def _onsets(lost: Bools) -> Iterator[Floats]:
    """Each band's share at each pixel. It sets in over its wavelength, and so leaves no seam."""
    inside = lost[None].astype(np.float32)
    for scale in range(SCALES):
        inside = smoothed(inside, 1 << scale)
        yield from [np.clip(2 * inside[0] - 1, 0, 1) ** ONSET] * DIRECTIONS


def _gain(have: Floats, new: Floats, shared: Floats, aim: Floats) -> Floats:
    """The g that brings the power of a + g b nearest to `aim`, from the means of aa, bb and ab."""
    new = new + FAINTEST
    return np.asarray((np.sqrt(np.maximum(shared**2 + new * (aim - have), 0)) - shared) / new)


def _moments(ours: Floats, theirs: Floats, lost: Bools, blur: float) -> Floats:
    """For each cell, the means of aa, bb and ab over its lost pixels, in brightness."""
    sums = np.zeros((4, lost.shape[0] // CELL, lost.shape[1] // CELL), np.float32)
    _sum_products(ours, theirs, lost, sums)
    return cell_means(sums[1:] / np.float32(len(ours) ** 2), sums[0], blur)


@float_kernel
def _sum_products(ours: Floats, theirs: Floats, lost: Bools, sums: Floats) -> None:
    for y in range(lost.shape[0]):
        for x in range(lost.shape[1]):
            if lost[y, x]:
                a = b = np.float32(0)
                for c in range(len(ours)):
                    a, b = a + ours[c, y, x], b + theirs[c, y, x]
                row, column = y // CELL, x // CELL
                sums[0, row, column] += 1
                sums[1, row, column] += a * a
                sums[2, row, column] += b * b
                sums[3, row, column] += a * b
