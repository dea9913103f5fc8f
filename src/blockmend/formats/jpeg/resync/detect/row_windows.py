"""Proposes places at which a run should be cut.

A fault shows as a mismatch with the row above that lasts for one row's worth of MCUs, since below
that the picture agrees with itself again. Each position is scored as the start of such a window,
for a range of DC offsets and for a shift.
"""

import numpy as np

from blockmend.core import cores
from blockmend.core.kernel import float_kernel
from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.resync.evidence.contact import fit_at_any_offset
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.model.seams import LEVEL, SPREAD
from blockmend.formats.jpeg.resync.params import SEAMS, WINDOWS


def offset_windows(layout: Layout) -> Floats:
    """For each position, the evidence that the DC offset changes there."""
    evidence, row = layout.evidence, layout.evidence.columns
    seams = evidence.vertical
    above, below = layout.facing(seams, row)
    step, variance = above[LEVEL] - below[LEVEL], np.square(above[SPREAD] + below[SPREAD])
    del above, below
    meets = layout.present[:-row] & layout.present[row:]
    spans, offsets = _spans(layout), np.array(WINDOWS.offsets, np.float32)

    def of_channel(channel: int) -> Floats:
        own = np.flatnonzero(seams.channels == channel)
        ratios = np.empty((len(offsets), len(meets)), np.float32)
        _weigh_offsets(step, variance, own, offsets, WINDOWS.offset_blur, SEAMS.freedom, ratios)
        best = _windows(np.log(ratios, out=ratios), SEAMS.temper, meets, spans, row)
        return np.asarray(np.maximum(best - WINDOWS.choice_cost, 0))

    return np.asarray(sum(cores.each(of_channel, range(len(evidence.chroma)), evidence.pixels)))


@float_kernel
def _weigh_offsets(
    step: Floats,
    variance: Floats,
    seams: Array,
    offsets: Floats,
    share: float,
    degrees: float,
    ratios: Floats,
) -> None:
    """Set `ratios[t, p]` to how much likelier offset t makes the steps of some seams at p."""
    freedom = np.float32(degrees)
    for number in range(len(offsets)):
        offset = offsets[number]
        blur = np.float32(share * offset * share * offset)
        for at in range(step.shape[1]):
            ratios[number, at] = 1
        for seam in seams:
            for at in range(step.shape[1]):
                seen, plain = step[seam, at], variance[seam, at]
                left, blurred = seen - offset, plain + blur
                tails = (freedom * plain + seen * seen) / (freedom * blurred + left * left)
                widening = blurred / plain
                ratios[number, at] *= tails * tails * widening * np.sqrt(widening)


def shift_windows(layout: Layout, fit_above: Floats) -> Floats:
    """For each position, the evidence that what follows belongs further left or right."""
    evidence, row = layout.evidence, layout.evidence.columns
    seams = evidence.vertical
    above, below = layout.facing(seams, row)
    meets = layout.present[:-row] & layout.present[row:]
    gains = np.zeros((3, len(meets)), np.float32)
    gains[1] = -fit_above[row:]
    straight = fit_at_any_offset(above, below, seams.weights)
    for gain, upper, lower in ((0, slice(-1), slice(1, None)), (2, slice(1, None), slice(-1))):
        slanted = fit_at_any_offset(above[..., upper], below[..., lower], seams.weights)
        change = np.clip(
            SEAMS.temper * (slanted - straight[lower]), -WINDOWS.most_per_mcu, WINDOWS.most_per_mcu
        )
        gains[gain, lower] = change * meets[upper] * meets[lower]
    return _windows(gains, 1.0, meets, _spans(layout), row) - WINDOWS.choice_cost


def peaks(scores: Floats, layout: Layout, threshold: float) -> list[int]:
    """The positions that score above `threshold`, and best within a row of themselves."""
    row = layout.evidence.columns
    high = np.flatnonzero((scores > threshold) & layout.present)
    if not len(high):
        return []
    taken, found = np.zeros(len(scores), bool), []
    for position in high[np.argsort(-scores[high], kind="stable")].tolist():
        if not taken[position]:
            found.append(position)
            taken[max(position - row, 0) : position + row + 1] = True
    return found


def _spans(layout: Layout) -> Array:
    """For each DC offset: the positions where it begins and ends, and whether it may change."""
    evidence, starts = layout.evidence, layout.stretches[:-1]
    if len(evidence.sequence.firsts) > 2:
        fresh = np.zeros(len(evidence) + 1, bool)
        fresh[evidence.sequence.firsts] = True
        begins = fresh[layout.mcus] & layout.present
        begins[starts] = True
        starts = np.flatnonzero(begins)
    spans = np.empty((len(starts), 3), np.int64)
    spans[:, 0], spans[:-1, 1], spans[-1, 1] = starts, starts[1:], evidence.total
    spans[:, 2] = ~np.append(layout.anchored, True)[layout.owners[starts]]
    return spans


def _windows(gains: Floats, scale: float, meets: Bools, spans: Array, row: int) -> Floats:
    best = np.zeros(spans[-1, 1], np.float32)
    limits = scale, WINDOWS.most_per_mcu
    _best_windows(gains, *limits, meets, spans, row, np.zeros((2, len(best) + row + 1)), best)
    return best


@float_kernel
def _best_windows(
    gains: Floats,
    scale: float,
    most: float,
    meets: Bools,
    spans: Array,
    row: int,
    sums: Array,
    best: Floats,
) -> None:
    """`gains[h, p]` is for the seam under p, under change h; the last change undoes the first."""
    changes, down = len(gains), np.uint64(row)
    for change in range((changes + 1) // 2):
        undo, own, other = changes - 1 - change, 0.0, 0.0
        for at in range(np.uint64(len(best))):
            if at < len(meets) and meets[at]:
                own += min(scale * gains[change, at], most)
                other += min(scale * gains[undo, at], most)
            sums[0, at + down + np.uint64(1)], sums[1, at + down + np.uint64(1)] = own, other
        for way in range(2):
            done, undone = sums[way], sums[1 - way]
            for span in range(len(spans)):
                start, stop = np.uint64(spans[span, 0]), np.uint64(spans[span, 1])
                last_row = np.uint64(max(spans[span, 1] - row, spans[span, 0]))
                # All from here on changes, and the seam under its end may show that too.
                for at in range(start, last_row):
                    best[at] = max(best[at], np.float32(done[at + down] - done[at]))
                for at in range(last_row, stop):
                    bottom = max(undone[stop + down] - undone[at + down], 0.0)
                    best[at] = max(best[at], np.float32(done[stop] - done[at] + bottom))
                # Or the run's DC offset was fitted to that part, and it is the head that is off.
                for at in range(start, min(stop, start + down) if spans[span, 2] else start):
                    head = done[at] - done[start] + undone[at + down] - undone[start + down]
                    best[at] = max(best[at], np.float32(head))
