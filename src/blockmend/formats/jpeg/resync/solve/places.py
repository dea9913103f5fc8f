"""Places all runs jointly, by a beam search from the top of the picture down."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.entropy.stream import SCAN_START
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS
from blockmend.formats.jpeg.resync.evidence import matching, priors
from blockmend.formats.jpeg.resync.model.layout import Placed, Run
from blockmend.formats.jpeg.resync.model.scan import Evidence

BEAM, BEAM_NATS = 32, 90.0
# A run's first and last MCUs may still be noise, so it may overlap the one before by a few.
OVERLAP = 8
# Short runs leave the ones before them in touch with the next.
MOST_UPPER_RUNS = 4
# In a very wide picture, a sliver of a run would meet hardly any of the columns that are matched.
SLIVER_SHARE, SLIVER_ALLOWANCE = 0.08, 24
# Leaving a run out says that it is noise, or from another picture.
DROP_COST, DROP_COST_PER_MCU, MOST_DROP_COST = 3.0, 0.8, 45.0
LONG_DROP_COST_PER_MCU, PERFECT_DROP_COST = 0.1, 15.0
MOST_DROPPED_IN_A_ROW = 6
# After this many pairs of runs, the rest are placed by markers and sizes alone.
MOST_MATCHES = 3000

Hint = Callable[[Run], Array | None]
"""Outside evidence for each position at which a run may start."""


@dataclass(frozen=True)
class _Path:
    """One way to place the runs so far, as a list linked backwards."""

    score: float
    run: Run | None = None
    position: int = 0
    before: "_Path | None" = None
    dropped: int = 0

    @property
    def end(self) -> int:
        return self.position + len(self.run) if self.run else 0

    def steps(self) -> Iterator[tuple[Run, "_Path"]]:
        path: _Path | None = self
        while path and path.run:
            yield path.run, path
            path = path.before


class Placer:
    """Places runs of one scan, and remembers the seams that it has already matched."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.hint: Hint | None = None
        self._overlap = min(OVERLAP, evidence.columns - 1)
        self._matches: dict[tuple[int, int, int, int], tuple[Floats, Floats]] = {}

    def place(self, runs: list[Run]) -> list[Placed]:
        """The runs that belong to the picture, each with its position."""
        row = self.evidence.columns
        spare = max(0, self.evidence.total - sum(len(run) for run in runs if len(run) > row // 2))
        paths = [_Path(0.0)]
        for run in runs:
            paths = self._extend(paths, run, spare + row)
        return self._with_margins(paths)

    def _extend(self, paths: list[_Path], run: Run, spare: int) -> list[_Path]:
        total = self.evidence.total
        low = max(min(path.end for path in paths) - self._overlap, -self._overlap)
        passed = run.start - min(path.run.stop if path.run else 0 for path in paths)
        high = min(max(path.end for path in paths) + spare + passed, total) + 1
        positions = np.arange(low, max(high, low + 1))
        own = priors.of_position(self.evidence, run, positions)
        if self.hint and (hinted := self.hint(run)) is not None:
            own += hinted[np.clip(positions, 0, total - 1)]

        gaps = np.arange(len(positions) + self._overlap) - self._overlap
        links: dict[Run | None, Array] = {}
        seams: dict[Run, Array] = {}
        needs_seams = not self._is_pinned(run, spare)
        scores = np.full((len(paths), len(positions)), -np.inf, np.float32)
        for path, row_scores in zip(paths, scores, strict=True):
            if path.run not in links:
                links[path.run] = priors.of_gap(self.evidence, path.run, run, gaps)
            first = path.end - self._overlap - low
            open_ = row_scores[first:]
            open_[:] = path.score + links[path.run][: len(open_)] + own[first:]
            for upper, step in self._uppers(path) if needs_seams else ():
                if upper not in seams:
                    seams[upper] = self._match(upper, run, len(gaps) + 2 * self.evidence.columns)
                between = max(path.end - step.end, 0)
                open_ += seams[upper][between : between + len(open_)]

        best = scores.max(0)
        chosen = np.argpartition(-best, min(BEAM, len(best) - 1))[:BEAM]
        parents = scores[:, chosen].argmax(0)
        extended = [
            _Path(float(best[at]), run, int(positions[at]), paths[parent])
            for at, parent in zip(chosen.tolist(), parents.tolist(), strict=True)
        ]
        if run.opener != SCAN_START:
            cost = min(DROP_COST + DROP_COST_PER_MCU * len(run), MOST_DROP_COST)
            cost += LONG_DROP_COST_PER_MCU * len(run)
            cost += PERFECT_DROP_COST * self.evidence.in_perfect_piece[run.start]
            extended += [
                _Path(p.score - cost, p.run, p.position, p.before, dropped=p.dropped + 1)
                for p in [*paths[: BEAM // 4], *(p for p in paths[BEAM // 4 :] if p.dropped)][
                    : BEAM // 2
                ]
                if p.dropped < MOST_DROPPED_IN_A_ROW or p.end >= total
            ]
        extended.sort(key=lambda path: -path.score)
        floor = extended[0].score - BEAM_NATS
        return [path for path in extended if path.score > floor] or paths

    def _is_pinned(self, run: Run, spare: int) -> bool:
        """Whether a marker leaves the run only one place, so that seams need not be asked."""
        if run.opener < 0:
            return run.opener == SCAN_START
        believed = priors.marker_weight(self.evidence, run.piece) >= priors.LIKELY_MARKER
        before = self.evidence.pieces.perfect[run.piece - 1]
        return believed and (before or spare < RESTART_NUMBERS * self.evidence.pieces.interval)

    def _uppers(self, path: _Path) -> Iterator[tuple[Run, _Path]]:
        for count, (run, step) in enumerate(path.steps()):
            if count == MOST_UPPER_RUNS or path.end - step.end >= self.evidence.columns:
                return
            if len(run) >= SLIVER_SHARE * self.evidence.columns - SLIVER_ALLOWANCE:
                yield run, step

    def _match(self, upper: Run, lower: Run, length: int) -> Array:
        """The evidence of their seam for `length` gaps, from the largest overlap on."""
        row = self.evidence.columns
        key = (upper.stop, min(len(upper), row), lower.start, min(len(lower), row))
        if key not in self._matches:
            if len(self._matches) >= MOST_MATCHES:
                return np.zeros(length + row, np.float32)
            self._matches[key] = matching.match(self.evidence, upper, lower, self._overlap)
        touching, apart = self._matches[key]
        return np.concatenate([touching, np.tile(apart, length // row + 1)])

    @staticmethod
    def _with_margins(paths: list[_Path]) -> list[Placed]:
        best, *others = paths
        rivals = [(p.score, {run: step.position for run, step in p.steps()}) for p in others]
        placed = []
        for run, step in best.steps():
            elsewhere = (score for score, places in rivals if places.get(run) != step.position)
            placed.append(Placed(run, step.position, best.score - next(elsewhere, -np.inf)))
        return placed[::-1]
