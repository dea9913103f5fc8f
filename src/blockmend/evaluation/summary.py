"""Means over pictures, as the terminal and the page both show them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TypeVar

from blockmend.evaluation.comparison import Score

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

HEADINGS = ("method", "PSNR dB", "in hole", "SSIM", "ms")


@dataclass(frozen=True)
class Row:
    """One method's means."""

    method: str
    psnr: float
    hole_psnr: float | None
    ssim: float
    seconds: float

    @property
    def cells(self) -> tuple[str, ...]:
        """The text under each of `HEADINGS`."""
        hole = "-" if self.hole_psnr is None else f"{self.hole_psnr:.2f}"
        return (
            self.method,
            f"{self.psnr:.2f}",
            hole,
            f"{self.ssim:.4f}",
            f"{1e3 * self.seconds:.1f}",
        )


@dataclass(frozen=True)
class Table:
    """All methods under one kind of loss, the best PSNR first."""

    pattern: str
    lost: float
    pictures: int
    rows: list[Row]

    @property
    def title(self) -> str:
        over = f", mean of {self.pictures} pictures" if self.pictures > 1 else ""
        return f"{self.pattern}, {self.lost:.1%} lost{over}"


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The items by key, in the order of first appearance."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def tables(scores: Sequence[Score]) -> list[Table]:
    """A table for each pattern and rate."""
    result = []
    for (pattern, _), group in grouped(scores, lambda s: (s.pattern, s.rate)).items():
        rows = [_mean(own) for own in grouped(group, lambda s: s.method).values()]
        rows.sort(key=lambda row: -row.psnr)
        pictures = len({score.picture for score in group})
        result.append(Table(pattern, fmean(score.lost for score in group), pictures, rows))
    return result


def _mean(scores: list[Score]) -> Row:
    holes = [score.hole_psnr for score in scores if score.hole_psnr is not None]
    return Row(
        scores[0].method,
        fmean(score.psnr for score in scores),
        fmean(holes) if holes else None,
        fmean(score.ssim for score in scores),
        fmean(score.seconds for score in scores),
    )
