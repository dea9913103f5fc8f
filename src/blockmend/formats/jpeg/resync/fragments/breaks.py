"""Cuts a sequence into fragments, within each of which every row fits the one before.

After a break, one row's worth of MCUs has another fragment above it and does not fit. Data of
another size or sampling never fits. The likeliest breaks are found in one pass.
"""

import itertools

import numpy as np

from blockmend.core.kernel import kernel
from blockmend.core.types import Array
from blockmend.formats.jpeg.resync.evidence import clusters
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import FRAGMENTS

TREND_MCUS = 32


def find_fragments(evidence: Evidence) -> list[range]:
    """The MCUs of each fragment, in file order."""
    row, count = evidence.columns, len(evidence)
    fit = np.clip(evidence.row_fit, *FRAGMENTS.fit_range).astype(float)
    # In a smooth area even strangers meet well, so a row is held to the rows around it.
    totals = np.cumsum(np.pad(fit, (row + TREND_MCUS, row + TREND_MCUS), "edge"))
    trend = (totals[2 * TREND_MCUS :] - totals[: -2 * TREND_MCUS]) / (2 * TREND_MCUS)
    usual = np.maximum(np.minimum(trend[:count], trend[2 * row :]), 0)
    fit -= FRAGMENTS.usual_share * usual
    gains = clusters.of_break(evidence) - FRAGMENTS.break_cost
    gains -= np.clip(evidence.follow_fit, *FRAGMENTS.fit_range)
    gains = np.append(gains, 0.0)
    gains[evidence.after_blanks] = FRAGMENTS.break_cost
    before = np.zeros(count + 1, np.int64)
    _best_breaks(np.append(0, np.cumsum(fit)), gains, row, np.zeros(count + 1), before)
    breaks = [count]
    while breaks[-1]:
        breaks.append(int(before[breaks[-1]]))
    # What decodes while the code falls back into step belongs to the fragment that follows.
    pairs = itertools.pairwise(breaks[::-1])
    stops = [stop for start, stop in pairs if stop - start > FRAGMENTS.most_gap or stop == count]
    return [range(start, stop) for start, stop in itertools.pairwise([0, *stops])]


@kernel
def _best_breaks(fits: Array, gains: Array, row: int, best: Array, before: Array) -> None:
    """For a break at each MCU, the best score up to there and the break before it."""
    loose = coherent = 0
    for stop in range(1, len(best)):
        if best[stop - 1] > best[loose]:
            loose = stop - 1
        best[stop], before[stop] = best[loose], loose
        if stop >= row:
            if best[stop - row] - fits[stop] > best[coherent] - fits[coherent + row]:
                coherent = stop - row
            score = best[coherent] + fits[stop] - fits[coherent + row]
            if score > best[stop]:
                best[stop], before[stop] = score, coherent
        best[stop] += gains[stop]
