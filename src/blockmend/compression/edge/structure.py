"""The decoder's first stage: along each edge, and then the band beside it, a pixel at a time."""

import math

import numpy as np
from scipy import ndimage

from blockmend.compression.edge.poisson import AROUND, spread
from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools

BAND = 5
WINDOW = 2
"""Windows reach this far from their centre."""
TEXTURAL_REACH, STRUCTURAL_REACH = 4, 10
EDGE_SWEEPS = 200
# Distances are in quarters of a pixel. QUARTERS[n] is that whose square is n pixels.
QUARTER = 4
QUARTERS = np.array([math.isqrt(QUARTER**2 * n) for n in range(2 * STRUCTURAL_REACH**2 + 1)])
BEYOND_BAND = QUARTER * (BAND + 1)
# The paper's d0 and pd0: a structural donor is charged its distances in units of this.
DISTANCE_UNIT = QUARTER * 5
NO_MATCH = 1 << 40
ROW, COLUMN, DISTANCE = range(3)


def fill_edges(pixels: Array, known: Bools, edges: Bools) -> None:
    """Interpolate along each edge between its known pixels. An edge with none stays unknown."""
    labels, count = ndimage.label(edges, np.ones((3, 3)))
    anchors = labels[edges & known]
    sizes = np.bincount(anchors, minlength=count + 1)
    free = edges & ~known & (sizes > 0)[labels]
    for channel in range(pixels.shape[2]):
        totals = np.bincount(anchors, pixels[edges & known, channel], count + 1).astype(np.int64)
        pixels[free, channel] = (totals // np.maximum(sizes, 1))[labels[free]]
    spread(pixels, free, edges, AROUND, EDGE_SWEEPS)
    known |= free


def fill_bands(pixels: Array, known: Bools, edges: Bools) -> None:
    """Copy a donor into each pixel near an edge, the nearest first."""
    offsets = np.zeros((*edges.shape, 3), np.int8)
    offsets[..., DISTANCE] = BEYOND_BAND
    _stamp(np.ascontiguousarray(np.argwhere(edges)), QUARTERS, offsets)
    wanted = ~known & (offsets[..., DISTANCE] < BEYOND_BAND)
    order = np.argsort(offsets[wanted, DISTANCE], kind="stable")
    _copy_donors(pixels, known, offsets, np.argwhere(wanted)[order], QUARTERS)


@kernel
def _stamp(points: Array, quarters: Array, offsets: Array) -> None:
    """Give each pixel of the bands its offset and distance from the nearest edge pixel."""
    height, width = offsets.shape[:2]
    for k in range(len(points)):
        row, column = points[k, 0], points[k, 1]
        for y in range(max(row - BAND, 0), min(row + BAND + 1, height)):
            for x in range(max(column - BAND, 0), min(column + BAND + 1, width)):
                distance = quarters[(y - row) ** 2 + (x - column) ** 2]
                if distance <= QUARTER * BAND and distance < offsets[y, x, DISTANCE]:
                    offsets[y, x, ROW], offsets[y, x, COLUMN] = y - row, x - column
                    offsets[y, x, DISTANCE] = distance


@kernel
def _copy_donors(
    pixels: Array, known: Bools, offsets: Array, targets: Array, quarters: Array
) -> None:
    height, width, channels = pixels.shape
    for k in range(len(targets)):
        row, column = targets[k, 0], targets[k, 1]
        own, reach = offsets[row, column], STRUCTURAL_REACH
        textural = structural = -1
        least_textural = least_structural = rescored = NO_MATCH
        for y in range(max(row - reach, 0), min(row + reach + 1, height)):
            for x in range(max(column - reach, 0), min(column + reach + 1, width)):
                is_near = max(abs(y - row), abs(x - column)) <= TEXTURAL_REACH
                in_band = offsets[y, x, DISTANCE] < BEYOND_BAND
                if not known[y, x] or not (is_near or in_band):
                    continue
                side = own[ROW] * offsets[y, x, ROW] + own[COLUMN] * offsets[y, x, COLUMN]
                if in_band and side <= 0 and own[DISTANCE]:
                    continue
                plain, weighted = _differences(pixels, known, offsets, row, column, y, x)
                if is_near and plain < least_textural:
                    textural, least_textural = y * width + x, plain
                if in_band and weighted < least_structural:
                    structural, least_structural = y * width + x, weighted
                    rescored = plain * (
                        own[DISTANCE] + quarters[(y - row) ** 2 + (x - column) ** 2]
                    )
        donor = (
            textural if structural < 0 or DISTANCE_UNIT * least_textural < rescored else structural
        )
        if donor >= 0:
            for c in range(channels):
                pixels[row, column, c] = pixels[donor // width, donor % width, c]
            known[row, column] = True


@kernel
def _differences(
    pixels: Array, known: Bools, offsets: Array, row: int, column: int, y: int, x: int
) -> tuple[int, int]:
    """The SSD of two windows, and the same with more weight where their distances differ."""
    height, width, channels = pixels.shape
    plain = weighted = terms = 0
    for down in range(-min(WINDOW, row, y), min(WINDOW + 1, height - max(row, y))):
        for on in range(-min(WINDOW, column, x), min(WINDOW + 1, width - max(column, x))):
            a, b, c, d = row + down, column + on, y + down, x + on
            if known[a, b] and known[c, d]:
                square = 0
                for channel in range(channels):
                    square += (np.int32(pixels[a, b, channel]) - pixels[c, d, channel]) ** 2
                apart = abs(offsets[a, b, DISTANCE] - offsets[c, d, DISTANCE])
                plain, weighted = plain + square, weighted + (apart + QUARTER) * square
                terms += 1
    if not terms:
        return NO_MATCH, NO_MATCH
    whole = (2 * WINDOW + 1) ** 2
    return plain * whole // terms, weighted * whole // terms
