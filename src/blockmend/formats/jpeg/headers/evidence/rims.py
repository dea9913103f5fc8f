"""The samples along the edges of MCUs, and the length of a row that they give away."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.frame import BLOCK, Grid
from blockmend.formats.jpeg.codec.pixels import BASIS

# Each edge of a block is taken as this many samples: pairs of pixels, which halves the noise.
SAMPLES = 4
CHUNK_MCUS = 4096
# Differences are measured against those of their MCU, plus this many levels of noise.
NOISE_LEVELS = 0.5
# Rows agree when their detail correlates by so much, and by so many standard errors.
LEAST_CORRELATION, LEAST_ERRORS = 0.06, 7.0

_TILES = BASIS.reshape(-1, BLOCK, BLOCK)
_LINES = np.stack([_TILES[:, 0], _TILES[:, -1], _TILES[:, :, 0], _TILES[:, :, -1]], 1)
_EDGES = _LINES.reshape(len(BASIS), 4, SAMPLES, -1).mean(3).reshape(len(BASIS), -1)


@dataclass(frozen=True)
class Rims:
    """(MCUs, samples) for each edge of one component, in levels around mid-grey."""

    top: Floats
    bottom: Floats
    left: Floats
    right: Floats

    @classmethod
    def of(cls, blocks: Array, grid: Grid, steps: Array, channel: int = 0) -> "Rims":
        """`blocks` is (MCUs, blocks in one, coefficients), and `steps` is this channel's."""
        slots, width = grid.slots(channel), blocks.shape[2]
        basis = _EDGES[:width] * steps[:width, None].astype(np.float32)
        edges = np.empty((len(blocks), *slots.shape, 4, SAMPLES), np.float32)
        for start in range(0, len(blocks), CHUNK_MCUS):
            own = blocks[start : start + CHUNK_MCUS, slots.min() : slots.max() + 1]
            flat = own.astype(np.float32).reshape(-1, width) @ basis
            edges[start : start + CHUNK_MCUS] = flat.reshape(-1, *edges.shape[1:])
        sides = edges[:, 0, :, 0], edges[:, -1, :, 1], edges[:, :, 0, 2], edges[:, :, -1, 3]
        return cls(*(side.reshape(len(blocks), side.shape[1] * SAMPLES) for side in sides))

    @cached_property
    def agreement(self) -> Floats:
        """For each distance in MCUs, how the detail along a bottom edge follows that top edge's."""
        count, width = self.top.shape
        if count < 2:
            return np.zeros(1, np.float32)
        size = 1 << (2 * count - 1).bit_length()
        upper, lower = (np.fft.rfft(_detail(side), size, 0) for side in (self.bottom, self.top))
        sums = np.fft.irfft((upper.conj() * lower).sum(1), size)[: count // 2 + 1]
        sums[0] = 0
        return np.asarray(sums / (width * (count - np.arange(len(sums)))), np.float32)

    def confirms(self, columns: int) -> bool:
        """Whether rows of this many MCUs lie on one another as a picture's do."""
        agreement = self.agreement
        if not 0 < columns < len(agreement):
            return False
        error = 1.48 * np.median(np.abs(agreement - np.median(agreement)))
        least = max(LEAST_CORRELATION, LEAST_ERRORS * error, 0.8 * agreement.max())
        return bool(agreement[columns] >= least)

    @property
    def row_length(self) -> int | None:
        """The MCUs in a row, if the data shows it."""
        best = int(self.agreement.argmax())
        return best if self.confirms(best) else None

    def misfits(self, columns: int) -> Floats:
        """For each MCU that has one below it, the mean step between the two, in levels."""
        return np.asarray(np.abs(self.top[columns:] - self.bottom[:-columns]).mean(1))


def _detail(side: Floats) -> Floats:
    """Differences along an edge, scaled so that no strong edge outweighs the rest."""
    line = side.ravel()
    differences = np.diff(line, prepend=line[0]).reshape(side.shape)
    scale = np.sqrt(np.square(differences).mean(1, keepdims=True) + NOISE_LEVELS**2)
    scaled = differences / scale
    scaled -= scaled.mean(0)
    return np.asarray(scaled / max(float(scaled.std()), 1e-3))
