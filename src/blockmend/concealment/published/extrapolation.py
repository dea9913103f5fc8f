"""Frequency selective extrapolation, which fills the low band of a wavelet transform.

J. Seiler and A. Kaup, "Complex-valued frequency selective extrapolation for fast image and video
signal extrapolation", 2010.
"""

import numpy as np

from blockmend.concealment.published.grid import covering_blocks, fill_order
from blockmend.core.types import Array, Bools

BLOCK, FRAME, SPECTRUM = 8, 16, 64
DECAY = 0.8
TRUST_IN_FILLED = 0.5
# The basis is not orthogonal on the known area, so a full step would overshoot.
STEP = 0.2
ITERATIONS = 200


def extrapolate(plane: Array, lost: Bools) -> None:
    """Fill an (H, W) plane in place, a block at a time."""
    trust = np.where(lost, 0.0, 1.0)
    for row, column in fill_order(covering_blocks(lost, BLOCK)):
        top, left = max(row * BLOCK - FRAME, 0), max(column * BLOCK - FRAME, 0)
        area = np.s_[top : (row + 1) * BLOCK + FRAME, left : (column + 1) * BLOCK + FRAME]
        ys, xs = np.indices(plane[area].shape)
        ys, xs = ys + top - (row + 0.5) * BLOCK + 0.5, xs + left - (column + 0.5) * BLOCK + 0.5
        weights = trust[area] * DECAY ** np.hypot(ys, xs)
        hole = lost[area] & (np.maximum(abs(ys), abs(xs)) < BLOCK / 2)
        if weights.any():
            plane[area][hole] = _model(plane[area], weights)[hole]
        else:
            plane[area][hole] = plane[~lost].mean()
        trust[area][hole] = TRUST_IN_FILLED


def _model(values: Array, weights: Array) -> Array:
    size = (SPECTRUM, SPECTRUM)
    level = np.average(values, weights=weights)
    residual = np.fft.fft2(weights * (values - level), size)
    window = np.tile(np.fft.fft2(weights, size), (2, 2))
    model = np.zeros(size, complex)
    for _ in range(ITERATIONS):
        u, v = divmod(int(np.argmax(residual.real**2 + residual.imag**2)), SPECTRUM)
        amplitude = STEP * residual[u, v] / window[0, 0]
        model[u, v] += amplitude
        residual -= amplitude * window[SPECTRUM - u :, SPECTRUM - v :][:SPECTRUM, :SPECTRUM]
    fitted = np.fft.ifft2(model, norm="forward").real
    return np.asarray(level + fitted[: values.shape[0], : values.shape[1]])
