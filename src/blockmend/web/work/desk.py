"""The tasks for which a person waits: views, and sketches of corrections."""

import functools
import hashlib
import itertools
import json
from dataclasses import dataclass, replace
from pathlib import Path

from blockmend.core.arrangement import Board
from blockmend.core.limits import MAX_PIXELS
from blockmend.core.types import Filler, Mended, Received
from blockmend.pipeline import full_views
from blockmend.pipeline.api import filler, repair
from blockmend.pipeline.corrections.applying import corrected, require_file
from blockmend.pipeline.corrections.edits import Edits
from blockmend.pipeline.result import Origin, Result
from blockmend.web.work.mending import Tell, pictures_of
from blockmend.web.work.order import Inputs
from blockmend.web.work.summary import summary_of


@dataclass(frozen=True)
class _Open:
    """The picture that is being corrected, as it was read at this `width`."""

    inputs: Inputs
    picture: int
    width: int | None
    received: Received
    board: Board | None
    sha256: str


# The first reading and the last, so that undoing a width is quick.
_open: list[_Open] = []


def prepare(tell: Tell, inputs: Inputs, edits: Edits) -> None:
    """Read a file while a person makes up their mind, so that their first change is quick."""
    _opened(inputs, edits, any_width=False)


def sketch(tell: Tell, inputs: Inputs, edits: Edits) -> tuple[bytes, bytes]:
    """The summary and the view of a picture with these corrections, and a rough fill.

    Reading at a new width takes seconds, so that is sketched by breaking the old rows anew. Such a
    sketch is provisional: the real result may number its blocks otherwise.
    """
    own = _opened(inputs, edits, any_width=bool(edits.width and not edits.steps))
    require_file(edits, own.sha256)
    is_provisional = own.width != edits.width
    edits = replace(edits, sha256=own.sha256, layout=None if is_provisional else edits.layout)
    result = Result(corrected(own.received, edits, sketch=True), filler("fast"), Origin(b""))
    view = own.board and full_views.plain_jpeg(result.encoded(".jpg")[0], is_ours=True)
    view = view or full_views.quickly(full_views.as_image(result.raster), is_sketch=True)
    summary = summary_of(result, own.board, edits, inputs)
    return json.dumps(summary | {"isSketch": True, "isProvisional": is_provisional}).encode(), view


def after(tell: Tell, saved: Path) -> bytes:
    """The view of a file that was saved."""
    data = saved.read_bytes()
    view = full_views.plain_jpeg(data)
    return view or full_views.exactly(full_views.as_image(repair(data, method="fast").raster))


def before(tell: Tell, damaged: Path) -> bytes | None:
    return full_views.before(damaged.read_bytes(), MAX_PIXELS)


def _opened(inputs: Inputs, edits: Edits, any_width: bool) -> _Open:
    _open[:] = [one for one in _open if (one.inputs, one.picture) == (inputs, edits.picture)]
    fitting = [one for one in _open if one.width == edits.width]
    if fitting or (any_width and _open):
        return (fitting or _open)[0]
    del _open[1:]
    data = inputs.file.path.read_bytes()
    received = next(itertools.islice(pictures_of(inputs, data, edits.width), edits.picture, None))
    board, digest = received.board(), hashlib.sha256(data).hexdigest()
    received = received if board else _MendedOnce(received)
    _open.append(_Open(inputs, edits.picture, edits.width, received, board, digest))
    return _open[-1]


class _MendedOnce(Received):
    def __init__(self, inner: Received) -> None:
        self.format, self.suffixes, self.findings = inner.format, inner.suffixes, inner.findings
        mended = inner.mend(filler("fast"))
        self._mended = replace(
            mended, image=functools.cache(mended.image), mask=functools.cache(mended.mask)
        )
        self._mended.image()

    def mend(self, fill: Filler) -> Mended:
        return self._mended
