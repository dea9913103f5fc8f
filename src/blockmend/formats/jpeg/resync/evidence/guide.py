"""A thumbnail or preview as evidence for the place and tint of runs."""

from dataclasses import replace

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.entropy.stream import SCAN_START
from blockmend.formats.jpeg.resync.evidence.steps import KNOWN, Steps
from blockmend.formats.jpeg.resync.model.layout import Layout, Run
from blockmend.formats.jpeg.resync.model.scan import Evidence

# The share of the runs' variance that a preview has to explain before it is believed.
LEAST_AGREEMENT = 0.8
# The first run has to fit at the top nearly as well as anywhere.
HEAD_TOLERANCE = 1.3
NOISE_VARIANCE = 1.0
MCUS_PER_OBSERVATION, MOST_OBSERVATIONS, MOST_AGAINST = 6, 60, 35.0
SHORTEST_RUN = 16
RUNS_COMPARED = 8
# The end of a run belongs elsewhere when it misfits this much less there.
PROBE_MCUS, ELSEWHERE = 256, 0.6
# A preview with other contrast than this still gives places, but no tints.
GAIN_RANGE = (0.92, 1.08)
TINT_SAMPLES, TINT_OBSERVATIONS, TINT_SPREAD = 256, 6.0, 1.5


class Guide:
    """What is expected of the MCU at each position, and what each MCU of the sequence has.

    Both are (traits, MCUs). For a preview, the traits are the mean levels of the components.
    """

    def __init__(self, evidence: Evidence, levels: Array, own: Array | None = None) -> None:
        self.evidence = evidence
        self.levels = levels
        self.own = evidence.mcu_levels if own is None else own
        self._size = 1 << (2 * evidence.total).bit_length() - 1
        self._spectrum = np.fft.rfft(levels, self._size)
        sums = np.cumsum(np.stack([levels, np.square(levels)]), 2, dtype=float)
        self._sums = np.concatenate([np.zeros((2, len(levels), 1)), sums], 2)
        self._misfits: dict[Run, Array] = {}

    def agreement(self, layout: Layout) -> float:
        """How much of the longest runs the preview explains, wherever they fit it best."""
        runs = sorted((one.run for one in layout.placed), key=len)[-RUNS_COMPARED:]
        left, whole = 0.0, 1e-9
        for run in runs:
            if SHORTEST_RUN <= len(run) <= self.evidence.total:
                misfit = self._misfit(run)
                if run.opener == SCAN_START and misfit[0] > HEAD_TOLERANCE * misfit.min():
                    return 0.0
                left += len(run) * (misfit.min() - NOISE_VARIANCE)
                whole += len(run) * self.own[:, run.start : run.stop].var(1).sum()
        return 1 - left / whole if whole > 1 else 0.0

    def hint(self, run: Run) -> Array | None:
        """The evidence in nats for each position at which a run may start."""
        if not SHORTEST_RUN <= len(run) <= self.evidence.total:
            return None
        misfit = self._misfit(run)
        observations = min(len(run) / MCUS_PER_OBSERVATION, MOST_OBSERVATIONS)
        scores = np.maximum(observations * np.log(misfit.min() / misfit), -MOST_AGAINST)
        return np.pad(scores, (0, self.evidence.total - len(scores)), "edge")

    def cuts(self, layout: Layout) -> list[int]:
        """In each run whose end clearly belongs elsewhere, the MCU at which that begins."""
        found = []
        for one in layout.placed:
            run, size = one.run, min(len(one.run) // 2, PROBE_MCUS)
            if size < 2 * SHORTEST_RUN or size > self.evidence.total:
                continue
            probe = replace(run, start=run.stop - size)
            misfit = self._misfit(probe)
            best, now = int(misfit.argmin()), min(max(one.end - size, 0), len(misfit) - 1)
            if misfit[best] < ELSEWHERE * misfit[now]:
                errors = [self._errors(run, shift) for shift in (one.shift, best - probe.start)]
                found.append(run.start + int(np.cumsum(errors[0] - errors[1]).argmin()))
        return found

    def _errors(self, run: Run, shift: int) -> Array:
        """How badly each MCU of a run fits at a shift, whatever its tint."""
        mcus = np.arange(run.start, run.stop)
        off = self.own[:, mcus] - self.levels[:, np.clip(mcus + shift, 0, self.evidence.total - 1)]
        return np.asarray(np.log1p(np.square(np.diff(off, prepend=off[:, :1]))).sum(0))

    def steps(self, layout: Layout) -> Steps | None:
        """The difference between the preview and each run, less its own cast."""
        levels = self.evidence.mcu_levels
        if self.own is not levels:
            return None
        positions = np.flatnonzero(layout.present)
        owners = layout.owners[positions]
        ours, theirs = levels[:, layout.mcus[positions]], self.levels[:, positions]
        counts = np.maximum(np.bincount(owners), 1)
        centred = [x[0] - (np.bincount(owners, x[0]) / counts)[owners] for x in (ours, theirs)]
        gain = centred[0] @ centred[1] / max(centred[1] @ centred[1], 1e-9)
        if not GAIN_RANGE[0] < gain < GAIN_RANGE[1]:
            return None
        anchored = layout.anchored[owners]
        step = theirs - ours
        if anchored.sum() >= SHORTEST_RUN:
            step -= np.median(step[:, anchored], 1, keepdims=True)
        strides = 1 + counts // TINT_SAMPLES
        taken = ~anchored & (positions % strides[owners] == 0)
        slope = np.abs(np.gradient(self.levels, axis=1))[:, positions[taken]]
        share = np.minimum(TINT_OBSERVATIONS * strides / counts, 0.1)[owners[taken]]
        known = np.full(len(share), KNOWN)
        return Steps.of(known, owners[taken], step[:, taken], TINT_SPREAD + slope / 2, share)

    def _misfit(self, run: Run) -> Array:
        """For each start, the variance of the difference between the run and the preview."""
        if run not in self._misfits:
            own = self.own[:, run.start : run.stop].astype(float)
            own -= own.mean(1, keepdims=True)
            count = len(run)
            product = (self._spectrum * np.fft.rfft(own, self._size).conj()).sum(0)
            shared = np.fft.irfft(product, self._size)[: self.evidence.total - count + 1] / count
            mean, square = (self._sums[..., count:] - self._sums[..., :-count]) / count
            variance = (square - np.square(mean)).sum(0) + own.var(1).sum() - 2 * shared
            self._misfits[run] = np.maximum(variance, 0) + NOISE_VARIANCE
        return self._misfits[run]
