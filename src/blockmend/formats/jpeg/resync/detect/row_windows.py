"""Proposes places at which a run should be cut.

A fault shows as a mismatch with the row above that lasts for one row's worth of MCUs, since below
that the picture agrees with itself again. Each position is scored as the start of such a window,
for a range of DC offsets and for a shift.
"""

import numpy as np

from blockmend.core.kernel import float_kernel, kernel
from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.resync.evidence.contact import fit_at_any_offset
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.model.seams import LEVEL, SPREAD
from blockmend.formats.jpeg.resync.params import SEAMS, WINDOWS


def offset_windows(layout: Layout) -> Floats:
    """For each position, the evidence that the DC offset changes there."""
    evidence, row = layout.evidence, layout.evidence.columns
    seams = evidence.vertical
    above, below = (
        layout.rims(seams, False, slice(-row)),
        layout.rims(seams, True, slice(row, None)),
    )
    step, variance = above[LEVEL] - below[LEVEL], np.square(above[SPREAD] + below[SPREAD])
    del above, below
    meets = layout.present[:-row] & layout.present[row:]
    bounds = _bounds(layout)
    total = np.zeros(evidence.total, np.float32)
    offsets = np.array(WINDOWS.offsets, np.float32)
    gains = np.zeros((len(offsets), evidence.total), np.float32)
    for channel in range(len(evidence.chroma)):
        own, ratios = seams.channels == channel, np.ones((len(offsets), len(meets)), np.float32)
        _weigh_offsets(
            step[own], variance[own], offsets, WINDOWS.offset_blur, SEAMS.freedom, ratios
        )
        gains[:, row:] = (
            np.minimum(SEAMS.temper * np.log(ratios, out=ratios), WINDOWS.most_per_mcu) * meets
        )
        total += np.maximum(_windows(gains, bounds, row) - WINDOWS.choice_cost, 0)
    return total


@float_kernel
def _weigh_offsets(
    step: Floats, variance: Floats, offsets: Floats, share: float, degrees: float, ratios: Floats
) -> None:
    """Multiply `ratios[t, p]` by how much likelier offset t makes the steps at p."""
    freedom = np.float32(degrees)
    for number in range(len(offsets)):
        offset, blur = offsets[number], np.float32((share * offsets[number]) ** 2)
        for seam in range(step.shape[0]):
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
    above, below = (
        layout.rims(seams, False, slice(-row)),
        layout.rims(seams, True, slice(row, None)),
    )
    meets = layout.present[:-row] & layout.present[row:]
    gains = np.zeros((3, evidence.total), np.float32)
    gains[1] = np.minimum(-fit_above, WINDOWS.most_per_mcu)
    straight = fit_at_any_offset(above, below, seams.weights)
    for gain, upper, lower in ((0, slice(-1), slice(1, None)), (2, slice(1, None), slice(-1))):
        slanted = fit_at_any_offset(above[..., upper], below[..., lower], seams.weights)
        change = np.clip(
            SEAMS.temper * (slanted - straight[lower]), -WINDOWS.most_per_mcu, WINDOWS.most_per_mcu
        )
        gains[gain, row:][lower] = change * meets[upper] * meets[lower]
    return _windows(gains, _bounds(layout), row) - WINDOWS.choice_cost


def peaks(scores: Floats, layout: Layout, threshold: float) -> list[int]:
    """The positions that score above `threshold`, and best within a row of themselves."""
    row = layout.evidence.columns
    high = np.flatnonzero((scores > threshold) & layout.present)
    taken, found = np.zeros(len(scores), bool), []
    for position in high[np.argsort(-scores[high], kind="stable")].tolist():
        if not taken[position]:
            found.append(position)
            taken[max(position - row, 0) : position + row + 1] = True
    return found


def _bounds(layout: Layout) -> Array:
    """For each position: where its DC offset begins and ends, and whether it is open to change."""
    evidence = layout.evidence
    fresh = np.zeros(len(evidence) + 1, bool)
    fresh[evidence.sequence.firsts] = True
    begins = (np.diff(layout.owners, prepend=-2) != 0) | (fresh[layout.mcus] & layout.present)
    starts = np.flatnonzero(begins)
    free = ~np.append(layout.anchored, True)[layout.owners[starts]]
    spans = np.column_stack([starts, np.append(starts[1:], evidence.total), free])
    return np.repeat(spans, spans[:, 1] - starts, axis=0)


def _windows(gains: Floats, bounds: Array, row: int) -> Floats:
    best = np.zeros(gains.shape[1], np.float32)
    _best_windows(gains, bounds, row, np.zeros((gains.shape[1] + row + 1, len(gains))), best)
    return best


@kernel
def _best_windows(gains: Array, bounds: Array, row: int, sums: Array, best: Array) -> None:
    """`gains[h, p]` is for the seam above p, under change h; the last change undoes the first."""
    changes, total = gains.shape
    for position in range(total + row):
        for change in range(changes):
            gain = gains[change, position] if position < total else 0.0
            sums[position + 1, change] = sums[position, change] + gain
    for at in range(total):
        start, stop, free = bounds[at, 0], bounds[at, 1], bounds[at, 2]
        most = 0.0
        for change in range(changes):
            undo = changes - 1 - change
            # All from here on changes, and the seam under its end may show that too.
            top = sums[min(at + row, stop), change] - sums[at, change]
            bottom = sums[stop + row, undo] - sums[max(at + row, stop), undo]
            most = max(most, top + max(bottom, 0.0) if stop - at <= row else top)
            if free and at - start < row:
                # Or the run's DC offset was fitted to that part, and it is the head that is off.
                head = sums[at, change] - sums[start, change]
                most = max(most, head + sums[at + row, undo] - sums[start + row, undo])
        best[at] = most
