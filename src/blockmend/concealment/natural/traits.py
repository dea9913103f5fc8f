"""Describes each cell: what it seems to show, and what texture it has."""

import numpy as np

from blockmend.concealment.cells import grown
from blockmend.concealment.natural.bands import FAINTEST, cell_means, shrunk, smoothed, strengths
from blockmend.concealment.scale import WHITE
from blockmend.core.types import Array, Bools, Floats

# Lines and rare colours are parts of objects. They count beside the strengths, by these factors.
COHERENCE_STOPS, RARITY_STOPS = 8.0, 1.5
# In levels: the bins in which colours are counted.
COLOUR_BINS = np.array([24, 12, 12], np.float32)
BIN_COUNT = 32
# Strength is measured in each cell, and by this share around it.
MEASURING_BLUR = 0.5
# A preview that is twice as busy in one place as in another differs as by this many levels.
LEVELS_PER_STOP = 24.0


def looks_of(half: Floats, *, sharp: bool) -> Floats:
    """Each cell's colour; and its contrast, if the hole is as `sharp` as the rest."""
    means = shrunk(shrunk(half))
    colours = opponents(smoothed(means))
    if not sharp:
        return _by_cell(colours)
    power = smoothed(smoothed(np.square(opponents(means, 1) - colours[:1])), 2)
    contrast = np.log2(power + FAINTEST) * np.float32(LEVELS_PER_STOP / 2)
    return _by_cell(np.concatenate([colours, contrast]))


def textures_of(grey: Floats, half: Floats, coherence: Floats, received: Bools) -> Floats:
    """(rows, columns, N) of the received cells: each band's strength in stops, then two more."""
    power = cell_means(strengths(grey) * received, received, MEASURING_BLUR)
    oddities = COHERENCE_STOPS * coherence, RARITY_STOPS * _rarity(half, received)
    return _by_cell(np.concatenate([np.log2(power + FAINTEST) / 2, oddities]))


def _rarity(half: Floats, received: Bools) -> Floats:
    """For each cell, the surprise in nats at the rarest colour in it or beside it."""
    colours = opponents(shrunk(half))
    bins = np.floor(colours / COLOUR_BINS[: len(colours), None, None]).astype(int) % BIN_COUNT
    codes = np.ravel_multi_index(tuple(bins), (BIN_COUNT,) * len(bins))
    counts = np.bincount(codes[received.repeat(2, 0).repeat(2, 1)], minlength=BIN_COUNT**3) + 1
    surprise = np.log(counts.sum() / counts).astype(np.float32)[codes]
    return grown(shrunk(surprise[None])[0] * received)


def opponents(planes: Floats, count: int = 3) -> Floats:
    """Brightness and two colour differences: the first cosines over the channels."""
    channels = len(planes)
    angles = np.outer(np.arange(3), np.arange(channels) + 0.5) * np.pi / channels
    matrix = (np.cos(angles) * [[1], [2], [2]] / channels).astype(np.float32)
    return np.tensordot(matrix[: min(count, channels)], planes - np.float32(WHITE / 2), 1)


def _by_cell(planes: Array) -> Floats:
    return np.ascontiguousarray(planes.transpose(1, 2, 0), np.float32)
