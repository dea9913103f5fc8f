"""A packet channel that loses in bursts, and orders of sending that scatter a burst."""

import functools
import math

import numpy as np

from blockmend.core.errors import ArgumentError
from blockmend.core.types import Array, Bools

GROUPS = 4
MOST_STRIDES_TRIED = 4096
MOST_SLOTS_COMPARED = 256


def lost_packets(count: int, rate: float, burst: float, rng: np.random.Generator) -> Bools:
    """A two-state (Gilbert) chain that loses `rate` of the packets, `burst` in a row on average."""
    if rate > burst / (burst + 1):
        raise ArgumentError(
            f"bursts of {burst:g} packets can lose at most {burst / (burst + 1):.2f} of them,"
            f" not {rate:g}; make the bursts longer"
        )
    stays_bad, turns_bad = 1 - 1 / burst, rate / (burst * (1 - rate))
    lost, chance = np.zeros(count, bool), rate
    for packet, draw in enumerate(rng.random(count).tolist()):
        lost[packet] = bad = draw < chance
        chance = stays_bad if bad else turns_bad
    return lost


def dispersed_groups(rows: int, columns: int) -> Array:
    """The group of each block in H.264's dispersed map."""
    return (np.arange(columns) + np.arange(rows)[:, None] * GROUPS // 2) % GROUPS


def dispersed_order(rows: int, columns: int) -> Array:
    """The block that each slot carries, when the groups are sent one after another."""
    return np.argsort(dispersed_groups(rows, columns).ravel(), kind="stable")


def stride_order(rows: int, columns: int, window: int) -> Array:
    """Slot k carries block k * stride, modulo the number of blocks."""
    return np.arange(rows * columns) * _best_stride(rows, columns, window) % (rows * columns)


@functools.lru_cache
def _best_stride(rows: int, columns: int, window: int) -> int:
    """The stride that keeps blocks farthest apart whose slots are within `window` of each other."""
    blocks = rows * columns
    if blocks < 3:
        return 1
    tried = np.unique(np.linspace(1, blocks // 2, MOST_STRIDES_TRIED).astype(np.int64))
    strides = tried[np.gcd(tried, blocks) == 1]
    slots = np.arange(1, min(window, MOST_SLOTS_COMPARED, blocks - 1) + 1)
    ahead = strides[:, None] * slots % blocks
    # Counting on may wrap past the end of a row, and past the end of the picture.
    down, across = np.divmod(np.stack([ahead, blocks - ahead]), columns)
    wrapped = np.where(across > 0, np.hypot(down + 1, columns - across), math.inf)
    return int(strides[np.minimum(np.hypot(down, across), wrapped).min((0, 2)).argmax()])
