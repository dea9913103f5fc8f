"""What a worker does. Each task gets `tell`, through which it names the stage that it is in."""

import functools
import hashlib
import io
import itertools
import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from blockmend.core.arrangement import Board
from blockmend.core.errors import FileError, UnreadableError
from blockmend.core.limits import MAX_PIXELS
from blockmend.core.types import Array, Filler, Mended, Received
from blockmend.formats import registry
from blockmend.formats.raster import masks
from blockmend.formats.raster.encode import encode
from blockmend.formats.video.detection import is_video
from blockmend.pipeline import full_views
from blockmend.pipeline.api import filler, labelled, read_options, repair
from blockmend.pipeline.batch.candidates import may_hold_picture, picture_name
from blockmend.pipeline.corrections.applying import corrected, require_file
from blockmend.pipeline.corrections.edits import Edits
from blockmend.pipeline.result import Origin, Result
from blockmend.web.work import order, verdicts
from blockmend.web.work.order import Inputs, Made, NoPictureError, Wish
from blockmend.web.work.summary import summary_of

MOST_PICTURES = 500
Tell = Callable[[str], None]


def rehearse(tell: Tell) -> None:
    """Load and compile what a damaged photograph needs, before a real one has to wait."""
    noise = np.random.default_rng(0).integers(0, 256, (24, 32, 3), np.uint8)
    Image.fromarray(noise).resize((384, 288)).save(file := io.BytesIO(), "JPEG", quality=90)
    data, third = file.getvalue(), file.tell() // 3
    damaged = data[:third] + data[third + third // 2 :]
    received = next(registry.read(damaged, read_options(None, (), MAX_PIXELS)))
    corrected(received, Edits(), sketch=True).mend(filler("fast"))
    received.mend(filler(Wish.method))


def mend_file(tell: Tell, folder: Path, inputs: Inputs, is_chosen: bool) -> list[Made]:
    """Every picture of a file. One that only came along in a folder may be passed over."""
    tell("reading")
    path, suffix = inputs.file.path, picture_name(inputs.file.name)[1].lower()
    if is_video(path, ask_ffmpeg=False):
        raise NoPictureError(verdicts.VIDEO)
    if not (is_chosen or suffix in registry.PICTURE_SUFFIXES or may_hold_picture(path)):
        raise NoPictureError(verdicts.PASSED_OVER)
    origin, made = Origin(path.read_bytes()), []
    for number, (label, received) in enumerate(labelled(_read(inputs, origin))):
        if number == MOST_PICTURES:
            raise NoPictureError(verdicts.too_many(MOST_PICTURES))
        wish, own = Wish(Edits(picture=number)), folder / str(number)
        own.mkdir()
        try:
            made.append(replace(_mend(tell, inputs, origin, received, wish, own), label=label))
        except UnreadableError as error:
            if received.status == "unchecked":
                raise NoPictureError(verdicts.unshown(error)) from error
            raise
    return made


def mend_picture(tell: Tell, folder: Path, inputs: Inputs, wish: Wish) -> Made:
    """One picture anew, with corrections or another fill."""
    tell("reading")
    origin, received = _opened(inputs, wish.edits.picture, wish.method)
    try:
        return _mend(tell, inputs, origin, received, wish, folder)
    finally:
        if not wish.edits or received.board() is None:  # Mending may have used it up.
            _opened.cache_clear()


def prepare(tell: Tell, inputs: Inputs, picture: int) -> None:
    """Read a file while a person makes up their mind, so that their first change is quick."""
    _to_sketch(inputs, picture)


def sketch(tell: Tell, inputs: Inputs, edits: Edits) -> tuple[bytes, bytes]:
    """The summary and the view of a picture with these corrections, and a rough fill."""
    received, board, digest = _to_sketch(inputs, edits.picture)
    require_file(edits, digest)
    result = Result(corrected(received, edits, sketch=True), filler("fast"), Origin(b""))
    view = board and full_views.plain_jpeg(result.encoded(".jpg")[0], is_ours=True)
    summary = summary_of(result, board, replace(edits, sha256=digest), is_sketch=True)
    view = view or full_views.quickly(full_views.as_image(result.raster))
    return json.dumps(summary).encode(), view


def after(tell: Tell, saved: Path) -> bytes:
    """The view of a file that was saved."""
    data = saved.read_bytes()
    view = full_views.plain_jpeg(data)
    return view or full_views.exactly(full_views.as_image(repair(data, method="fast").raster))


def before(tell: Tell, damaged: Path) -> bytes | None:
    return full_views.before(damaged.read_bytes(), MAX_PIXELS)


def _read(inputs: Inputs, origin: Origin) -> Iterator[Received]:
    reference = inputs.reference.path if inputs.reference else None
    options = read_options(reference, [one.path for one in inputs.copies], MAX_PIXELS)
    return registry.read(origin.data, options)


@functools.lru_cache(maxsize=1)
def _opened(inputs: Inputs, picture: int, method: str) -> tuple[Origin, Received]:
    """Kept for one method only, since the further pictures of an MPO are filled just once."""
    origin = Origin(inputs.file.path.read_bytes())
    return origin, next(itertools.islice(_read(inputs, origin), picture, None))


@functools.lru_cache(maxsize=1)
def _to_sketch(inputs: Inputs, picture: int) -> tuple[Received, Board | None, str]:
    origin, received = _opened(inputs, picture, "fast")
    board = received.board()
    return received if board else _MendedOnce(received), board, _digest(origin)


class _MendedOnce(Received):
    def __init__(self, inner: Received) -> None:
        self.format, self.suffixes, self.findings = inner.format, inner.suffixes, inner.findings
        mended = inner.mend(filler("fast"))
        self._mended = replace(mended, image=functools.cache(mended.image))
        self._mended.image()

    def mend(self, fill: Filler) -> Mended:
        return self._mended


def _digest(origin: Origin) -> str:
    return hashlib.sha256(origin.data).hexdigest()


def _mend(
    tell: Tell, inputs: Inputs, origin: Origin, received: Received, wish: Wish, folder: Path
) -> Made:
    def fill(image: Array, mask: Array, **known: Any) -> Array:
        # The server takes the folder away when the result is no longer wanted.
        if not folder.exists():
            raise FileError("its temporary folder is gone")
        tell("filling")
        return filler(wish.method)(image, mask, **known)

    board, wanted = received.board(), corrected(received, wish.edits)
    result = Result(wanted, fill, origin)
    data, lost = result.encoded(wanted.suffixes[0])
    result.findings += lost
    saved = inputs.file.path if data is origin.data else folder / order.PICTURE
    if data is not origin.data:
        saved.write_bytes(data)
    if result.status == "damaged":
        (folder / order.MASK).write_bytes(encode(masks.as_raster(result.mask), ".png")[0])
    summary = summary_of(result, board, replace(wish.edits, sha256=_digest(origin)))
    (folder / order.THUMBNAIL).write_bytes(full_views.thumbnail(result, data))
    (folder / order.SUMMARY).write_text(json.dumps(summary), "ascii")
    return Made(wish, folder, saved, wanted.suffixes, summary["verdict"], summary["orientation"])
