"""Moves the ends of placed runs to where the picture stops fitting."""

import itertools
from dataclasses import replace

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING
from blockmend.formats.jpeg.resync.evidence import spoilt_blocks
from blockmend.formats.jpeg.resync.evidence.mcu_fit import as_part_of
from blockmend.formats.jpeg.resync.model.cuts import Cuts
from blockmend.formats.jpeg.resync.model.layout import Layout, Run, make_run
from blockmend.formats.jpeg.resync.params import RUN_ENDS


def refine(layout: Layout, cuts: Cuts) -> Bools:
    """New bad MCUs. Between two runs of one piece at least one MCU stays bad."""
    refined = np.ones_like(cuts.bad)
    for one in layout.placed:
        refined[one.run.start : one.run.stop] = False
    for upper in range(-1, len(layout.placed)):
        lower = upper + 1 if upper + 1 < len(layout.placed) else -1
        _settle(layout, upper, lower, refined)
    for run in _crowded_out(layout, cuts):
        around = slice(max(run.start - 1, 0), run.stop + 1)
        refined[around] = cuts.bad[around]
    return refined


def _crowded_out(layout: Layout, cuts: Cuts) -> list[Run]:
    """Long runs that found no room, which they may yet when a false gap above them closes."""
    evidence, placed = layout.evidence, {one.run for one in layout.placed}
    gaps = sum(b.position - a.end for a, b in itertools.pairwise(layout.placed))
    return [
        run
        for run in cuts.runs()
        if run not in placed
        and len(run) >= evidence.columns // 2
        and evidence.total - gaps < run.stop <= evidence.total
    ]


def without_hits(layout: Layout) -> Layout:
    """The layout less the MCUs beside its gaps in which the classifier sees a spoilt block."""
    evidence, placed = layout.evidence, list(layout.placed)
    ends = [
        (number, forwards)
        for number, one in enumerate(placed)
        for forwards, marker in ((True, one.run.opener), (False, one.run.closer))
        if marker == NOTHING and len(one.run) > 2 * RUN_ENDS.hit_reach
    ]
    if not ends or evidence.coding.coefficients == 1:
        return layout
    inwards = np.arange(RUN_ENDS.hit_reach)
    positions = np.array(
        [placed[n].position + inwards if head else placed[n].end - 1 - inwards for n, head in ends]
    ).clip(0, evidence.total - 1)
    scores = spoilt_blocks.in_place(layout, positions.ravel()).max(1).reshape(positions.shape)
    is_hit = scores > RUN_ENDS.least_hit + RUN_ENDS.hit_for_each_mcu * inwards
    for (number, head), count in zip(ends, (is_hit * (inwards + 1)).max(1).tolist(), strict=True):
        one = placed[number]
        run = make_run(evidence, one.run.start + count * head, one.run.stop - count * (not head))
        placed[number] = replace(one, run=run, position=one.position + count * head)
    return Layout(evidence, placed, layout.dc_offsets, layout.dc_errors)


def _settle(layout: Layout, upper: int, lower: int, bad: Bools) -> None:
    """Choose together where one run stops and the next starts. Either may be -1, for none."""
    first = layout.placed[upper] if upper >= 0 else None
    second = layout.placed[lower] if lower >= 0 else None
    stops, stop_scores = np.zeros(1, int), np.zeros(1)
    starts, start_scores = np.full(1, len(bad)), np.zeros(1)
    if first:
        limit = second.run.stop - len(second.run) // 2 if second else len(bad)
        stops, stop_scores = _stops(layout, upper, first.run, limit)
    if second:
        limit = first.run.start + (len(first.run) + 1) // 2 if first else 0
        starts, start_scores = _starts(layout, lower, second.run, limit)
    if len(stops) == len(starts) == 1:
        return
    scores = stop_scores[:, None] + start_scores
    if first and second:
        least = int(first.run.last_piece == second.run.piece)
        too_close = max(least, first.shift - second.shift) - (starts - stops[:, None])
        scores = scores - 1e6 * np.maximum(too_close, 0)
    best_stop, best_start = np.unravel_index(scores.argmax(), scores.shape)
    stop, start = stops[best_stop], starts[best_start]
    bad[stops[0] : stop] = bad[start : starts[0]] = False
    bad[stop:start] = True


def _reach(layout: Layout) -> int:
    return min(max(layout.evidence.columns * 3 // 4, 1), RUN_ENDS.most_reach)


def _stops(layout: Layout, number: int, run: Run, limit: int) -> tuple[Array, Array]:
    """Where a run may stop, in rising order, and the evidence for each."""
    firsts = layout.evidence.sequence.firsts
    if run.closer != NOTHING:
        return np.array([run.stop]), np.zeros(1)
    own_half = run.start + (len(run) + 1) // 2 if run.opener == NOTHING else run.start
    low = max(run.stop - _reach(layout), own_half, firsts[run.last_piece])
    high = max(min(run.stop + _reach(layout), limit, firsts[run.last_piece + 1]), low)
    fit = as_part_of(layout, number, np.arange(low, high), forwards=True) - RUN_ENDS.keep_cost
    return np.arange(low, high + 1), np.concatenate([[0], np.cumsum(fit, dtype=float)])


def _starts(layout: Layout, number: int, run: Run, limit: int) -> tuple[Array, Array]:
    """Where a run may start, in falling order, and the evidence for each."""
    firsts = layout.evidence.sequence.firsts
    if layout.anchored[number]:
        return np.array([run.start]), np.zeros(1)
    own_half = run.stop - len(run) // 2 if run.closer == NOTHING else run.stop
    high = min(run.start + _reach(layout), own_half, firsts[run.piece + 1])
    low = min(max(run.start - _reach(layout), limit, firsts[run.piece]), high)
    fit = (
        as_part_of(layout, number, np.arange(high - 1, low - 1, -1), forwards=False)
        - RUN_ENDS.keep_cost
    )
    return np.arange(high, low - 1, -1), np.concatenate([[0], np.cumsum(fit, dtype=float)])
