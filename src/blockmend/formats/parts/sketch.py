"""Turns a decode that has drifted into a guide for the fill.

A filter that builds on a wrong row keeps the picture's edges, but each channel wanders off on its
own. The gradients on which the channels agree are summed up again, less their slow drift.
"""

import numpy as np

from blockmend.core.types import Array, Bools

# Shapes wider than about this many pixels are left to the fill, and estimated gradients count so
# much. On eight photographs, reaches of 8 to 64 and shares of 0.5 to 0.8 lay within 0.4 dB.
REACH, TRUST = 32, 0.7
COLOURS = 3


def sketch_of(pixels: Array, lost: Bools, rough: Bools) -> Array:
    """Mid-grey with the detail of `pixels`, of which the lost ones count where they are `rough`."""
    from scipy.fft import dctn, idctn

    planes = np.atleast_3d(pixels)
    colours = COLOURS if planes.shape[2] >= COLOURS else 1
    trust = np.where(lost, np.float32(TRUST) * rough, np.float32(1))
    sources, stiffness = np.zeros(lost.shape, np.float32), np.float32(REACH**-2)
    for axis in (0, 1):
        values, weights, into = (one.swapaxes(0, axis) for one in (planes, trust, sources))
        steps = np.median(np.diff(values[..., :colours].astype(np.float32), axis=0), axis=2)
        steps *= np.minimum(weights[1:], weights[:-1])
        into[1:] += steps
        into[:-1] -= steps
        waves = 2 - 2 * np.cos(np.linspace(0, np.pi, len(into), endpoint=False, dtype=np.float32))
        stiffness = stiffness + np.expand_dims(waves, 1 - axis)
    white = np.iinfo(pixels.dtype).max
    guide = np.full_like(planes, white // 2)
    guide[..., :colours] = (white / 2 + idctn(dctn(sources) / stiffness)).clip(0, white)[..., None]
    return guide.reshape(pixels.shape)
