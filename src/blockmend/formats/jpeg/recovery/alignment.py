"""Lines up two copies of a file that lost or gained bytes, and lists where they differ."""

import itertools
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Bools
from blockmend.formats.jpeg.resync.params import COPIES

COMPARE_BYTES = 1 << 16


@dataclass(frozen=True)
class Dispute:
    """Spans of the two copies that stand for the same part of the file."""

    ours: range
    theirs: range
    winner: int | None = None
    """0 or 1 when the other side is blank or absent there."""


def align(ours: bytes, theirs: bytes) -> tuple[list[Dispute], int]:
    """The disputes in order, and the number of bytes on which the two agree."""
    disputes: list[Dispute] = []
    at = other = 0
    for _ in range(COPIES.most_anchors):
        same = common_prefix(ours, at, theirs, other)
        at, other = at + same, other + same
        stop, other_stop = _next_anchor(ours, at, theirs, other)
        at_end = stop == len(ours)
        if not at_end:
            back = common_prefix(ours[at:stop][::-1], 0, theirs[other:other_stop][::-1], 0)
            stop, other_stop = stop - back, other_stop - back
        disputes += _split(ours, range(at, stop), theirs, range(other, other_stop), at_end)
        at, other = stop, other_stop
        if at_end:
            break
    return disputes, at - sum(len(dispute.ours) for dispute in disputes)


def common_prefix(ours: bytes, at: int, theirs: bytes, other: int) -> int:
    length = min(len(ours) - at, len(theirs) - other)
    for start in range(0, length, COMPARE_BYTES):
        size = min(COMPARE_BYTES, length - start)
        a = np.frombuffer(ours, np.uint8, size, at + start)
        differs = a != np.frombuffer(theirs, np.uint8, size, other + start)
        if differs.any():
            return start + int(differs.argmax())
    return length


def _next_anchor(ours: bytes, at: int, theirs: bytes, other: int) -> tuple[int, int]:
    """The next place in each at which they agree again; their ends if there is none."""
    ahead = 0
    while at + ahead + COPIES.anchor_bytes <= len(ours):
        snippet = ours[at + ahead : at + ahead + COPIES.anchor_bytes]
        if theirs.startswith(snippet, other + ahead) and len(set(snippet)) > 1:
            return at + ahead, other + ahead
        if (
            len(set(snippet)) >= COPIES.least_variety
            and (found := theirs.find(snippet, other)) >= 0
        ):
            return at + ahead, found
        # Steps grow with the distance, so a long stretch costs few searches.
        ahead += 4 + ahead // 8
    return len(ours), len(theirs)


def _split(ours: bytes, span: range, theirs: bytes, other: range, at_end: bool) -> list[Dispute]:
    if len(span) != len(other) and not at_end:
        # Blank bytes are worth less than any others, even when they are more.
        blank = [
            len(s) >= COPIES.shortest_blank and not data[s.start : s.stop].strip(b"\x00\xff")
            for data, s in ((ours, span), (theirs, other))
        ]
        settled = blank[0] != blank[1] and span and other
        return [Dispute(span, other, int(blank[0]) if settled else None)]
    length = min(len(span), len(other))
    a = np.frombuffer(ours, np.uint8, length, span.start)
    b = np.frombuffer(theirs, np.uint8, length, other.start)
    blank_a, blank_b = _blank(a), _blank(b)
    open_ = ~_long_runs(a == b, COPIES.least_agreement)
    # 0: agreed, 1: ours wins, 2: theirs wins, 3: contested.
    states = np.where(blank_b, 1, np.where(blank_a, 2, 3)) * open_
    edges = np.flatnonzero(np.diff(states, prepend=0, append=0)).tolist()
    disputes = [
        Dispute(span[start:stop], other[start:stop], (0, 1, None)[states[start] - 1])
        for start, stop in itertools.pairwise(edges)
        if states[start]
    ]
    if len(span) != len(other):
        rest = range(span.start + length, span.stop), range(other.start + length, other.stop)
        if disputes and disputes[-1].winner is None and disputes[-1].ours.stop == rest[0].start:
            last = disputes.pop()
            return [
                *disputes,
                Dispute(range(last.ours.start, span.stop), range(last.theirs.start, other.stop)),
            ]
        disputes.append(Dispute(*rest, int(len(other) > length)))
    return disputes


def _blank(values: np.ndarray) -> Bools:
    return _long_runs(values == 0, COPIES.shortest_blank) | _long_runs(
        values == 0xFF, COPIES.shortest_blank
    )


def _long_runs(flags: Bools, shortest: int) -> Bools:
    """The flags that are part of a run of at least `shortest`."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    edges = edges[edges[:, 1] - edges[:, 0] >= shortest]
    changes = np.zeros(len(flags) + 1, np.int8)
    changes[edges[:, 0]], changes[edges[:, 1]] = 1, -1
    return np.asarray(np.cumsum(changes[:-1]) > 0)
