"""What the server asks of a worker, and what it gets back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from blockmend.pipeline.corrections.edits import Edits

# The files of one result, in a folder of its own.
PICTURE, MASK, THUMBNAIL, SUMMARY = "picture", "mask.png", "thumbnail.jpg", "summary.json"
VIEW = "view.png"


@dataclass(frozen=True)
class Stored:
    """An upload. Its name is only ever shown: the path is the server's own choice."""

    path: Path
    name: str


@dataclass(frozen=True)
class Inputs:
    """A damaged file, and what was given to help it."""

    file: Stored
    reference: Stored | None = None
    copies: tuple[Stored, ...] = ()
    width: int | None = None
    """For a file that gives no picture without one."""

    @property
    def paths(self) -> set[Path]:
        return {one.path for one in (self.file, self.reference, *self.copies) if one}


@dataclass(frozen=True)
class Wish:
    """How a person wants one picture."""

    edits: Edits = field(default_factory=Edits)
    method: str = "natural"


@dataclass(frozen=True)
class Made:
    """One picture's result."""

    wish: Wish
    folder: Path
    saved: Path
    """The input itself, if nothing was to change."""
    suffixes: tuple[str, ...]
    verdict: dict[str, Any]
    orientation: int
    label: str = ""


class NoPictureError(Exception):
    """Its argument is the verdict on a file that is a video, or something else altogether."""
