"""The tasks that mend. Each gets `tell`, through which it names the stage that it is in."""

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

from blockmend.core.errors import FileError, UnreadableError
from blockmend.core.limits import MAX_PIXELS
from blockmend.core.types import Array, Received
from blockmend.formats import registry
from blockmend.formats.raster import masks
from blockmend.formats.raster.encode import encode
from blockmend.formats.video.detection import is_video
from blockmend.pipeline import full_views
from blockmend.pipeline.api import filler, labelled, read_options
from blockmend.pipeline.batch.candidates import may_hold_picture, picture_name
from blockmend.pipeline.corrections.applying import corrected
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


def pictures_of(inputs: Inputs, data: bytes, width: int | None) -> Iterator[Received]:
    reference = inputs.reference.path if inputs.reference else None
    options = read_options(reference, [one.path for one in inputs.copies], MAX_PIXELS)
    return registry.read(data, replace(options, width=width))


def mend_file(tell: Tell, folder: Path, inputs: Inputs, is_chosen: bool) -> list[Made]:
    """Every picture of a file. One that only came along in a folder may be passed over."""
    tell("reading")
    path, suffix = inputs.file.path, picture_name(inputs.file.name)[1].lower()
    if is_video(path, ask_ffmpeg=False):
        raise NoPictureError(verdicts.VIDEO)
    if not (is_chosen or suffix in registry.PICTURE_SUFFIXES or may_hold_picture(path)):
        raise NoPictureError(verdicts.PASSED_OVER)
    origin, made = Origin(path.read_bytes()), []
    for number, (label, received) in enumerate(
        labelled(pictures_of(inputs, origin.data, inputs.width))
    ):
        if number == MOST_PICTURES:
            raise NoPictureError(verdicts.too_many(MOST_PICTURES))
        wish, own = Wish(Edits(width=inputs.width, picture=number)), folder / str(number)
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
    origin, received = _opened(inputs, wish.edits.picture, wish.edits.width, wish.method)
    try:
        return _mend(tell, inputs, origin, received, wish, folder)
    finally:
        if not wish.edits or received.board() is None:  # Mending may have used it up.
            _opened.cache_clear()


@functools.lru_cache(maxsize=1)
def _opened(
    inputs: Inputs, picture: int, width: int | None, method: str
) -> tuple[Origin, Received]:
    """Kept for one method only, since the further pictures of an MPO are filled just once."""
    origin = Origin(inputs.file.path.read_bytes())
    return origin, next(itertools.islice(pictures_of(inputs, origin.data, width), picture, None))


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
    edits = replace(wish.edits, sha256=hashlib.sha256(origin.data).hexdigest())
    summary = summary_of(result, board, edits, inputs)
    if wish.edits and board is None:  # At the desk, this would hold up the next stroke.
        (folder / order.VIEW).write_bytes(full_views.exactly(full_views.as_image(result.raster)))
    (folder / order.THUMBNAIL).write_bytes(full_views.thumbnail(result, data))
    (folder / order.SUMMARY).write_text(json.dumps(summary), "ascii")
    return Made(wish, folder, saved, wanted.suffixes, summary["verdict"], summary["orientation"])
