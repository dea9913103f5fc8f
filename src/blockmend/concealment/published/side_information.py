"""Uses what arrived besides a block's neighbours: its mean, and its other channels.

Both are sketched by Rane, Sapiro and Bertalmio (2003); the formulas are ours.
"""

import numpy as np

from blockmend.concealment.published.grid import block_sums, per_pixel
from blockmend.concealment.scale import WHITE
from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools, Floats

# A mean's rounding error all lands on the lost pixels, so it is no use for a few of them.
LEAST_SHARE_LOST = 0.5
CLIPPING_ROUNDS = 32
MEAN_TOLERANCE = 1e-3
NOISE_VARIANCE = 1.0
LEAST_PIXELS_IN_FIT = 32


@kernel
def restore_means(pixels: Floats, lost: Bools, means: Array, block: int) -> None:
    """Bring lost blocks to their means, by a dome that vanishes at the block's border."""
    arch = np.sin(np.pi * np.arange(1, block + 1) / (block + 1))
    for row, column, c in np.ndindex(means.shape):
        rows, columns = (
            slice(row * block, (row + 1) * block),
            slice(column * block, (column + 1) * block),
        )
        hole, mean = lost[rows, columns, min(c, lost.shape[2] - 1)], means[row, column, c]
        if np.isfinite(mean) and hole.sum() >= LEAST_SHARE_LOST * hole.size:
            _raise_dome(pixels[rows, columns, c], hole, float(mean), arch)


@kernel
def _raise_dome(tile: Array, hole: Bools, mean: float, arch: Array) -> None:
    # What clipping takes away, the next round spreads over the pixels that still have room.
    for _ in range(CLIPPING_ROUNDS):
        missing, volume = mean * tile.size, 0.0
        for y, x in np.ndindex(tile.shape):
            missing -= float(tile[y, x])
        if abs(missing) < MEAN_TOLERANCE * tile.size:
            return
        limit = WHITE if missing > 0 else 0.0
        for y, x in np.ndindex(tile.shape):
            volume += arch[y] * arch[x] * (hole[y, x] and tile[y, x] != limit)
        for y, x in np.ndindex(tile.shape):
            if hole[y, x] and tile[y, x] != limit:
                raised = float(tile[y, x] + missing / volume * arch[y] * arch[x])
                tile[y, x] = min(max(raised, 0.0), WHITE)


def guide_detail(whole: Floats, blind: Floats, lost: Bools, target: int, block: int) -> Floats:
    """What to add to the fill of channel `target`, judging by the other channels.

    `blind` is `whole` with the target's holes cut into every channel and filled. In each block,
    the best-correlated channel that arrived lends the detail that its fill missed, times the
    slope of the target on it. For a linear method that equals filling the residual of the fit.
    """
    detail = np.zeros(whole.shape[:2], np.float32)
    best = block_sums(detail, block)
    for guide in range(whole.shape[2]):
        arrived = block_sums(lost[..., target] & ~lost[..., guide], block)
        if not arrived.any():
            continue
        both = ~(lost[..., target] | lost[..., guide])
        slope, correlation = _local_fit(whole[..., target], whole[..., guide], both, block)
        merit = np.abs(correlation) * arrived
        lent = per_pixel(slope, block, detail.shape) * (whole[..., guide] - blind[..., guide])
        np.copyto(detail, lent, where=per_pixel(merit > best, block, detail.shape))
        best = np.maximum(best, merit)
    return detail


def _local_fit(target: Floats, guide: Floats, both: Bools, block: int) -> tuple[Array, Array]:
    """Slope and correlation over each block's ring, widened until it holds enough pixels."""
    from scipy.ndimage import uniform_filter

    t, g = target.astype(np.float64) * both, guide.astype(np.float64) * both
    sums = np.stack([block_sums(term, block) for term in (both, t, g, t * t, g * g, t * g)])
    ring = np.zeros_like(sums)
    reach = 1
    while (scarce := ring[0] < LEAST_PIXELS_IN_FIT).any() and reach < 2 * max(scarce.shape):
        side = 2 * reach + 1
        wider = uniform_filter(sums, (1, side, side), mode="constant") * side**2
        ring[:, scarce] = wider[:, scarce]
        reach *= 2
    mean_t, mean_g, tt, gg, tg = ring[1:] / np.maximum(ring[0], 1)
    covariance = tg - mean_t * mean_g
    variance_t, variance_g = tt - mean_t**2 + NOISE_VARIANCE, gg - mean_g**2 + NOISE_VARIANCE
    return covariance / variance_g, covariance / np.sqrt(variance_t * variance_g)
