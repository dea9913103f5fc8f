"""What became of one file in a run over many."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from blockmend.core.types import Finding, Status


@dataclass(frozen=True)
class Outcome:
    """One for each picture, or for a file that gave none."""

    path: Path
    status: Status | Literal["failed", "skipped", "ignored"]
    """A file is "skipped" when its output exists, and "ignored" when it is no picture."""
    format: str | None = None
    picture: str | None = None
    """Which picture, when the file holds several."""
    findings: tuple[Finding, ...] = ()
    output: Path | None = None
    mask: Path | None = None
    invented: float | None = None
    """The share of pixels that were invented."""
    error: str | None = None
    """The cause of a failure."""
