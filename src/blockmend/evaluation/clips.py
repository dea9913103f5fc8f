"""Videos by losses by methods, with every method given the same holes."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import TypeVar

from blockmend.channel.frames import frame_mask
from blockmend.concealment.temporal import registry
from blockmend.concealment.temporal.api import conceal_video
from blockmend.core.errors import ArgumentError, naming
from blockmend.core.types import Array, Bools
from blockmend.evaluation.comparison import SMALLEST_SIDE, Comparison, Score, crops_of
from blockmend.evaluation.metrics import psnr, ssim
from blockmend.formats.video.planes import Planes
from blockmend.formats.video.reading import open_video

WARM_UP_FRAMES = 3

Item = TypeVar("Item")
Clip = Callable[[], Iterable[Array]]
"""Gives the frames anew at each call, so that they need not be kept."""


def clip_of(path: Path, frames: int, max_pixels: int) -> Clip:
    """The first frames of a video file, in 8-bit grey or RGB."""

    def read() -> Iterator[Array]:
        with open_video(path, max_pixels) as video:
            yield from (Planes(one).shown() for one in itertools.islice(video.frames(), frames))

    return read


class ClipComparison:
    """Like `Comparison`. A score is the mean over the frames, each of which has other holes."""

    def __init__(
        self,
        methods: Sequence[str] | None,
        patterns: Sequence[str],
        rates: Sequence[float],
        block: int,
        seed: int,
    ) -> None:
        self._methods = list(dict.fromkeys(methods or registry.VIDEO_METHODS))
        for method in self._methods:
            registry.require(method)
        self._losses = Comparison((), patterns, rates, block, seed).losses
        self._block, self._seed = block, seed

    def __len__(self) -> int:
        """Scores for each video."""
        return len(self._losses) * len(self._methods)

    def scores(self, name: str, clip: Clip) -> Iterator[Score]:
        with naming(name):
            for (pattern, rate), method in itertools.product(self._losses, self._methods):
                # The first run keeps loading and compiling out of the times.
                self._score(name, itertools.islice(clip(), WARM_UP_FRAMES), pattern, rate, method)
                yield self._score(name, clip(), pattern, rate, method)

    def _score(
        self, name: str, frames: Iterable[Array], pattern: str, rate: float | None, method: str
    ) -> Score:
        reading = _Stopwatch()
        pairs, ours, theirs = itertools.tee(reading(self._masked(frames, pattern, rate)), 3)
        filling = _Stopwatch()
        fills = filling(conceal_video((f for f, _ in ours), (m for _, m in theirs), method=method))
        rows, holes = [], []
        for number, (filled, (original, mask)) in enumerate(zip(fills, pairs, strict=True)):
            rows.append((float(mask.mean()), psnr(original, filled), ssim(original, filled)))
            holes += [psnr(original, filled, mask)] if mask.any() else []
            if number < WARM_UP_FRAMES:
                crops = crops_of(original, mask, filled)
        lost, quality, similarity = map(fmean, zip(*rows, strict=True))
        seconds = (filling.seconds - reading.seconds) / len(rows)
        hole = fmean(holes) if holes else None
        return Score(name, pattern, rate, lost, method, quality, hole, similarity, seconds, crops)

    def _masked(
        self, frames: Iterable[Array], pattern: str, rate: float | None
    ) -> Iterator[tuple[Array, Bools]]:
        for number, frame in enumerate(frames):
            if min(frame.shape[:2]) < SMALLEST_SIDE:
                raise ArgumentError(
                    f"is too small to compare on: a side needs {SMALLEST_SIDE} pixels"
                )
            losses = {"pattern": pattern, "rate": rate or 0, "block": self._block}
            yield frame, frame_mask(frame.shape, number, seed=self._seed, **losses)


class _Stopwatch:
    """Sums the time that an iterator takes to give its items."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def __call__(self, items: Iterator[Item]) -> Iterator[Item]:
        start = time.perf_counter()
        for item in items:
            self.seconds += time.perf_counter() - start
            yield item
            start = time.perf_counter()
