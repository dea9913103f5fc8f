"""Saves what can be saved of a damaged refinement scan.

How many bits a block takes there depends on the coefficients that it already has. A reading that
has gone astray puts new ones in unlikely places, until it happens on the right block at the right
bit; from then on it stays right, and it ends exactly where the data does.
"""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.entropy import band_decoding
from blockmend.formats.jpeg.codec.entropy.stream import Stream
from blockmend.formats.jpeg.codec.huffman import Table

# Bits that an encoder may leave unread at the end of an interval.
SLACK_BITS = 16
# A fault is located roughly, so this many blocks on either side are given up too.
GUARD = 8
FEWEST_TO_JUDGE = 32
# In nats for each block: what speaks for it when the damage is known to lie elsewhere.
BENEFIT_OF_DOUBT = 0.3
NEIGHBOURS, CONTEXT_LEVELS, PLACES_IN_CONTEXT = 3, 5, 6
JUDGED_TOGETHER = 1 << 14
# To fall back into step: blocks tried as a start, read from each, and tried to the very end.
STARTS, TRIAL_BLOCKS, FINALISTS = 400, 300, 6
CLEARANCE_BITS = 256


@dataclass(frozen=True)
class Interval:
    """One restart interval of a refinement, or all of a scan that has no markers."""

    stream: Stream
    table: Table
    shift: int
    start: int
    stop: int
    before: Array
    """(blocks, band): the coefficients as earlier scans left them."""
    unknown: Bools
    """The blocks whose past is lost, at which reading is bound to go astray."""

    def read(self, bit: int, block: int) -> tuple[Array, Bools, bool]:
        """The blocks from one on, refined; which broke the syntax; and whether it ended exactly."""
        after = self.before[block:].copy()
        piece = np.array([[bit, self.stop, 0, len(after)]])
        done, ends, faulty = band_decoding.refine(self.stream, piece, self.table, after, self.shift)
        exact = done[0] == len(after) and self.stop - ends[0] < SLACK_BITS
        flagged = (faulty | self.unknown[block:])[: done[0]]
        return after[: done[0]], flagged, bool(exact)

    def try_from(self, bit: int, blocks: Array, stop: int, count: int) -> tuple[Array, Array]:
        """The block and the bit reached from each of some blocks, by `stop` or after `count`."""
        counts = np.minimum(count, len(self.before) - blocks)
        pieces = np.column_stack([0 * blocks + bit, 0 * blocks + stop, blocks, counts])
        done, ends = band_decoding.try_refining(self.stream, pieces, self.table, self.before).T
        return blocks + done, ends


def salvage(interval: Interval, bad_bits: Array, search: bool) -> tuple[Array, slice, int]:
    """The refined blocks, those among them that were misread, and the bit at which that began.

    `bad_bits` are places in the scan that are known to be damaged.
    """
    total, top = len(interval.before), np.zeros(1, int)
    bad_bits = bad_bits[(bad_bits >= interval.start) & (bad_bits <= interval.stop)]
    after, flagged, exact = interval.read(interval.start, 0)
    bands = interval.before.copy()
    bands[: len(after)] = after
    likeness = _likeness(interval.before[: len(after)], after)
    for bit in (bad_bits.min(), bad_bits.max()) if len(bad_bits) else ():
        flagged[interval.try_from(interval.start, top, int(bit), total)[0][0] :][:1] = True
    first = int(flagged.argmax()) if flagged.any() else len(after)
    is_known = exact or len(bad_bits) > 0 or interval.unknown[first : first + 1].any()
    start = _best_prefix(likeness[:first] + BENEFIT_OF_DOUBT * is_known)
    start = start if is_known and start == first and not exact else max(start - GUARD, 0)
    fault_bit = int(interval.try_from(interval.start, top, interval.stop, start)[1][0])

    if not exact and search:
        bit = int(bad_bits.max(initial=fault_bit)) + CLEARANCE_BITS
        if (block := _block_at(interval, bit, start)) is not None:
            after, flagged, exact = interval.read(bit, block)
        if block is not None and exact:
            flagged[0] = True
            bands[block:], likeness = after, _likeness(interval.before[block:], after)
    if not exact:
        return bands, slice(start, total), fault_bit
    last = np.flatnonzero(flagged)[-1] if flagged.any() else 0
    kept = _best_prefix(likeness[:last:-1] + BENEFIT_OF_DOUBT) - GUARD
    return bands, slice(start, total - max(kept, 0)), fault_bit


