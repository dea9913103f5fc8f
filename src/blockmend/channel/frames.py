"""Repeatable damage to the frames of a video."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from blockmend.channel.faults import drop_packets, flip_bits, zero_stretches
from blockmend.channel.patterns import loss_mask
from blockmend.core.checks import whole
from blockmend.core.errors import ArgumentError
from blockmend.core.types import Bools

MOST_FAULTS = 10**9


def frame_seed(seed: int, number: int) -> int:
    """Each frame gets other losses."""
    return whole("seed", seed) << 32 | number


def frame_mask(shape: tuple[int, ...], number: int, *, seed: int = 0, **losses: Any) -> Bools:
    """`loss_mask` for that frame of a video."""
    return loss_mask(shape, seed=frame_seed(seed, number), **losses)


class FrameFaults:
    """Faults in the bytes of JPEG frames. Flips and stretches are counted over the whole video."""

    def __init__(
        self,
        frames: int,
        *,
        flip: int = 0,
        zero: int = 0,
        drop: float = 0.0,
        burst: float = 4,
        seed: int = 0,
        **size: int,
    ) -> None:
        rng = np.random.default_rng(whole("seed", seed))
        self._flips = _dealt(whole("the number of bits to flip", flip, 0, MOST_FAULTS), frames, rng)
        self._zeros = _dealt(whole("the number of stretches", zero, 0, MOST_FAULTS), frames, rng)
        self._drop, self._burst, self._seed, self._size, self._number = drop, burst, seed, size, 0

    def __call__(self, data: bytes) -> bytes:
        """The next frame, harmed."""
        seed = frame_seed(self._seed, self._number)
        try:
            data = flip_bits(data, next(self._flips), seed=seed)
            data = zero_stretches(data, next(self._zeros), seed=seed, **self._size)
        except ArgumentError as error:
            raise ArgumentError(f"in frame {self._number}, {error}") from None
        self._number += 1
        return drop_packets(data, self._drop, burst=self._burst, seed=seed, **self._size)


def _dealt(count: int, frames: int, rng: np.random.Generator) -> Iterator[int]:
    for left in range(frames, 0, -1):
        yield (share := int(rng.binomial(count, 1 / left)))
        count -= share
