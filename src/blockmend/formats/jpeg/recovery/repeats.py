"""Finds bytes of a scan that were sent or copied twice."""

from collections.abc import Iterator

import numpy as np

from blockmend.formats.copies.alignment import common_prefix
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import FRAGMENTS

# Keys of eight bytes are taken after each byte whose low bits are these: one place in 32.
KEY_BYTES, KEY_MASK, KEY_BITS = 8, 0x1F, 0x13


def find_repeats(data: bytes, stop: int, evidence: Evidence) -> list[range]:
    """The spans of a file that say again what came right before them."""
    found: list[range] = []
    surplus, reached = len(evidence) - evidence.total, evidence.stream.origin
    for tries, (first, second) in enumerate(_pairs(data, reached, stop)):
        if tries > FRAGMENTS.most_repeats:
            break
        size = second - first
        low = max(first - size, reached - size, evidence.stream.origin)
        start = first - common_prefix(data[low:first][::-1], 0, data[low + size : second][::-1], 0)
        span = range(start + size, start + 2 * size)
        if first < reached - size or data[start : span.start] != data[span.start : span.stop]:
            continue
        # A drawing may repeat itself too, but then in whole MCUs, and with none too many.
        bits = evidence.stream.bit(np.array([start, span.start]))
        ends = evidence.sequence.spans[:, 1]
        mcus = np.minimum(np.searchsorted(ends, bits), len(ends) - 1)
        in_step = ends[mcus[1]] - ends[mcus[0]] == bits[1] - bits[0]
        if span.stop <= stop and (not in_step or 2 * surplus >= mcus[1] - mcus[0] > 0):
            found.append(span)
            surplus, reached = surplus - int(mcus[1] - mcus[0]), span.stop
    return found


def _pairs(data: bytes, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Offsets at which the same bytes stand, one pair for each stretch of such places."""
    values = np.frombuffer(data, np.uint8, stop - start, start)
    at = np.flatnonzero(values[:-KEY_BYTES] & KEY_MASK == KEY_BITS)
    if len(at) < 2:
        return
    keys = np.ndarray(len(values) - KEY_BYTES, np.uint64, values, strides=(1,))[at]
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    firsts, sizes = at[order[same]], at[order[same + 1]] - at[order[same]]
    order = np.lexsort((firsts, sizes))
    firsts, sizes = firsts[order], sizes[order]
    # The keys of a true repeat cover most of it.
    begins = np.flatnonzero((np.diff(sizes, prepend=0) != 0) | (np.diff(firsts, prepend=0) > sizes))
    counts = np.diff(begins, append=len(sizes))
    chosen = begins[
        (sizes[begins] >= FRAGMENTS.shortest_repeat)
        & (counts * 4 * (KEY_MASK + 1) >= sizes[begins])
    ]
    for first, size in sorted(zip(firsts[chosen].tolist(), sizes[chosen].tolist(), strict=True)):
        yield start + first, start + first + size
