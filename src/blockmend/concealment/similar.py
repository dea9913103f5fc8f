"""Refines a fill with patches nearby that look like it: the repeats that a network cannot copy.

The patch around each lost cell is fitted as a weighted sum of its most similar patches, by ridge
regression. Received pixels count almost alone in the fit; the fill helps to find the patches. The
fit then replaces the fill as far as it explains what was received.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blockmend.concealment.cells import CELL, cell_sums
from blockmend.core.kernel import float_kernel
from blockmend.core.types import Array, Bools, Floats

PATCH = 16
RIM = (PATCH - CELL) // 2
SEARCH = 32
NEIGHBOURS = 64
# Patches shifted by no more than this hold the same hole, and would only repeat the fill.
TOO_NEAR = 2
# A filled pixel counts this much beside a received one.
FILLED_IN_SEARCH, FILLED_IN_FIT = 0.15, 0.005
# The share of a difference in brightness that the search forgives.
FORGIVEN = 0.9
RIDGE = 0.15
# A perfect fit moves the fill this far, and one that misses 4% of the variance half as far.
STRENGTH, MISS_PENALTY = 0.75, 24.0
NOISE_VARIANCE = 1.0
LEAST_RECEIVED = 16


def _bell(spread: float) -> Floats:
    profile = np.exp(-0.5 * ((np.arange(PATCH) - (PATCH - 1) / 2) / spread) ** 2)
    return np.outer(profile, profile).astype(np.float32)


FIT_BELL, BLEND_BELL = _bell(6.0), _bell(4.0)[..., None]


def refine(filled: Floats, lost: Bools) -> None:
    """Improve the lost pixels of `filled` in place. `lost` is (H, W, 1)."""
    height, width = filled.shape[:2]
    if min(height, width) < 2 * PATCH:
        return
    grey = filled.mean(2)
    greys = sliding_window_view(grey, (PATCH, PATCH))
    colours = sliding_window_view(filled, (PATCH, PATCH, filled.shape[2]))[:, :, 0]
    changes, coverage = np.zeros_like(filled), np.full(lost.shape, 1e-9, np.float32)
    corners = np.argwhere(cell_sums(lost[..., 0])) * CELL - RIM
    for y, x in np.clip(corners, 0, (height - PATCH, width - PATCH)).tolist():
        place = np.s_[y : y + PATCH, x : x + PATCH]
        received = ~lost[place][..., 0]
        coverage[place] += BLEND_BELL
        if np.count_nonzero(received) >= LEAST_RECEIVED:
            found, costs = _search(grey, y, x, _weights(received, FILLED_IN_SEARCH))
            shares = _fit(greys[found], grey[place], _weights(received, FILLED_IN_FIT), costs)
            fitted = np.tensordot(shares, colours[found], 1)
            changes[place] += BLEND_BELL * _believed(fitted, filled[place], received)
    filled += changes / coverage * lost


def _weights(received: Bools, filled_share: float) -> Floats:
    weights: Floats = np.where(received, FIT_BELL, FIT_BELL * filled_share)
    weights /= weights.sum()
    return weights


def _search(grey: Floats, y: int, x: int, weights: Floats) -> tuple[tuple[Array, Array], Array]:
    """The corners of the patches most like the one at (y, x), and their squared differences."""
    top, left = max(y - SEARCH, 0), max(x - SEARCH, 0)
    area = grey[top : y + SEARCH + PATCH, left : x + SEARCH + PATCH].copy()
    costs = np.empty(np.array(area.shape) - PATCH + 1, np.float32)
    v, u = y - top, x - left
    _compare(area, v, u, weights, np.empty(costs.shape[1], np.float32), costs)
    costs[max(v - TOO_NEAR, 0) : v + TOO_NEAR + 1, max(u - TOO_NEAR, 0) : u + TOO_NEAR + 1] = np.inf
    best = np.argpartition(costs.ravel(), NEIGHBOURS)[:NEIGHBOURS]
    rows, columns = np.divmod(best, costs.shape[1])
    return (top + rows, left + columns), costs[rows, columns] + NOISE_VARIANCE


@float_kernel
def _compare(area: Floats, y: int, x: int, weights: Floats, plain: Floats, costs: Floats) -> None:
    for row in range(len(costs)):
        squares = costs[row]
        for k in range(len(plain)):
            squares[k] = plain[k] = 0
        for v in range(PATCH):
            others = area[row + v]
            for k in range(len(plain)):
                total = square = np.float32(0)
                for u in range(PATCH):
                    step = others[k + u] - area[y + v, np.uint64(x + u)]
                    total += weights[v, u] * step
                    square += weights[v, u] * step * step
                plain[k] += total
                squares[k] += square
        for k in range(len(plain)):
            squares[k] -= np.float32(FORGIVEN) * plain[k] * plain[k]


def _fit(patches: Floats, target: Floats, weights: Floats, costs: Floats) -> Floats:
    """The share of each patch in the target. Less similar ones are held nearer to none."""
    flat, weight = patches.reshape(len(patches), -1).astype(float), weights.ravel()
    flat -= (flat @ weight)[:, None]
    weighted = flat * weight
    gram = weighted @ flat.T + np.diag(RIDGE * costs)
    return np.linalg.solve(gram, weighted @ target.ravel()).astype(np.float32)


def _believed(fitted: Floats, filled: Floats, received: Bools) -> Floats:
    """The change from fill to fit, scaled by how well the fit matches the received pixels."""
    weights, grey = _weights(received, 0), filled.mean(2)
    change: Floats = fitted - filled
    change -= np.tensordot(weights, change, 2)
    miss = np.vdot(weights, change.mean(2) ** 2) + NOISE_VARIANCE
    variance = np.vdot(weights, (grey - np.vdot(weights, grey)) ** 2)
    change *= STRENGTH * variance / (variance + MISS_PENALTY * miss)
    return change
