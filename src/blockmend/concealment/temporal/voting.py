"""Each cell's vector proposes a patch around it, weighted by how it matches what was received."""

from typing import NamedTuple

import numpy as np

from blockmend.concealment.cells import CELL
from blockmend.concealment.temporal.motion import warp
from blockmend.concealment.temporal.views import MARGIN, View, inner
from blockmend.core.kernel import float_kernel
from blockmend.core.types import Bools, Floats

PATCH = 40
OVERHANG = (PATCH - CELL) // 2
# A patch's error is gathered in tiles of this side, and spreads over about this many pixels.
TILE, SPREAD = 4, 4.0
TILES = PATCH // TILE
# No proposal counts as better than this squared error, or noise would pick the winner.
NOISE = 4.0
# What a patch is expected to miss by counts as this many pixels of evidence.
PRIOR_PIXELS = 0.1

_distances = TILE * np.abs(np.arange(TILES) - np.arange(TILES)[:, None])
_SPREADING = np.exp(-_distances / SPREAD).astype(np.float32)
_TAPER = (np.sin(np.pi * (np.arange(PATCH) + 0.5) / PATCH) ** 2).astype(np.float32)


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
        _propose(*pair, cells, vectors, usual, _SPREADING, _TAPER, self.sums)

    def count(self) -> Prediction:
        *planes, weights, errors, squares = inner(self.sums, self._shape)
        share = 1 / (weights + np.float32(1e-20))
        means = np.stack(planes)
        means *= share
        variance = np.maximum(squares * share - np.square(means.mean(0)), 0)
        return Prediction(means, errors * share, variance, weights > 0)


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
    spreading: Floats,
    taper: Floats,
    sums: Floats,
) -> None:
    channels = len(planes)
    moved = np.empty((channels, PATCH, PATCH), np.float32)
    scratch = np.empty((PATCH + 3, PATCH), np.float32)
    grey = np.empty((PATCH, PATCH), np.float32)
    lines = np.empty((2, TILES, PATCH), np.float32)
    errors = np.empty((TILES, PATCH), np.float32)
    weights = np.empty(PATCH, np.float32)
    share = np.float32(1 / channels)
    for row in range(len(cells)):
        for column in range(cells.shape[1]):
            if not cells[row, column]:
                continue
            y, x = MARGIN + row * CELL - OVERHANG, MARGIN + column * CELL - OVERHANG
            top, left = y + float(vectors[row, column, 0]), x + float(vectors[row, column, 1])
            first = min(max(round(top), 0), doubt.shape[0] - PATCH)
            there = np.uint64(min(max(round(left), 0), doubt.shape[1] - PATCH))
            here = np.uint64(x)
            grey.fill(0)
            lines.fill(0)
            for c in range(channels):
                warp(planes[c], top, left, moved[c], scratch)
                for i in range(PATCH):
                    for j in range(PATCH):
                        grey[i, j] += share * moved[c, i, j]
            for i in range(PATCH):
                ours, its, tile = np.uint64(y + i), np.uint64(first + i), i // TILE
                for j in range(PATCH):
                    weight = trust[ours, here + np.uint64(j)] * theirs[its, there + np.uint64(j)]
                    step = luma[ours, here + np.uint64(j)] - grey[i, j]
                    lines[0, tile, j] += weight * step * step
                    lines[1, tile, j] += weight
            _spread(lines, usual, spreading, errors)
            for i in range(PATCH):
                ours, its, tile = np.uint64(y + i), np.uint64(first + i), i // TILE
                for j in range(PATCH):
                    error = errors[tile, j] + doubt[its, there + np.uint64(j)]
                    merit = np.float32(100) / (error + np.float32(NOISE))
                    weights[j] = taper[i] * taper[j] * merit * merit
                    scratch[0, j] = error
                for j in range(PATCH):
                    sums[channels, ours, here + np.uint64(j)] += weights[j]
                for j in range(PATCH):
                    sums[channels + 1, ours, here + np.uint64(j)] += weights[j] * scratch[0, j]
                for j in range(PATCH):
                    sums[channels + 2, ours, here + np.uint64(j)] += weights[j] * grey[i, j] ** 2
                for c in range(channels):
                    for j in range(PATCH):
                        sums[c, ours, here + np.uint64(j)] += weights[j] * moved[c, i, j]


@float_kernel
def _spread(lines: Floats, usual: float, spreading: Floats, errors: Floats) -> None:
    """From the sums of errors and weights down each row of tiles, the mean error near each."""
    across = np.zeros((2, TILES, TILES), np.float32)
    for kind in range(2):
        for i in range(TILES):
            for j in range(TILES):
                total = np.float32(0)
                for k in range(TILE):
                    total += lines[kind, i, TILE * j + k]
                for k in range(TILES):
                    across[kind, i, k] += total * spreading[j, k]
    for i in range(TILES):
        for j in range(TILES):
            error, seen = np.float32(PRIOR_PIXELS * usual), np.float32(PRIOR_PIXELS)
            for k in range(TILES):
                error += spreading[i, k] * across[0, k, j]
                seen += spreading[i, k] * across[1, k, j]
            for k in range(TILE):
                errors[i, TILE * j + k] = error / seen
