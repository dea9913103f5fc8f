"""The 9/7 wavelet transform of JPEG 2000, scaled so that a flat picture keeps its value as DC.

Subbands are packed in one array: each level leaves its low band at the top left, the band that
answers to vertical edges (V) to the right of it, that for horizontal edges (H) below, and the
diagonal band (D) in the corner.
"""

import numpy as np

from blockmend.core.types import Array

STEPS = (-1.586134342, -0.052980118, 0.882911075, 0.443506852)
GAIN = 1.230174105


def low_band_shapes(shape: tuple[int, ...], levels: int) -> list[tuple[int, int]]:
    """The picture's shape, then that of the low band after each level."""
    return [(-(-shape[0] >> level), -(-shape[1] >> level)) for level in range(levels + 1)]


def analyse(pixels: Array, levels: int) -> Array:
    """Packed subbands of the first two axes, with symmetric extension.

    Parameters
    ----------
    pixels : ndarray
    levels : int
        How many times the low band is split.

    Returns
    -------
    ndarray
        Of the 9/7 transform, in float64, with the low band at the top left.

    Examples
    --------
    >>> import numpy as np
    >>> bands = analyse(np.ones((16, 16)), levels=1)
    >>> bool(np.allclose(bands[8:], 0))
    True
    """
    bands = np.array(pixels, np.float64)
    for height, width in low_band_shapes(bands.shape, levels)[:-1]:
        _split(bands[:height, :width])
        _split(bands[:height, :width].swapaxes(0, 1))
    return bands


def synthesise(bands: Array, levels: int) -> Array:
    """The inverse of `analyse`.

    Parameters
    ----------
    bands : ndarray
    levels : int
        How many times the low band is split.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import numpy as np
    >>> bool(np.allclose(synthesise(analyse(np.eye(16), 2), 2), np.eye(16)))
    True
    """
    pixels = np.array(bands, np.float64)
    for height, width in reversed(low_band_shapes(pixels.shape, levels)[:-1]):
        _merge(pixels[:height, :width].swapaxes(0, 1))
        _merge(pixels[:height, :width])
    return pixels


def _split(lines: Array) -> None:
    if len(lines) > 1:
        for step, weight in enumerate(STEPS):
            _lift(lines, 1 - step % 2, weight)
        lines[:] = np.concatenate([lines[::2] / GAIN, lines[1::2] * GAIN])


def _merge(lines: Array) -> None:
    if len(lines) > 1:
        low, high = np.split(lines, [(len(lines) + 1) // 2])
        lines[::2], lines[1::2] = low * GAIN, high / GAIN
        for step, weight in reversed(list(enumerate(STEPS))):
            _lift(lines, 1 - step % 2, -weight)


def _lift(lines: Array, parity: int, weight: float) -> None:
    mirrored = np.concatenate([lines[1:2], lines, lines[-2:-1]])
    lines[parity::2] += weight * (mirrored[:-2] + mirrored[2:])[parity::2]
