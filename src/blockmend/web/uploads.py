"""What the server remembers of each file. All that is large lies on the disk."""

import re
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from blockmend.web.work.order import MASK, Inputs, Made, Wish

# What Windows, and so a portable archive, does not allow in a name.
_FORBIDDEN = re.compile(r'[<>:"\\|?*]')
LONGEST_STEM = 200


@dataclass
class Job:
    """Work that waits or is under way."""

    folder: Path
    inputs: Inputs
    stage: str = "waiting"

    def cancel(self) -> None:
        """A worker gives up when it finds the folder gone."""
        shutil.rmtree(self.folder, ignore_errors=True)


@dataclass
class Picture:
    """One picture of a file."""

    made: Made
    wish: Wish
    """That of `made` if there is neither a job nor trouble."""
    job: Job | None = None
    trouble: str = ""

    @property
    def mask(self) -> Path | None:
        return path if (path := self.made.folder / MASK).exists() else None

    def forget(self) -> None:
        if self.job:
            self.job.cancel()
        self.job = None
        shutil.rmtree(self.made.folder, ignore_errors=True)


@dataclass
class Upload:
    """A file, and what has become of it."""

    number: int
    inputs: Inputs
    is_chosen: bool
    """False if it only came along in a folder."""
    pictures: list[Picture] = field(default_factory=list)
    verdict: dict[str, Any] | None = None
    """If it gave no picture."""
    job: Job | None = None
    trouble: str = ""
    """Why the last help was of no use."""
    attempts: int = 0
    """How often it was mended from the start. Each time, its corrections go."""
    changed: int = 0
    """The session's revision at its last change."""

    @property
    def latest(self) -> Inputs:
        """The inputs, with any help that is still being tried."""
        return self.job.inputs if self.job else self.inputs

    @property
    def is_busy(self) -> bool:
        return any(one.job for one in self.pictures) or self.job is not None

    @property
    def asks_for_reference(self) -> bool:
        verdicts = [self.verdict, *(one.made.verdict for one in self.pictures)]
        return any(verdict and "reference" in verdict["asks"] for verdict in verdicts)

    def record(self) -> dict[str, Any]:
        """What the page's list shows."""
        inputs = self.inputs
        return {
            "id": self.number,
            "name": inputs.file.name,
            "stage": self.job and self.job.stage,
            "attempts": self.attempts,
            "verdict": self.verdict,
            "trouble": self.trouble,
            "reference": inputs.reference and inputs.reference.name,
            "width": inputs.width,
            "copies": [copy.name for copy in inputs.copies],
            "pictures": [
                {
                    "label": one.made.label,
                    "verdict": one.made.verdict,
                    "orientation": one.made.orientation,
                    "version": "-".join(one.made.folder.parts[-2:]),
                    "stage": one.job and one.job.stage,
                    "trouble": one.trouble,
                    "method": one.wish.method,
                    "isCorrected": bool(one.wish.edits),
                    "hasMask": one.mask is not None,
                }
                for one in self.pictures
            ],
        }

    def names(self, picture: Picture) -> tuple[str, str]:
        """Those of the saved picture and of its mask, as the command gives them, with folders."""
        from blockmend.pipeline.batch.candidates import picture_name

        parts = (
            _FORBIDDEN.sub("_", part).rstrip(". ") for part in self.inputs.file.name.split("/")
        )
        *folders, name = list(filter(None, parts)) or ["picture"]
        made, (stem, suffix) = picture.made, picture_name(name)
        stem = "/".join([*folders, stem[:LONGEST_STEM]]) + (f".{made.label}" if made.label else "")
        suffix = suffix if suffix.lower() in made.suffixes else made.suffixes[0]
        tag = "" if made.saved == self.inputs.file.path else ".repaired"
        return f"{stem}{tag}{suffix}", f"{stem}.mask.png"
