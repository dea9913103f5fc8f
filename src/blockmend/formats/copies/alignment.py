"""Lines up two copies of a file that lost or gained bytes, and lists where they differ."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Bools, Finding

COMPARE_BYTES = 1 << 16
# All chosen. An anchor lines two copies up; with fewer different bytes it could match anywhere.
ANCHOR_BYTES, LEAST_VARIETY, MOST_ANCHORS = 24, 10, 4096
# Equal bytes that part two disputes, and bytes of 0x00 or 0xFF that make a blank.
LEAST_AGREEMENT, SHORTEST_BLANK = 4, 8
# Of the bytes that both hold, if they are one file.
MOST_DISPUTED_SHARE = 0.6


@dataclass(frozen=True)
class Dispute:
    """Spans of the two copies that stand for the same part of the file."""

    ours: range
    theirs: range
    winner: int | None = None
    """0 or 1 when the other side is blank or absent there."""


@dataclass(frozen=True)
class Joined:
    data: bytes
    taken: int
    """Bytes from the other copy."""
    first: int | None
    """The offset of the first of those."""


def disputes_of(ours: bytes, theirs: bytes) -> list[Dispute] | None:
    """In order; None if the two are not copies of one file."""
    disputes: list[Dispute] = []
    at = other = 0
    for _ in range(MOST_ANCHORS):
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
    agreed = at - sum(len(dispute.ours) for dispute in disputes)
    contested = sum(min(len(d.ours), len(d.theirs)) for d in disputes if d.winner is None)
    return None if contested > MOST_DISPUTED_SHARE * (contested + agreed) else disputes


def settled(
    ours: bytes, theirs: bytes, disputes: list[Dispute], sides: Sequence[int | None]
) -> tuple[bytes, list[range]]:
    """The file with each dispute settled for a side, and where in it each one lies."""
    out, spans, reached = bytearray(), [], 0
    for dispute, side in zip(disputes, sides, strict=True):
        out += ours[reached : dispute.ours.start]
        source, span = (theirs, dispute.theirs) if side else (ours, dispute.ours)
        spans.append(range(len(out), len(out) + len(span)))
        out += source[span.start : span.stop]
        reached = dispute.ours.stop
    return bytes(out + ours[reached:]), spans


def joined(
    ours: bytes, theirs: bytes, disputes: list[Dispute], sides: Sequence[int | None]
) -> Joined:
    chosen = [d for d, side in zip(disputes, sides, strict=True) if side]
    data, _ = settled(ours, theirs, disputes, sides)
    taken = sum(max(len(d.theirs), 1) for d in chosen)
    return Joined(data, taken, chosen[0].ours.start if chosen else None)


def findings(result: Joined | None, number: int) -> list[Finding]:
    """What came of the copy with that number, counted from 1."""
    if result is None:
        return [Finding("copy", f"copy {number} is not the same picture", "left it out")]
    if not result.taken:
        return []
    action = f"took {result.taken:,} bytes from copy {number}"
    return [Finding("copy", "bytes are wrong or missing", action, result.first)]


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
    while at + ahead + ANCHOR_BYTES <= len(ours):
        snippet = ours[at + ahead : at + ahead + ANCHOR_BYTES]
        if theirs.startswith(snippet, other + ahead) and len(set(snippet)) > 1:
            return at + ahead, other + ahead
        if len(set(snippet)) >= LEAST_VARIETY and (found := theirs.find(snippet, other)) >= 0:
            return at + ahead, found
        # Steps grow with the distance, so a long stretch costs few searches.
        ahead += 4 + ahead // 8
    return len(ours), len(theirs)


def _split(ours: bytes, span: range, theirs: bytes, other: range, at_end: bool) -> list[Dispute]:
    if len(span) != len(other) and not at_end:
        # Blank bytes are worth less than any others, even when they are more.
        blank = [
            len(s) >= SHORTEST_BLANK and not data[s.start : s.stop].strip(b"\x00\xff")
            for data, s in ((ours, span), (theirs, other))
        ]
        is_clear = blank[0] != blank[1] and span and other
        return [Dispute(span, other, int(blank[0]) if is_clear else None)]
    length = min(len(span), len(other))
    a = np.frombuffer(ours, np.uint8, length, span.start)
    b = np.frombuffer(theirs, np.uint8, length, other.start)
    blank_a, blank_b = _blank(a), _blank(b)
    open_ = ~_long_runs(a == b, LEAST_AGREEMENT)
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
    return _long_runs(values == 0, SHORTEST_BLANK) | _long_runs(values == 0xFF, SHORTEST_BLANK)


def _long_runs(flags: Bools, shortest: int) -> Bools:
    """The flags that are part of a run of at least `shortest`."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    edges = edges[edges[:, 1] - edges[:, 0] >= shortest]
    changes = np.zeros(len(flags) + 1, np.int8)
    changes[edges[:, 0]], changes[edges[:, 1]] = 1, -1
    return np.asarray(np.cumsum(changes[:-1]) > 0)
