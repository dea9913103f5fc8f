"""Tells texture from structure by counting local extrema.

K. Karu, A. K. Jain and R. M. Bolle, "Is there any texture in the image?", 1996, as Rane, Sapiro and
Bertalmio (2003) apply it to the eight blocks around a lost one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blockmend.concealment.published.grid import block_sums, covering_blocks, luma_weights
from blockmend.core.checks import number
from blockmend.core.types import Array, Bools, Floats

OPPOSITE_PAIRS = ((0, 1), (1, 0), (0, 0), (0, 2))
"""One of each pair, as a place in the 3x3 ring."""


@dataclass(frozen=True)
class Rule:
    """When a block counts as texture."""

    density: float = 0.1
    """Extrema a pixel in a textured block: midway between the paper's 0.04 and 0.16."""
    boundary: float = 40.0
    """A greater step between the means of opposite neighbours is a boundary, so structure."""

    saddles: bool = True
    """Whether a peak along the row that is a dip along the column, or the reverse, counts."""

    def __post_init__(self) -> None:
        number("density", self.density, 0, 1)
        number("boundary", self.boundary)

    def labels(self, pixels: Floats, lost: Bools, block: int) -> Bools:
        """True for each block that is texture, judged by its received ring and itself if received.

        With nothing lost these are the sender's labels.
        """
        luma = pixels @ luma_weights(pixels.shape[2])
        received = ~covering_blocks(lost, block)
        sizes = block_sums(np.ones_like(lost), block)
        extrema, tested = _extrema(luma, lost, self.saddles)
        coarse = block_sums(extrema, block) <= self.density * block_sums(tested, block)
        coarse &= received
        means = _rings(np.where(received, block_sums(luma, block) / sizes, np.nan), np.nan)
        steps = [abs(means[..., i, j] - means[..., 2 - i, 2 - j]) for i, j in OPPOSITE_PAIRS]
        return np.asarray(
            _rings(received, False).any((2, 3))
            & ~_rings(coarse, False).any((2, 3))
            & ~(np.array(steps) > self.boundary).any(0)
        )


def _extrema(luma: Floats, lost: Bools, saddles: bool) -> tuple[Bools, Bools]:
    """Pixels that strictly peak or dip along both axes, and those with all four neighbours."""
    framed = np.pad(np.where(lost, np.nan, luma), 1, constant_values=np.nan)
    up, down, left, right = (
        framed[1:-1, 1:-1] - beside
        for beside in (framed[:-2, 1:-1], framed[2:, 1:-1], framed[1:-1, :-2], framed[1:-1, 2:])
    )
    extrema = (up * down > 0) & (left * right > 0)
    return extrema if saddles else extrema & (up * left > 0), np.isfinite(up + down + left + right)


def _rings(entries: Array, outside: float) -> Array:
    return sliding_window_view(np.pad(entries, 1, constant_values=outside), (3, 3))
