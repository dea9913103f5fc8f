"""A thumbnail or preview as evidence for the place and DC offset of runs."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from blockmend.core import cores
from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.entropy.stream import SCAN_START
from blockmend.formats.jpeg.codec.preview import Preview
from blockmend.formats.jpeg.resync.evidence import calibration
from blockmend.formats.jpeg.resync.evidence.correlation import Correlator
from blockmend.formats.jpeg.resync.evidence.steps import Steps
from blockmend.formats.jpeg.resync.model.layout import Layout, Run
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import GUIDES, REPORTING


class Guide(Protocol):
    """What is known of a picture from outside its scan."""

    def hint(self, run: Run) -> Array | None:
        """The evidence in nats for each position at which a run may start."""

    def cuts(self, layout: Layout) -> list[int]:
        """The MCUs from which on a run clearly belongs elsewhere."""

    def steps(self, layout: Layout) -> Steps | None:
        """What it says of the runs' DC offsets."""


def most_alike(previews: Iterable["Likeness"], layout: Layout) -> "Likeness | None":
    """The preview that shows this picture best, if any does. Earlier ones are preferred."""
    best, chosen = GUIDES.least_agreement, None
    for preview in previews if layout.placed else ():
        if (agreement := preview.agreement(layout)) < GUIDES.good_agreement and chosen is None:
            agreement = preview.aligned(layout).agreement(layout)
        if agreement > best:
            best, chosen = agreement + GUIDES.smaller_preview_margin, preview
        if best >= 1:
            break
    return chosen


class Likeness:
    """What is expected of the MCU at each position, and what each MCU of the sequence has.

    Both are (traits, MCUs). For a preview, the traits are the mean levels of the components.
    """

    def __init__(
        self,
        evidence: Evidence,
        levels: Array,
        own: Array | None = None,
        preview: Preview | None = None,
    ) -> None:
        self.evidence, self.preview = evidence, preview
        self.levels = levels
        self.own = evidence.mcu_levels if own is None else own
        self._misfits: dict[Run, Array] = {}

    @cached_property
    def _correlator(self) -> Correlator:
        return Correlator(self.levels - self.levels.mean(1, keepdims=True))

    @cached_property
    def _sums(self) -> Array:
        """Running sums of each trait, and then of all their squares."""
        sums = np.zeros((len(self.levels) + 1, self.levels.shape[1] + 1))
        sums[:-1, 1:] = self.levels
        sums[-1] = np.square(sums[:-1]).sum(0)
        return sums.cumsum(1)

    def agreement(self, layout: Layout) -> float:
        """How much of the longest runs the preview explains, wherever they fit it best."""
        runs = sorted((one.run for one in layout.placed), key=len)[-GUIDES.runs_compared :]
        left, whole = 0.0, 1e-9
        self._compare(runs)
        for run in runs:
            if GUIDES.shortest_run <= len(run) <= self.evidence.total:
                misfit = self._misfit(run)
                if run.opener == SCAN_START and misfit[0] > GUIDES.head_tolerance * misfit.min():
                    return 0.0
                left += len(run) * (misfit.min() - GUIDES.noise_variance)
                whole += len(run) * self.own[:, run.start : run.stop].var(1).sum()
        return 1 - left / whole if whole > 1 else 0.0

    def hint(self, run: Run) -> Array | None:
        """The evidence in nats for each position at which a run may start."""
        if not GUIDES.shortest_run <= len(run) <= self.evidence.total:
            return None
        misfit = self._misfit(run)
        observations = min(len(run) / GUIDES.mcus_per_observation, GUIDES.most_observations)
        scores = np.maximum(observations * np.log(misfit.min() / misfit), -GUIDES.most_against)
        return np.pad(scores, (0, self.evidence.total - len(scores)), "edge")

    def bears_out(self, layout: Layout) -> bool:
        """Whether each run that it can judge is sure of its place, and fits it best there."""
        self._compare([one.run for one in layout.placed])
        for one in layout.placed:
            hinted = self.hint(one.run)
            if hinted is not None and (
                one.margin < REPORTING.sure_margin
                or hinted[min(max(one.position, 0), len(hinted) - 1)] < -GUIDES.tolerance
            ):
                return False
        return not self.cuts(layout)

    def cuts(self, layout: Layout) -> list[int]:
        """In each run whose end clearly belongs elsewhere, the MCU at which that begins."""
        found = []
        sizes = [(one, min(len(one.run) // 2, GUIDES.probe_mcus)) for one in layout.placed]
        probes = [
            (one, replace(one.run, start=one.run.stop - size))
            for one, size in sizes
            if 2 * GUIDES.shortest_run <= size <= self.evidence.total
        ]
        self._compare([probe for _, probe in probes])
        for one, probe in probes:
            run, size = one.run, len(probe)
            misfit = self._misfit(probe)
            best, now = int(misfit.argmin()), min(max(one.end - size, 0), len(misfit) - 1)
            if misfit[best] < GUIDES.elsewhere * misfit[now]:
                errors = [self._errors(run, shift) for shift in (one.shift, best - probe.start)]
                found.append(run.start + int(np.cumsum(errors[0] - errors[1]).argmin()))
        return found

    def _errors(self, run: Run, shift: int) -> Array:
        """How badly each MCU of a run fits at a shift, whatever its DC offset."""
        mcus = np.arange(run.start, run.stop)
        off = self.own[:, mcus] - self.levels[:, np.clip(mcus + shift, 0, self.evidence.total - 1)]
        return np.asarray(np.log1p(np.square(np.diff(off, prepend=off[:, :1]))).sum(0))

    def steps(self, layout: Layout) -> Steps | None:
        """What a preview says of the runs' DC offsets."""
        return calibration.dc_steps(layout, self.levels) if self.preview else None

    def aligned(self, layout: Layout) -> "Likeness":
        """The same preview, cropped to fit the runs."""
        grid = layout.evidence.coding.grid
        if self.preview is None or min(grid.rows, grid.columns) < 2:
            return self
        shifts = calibration.alignment(layout, self.levels)
        levels = calibration.shifted(layout, self.levels, shifts)
        return Likeness(self.evidence, levels, preview=self.preview.moved(shifts))

    def _compare(self, runs: list[Run]) -> None:
        """Work out the misfits of several runs at once."""
        runs = [run for run in runs if GUIDES.shortest_run <= len(run) <= self.evidence.total]
        if runs := [run for run in runs if run not in self._misfits]:
            cores.both(lambda: self._correlator, lambda: self._sums, self.evidence.pixels)
            cores.each(self._misfit, runs, self.evidence.pixels)

    def _misfit(self, run: Run) -> Array:
        """For each start, the variance of the difference between the run and the preview."""
        if run not in self._misfits:
            own = self.own[:, run.start : run.stop].astype(float)
            own -= own.mean(1, keepdims=True)
            count = len(run)
            shared = self._correlator.products(own)[: self.evidence.total - count + 1] / count
            spans = self._sums[:, count:] - self._sums[:, :-count]
            theirs = spans[-1] / count - np.square(spans[:-1]).sum(0) / count**2
            variance = theirs + np.square(own).sum() / count - 2 * shared
            self._misfits[run] = np.maximum(variance, 0) + GUIDES.noise_variance
        return self._misfits[run]
