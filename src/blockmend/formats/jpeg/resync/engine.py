"""The search for faults: cut, place, tint, tidy the cuts, and look again."""

import itertools

import numpy as np

from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS
from blockmend.formats.jpeg.resync.detect import miscounts, noise, row_windows, trial
from blockmend.formats.jpeg.resync.detect.foreign import find_outsiders
from blockmend.formats.jpeg.resync.detect.weak_cuts import PROOF, Standard
from blockmend.formats.jpeg.resync.evidence import mcu_fit
from blockmend.formats.jpeg.resync.evidence.guide import Guide
from blockmend.formats.jpeg.resync.model.layout import Layout, Run, split
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.solve import dc_offsets, run_ends
from blockmend.formats.jpeg.resync.solve.flips import FlipFinder, Patch, tint_links
from blockmend.formats.jpeg.resync.solve.places import Placer

MOST_ROUNDS, TIDYING_ROUNDS = 8, 4
# The evidence in nats that it takes to try a cut.
WORTH_TRYING = 9.0
# Each round tries this many, and one more for each fault that is already known.
SUSPECTS_IN_A_ROUND = 8
# What an MCU's own oddness can add to a window that starts there.
MOST_LOCAL = 12.0
# A cut that was taken back is not tried again within this many MCUs.
ACQUITTED_REACH = 3
# Fewer DC values than this cannot be told from noise.
SHORTEST_RUN_OF_LEVELS = 24


