"""Places all runs jointly, by a beam search from the top of the picture down."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from blockmend.core import cores
from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.entropy.stream import SCAN_START
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS
from blockmend.formats.jpeg.resync.evidence import byte_counts, edges, markers, matching
from blockmend.formats.jpeg.resync.model.layout import Placed, Run
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import MARKERS, PLACING, SEARCH

Hint = Callable[[Run], Array | None]
"""Outside evidence for each position of the picture at which a run may start."""

# The evidence for a run's place that needs no other run. Each kind takes the scan, the run and
# some positions, and gives nats for each. A new kind is a file in `evidence/` and a line here.
OF_POSITION: dict[str, Callable[[Evidence, Run, Array], Array]] = {
    "edges": edges.of_position,
    "markers": markers.of_position,
    "end": markers.of_end,
}
RIVALS_KEPT = 2
_Key = tuple[int, int, int, int]


@dataclass(slots=True)
class _Path:
    """One way to place the runs so far, as a list linked backwards."""

    score: float
    run: Run | None = None
    position: int = 0
    before: "_Path | None" = None
    dropped: int = 0
    passed_over: tuple[float, int] | None = None
    """The next best position of the run before, and by how many nats it lost to `before`."""
    end: int = field(init=False)

    def __post_init__(self) -> None:
        self.end = self.position + len(self.run) if self.run else 0

    def steps(self) -> Iterator[tuple[Run, "_Path"]]:
        path: _Path | None = self
        while path and path.run:
            yield path.run, path
            path = path.before


class Placer:
    """Places runs of one scan, and remembers the seams that it has already matched."""

    def __init__(self, evidence: Evidence, *, live: bool = False) -> None:
        """With `live`, fewer paths are kept, so that a video can be placed as it comes."""
        self.evidence = evidence
        self._beam = PLACING.live_beam if live else PLACING.beam
        self._budget = SEARCH.budget + SEARCH.budget_per_mcu * evidence.total
        self._overlap = min(PLACING.overlap, evidence.columns - 1)
        self._row = evidence.columns
        self._sliver = PLACING.sliver_share * self._row - PLACING.sliver_allowance
        self._matches: dict[_Key, tuple[Floats, Floats]] = {}
        self._paid: set[_Key] = set()

    @property
    def is_spent(self) -> bool:
        """Whether the work that a scan of this size may take is done. No more seams are matched."""
        return self._budget < 0

    def place(self, runs: list[Run], hint: Hint | None = None) -> list[Placed]:
        """The runs that belong to the picture, each with its position."""
        row = self.evidence.columns
        spare = max(0, self.evidence.total - sum(len(run) for run in runs if len(run) > row // 2))
        paths = [_Path(0.0)]
        self._budget -= len(runs) + self.evidence.total / SEARCH.mcus_per_run
        self._match_ahead(runs, spare + row)
        to_come = sum(map(len, runs))
        for run in runs:
            to_come -= len(run)
            paths = self._extend(paths, run, spare + row, self.evidence.total - to_come, hint)
        return self._with_margins(paths)

    def weigh(self, above: list[Placed], one: Placed, hint: Hint | None) -> dict[str, float]:
        """The evidence of each kind for one place of a run, given the runs that lie above it."""
        found = self._of_position(one.run, np.array([one.position]), hint)
        path = _Path(0.0)
        for upper in above[-PLACING.most_upper_runs :]:
            path = _Path(0.0, upper.run, upper.position, path)
        gap = max(one.position - path.end, -self._overlap)
        gaps = np.arange(-self._overlap, max(gap, self.evidence.total) + 1)
        found["gap"] = self._of_gap(path.run, one.run, gaps)[gap + self._overlap :]
        found["seams"] = np.zeros(1)
        for run, step in self._uppers(path):
            at = max(path.end - step.end, 0) + gap + self._overlap
            found["seams"] += self._match(run, one.run, at + 1)[at]
        return {kind: float(scores[0]) for kind, scores in found.items()}

    def _of_position(self, run: Run, positions: Array, hint: Hint | None) -> dict[str, Array]:
        found = {kind: of(self.evidence, run, positions) for kind, of in OF_POSITION.items()}
        if hint and (hinted := hint(run)) is not None:
            found["guide"] = hinted[np.clip(positions, 0, self.evidence.total - 1)]
        return found

    def _of_gap(self, upper: Run | None, lower: Run, gaps: Array) -> Array:
        marked = markers.of_gap(self.evidence, upper, lower, gaps)
        return byte_counts.of_gap(self.evidence, upper, lower, gaps) if marked is None else marked

    def _extend(
        self, paths: list[_Path], run: Run, spare: int, last_end: int, hint: Hint | None
    ) -> list[_Path]:
        """A run that ends past `last_end` leaves too little room for those that follow."""
        total = self.evidence.total
        low = max(min(path.end for path in paths) - self._overlap, -self._overlap)
        passed = run.start - min(path.run.stop if path.run else 0 for path in paths)
        high = min(max(path.end for path in paths) + spare + passed, total) + 1
        positions = np.arange(low, max(high, low + 1))
        own = np.sum(list(self._of_position(run, positions, hint).values()), 0)

        gaps = np.arange(len(positions) + self._overlap) - self._overlap
        links: dict[Run | None, Array] = {}
        seams: dict[Run, Array] = {}
        needs_seams = not self._is_pinned(run, spare)
        scores = np.full((len(paths), len(positions)), -np.inf, np.float32)
        for path, row_scores in zip(paths, scores, strict=True):
            if path.run not in links:
                links[path.run] = self._of_gap(path.run, run, gaps)
            first = path.end - self._overlap - low
            open_ = row_scores[first:]
            open_[:] = path.score + links[path.run][: len(open_)] + own[first:]
            for upper, step in self._uppers(path) if needs_seams else ():
                if upper not in seams:
                    seams[upper] = self._match(upper, run, len(gaps) + 2 * self.evidence.columns)
                between = max(path.end - step.end, 0)
                open_ += seams[upper][between : between + len(open_)]

        best = scores.max(0)
        # A path that jumped too far pays only at the picture's end, and would fill the beam.
        roomy = best[: max(last_end + self._overlap - len(run) - low + 1, 0)]
        chosen = dict.fromkeys([*_highest(best, self._beam), *_highest(roomy, self._beam // 4)])
        extended = []
        for at in chosen:
            ranks = np.argsort(-scores[:, at], kind="stable")
            parent = paths[ranks[0]]
            others = (
                (float(best[at] - scores[n, at]), path.position)
                for n in ranks[1:].tolist()
                if (path := paths[n]).run is parent.run
                and path.position != parent.position
                and scores[n, at] > -np.inf
            )
            extended.append(
                _Path(float(best[at]), run, int(positions[at]), parent, 0, next(others, None))
            )
        if run.opener != SCAN_START:
            cost = min(
                PLACING.drop_cost + PLACING.drop_cost_per_mcu * len(run), PLACING.most_drop_cost
            )
            cost += PLACING.long_drop_cost_per_mcu * len(run)
            cost += PLACING.perfect_drop_cost * self.evidence.in_perfect_piece[run.start]
            extended += [
                _Path(p.score - cost, p.run, p.position, p.before, p.dropped + 1, p.passed_over)
                for p in [
                    *paths[: self._beam // 4],
                    *(p for p in paths[self._beam // 4 :] if p.dropped),
                ][: self._beam // 2]
                if p.dropped < PLACING.most_dropped_in_a_row or p.end >= total
            ]
        extended.sort(key=lambda path: -path.score)
        floor = extended[0].score - PLACING.beam_nats
        return [path for path in extended if path.score > floor] or paths

    def _is_pinned(self, run: Run, spare: int) -> bool:
        """Whether a marker leaves the run only one place, so that seams need not be asked."""
        if run.opener < 0:
            return run.opener == SCAN_START
        believed = markers.marker_weight(self.evidence, run.piece) >= MARKERS.likely
        before = self.evidence.pieces.perfect[run.piece - 1]
        return believed and (before or spare < RESTART_NUMBERS * self.evidence.pieces.interval)

    def _uppers(self, path: _Path) -> Iterator[tuple[Run, _Path]]:
        for count, (run, step) in enumerate(path.steps()):
            if count == PLACING.most_upper_runs or path.end - step.end >= self._row:
                return
            if self._is_wide(run):
                yield run, step

    def _match_ahead(self, runs: list[Run], spare: int) -> None:
        """Runs that follow one another will be matched, and two cores can share that."""
        if not cores.is_shared(self.evidence.pixels) or len(runs) > self._budget:
            return
        pairs = [
            (upper, lower)
            for upper, lower in itertools.pairwise(filter(self._is_wide, runs))
            if not self._is_pinned(lower, spare)
        ]
        cores.each(lambda pair: self._matched(*pair), pairs, self.evidence.pixels)

    def _is_wide(self, run: Run) -> bool:
        return run.stop - run.start >= self._sliver

    def _key(self, upper: Run, lower: Run) -> _Key:
        row = self.evidence.columns
        return upper.stop, min(len(upper), row), lower.start, min(len(lower), row)

    def _matched(self, upper: Run, lower: Run) -> tuple[Floats, Floats]:
        if (key := self._key(upper, lower)) not in self._matches:
            self._matches[key] = matching.match(self.evidence, upper, lower, self._overlap)
        return self._matches[key]

    def _match(self, upper: Run, lower: Run, length: int) -> Array:
        """The evidence of their seam for `length` gaps, from the largest overlap on."""
        row = self.evidence.columns
        if (key := self._key(upper, lower)) not in self._paid:
            if self.is_spent:
                return np.zeros(length + row, np.float32)
            self._budget -= 1
            self._paid.add(key)
        touching, apart = self._matched(upper, lower)
        return np.concatenate([touching, np.tile(apart, length // row + 1)])

    @staticmethod
    def _with_margins(paths: list[_Path]) -> list[Placed]:
        best, *others = paths
        rivals = [(p.score, {run: step.position for run, step in p.steps()}) for p in others]
        placed, passed_over = [], None
        for run, step in best.steps():
            other = [(best.score - score, at.get(run)) for score, at in rivals]
            other = [pair for pair in other if pair[1] != step.position]
            other = sorted([*other, *filter(None, [passed_over])], key=lambda pair: pair[0])
            positions = tuple(dict.fromkeys(at for _, at in other if at is not None))
            margin = other[0][0] if other else np.inf
            placed.append(Placed(run, step.position, margin, positions[:RIVALS_KEPT]))
            passed_over = step.passed_over
        return placed[::-1]


def _highest(scores: Array, count: int) -> list[int]:
    if len(scores) <= count:
        return list(range(len(scores)))
    return list(np.argpartition(-scores, count)[:count].tolist())
