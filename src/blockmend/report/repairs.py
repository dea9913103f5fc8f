"""A run of repairs as one HTML page that needs no other file.

The page holds its entries as data, and a script shows a few at a time.
"""

import base64
import contextlib
import hashlib
import math
import pickle
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import IO, Any

import jinja2

from blockmend.core.errors import naming
from blockmend.core.text import plain
from blockmend.formats.atomic import drafted
from blockmend.pipeline.batch.outcome import Outcome
from blockmend.pipeline.views import SIDE, Views

STATUSES = ("damaged", "failed", "unchecked", "skipped", "intact")
# What keeps a page light enough for a browser. Pictures shrink to share the bytes.
PICTURE_BYTES = 60_000_000
LEAST_SIDE = 128
MOST_LISTED_OF_A_STATUS = 20_000
MOST_FINDINGS = 50
# A picture's bytes go with about this power of its side: small ones hold more detail a pixel.
BYTES_BY_SIDE = 1.6
_VIEWER = ("camera", "faults", "gestures", "viewer")
MODULES = (*(f"viewer/{name}.js" for name in _VIEWER), "templates/repairs.js")


class Report:
    """Gathers outcomes in a file, so that memory does not grow with the run."""

    def __init__(self, path: Path, spool: IO[bytes]) -> None:
        self._path, self._spool = path, spool
        self._counts: Counter[str] = Counter()
        self._listed = 0
        self._bytes_by_side: Counter[int] = Counter()

    def add(self, outcome: Outcome) -> None:
        self._counts[outcome.status] += 1
        if outcome.status in STATUSES and self._counts[outcome.status] <= MOST_LISTED_OF_A_STATUS:
            with naming(self._path):
                pickle.dump(outcome, self._spool)
            self._listed += 1
            if outcome.views:
                self._bytes_by_side[max(outcome.views.size)] += outcome.views.byte_count

    def page(self) -> Iterator[str]:
        """The HTML, piece by piece."""
        environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        script, side = _script(), self._side()
        return environment.from_string(_text("templates/repairs.html")).generate(
            counts={status: self._counts[status] for status in STATUSES if self._counts[status]},
            passed_over=self._counts["ignored"],
            most_listed=MOST_LISTED_OF_A_STATUS,
            side=side,
            entries=(_entry(outcome, side) for outcome in self._outcomes()),
            script=script,
            viewer_style=_text("viewer/viewer.css"),
            script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )

    def _outcomes(self) -> Iterator[Outcome]:
        self._spool.seek(0)
        for _ in range(self._listed):
            yield pickle.load(self._spool)

    def _side(self) -> int:
        def byte_count(side: int) -> float:
            shares = self._bytes_by_side.items()
            return sum(n * math.pow(min(1, side / own), BYTES_BY_SIDE) for own, n in shares)

        sides = range(SIDE, LEAST_SIDE, -16)
        return next((side for side in sides if byte_count(side) <= PICTURE_BYTES), LEAST_SIDE)


@contextlib.contextmanager
def reporting(path: Path, *, force: bool, inputs: list[Path]) -> Iterator[Report]:
    """A report that is written if the block ends well. A bad `path` is refused at the start."""
    with drafted(path, force=force, inputs=inputs) as draft:
        with naming(path):
            # Beside the report, since the folder for temporary files may be kept in memory.
            spool = tempfile.TemporaryFile(dir=draft.parent)  # noqa: SIM115
        try:
            yield (report := Report(path, spool))
            with naming(path), draft.open("w", encoding="utf-8", newline="\n") as file:
                file.writelines(report.page())
        finally:
            with contextlib.suppress(OSError):  # On a full disk, closing fails as writing did.
                spool.close()


def _text(path: str) -> str:
    return resources.files(__package__).joinpath(path).read_text("utf-8")


def _script() -> str:
    """The modules as one, which has nothing left to import."""
    return re.sub(r"(?m)^import .*\n|^export ", "", "".join(map(_text, MODULES)))


def _entry(outcome: Outcome, side: int) -> dict[str, Any]:
    findings = [plain(finding) for finding in outcome.findings[:MOST_FINDINGS]]
    if (more := len(outcome.findings) - MOST_FINDINGS) > 0:
        findings.append(f"and {more:,} more; --json lists them all")
    return {
        "name": plain(outcome.name),
        "status": outcome.status,
        "format": outcome.format,
        "detail": plain(outcome.detail),
        "findings": findings,
        "views": _views(outcome.views.within(side)) if outcome.views else None,
    }


def _views(views: Views) -> dict[str, Any]:
    files = {"before": views.before, "after": views.after, "marks": views.marks}
    texts = {name: data and base64.b64encode(data).decode() for name, data in files.items()}
    return {"size": views.size, **texts}
