"""Slides the traits of some MCUs along those of many."""

import numpy as np

from blockmend.core.types import Array


class Correlator:
    """Holds (traits, MCUs) of the long side, whose spectrum is taken once."""

    def __init__(self, long: Array, overhang: int = 0) -> None:
        """The short side may reach past the end by `overhang`."""
        needed = long.shape[1] + overhang
        # Sizes with small factors are quick, and these waste a fifth at most.
        self._size = min(odd << (-(-needed // odd) - 1).bit_length() for odd in (1, 3, 5))
        self._spectrum = np.fft.rfft(long.astype(np.float32), self._size)

    def products(self, short: Array) -> Array:
        """For each start, the sum of the products of both sides."""
        spectrum = np.fft.rfft(short.astype(np.float32), self._size).conj()
        return np.fft.irfft((self._spectrum * spectrum).sum(0), self._size)
