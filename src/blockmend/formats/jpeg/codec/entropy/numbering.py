"""Says which restart interval each piece of a scan is, from the markers and the sizes alone."""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.entropy.stream import SCAN_START, Stream
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS

UNKNOWN = -1


def number_pieces(stream: Stream, intervals: int) -> Array:
    """For each piece, the interval that it begins, or UNKNOWN.

    A marker is believed when it is in order with a neighbour. Whole rounds of eight that went
    missing are put where the most bytes lie unexplained, or else at the last break in the order.
    """
    openers = stream.openers
    phases = np.where(openers >= SCAN_START, (openers + 1) % RESTART_NUMBERS, UNKNOWN)
    follows = (phases[:-1] >= 0) & (phases[1:] == (phases[:-1] + 1) % RESTART_NUMBERS)
    believed = np.flatnonzero(np.append(True, follows) | np.append(follows, False))
    jumps = np.diff(phases[believed]) % RESTART_NUMBERS
    jumps[(jumps == 0) & (np.diff(believed) > 1)] = RESTART_NUMBERS
    breaks = np.flatnonzero((jumps != 1) | (np.diff(believed) != 1))
    ends_well = stream.closed and believed[-1] == len(openers) - 1
    rounds, rest = divmod(intervals - 1 - int(jumps.sum()), RESTART_NUMBERS)
    if ends_well and rounds > 0 and rest == 0 and len(breaks):
        sizes = np.diff(stream.starts[believed])[breaks] / np.maximum(jumps[breaks], 1)
        jumps[breaks[sizes.argmax()]] += RESTART_NUMBERS * rounds
    numbers = np.full(len(openers), UNKNOWN)
    numbers[believed] = np.append(0, np.cumsum(jumps))
    numbers[believed[:-1][jumps == 0]] = UNKNOWN
    numbers[numbers >= intervals] = UNKNOWN
    return numbers
