"""Weighs the evidence for a cut that breaks no syntax.

The rival explanation is an edge in the scene. Such an edge lies along one row of seams, varies
in contrast, and parts things that are unlike. A fault's step is constant, goes on in the next row
or comes back at the end of the restart interval, and the picture continues through it.
"""

from dataclasses import dataclass, replace

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.resync.evidence import edges, spoilt_blocks, steps
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.model.seams import LEVEL, step_fit
from blockmend.formats.jpeg.resync.params import CUT_EVIDENCE, SYNTAX, WINDOWS


@dataclass(frozen=True)
class CutEvidence:
    """The evidence in nats, of each kind, for a change of DC offset."""

    total: float = 0.0
    """How much worse the seams get without it."""
    other_rows: float = 0.0
    """The part of that from outside the best row of seams."""
    constancy: float = 0.0
    """That the step is the same all along, as a scene's edge is not."""
    continuity: float = 0.0
    """That the picture goes on across the step, as it does not at a horizon or a border."""
    impossible: float = 0.0
    """That without it, blocks would be darker than black or brighter than white."""
    hit: float = 0.0
    """That a flipped bit has spoilt a block just where the DC offset changes."""
    change: tuple[float, ...] = ()
    """The change itself, in levels, for each component."""
    is_smooth: bool = False
    is_drawn: bool = False
    """A drawing may have any step and any block anywhere."""

    @property
    def proof(self) -> float:
        """The evidence that holds up in any kind of picture."""
        # A caption over a photograph lets the picture go on too, but its step is not constant.
        constancy = min(self.constancy, CUT_EVIDENCE.inconstancy_weight * self.constancy)
        goes_on = max(
            min(self.continuity, CUT_EVIDENCE.usual_continuity),
            self.continuity - CUT_EVIDENCE.caption_continuity,
        )
        not_an_edge = 2 * (self.other_rows + constancy) + goes_on
        in_detail = min(self.total, CUT_EVIDENCE.continuity_weight * self.continuity, not_an_edge)
        if self.is_drawn:
            return max(in_detail, self.impossible)
        # A smooth sky shows no continuity.
        in_sky = min(self.other_rows, self.constancy) if self.is_smooth else 0
        with_a_cause = min(
            self.total + self.hit, CUT_EVIDENCE.hit_weight * self.hit + max(in_detail, 0) / 2
        )
        return max(in_detail, self.impossible, in_sky, with_a_cause)

    def likelihood(self, oddness: float) -> float:
        """The evidence that holds up in a file known to have bad bits."""
        oddness = min(max(oddness, self.hit - CUT_EVIDENCE.corner_hit), CUT_EVIDENCE.most_oddness)
        along_one_row = min(self.continuity, self.total / 2 + self.constancy)
        if self.other_rows > WINDOWS.choice_cost:
            along_one_row = max(along_one_row, self.constancy / 2)
        unexplained = CUT_EVIDENCE.other_rows_weight * self.other_rows + along_one_row + oddness
        return min(self.total + min(oddness, self.total), unexplained)


def shift_gain(layout: Layout, lower: int, shift: int, offset: Array) -> float:
    """The evidence that a run belongs where it is, and not at `shift` with `offset`."""
    evidence, row = layout.evidence, layout.evidence.columns
    seams, one = evidence.vertical, layout.placed[lower]
    mcus = np.arange(one.run.start, min(one.run.stop, one.run.start + row))

    def fit(shift: int, offset: Array) -> tuple[Array, Array]:
        own = seams.leading.take(mcus, 2)
        own[LEVEL] += offset[seams.channels, None]
        above = mcus + shift - row
        inside = np.clip(above, 0, evidence.total - 1)
        meets = (inside == above) & layout.present[inside] & (layout.owners[inside] < lower)
        scores = seams.score(layout.rims(seams, False, inside), own)
        return np.clip(scores, -WINDOWS.most_per_mcu, CUT_EVIDENCE.most_fit) * meets, meets

    (now, meets), (uncut, _) = fit(one.shift, layout.dc_offsets[:, lower]), fit(shift, offset)
    rows = (mcus + shift) // row
    by_row = np.bincount(rows - rows[0], np.minimum(uncut, 0))
    wrap = edges.of_column(evidence, one.run)
    column_gain = wrap[one.position % row] - wrap[(one.run.start + shift) % row]
    positions = (mcus + one.shift)[meets & (mcus + one.shift < evidence.total)]
    # An edge in the scene also makes the uncut picture fit badly, but only along one row.
    unexplained = CUT_EVIDENCE.other_rows_weight * (by_row.min() - by_row.sum())
    unexplained += max(continuity(layout, positions), 0) if len(positions) else 0
    return float(min((now - uncut).sum(), unexplained) + column_gain / 2)


def weigh(layout: Layout, lower: int) -> CutEvidence:
    """The evidence that a run has another DC offset than what precedes it in its piece."""
    evidence, second = layout.evidence, layout.placed[lower].run
    first = layout.placed[lower - 1].run if lower else None
    follows = first is not None and first.last_piece == second.piece
    change = layout.dc_offsets[:, lower] - follows * layout.dc_offsets[:, lower - 1]
    found = _around(layout, lower, change)
    free_below = lower + 1 < len(layout.placed) and not layout.anchored[lower + 1]
    if free_below and len(second) < evidence.columns:
        # The DC offset of what follows may only have been fitted to this run's.
        onward = _around(layout, lower, change, onward=True)
        found = min(found, onward, key=lambda one: one.likelihood(0))
    if found.total and evidence.coding.coefficients > 1:
        found = replace(found, hit=_hit_before(layout, lower, change))
    if np.abs(change).max() > SYNTAX.impossible_levels / 2 and (
        impossible := _out_of_range(layout, lower, change)
    ):
        return replace(found, impossible=impossible)
    if first and follows and not layout.anchored[lower - 1] and len(first) < evidence.columns:
        return replace(found, total=min(found.total, _around(layout, lower - 1, -change).total))
    return found


