"""The inverse wavelet transform along one axis of a tiled picture, as sparse matrices."""

from typing import Any

import numpy as np
from scipy import sparse

from blockmend.core.types import Array

Matrix = Any

# The synthesis filters of T.800 annex F, low-pass and high-pass, from the centre tap outward.
_REVERSIBLE = ((1.0, 0.5, 0.0), (0.75, -0.25, -0.125))
_IRREVERSIBLE = (
    (1.115087052457, 0.591271763114, -0.057543526229, -0.091271763114, 0.0),
    (0.602949018236, -0.266864118443, -0.078223266529, 0.016864118443, 0.026748757411),
)


def synthesis_steps(edges: Array, levels: int, reversible: bool) -> list[tuple[Matrix, Matrix]]:
    """For each level, finest first, the maps from its low and high band to the next finer low band.

    `edges` are the boundaries of the tiles along the axis, both ends included.
    """
    taps = np.array(_REVERSIBLE if reversible else _IRREVERSIBLE)
    steps = []
    for _ in range(levels):
        matrix, odd_start = _one_level(edges, taps), int(edges[0] % 2)
        steps.append((matrix[:, odd_start::2].tocsr(), matrix[:, 1 - odd_start :: 2].tocsr()))
        edges = (edges + 1) // 2
    return steps


def _one_level(edges: Array, taps: Array) -> Matrix:
    """From interleaved coefficients to samples. Each tile is mirrored at its own edges."""
    samples = np.arange(edges[0], edges[-1])[:, None]
    tile = np.searchsorted(edges, samples, "right")
    first, span = edges[tile - 1], edges[tile] - edges[tile - 1] - 1
    offsets = np.arange(1 - taps.shape[1], taps.shape[1])
    folded = (samples + offsets - first) % np.maximum(2 * span, 1)
    sources = first + np.minimum(folded, 2 * span - folded)
    weights = np.where(span > 0, taps[sources % 2, np.abs(offsets)], offsets == 0)
    rows = np.broadcast_to(samples, sources.shape) - edges[0]
    places = (rows.ravel(), sources.ravel() - edges[0])
    return sparse.csc_array((weights.ravel().astype(np.float32), places), (len(samples),) * 2)
