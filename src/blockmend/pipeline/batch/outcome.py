"""What became of one file in a run over many."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from blockmend.core.types import Finding, Status

if TYPE_CHECKING:
    from blockmend.pipeline.views import Views

_NOT_RECORDED = ("views", "explanation", "blurred")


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
    views: "Views | None" = None
    """Only when a report is wanted."""
    adjusted: float | None = None
    """The share of pixels that survived, but were moved or given another DC offset."""
    explanation: tuple[str, ...] = ()
    """Only with `--explain`."""
    blurred: bool = False
    """Whether `auto` filled a hole in which `natural` would look better."""

    @property
    def name(self) -> str:
        return f"{self.path} (picture {self.picture})" if self.picture else str(self.path)

    @property
    def detail(self) -> str:
        """What there is to say besides the status and the findings."""
        if self.status == "skipped":
            return f"{self.output} exists"
        parts = [self.error] if self.error else []
        if self.invented:
            parts.append(f"{_percent(self.invented)} of the pixels invented")
        if self.adjusted:
            parts.append(f"{_percent(self.adjusted)} moved or corrected in colour")
        if self.output:
            parts.append(f"saved as {self.output}")
        if self.mask:
            parts.append(f"mask in {self.mask}")
        return ", ".join(parts)

    def record(self) -> dict[str, Any]:
        """The fields that `--json` prints."""
        names = (one.name for one in fields(self) if one.name not in _NOT_RECORDED)
        record = {name: getattr(self, name) for name in names}
        return record | {"findings": [asdict(finding) for finding in self.findings]}


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"
