"""Masks for a video: one picture for all frames, a folder of pictures, or another video."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from blockmend.core.errors import ArgumentError, naming
from blockmend.core.streams import Saving
from blockmend.core.types import Bools
from blockmend.formats.atomic import write_file
from blockmend.formats.raster.decode import read_raster
from blockmend.formats.raster.encode import encode, require_suffix
from blockmend.formats.raster.masks import as_raster, lost_in
from blockmend.formats.registry import PICTURE_SUFFIXES
from blockmend.formats.video.detection import is_video
from blockmend.formats.video.library import pyav
from blockmend.formats.video.planes import FULL_RANGE, WHITE, Planes
from blockmend.formats.video.rates import finding_rate
from blockmend.formats.video.reading import open_video
from blockmend.formats.video.writing import KINDS, write_video

MaskWriter = Callable[[Bools, int | None], None]
"""Takes a mask, and its frame's time in ticks."""


def read_masks(path: Path, invert: bool, max_pixels: int) -> Iterator[Bools]:
    """A mask for each frame. Those of a folder go in the order of the numbers in their names."""
    with naming(path):
        if path.is_dir():
            files = [file for file in path.iterdir() if file.suffix.lower() in PICTURE_SUFFIXES]
            for file in sorted(files, key=_by_numbers):
                yield lost_in(read_raster(file, max_pixels), invert=invert)
        elif is_video(path):
            with open_video(path, max_pixels) as video:
                for frame in video.frames():
                    yield (Planes(frame).colours().mean(2) > WHITE / 2) != invert
        else:
            yield from itertools.repeat(lost_in(read_raster(path, max_pixels), invert=invert))


def _by_numbers(path: Path) -> list[int | str]:
    parts = re.split(r"([0-9]+)", path.name)
    return [int(part) if number % 2 else part for number, part in enumerate(parts)]


def require_mask_path(path: Path) -> None:
    """Refuse a name that `write_masks` could not use."""
    if path.suffix.lower() in KINDS:
        pyav()
    elif path.suffix and not path.is_dir():
        with naming(path):
            try:
                require_suffix(path.suffix)
            except ArgumentError as error:
                raise ArgumentError(f"{error}, or for a video .mkv") from None


@contextlib.contextmanager
def write_masks(saving: Saving, rate: Fraction | None, time_base: Fraction) -> Iterator[MaskWriter]:
    """Into a video, a folder, or pictures numbered after `saving.mask`. Times can give the rate."""
    path = saving.mask
    if path is None:
        yield lambda mask, pts: None
    elif path.suffix.lower() not in KINDS or path.is_dir():
        numbers = itertools.count()
        yield lambda mask, pts: _save(mask, path, next(numbers), saving.force, saving.inputs)
    else:
        with write_video(replace(saving, output=path, pipe=None)) as writer:
            if rate:
                writer.rate, writer.time_base = rate, time_base
                yield lambda mask, pts: writer.write(_as_planes(mask, pts))
                return
            with finding_rate(writer, time_base) as hold:
                yield lambda mask, pts: hold(pts or 0, lambda: writer.write(_as_planes(mask, pts)))


def _as_planes(mask: Bools, pts: int | None) -> Planes:
    frame = pyav().VideoFrame.from_ndarray(mask * np.uint8(WHITE), "gray")
    frame.color_range, frame.pts = FULL_RANGE, pts
    return Planes(frame)


def _save(mask: Bools, path: Path, number: int, force: bool, inputs: Iterable[Path]) -> None:
    if path.is_dir() or not path.suffix:
        target = path / f"frame-{number:06}.mask.png"
    else:
        target = path.with_stem(f"{path.stem}.{number:06}")
    write_file(target, encode(as_raster(mask), target.suffix)[0], force=force, inputs=inputs)