def _block_at(interval: Interval, bit: int, earliest: int) -> int | None:
    """A block from which reading at `bit` falls back into step and ends exactly."""
    total, length = len(interval.before), interval.stop - interval.start
    if bit >= interval.stop or total - earliest < 2 * FEWEST_TO_JUDGE:
        return None
    sizes = np.cumsum(np.count_nonzero(interval.before, 1) + 1)
    guess = int(np.searchsorted(sizes, (bit - interval.start) / length * sizes[-1]))
    latest = min(max(guess, earliest) + total // 8, total - 1)
    # Half of the starts go close to the fault, since most gaps are short.
    close = earliest + np.geomspace(1, latest - earliest + 1, STARTS // 2) - 1
    around = np.linspace(max(guess - total // 8, earliest), latest, STARTS // 2)
    blocks = np.unique(np.concatenate([close, around]).astype(int))
    # Readings that have fallen into step all reach the same block at a given bit.
    meeting = min(bit + TRIAL_BLOCKS * length // total, interval.stop)
    reached, _ = interval.try_from(bit, blocks, meeting, total)
    _, examples, votes = np.unique(reached, return_index=True, return_counts=True)
    finalists = blocks[examples[np.argsort(-votes, kind="stable")[:FINALISTS]]]
    reached, ends = interval.try_from(bit, finalists, interval.stop, total)
    exact = finalists[(reached == total) & (interval.stop - ends < SLACK_BITS)]
    return int(exact[0]) if len(exact) else None


def _likeness(before: Array, after: Array) -> Array:
    """For each block, the evidence in nats that it was read in step.

    True new coefficients lie near those that the block already has. How much so is learnt from
    the scan itself.
    """
    if len(before) < FEWEST_TO_JUDGE:
        return np.zeros(len(before))
    chunks = [slice(at, at + JUDGED_TOGETHER) for at in range(0, len(before), JUDGED_TOGETHER)]
    places = -(-before.shape[1] // PLACES_IN_CONTEXT)
    counts = np.zeros((places, CONTEXT_LEVELS**2 + 1, 2))
    for chunk in chunks:
        events = _events(before[chunk], after[chunk])
        counts += np.bincount(events.ravel(), minlength=counts.size).reshape(counts.shape)
    counts[:, -1] = 0
    usual = counts.sum(1, keepdims=True) + 1
    usual /= usual.sum(2, keepdims=True)
    given = counts + FEWEST_TO_JUDGE * usual
    ratios = np.log(given / given.sum(2, keepdims=True) / usual).astype(np.float32).ravel()
    return np.concatenate([ratios[_events(before[c], after[c])].sum(1) for c in chunks])


def _events(before: Array, after: Array) -> Array:
    """For each coefficient, an index: its place, what lay around it, and whether it is new."""
    had = before != 0
    width = had.shape[1]
    totals = np.cumsum(np.pad(had, ((0, 0), (NEIGHBOURS + 1, NEIGHBOURS))), 1, dtype=np.int16)
    near = np.minimum(totals[:, 2 * NEIGHBOURS + 1 :] - totals[:, :width], CONTEXT_LEVELS - 1)
    busy = np.minimum(np.frexp(totals[:, -1:])[1], CONTEXT_LEVELS - 1)
    context = np.where(had, CONTEXT_LEVELS**2, near * CONTEXT_LEVELS + busy)
    place = np.arange(width) // PLACES_IN_CONTEXT
    return np.asarray(2 * (place * (CONTEXT_LEVELS**2 + 1) + context) + (after != 0))


def _best_prefix(scores: Array) -> int:
    return int(np.append(0, np.cumsum(scores)).argmax())