class Search:
    """Finds the layout of one scan."""

    def __init__(self, evidence: Evidence, bad: Bools | None = None) -> None:
        self.evidence = evidence
        self.placer = Placer(evidence)
        self.acquitted = np.zeros(len(evidence), bool)
        self.bad = noise.find_noise(evidence) if bad is None else bad
        self.standard = Standard(evidence)
        self.forced = np.zeros(len(evidence), bool)
        self.restored = np.zeros(len(evidence), bool)
        self.guide: Guide | None = None

    def run(self) -> Layout:
        layout = self._settled()
        for _ in range(MOST_ROUNDS):
            if not self._cut_suspects(layout):
                break
            layout = self._settled()
        return run_ends.without_hits(layout)

    def follow(self, guide: Guide) -> Layout:
        """Lay the picture out again, with a preview as further evidence."""
        self.guide = guide
        self.placer.hint = self.standard.hint = guide.hint
        self.acquitted[:] = False
        return self.run()

    def undo_flips(self, layout: Layout) -> list[Patch]:
        """Find the single bits that explain faults, and make the tints after them exact."""
        if self.evidence.coding.coefficients == 1 or not layout.placed:
            return []
        finder = FlipFinder(layout)
        patches = finder.in_gaps()
        if bad_bits := max(len(patches), self.standard.bad_bits):
            patches += finder.by_looks(patches, bad_bits)
        if links := tint_links(patches):
            dc_offsets.solve(layout, links, self.guide.steps(layout) if self.guide else None)
        return patches

    def _lay_out(self) -> Layout:
        runs = split(self.evidence, self.bad)
        if self.evidence.coding.coefficients == 1:
            shortest = min(SHORTEST_RUN_OF_LEVELS, self.evidence.columns)
            runs = [r for r in runs if len(r) >= shortest or {r.opener, r.closer} != {NOTHING}]
        layout = Layout.untinted(self.evidence, self.placer.place(runs))
        dc_offsets.solve(layout, self.guide.steps(layout) if self.guide else None)
        # Such a gap may lie right at a marker, and then no bad MCU would keep the runs apart.
        one_round = RESTART_NUMBERS * self.evidence.pieces.interval
        for upper, lower in itertools.pairwise(layout.placed):
            if lower.shift > upper.shift and (lower.shift - upper.shift) % one_round == 0:
                self.evidence.after_lost_rounds[lower.run.piece] = True
        return layout

    def _settled(self) -> Layout:
        layout = self._lay_out()
        for _ in range(TIDYING_ROUNDS):
            before = self.bad
            self.bad = run_ends.refine(layout, self.bad)
            for run in self._crowded_out(layout, before):
                around = slice(max(run.start - 1, 0), run.stop + 1)
                self.bad[around] = before[around]
            if not np.array_equal(before, self.bad):
                layout = self._lay_out()
            if not self._acquit(layout):
                break
            layout = self._lay_out()
        return layout

    def _crowded_out(self, layout: Layout, bad: Bools) -> list[Run]:
        """Long runs that found no room, which they may yet when a false gap above them closes."""
        gaps = sum(b.position - a.end for a, b in itertools.pairwise(layout.placed))
        placed = {one.run for one in layout.placed}
        return [
            run
            for run in split(self.evidence, bad)
            if run not in placed
            and len(run) >= self.evidence.columns // 2
            and self.evidence.total - gaps < run.stop <= self.evidence.total
        ]

    def _acquit(self, layout: Layout) -> bool:
        strict = not self.standard.bad_bits
        verdicts = self.standard.verdicts(layout)
        if strict and self.standard.bad_bits:
            self.acquitted[:] = False
        margins = {verdict.lower: verdict.margin for verdict in verdicts}
        short = [len(one.run) < self.evidence.columns for one in layout.placed]
        changed = False
        for verdict in verdicts:
            n, margin, skipped = verdict.lower, verdict.margin, verdict.skipped
            # Two cuts around a short run share their evidence, so only the weaker goes now.
            waits = (short[n - 1] and margins.get(n - 1, np.inf) <= margin) or (
                short[n] and margins.get(n + 1, np.inf) < margin
            )
            if margin <= -PROOF or (margin < 0 and not waits):
                self.bad[skipped] = False
                reach = slice(
                    max(skipped.start - ACQUITTED_REACH, 0), skipped.stop + ACQUITTED_REACH
                )
                self.acquitted[reach] = changed = True
        for tail in self.standard.sound_tails(layout):
            # A cut there that comes back on its own evidence stays.
            if not self.restored[tail].any():
                self.bad[tail] = False
                self.restored[tail] = changed = True
        return changed

    def _cut_suspects(self, layout: Layout) -> bool:
        if not layout.placed:
            return False
        above = mcu_fit.fit_above(layout)
        misfit = -mcu_fit.in_place(layout, above)
        shifts = row_windows.shift_windows(layout, above)
        windows = np.maximum(row_windows.tint_windows(layout), shifts)
        scores: Array = windows + np.clip(misfit, -MOST_LOCAL, MOST_LOCAL) / 2
        peaks = row_windows.peaks(scores, layout, WORTH_TRYING)
        found = [at for at in peaks if not self.acquitted[layout.mcus[at]]]
        found = found[: SUSPECTS_IN_A_ROUND + len(layout.placed)]
        cuts = layout.mcus[self._worth_placing(layout, found, shifts)].tolist()
        if self.guide:
            cuts += [mcu for mcu in self.guide.cuts(layout) if not self.acquitted[mcu]]
        self.bad[cuts] = True
        if cuts:
            return True
        if outsiders := find_outsiders(layout, above):
            for run in outsiders:
                self.evidence.broken[run.start : run.stop] = self.bad[run.start : run.stop] = True
            return True
        forced = miscounts.forced_cuts(layout, scores, self.forced)
        self.bad[forced] = True
        for mcu in forced:
            self.forced[max(mcu - ACQUITTED_REACH, 0) : mcu + ACQUITTED_REACH] = True
        return bool(forced)

    def _worth_placing(self, layout: Layout, positions: list[int], shifts: Floats) -> list[int]:
        """Leave out the cuts that fail even before anything is placed."""
        kept = []
        for at, case in zip(positions, trial.cases(layout, positions), strict=True):
            mcu = layout.mcus[at]
            may_shift = shifts[at] > 0 or case.total > 2 * WORTH_TRYING
            may_shift &= not self.evidence.in_perfect_piece[mcu]
            if may_shift or self.standard.of_tint(case, mcu, mcu + 1) > -WORTH_TRYING / 2:
                kept.append(at)
            self.acquitted[mcu] = True
        return kept
