"""Joins copies of a file in any format, by trying which bytes leave its reader most pixels."""

import functools
import math
from collections.abc import Callable

import numpy as np

from blockmend.core.errors import LimitError, UnreadableError
from blockmend.core.types import Array, Received
from blockmend.formats.copies import alignment
from blockmend.formats.copies.alignment import ANCHOR_BYTES, LEAST_VARIETY, Dispute, Joined
from blockmend.formats.sectors import SECTOR_BYTES
from blockmend.formats.transit.unwrapped import Unwrapped

# Chosen. Each trial reads the whole file, so only so many disputes get one of their own.
MOST_TRIALS = 16
# Chosen. Of so many evenly spaced anchors in the shorter copy, so many must be in the other.
SAMPLED_ANCHORS, FEWEST_SHARED_ANCHORS = 64, 8

Read = Callable[[bytes], Received]
Worth = tuple[float, int]
_SOUND: Worth = (math.inf, 0)
_UNREADABLE: Worth = (-math.inf, 0)


def best_of(data: bytes, copies: tuple[bytes, ...], read: Read) -> Received:
    """The picture in a file, completed from its copies for as long as it shows damage."""
    # A sound picture is not read again. A damaged one is, since `_worth` has mended it.
    read_once = functools.lru_cache(1)(read)
    worth, notes = _worth(data, read_once), []
    if worth == _SOUND:
        return read_once(data)
    for number, copy in enumerate(copies, 1):
        joined, worth = _join(data, copy, worth, read)
        notes += alignment.findings(joined, number)
        data = joined.data if joined else data
        if worth == _SOUND:
            break
    return Unwrapped(read(data), data, tuple(notes)) if notes else read(data)


def _join(ours: bytes, theirs: bytes, worth: Worth, read: Read) -> tuple[Joined | None, Worth]:
    disputes = alignment.disputes_of(ours, theirs) if _share_anchors(ours, theirs) else None
    if disputes is None:
        return None, worth
    disputes = _merged(disputes)
    sides = [0] * len(disputes)

    def attempt(tried: list[int], *, wins_ties: bool = False) -> None:
        nonlocal sides, worth
        if tried != sides and worth != _SOUND:
            found = _worth(alignment.settled(ours, theirs, disputes, tried)[0], read)
            if found > worth or (wins_ties and found == worth):
                sides, worth = tried, found

    # To fill a blank gains nothing yet where an earlier fault hides it.
    attempt(_sides(disputes, contested=0), wins_ties=True)
    attempt(_sides(disputes, contested=1))
    contested = [number for number, one in enumerate(disputes) if one.winner is None]
    for number in contested[:MOST_TRIALS]:
        attempt([*sides[:number], 1 - sides[number], *sides[number + 1 :]])
    return alignment.joined(ours, theirs, disputes, sides), worth


def _merged(disputes: list[Dispute]) -> list[Dispute]:
    """One fault is one dispute, though the true bytes under it hold runs of zeros."""
    merged = disputes[:1]
    for one in disputes[1:]:
        last = merged[-1]
        touches = one.ours.start - last.ours.stop < ANCHOR_BYTES
        if touches and None in (last.winner, one.winner) and not (_is_sure(last) or _is_sure(one)):
            ours = range(last.ours.start, one.ours.stop)
            merged[-1] = Dispute(ours, range(last.theirs.start, one.theirs.stop))
        else:
            merged.append(one)
    return merged


def _is_sure(dispute: Dispute) -> bool:
    """A blank of less than a sector, beside other wrong bytes, is the file's own."""
    return (
        dispute.winner is not None and max(len(dispute.ours), len(dispute.theirs)) >= SECTOR_BYTES
    )


def _sides(disputes: list[Dispute], contested: int) -> list[int]:
    return [contested if one.winner is None else one.winner for one in disputes]


def _share_anchors(ours: bytes, theirs: bytes) -> bool:
    """Two uncompressed scans agree on all their white paper, though they show different pages."""
    shorter, longer = sorted((ours, theirs), key=len)
    starts = {len(shorter) * number // SAMPLED_ANCHORS for number in range(SAMPLED_ANCHORS)}
    anchors = (shorter[start : start + ANCHOR_BYTES] for start in starts)
    shared = sum(len(set(one)) >= LEAST_VARIETY and one in longer for one in anchors)
    return shared >= FEWEST_SHARED_ANCHORS


def _worth(data: bytes, read: Read) -> Worth:
    """More pixels that survive are better, and then fewer findings."""
    try:
        received = read(data)
        if received.status != "damaged":
            return _SOUND
        return int(np.count_nonzero(~received.mend(_unfilled).mask())), -len(received.findings)
    except (UnreadableError, LimitError):
        return _UNREADABLE


def _unfilled(image: Array, mask: Array, **_: object) -> Array:
    return image
