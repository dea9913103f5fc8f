"""Each cell's vector proposes a patch around it, weighted by how it matches what was received."""

from typing import NamedTuple

import numpy as np

from blockmend.concealment.cells import CELL
from blockmend.concealment.temporal.motion import warp
from blockmend.concealment.temporal.views import MARGIN, View
from blockmend.core.kernel import float_kernel
from blockmend.core.lanes import LANES, add_to, load, same, store
from blockmend.core.types import Bools, Floats

PATCH = 40
OVERHANG = (PATCH - CELL) // 2
# A patch's error is gathered in tiles of this side, and spreads over about this many pixels.
TILE, SPREAD = 4, 4.0
TILES = PATCH // TILE
# No proposal counts as better than this squared error, or noise would pick the winner.
NOISE = 4.0
# Keeps weights within the range of float32.
MERIT = 100.0
# What a patch is expected to miss by counts as this many pixels of evidence.
PRIOR_PIXELS = 0.1

_tiles = np.arange(TILES)
# From a row of tiles to the others, and from a tile to each column of pixels.
_DOWN = np.exp(-TILE * np.abs(_tiles - _tiles[:, None]) / SPREAD).astype(np.float32)
_ACROSS = _DOWN.repeat(TILE, 1)
_taper = np.sin(np.pi * (np.arange(PATCH) + 0.5) / PATCH) ** 2
_TAPER = np.outer(_taper, _taper).astype(np.float32)


class Prediction(NamedTuple):
    """What the proposals come to."""

    planes: Floats
    """(C, H, W)."""
    error: Floats
    """The mean squared error with which they matched nearby."""
    variance: Floats
    """How far they disagree."""
    covered: Bools
    """Where there were any."""


class Ballot:
    """The weighted sums of all proposals so far."""

    def __init__(self, current: View) -> None:
        self.sums = np.zeros((len(current.planes) + 3, *current.doubt.shape), np.float32)
        self._shape = current.shape

    def add(self, current: View, other: View, cells: Bools, vectors: Floats, usual: float) -> None:
        """Let the marked cells propose patches of `other`, with the `usual` error if unchecked."""
        pair = current.luma[0], current.trust[0], other.planes, other.trust[0], other.doubt
        _propose(*pair, cells, vectors, usual, self.sums)

    def count(self) -> Prediction:
        out = np.empty((len(self.sums), *self._shape), np.float32)
        _divide(self.sums, out)
        return Prediction(out[:-3], out[-2], out[-1], out[-3] > 0)


@float_kernel
def _divide(sums: Floats, out: Floats) -> None:
    """Means from sums, less the margin. Squares become a variance."""
    channels, width = len(sums) - 3, out.shape[2]
    share, grey = np.empty(width, np.float32), np.empty(width, np.float32)
    for y in range(out.shape[1]):
        weights = sums[channels, MARGIN + y, MARGIN:]
        for x in range(width):
            share[x], grey[x] = np.float32(1) / (weights[x] + np.float32(1e-20)), 0
        for c in range(len(sums)):
            line, mean = sums[c, MARGIN + y, MARGIN:], out[c, y]
            part = np.float32((c < channels) / channels)
            for x in range(width):
                mean[x] = line[x] * share[x]
                grey[x] += part * mean[x]
        squares = out[channels + 2, y]
        for x in range(width):
            squares[x] = max(squares[x] - grey[x] * grey[x], np.float32(0))


@float_kernel
def _propose(
    luma: Floats,
    trust: Floats,
    planes: Floats,
    theirs: Floats,
    doubt: Floats,
    cells: Bools,
    vectors: Floats,
    usual: float,
    sums: Floats,
) -> None:
    channels = len(planes)
    moved = np.empty((channels, PATCH, PATCH), np.float32)
    grey, weights = np.empty((PATCH, PATCH), np.float32), np.empty((PATCH, PATCH), np.float32)
    lines = np.empty((2 * TILES, PATCH), np.float32)
    errors = np.empty((TILES, PATCH), np.float32)
    all_weights, all_errors, all_squares = sums[channels], sums[channels + 1], sums[channels + 2]
    for row in range(len(cells)):
        for column in range(cells.shape[1]):
            if not cells[row, column]:
                continue
            y, x = MARGIN + row * CELL - OVERHANG, MARGIN + column * CELL - OVERHANG
            top, left = y + float(vectors[row, column, 0]), x + float(vectors[row, column, 1])
            first = min(max(round(top), 0), doubt.shape[0] - PATCH)
            there = min(max(round(left), 0), doubt.shape[1] - PATCH)
            for c in range(channels):
                patch = moved[c]
                warp(planes[c], top, left, patch)
                for i in range(PATCH):
                    for j in range(0, PATCH, LANES):
                        before = load(grey, i, j) if c else same(0)
                        store(grey, i, j, before + same(1 / channels) * load(patch, i, j))
            for tile in range(TILES):
                for j in range(0, PATCH, LANES):
                    error = seen = same(0)
                    for i in range(TILE * tile, TILE * tile + TILE):
                        weight = load(trust, y + i, x + j) * load(theirs, first + i, there + j)
                        step = load(luma, y + i, x + j) - load(grey, i, j)
                        error += weight * step * step
                        seen += weight
                    store(lines, tile, j, error)
                    store(lines, TILES + tile, j, seen)
            _spread(lines, usual, errors)
            for i in range(PATCH):
                for j in range(0, PATCH, LANES):
                    error = load(errors, i // TILE, j) + load(doubt, first + i, there + j)
                    merit = same(MERIT) / (error + same(NOISE))
                    weight = load(_TAPER, i, j) * merit * merit
                    store(weights, i, j, weight)
                    add_to(all_weights, y + i, x + j, weight)
                    add_to(all_errors, y + i, x + j, weight * error)
                    add_to(all_squares, y + i, x + j, weight * load(grey, i, j) * load(grey, i, j))
            for c in range(channels):
                patch, plane = moved[c], sums[c]
                for i in range(PATCH):
                    for j in range(0, PATCH, LANES):
                        add_to(plane, y + i, x + j, load(weights, i, j) * load(patch, i, j))


@float_kernel
def _spread(lines: Floats, usual: float, errors: Floats) -> None:
    """From the sums of errors, then of weights, down each row of tiles: the mean error nearby."""
    for i in range(2 * TILES):
        for k in range(TILES):
            tile_sum = np.float32(0)
            for j in range(TILE * k, TILE * k + TILE):
                tile_sum += lines[i, j]
            errors[0, k] = tile_sum
        for j in range(0, PATCH, LANES):
            near = same(0)
            for k in range(TILES):
                near += same(errors[0, k]) * load(_ACROSS, k, j)
            store(lines, i, j, near)
    for i in range(TILES):
        for j in range(0, PATCH, LANES):
            error, seen = same(PRIOR_PIXELS * usual), same(PRIOR_PIXELS)
            for k in range(TILES):
                error += same(_DOWN[i, k]) * load(lines, k, j)
                seen += same(_DOWN[i, k]) * load(lines, TILES + k, j)
            store(errors, i, j, error / seen)
