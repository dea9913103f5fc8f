"""Samples of any number of bits, packed into rows of whole bytes with the highest bit first."""

import numpy as np

from blockmend.core.types import Array


def unpacked(rows: Array, bits: int, count: int) -> Array:
    """The first `count` samples of each row of bytes, as uint8 or uint16."""
    if bits % 8 == 0:
        return np.ascontiguousarray(rows).view(f">u{bits // 8}").astype(f"u{bits // 8}", copy=False)
    planes = np.unpackbits(rows, axis=1)[:, : bits * count].reshape(len(rows), count, bits)
    samples = np.zeros((len(rows), count), np.uint8 if bits < 8 else np.uint16)
    for bit in range(bits):
        samples <<= 1
        samples |= planes[..., bit]
    return samples


def packed(samples: Array, bits: int) -> Array:
    """Rows of bytes, from rows of samples."""
    if bits % 8 == 0:
        return np.ascontiguousarray(samples, f">u{bits // 8}").view(np.uint8)
    planes = samples[..., None] >> np.arange(bits - 1, -1, -1, dtype=np.uint8) & 1
    return np.packbits(planes.reshape(len(samples), -1), axis=1)
