"""Finds bytes that no JPEG 2000 coder could have written, inside packets of the right length."""

import re
from collections.abc import Iterator

import numpy as np

from blockmend.core.kernel import checked_kernel
from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg2000.markers import BYPASS, TERMINATE_ALL, Coding
from blockmend.formats.jpeg2000.packets import LENGTH, OFFSET, PASSES_BEFORE_BYPASS, SEGMENT

# The coder writes long runs of zeros only for very regular patterns, and then the bytes around
# them are regular too. For a photograph they look random: about 101 values in 128 bytes.
LEAST_ZERO_RUN = 96
NEIGHBOURHOOD = 128
LEAST_VALUES_WHEN_RANDOM = 84
# Where a header has already failed, a shorter run is believed to be the cause.
LEAST_RUN_AT_FAULT = 12
# Random bytes hold a forbidden marker about every 600, so foreign data reaches beyond the first
# and last one seen. This covers it 97 times in 100.
FOREIGN_REACH = 2048

_ZEROS = re.compile(rb"\0*")
_RUN = re.compile(rb"\0{%d}|\xff{%d}" % (LEAST_RUN_AT_FAULT, LEAST_RUN_AT_FAULT))


def hold_foreign_bytes(data: bytes, pieces: Array, coding: Coding) -> Bools:
    """Which pieces were overwritten. They must lie within `data`, in the order of the file."""
    hit = np.zeros(len(pieces), bool)
    if not len(pieces):
        return hit
    _mark_forbidden_markers(np.frombuffer(data, np.uint8), pieces, hit)
    starts, ends = pieces[:, OFFSET], pieces[:, OFFSET] + pieces[:, LENGTH]
    for start, end in _zeroed_runs(data, int(starts[0]), int(ends[-1])):
        met = slice(np.searchsorted(ends, start, "right"), np.searchsorted(starts, end))
        shared = np.minimum(ends[met], end) - np.maximum(starts[met], start)
        hit[met] |= shared[~_raw(pieces[met], coding)].sum() >= LEAST_ZERO_RUN
    return hit


def _zeroed_runs(data: bytes, at: int, limit: int) -> Iterator[tuple[int, int]]:
    while (start := data.find(bytes(LEAST_ZERO_RUN), at, limit)) >= 0:
        at = run.end() if (run := _ZEROS.match(data, start)) else limit
        before, after = data[max(start - NEIGHBOURHOOD, 0) : start], data[at : at + NEIGHBOURHOOD]
        sides = (before, after) if len(after) == NEIGHBOURHOOD else (before,)
        if all(len(set(side)) >= LEAST_VALUES_WHEN_RANDOM for side in sides):
            yield start, at


def start_of_fill(data: bytes, floor: int, at: int) -> int | None:
    """Where a run of 0x00 or 0xFF that covers the place `at` begins, no lower than `floor`."""
    run = _RUN.search(data, max(floor, at - LEAST_RUN_AT_FAULT), at + LEAST_RUN_AT_FAULT)
    if run is None:
        return None
    return floor + len(data[floor : run.end()].rstrip(run[0][:1]))


def _raw(pieces: Array, coding: Coding) -> Bools:
    """The pieces that may bypass the arithmetic coder. There a flat area gives real zeros."""
    raw, segment = np.zeros(len(pieces), bool), pieces[:, SEGMENT]
    for switches in {style.switches for style in coding.styles if style.switches & BYPASS}:
        if switches & TERMINATE_ALL:
            late = segment - PASSES_BEFORE_BYPASS
            raw |= (late >= 0) & (late % 3 < 2)
        else:
            raw |= segment % 2 == 1
    return raw


@checked_kernel
def _mark_forbidden_markers(data: Array, pieces: Array, hit: Bools) -> None:
    foreign_until, unmarked = -1, 0
    for piece in range(len(pieces)):
        start = pieces[piece, OFFSET]
        hit[piece] |= start < foreign_until
        for at in range(start, start + pieces[piece, LENGTH] - 1):
            if data[at] != 0xFF or data[at + 1] <= 0x8F:
                continue
            hit[piece] = True
            # A run of 0xFF, as erased flash memory reads, shows its own ends.
            if data[at + 1] == 0xFF or data[at - 1] == 0xFF:
                continue
            foreign_until = at + FOREIGN_REACH
            while unmarked < piece:
                reached = pieces[unmarked, OFFSET] + pieces[unmarked, LENGTH]
                hit[unmarked] |= reached > at - FOREIGN_REACH
                unmarked += 1
