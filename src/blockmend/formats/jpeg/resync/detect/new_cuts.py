"""Proposes the next cuts, from the strongest kind of evidence that has any to offer."""

from dataclasses import replace

import numpy as np

from blockmend.core import cores
from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.resync.detect import foreign, miscounts, row_windows, trial, weak_cuts
from blockmend.formats.jpeg.resync.evidence import mcu_fit
from blockmend.formats.jpeg.resync.evidence.guide import Guide
from blockmend.formats.jpeg.resync.model.cuts import Cuts, Decision, around
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.params import SEARCH


def propose(layout: Layout, cuts: Cuts, guide: Guide | None) -> Cuts:
    """The cuts with new ones added, if there is a place that looks wrong."""
    if not layout.placed:
        return cuts
    above = mcu_fit.fit_above(layout)
    misfit = np.clip(-mcu_fit.in_place(layout, above), -SEARCH.most_local, SEARCH.most_local)
    shifts, offsets = cores.both(
        lambda: row_windows.shift_windows(layout, above),
        lambda: row_windows.offset_windows(layout),
        layout.evidence.pixels,
    )
    scores: Array = np.maximum(offsets, shifts) + misfit / 2
    peaks = row_windows.peaks(scores, layout, SEARCH.worth_trying)
    peaks = [at for at in peaks if not cuts.tried[layout.mcus[at]]]
    peaks = peaks[: SEARCH.cuts_in_a_round + len(layout.placed)]
    found = [
        Decision("window", _one(layout.mcus[at]), float(scores[at]))
        for at in _worth_placing(layout, cuts, peaks, shifts)
    ]
    tried = cuts.tried.copy()
    tried[layout.mcus[peaks]] = True
    astray = [mcu for mcu in guide.cuts(layout) if not tried[mcu]] if guide else []
    found += [Decision("guide", _one(mcu)) for mcu in astray]
    tried[astray] = True
    cuts = replace(cuts, tried=tried)
    if found:
        return cuts.after(found)
    if spans := [range(run.start, run.stop) for run in foreign.find_foreign(layout, above)]:
        cuts = replace(cuts, evidence=cuts.evidence.with_broken(spans))
        return cuts.after(Decision("foreign", span) for span in spans)
    counted = np.zeros_like(tried)
    for span in cuts.decided("count"):
        counted[around(range(span.start, span.start))] = True
    mcus = miscounts.likeliest_cuts(layout, scores, counted)
    return cuts.after(Decision("count", _one(mcu)) for mcu in mcus)


def _worth_placing(layout: Layout, cuts: Cuts, positions: list[int], shifts: Floats) -> list[int]:
    """Leave out the cuts that fail even before anything is placed."""
    kept = []
    for at, found in zip(positions, trial.weigh(layout, cuts, positions), strict=True):
        mcu = layout.mcus[at]
        may_shift = shifts[at] > 0 or found.total > 2 * SEARCH.worth_trying
        may_shift &= not layout.evidence.in_perfect_piece[mcu]
        if (
            may_shift
            or weak_cuts.margin(cuts, found, slice(mcu, mcu + 1)) > -SEARCH.worth_trying / 2
        ):
            kept.append(at)
    return kept


def _one(mcu: int) -> range:
    return range(mcu, mcu + 1)