def _hit_before(layout: Layout, run: int, change: Array) -> float:
    """The evidence that a block near the start of a run was hit, under either DC offset."""
    one = layout.placed[run]
    mcus = np.arange(
        one.run.start - CUT_EVIDENCE.hit_reach - 1, one.run.start + CUT_EVIDENCE.hit_reach
    )
    mcus = mcus[(mcus >= max(0, -one.shift)) & (mcus < one.run.stop)]
    mcus = mcus[mcus + one.shift < layout.evidence.total]
    offsets = layout.dc_offsets[:, run, None, None] - change[:, None, None] * [[0], [1]]
    versions = spoilt_blocks.with_offsets(
        layout, np.stack([layout.evidence.blocks[mcus]] * 2), offsets
    )
    scores = spoilt_blocks.of_versions(layout, (mcus + one.shift)[None], versions).min(0).ravel()
    return max(float(np.logaddexp.reduce(scores) - np.log(max(len(scores), 1))), 0.0)


def _out_of_range(layout: Layout, run: int, change: Array) -> float:
    evidence, one = layout.evidence, layout.placed[run].run
    channels = evidence.coding.grid.channels
    head = evidence.levels[:, one.start : min(one.stop, one.start + evidence.columns)]
    levels = head + layout.dc_offsets[channels, run, None]
    outside = [
        evidence.is_impossible(levels - undone[channels, None]).sum()
        for undone in (change, 0 * change)
    ]
    return CUT_EVIDENCE.impossible_block * max(int(outside[0] - 4 * outside[1]), 0)


def _around(layout: Layout, run: int, change: Array, onward: bool = False) -> CutEvidence:
    """What the seams say about undoing `change` to a run's DC offset, or to all from it on."""
    positions, signs = _border(layout, run, onward)
    if not len(positions) or not change.any():
        return CutEvidence()
    seams = steps.touching(layout, positions)
    step = seams.step + layout.dc_offsets[:, seams.upper] - layout.dc_offsets[:, seams.lower]
    fit = step_fit(step, seams.spread)
    undone = step_fit(step + change[:, None] * signs, seams.spread)
    gains = np.minimum(seams.share * (fit - undone), WINDOWS.most_per_mcu)
    row_error = CUT_EVIDENCE.row_error + CUT_EVIDENCE.row_error_share * np.median(seams.spread, 1)
    by_channel = np.minimum(gains.sum(1) - WINDOWS.choice_cost, np.square(change / row_error) / 2)
    changed = by_channel > 0
    if not changed.any():
        return CutEvidence()
    rows = positions // layout.evidence.columns
    by_row = np.bincount(rows - rows[0], gains[changed].sum(0))
    loose = np.hypot(seams.spread, CUT_EVIDENCE.edge_variation * change[:, None])
    constancy = seams.share * (fit - step_fit(step, loose) + np.log(loose / seams.spread))
    return CutEvidence(
        total=float(by_channel[changed].sum()),
        other_rows=float(by_row.sum() - by_row.max()),
        constancy=float(constancy.sum()),
        continuity=continuity(layout, positions),
        change=tuple(change.tolist()),
        is_smooth=bool(np.median(seams.spread[0]) < CUT_EVIDENCE.smooth_spread),
        is_drawn=is_drawn(layout.evidence, layout.mcus[positions]),
    )


def is_drawn(evidence: Evidence, mcus: Array) -> bool:
    """Whether many of these MCUs, or of all, are perfectly flat, as few are in a photograph."""
    samples = (
        evidence.blocks[mcus],
        evidence.blocks[:: 1 + len(evidence) // CUT_EVIDENCE.sampled_mcus],
    )
    return any(sample[:, 0, 1:].any(1).mean() < CUT_EVIDENCE.least_busy_share for sample in samples)


def _border(layout: Layout, run: int, onward: bool) -> tuple[Array, Array]:
    """The positions under the seams that a run's DC offset bears on: +1 on top, -1 below."""
    evidence, row, one = layout.evidence, layout.evidence.columns, layout.placed[run]
    positions = np.arange(one.position, one.position + (row if onward else min(row, len(one.run))))
    signs = np.ones(len(positions))
    if not onward and (len(one.run) <= row or layout.anchored[run + 1 : run + 2].any()):
        under = np.arange(max(one.position + row, one.end), one.end + row)
        positions, signs = np.append(positions, under), np.append(signs, -np.ones(len(under)))
    inside = np.clip(positions, 0, evidence.total - 1)
    meets = (inside == positions) & (positions >= row) & layout.present[inside]
    meets &= layout.present[np.maximum(inside - row, 0)]
    if onward:
        anchored = run + np.append(layout.anchored[run:], True).argmax()
        meets &= layout.owners[inside] < anchored
    return positions[meets], signs[meets]


def continuity(layout: Layout, positions: Array) -> float:
    """How much better MCUs fit under those above them than under those a little aside."""
    seams, above = layout.evidence.vertical, positions - layout.evidence.columns
    below, upper = layout.rims(seams, True, positions), layout.rims(seams, False, above)
    aside = [seams.score(np.roll(upper, step, 2), below) for step in CUT_EVIDENCE.aside]
    return float(np.clip(seams.score(upper, below) - np.max(aside, 0), -1, 2).sum())
