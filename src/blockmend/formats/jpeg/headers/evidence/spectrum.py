"""What quantised coefficients say about the steps that they were divided by.

A photograph's spectrum is smooth, so a coefficient that is twice as large as its neighbours had
half their step. And the slope inside a block follows the levels of the blocks beside it, which ties
the step of DC to the rest.
"""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.frame import BLOCK, COEFFICIENTS, ZIGZAG, Grid

MOST_BLOCKS = 40_000
# The busiest blocks lose the least to rounding.
BUSY_SHARE = 0.3
# Below this mean size, in steps, a coefficient is too often zero to be measured.
LEAST_MEAN = 0.12
# The first horizontal coefficient over the difference of the DC values to its left and right. It is
# 0.142 on an even slope, and about this in photographs.
SLOPE = 0.157
# How far the logarithm of a size lies off the smooth fit, and that of the slope off SLOPE.
ROUGHNESS, SLOPE_ERROR = 0.05, 0.12
ACROSS = 1

_DOWN, _ACROSS = np.divmod(ZIGZAG[1:], BLOCK)
_RADIUS = np.hypot(_DOWN, _ACROSS)
_LEAN = (_ACROSS**2 - _DOWN**2) / _RADIUS**2
_ALONG = _RADIUS / BLOCK
# Smooth functions of frequency. The axes stand out, since many edges are level or upright.
_SHAPES = np.column_stack(
    [
        *(np.ones(len(_RADIUS)), np.log(_RADIUS), _ALONG, _ALONG**2, _LEAN, _LEAN * _ALONG),
        *(_LEAN**2, _LEAN**2 * _ALONG, _DOWN == 0, _ACROSS == 0),
    ]
)
# Holds the fit near a fall of one over the frequency where few coefficients can be measured.
_USUAL = np.array([0, -1.0, -1, 0, 0, 0, 0, 0, 0.15, 0.15])
_FIRMNESS = ROUGHNESS / np.array([100, 0.4, 1.5, 1.5, 0.3, 0.4, 0.2, 0.3, 0.2, 0.2])


@dataclass(frozen=True)
class Spectrum:
    """The measures of one component."""

    sizes: Array
    """(63,): the logarithm of each AC coefficient's Laplace scale, in its own steps."""
    weights: Array
    """From 0, for one that cannot be measured, to 1."""
    slope: float | None
    """The step of DC over that of the first horizontal coefficient."""

    @classmethod
    def of(cls, blocks: Array, grid: Grid, channel: int) -> "Spectrum":
        """From (MCUs, blocks in one, 64), in the order of the scan."""
        slots = grid.slots(channel)
        every = 1 + len(blocks) * slots.size // MOST_BLOCKS
        sizes = np.abs(blocks[::every, slots.ravel(), 1:].reshape(-1, COEFFICIENTS - 1) * 1.0)
        order = np.argsort(sizes.sum(1))
        means = sizes[order[int((1 - BUSY_SHARE) * len(order)) :]].mean(0)
        # Rounded, a Laplace variable of scale b has a mean size of 1 / (2 sinh(1 / 2b)).
        scales = 0.5 / np.arcsinh(0.5 / np.maximum(means, 1e-3))
        weights = np.where(means >= LEAST_MEAN, means / (means + 1), 0)
        weights *= np.sqrt(1 / (1 + 1 / (BUSY_SHARE * len(order) * ROUGHNESS**2)))
        return cls(np.log(scales), weights, _slope(blocks[:, slots[0], : ACROSS + 1]))

    def residuals(self, steps: Array, without: int | None = None) -> Array:
        """(..., 64): the logarithm of how much larger than it should be each of `steps` seems.

        The coefficient `without` has no say in what is expected.
        """
        logs = np.log(np.maximum(steps, 1.0))
        weights = np.where(np.arange(1, COEFFICIENTS) == without, 0, self.weights)
        off = self.sizes + logs[..., 1:] - _SHAPES @ _USUAL
        weighted = _SHAPES.T * weights**2
        fit = np.linalg.solve(weighted @ _SHAPES + np.diag(_FIRMNESS**2), weighted)
        rough = off - off @ fit.T @ _SHAPES.T
        level = logs[..., :1] - logs[..., ACROSS, None] - np.log(self.slope or 1)
        return np.concatenate([level * (self.slope is not None), rough], -1)

    def misfit(self, steps: Array) -> Array:
        """How unlikely each of (..., 64) tables is, in nats. One odd step costs only so much."""
        errors = self.residuals(steps) * np.append(1 / SLOPE_ERROR, self.weights / ROUGHNESS)
        return np.asarray(2.5 * np.log1p(errors**2 / 4).sum(-1))


def _slope(blocks: Array) -> float | None:
    line = blocks.reshape(-1, blocks.shape[-1]).astype(np.float32)
    falls, slopes = line[:-2, 0] - line[2:, 0], line[1:-1, ACROSS]
    if len(falls) < 100:
        return None
    # The largest falls may be restarts or the picture's edge, and the smallest are rounding.
    low, high = np.quantile(np.abs(falls), (0.7, 0.98))
    steep = (np.abs(falls) >= max(low, 2)) & (np.abs(falls) <= high)
    along = float(np.sign(falls[steep]) @ slopes[steep])
    return along / float(np.abs(falls[steep]).sum()) / SLOPE if along > 30 else None
