"""`blockmend conceal` for a video: fills what masks mark, and keeps all else as it is."""

import contextlib
import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from blockmend.concealment.temporal.api import conceal_video
from blockmend.core.errors import ArgumentError
from blockmend.core.streams import Saving
from blockmend.core.types import Array, Bools, Finding
from blockmend.formats.video.masks import read_masks, write_masks
from blockmend.formats.video.planes import WHITE, Planes
from blockmend.formats.video.reading import open_video
from blockmend.formats.video.writing import write_video
from blockmend.pipeline.holes import ByPaint, MaskFile


@dataclass
class Concealed:
    frames: int = 0
    damaged: int = 0
    invented: float = 0.0
    """In whole frames."""
    findings: tuple[Finding, ...] = ()


def conceal_file(
    path: Path,
    losses: MaskFile | ByPaint,
    method: str,
    saving: Saving,
    max_pixels: int,
) -> Concealed:
    """Write the video without loss, with its holes filled."""
    result = Concealed()
    held: deque[tuple[Planes, Bools]] = deque()
    with contextlib.ExitStack() as stack:
        video = stack.enter_context(open_video(path, max_pixels))
        masks = stack.enter_context(write_masks(saving, *video.timing))
        writer = stack.enter_context(write_video(saving, video))

        def colours() -> Iterator[Array]:
            frames = map(Planes, video.frames(writer.copy))
            for planes, lost in _with_losses(frames, losses, max_pixels):
                held.append((planes, lost))
                yield planes.colours()

        # Each mask is asked for right after its frame.
        spoilt = (held[-1][0].spoilt_by(held[-1][1]) for _ in itertools.count())
        for filled in conceal_video(colours(), spoilt, method=method):
            planes, lost = held.popleft()
            if lost.any():
                planes.paint(filled, lost)
                lost = planes.spoilt_by(lost)
            masks(lost, planes.frame.pts)
            writer.write(planes)
            result.frames += 1
            result.damaged += bool(lost.any())
            result.invented += float(lost.mean())
    result.findings = (*_findings(result, losses), *video.findings, *writer.findings)
    return result


def _with_losses(
    frames: Iterator[Planes], losses: MaskFile | ByPaint, max_pixels: int
) -> Iterator[tuple[Planes, Bools]]:
    if isinstance(losses, ByPaint):
        yield from ((planes, _painted(planes, losses)) for planes in frames)
        return
    masks = read_masks(losses.path, losses.invert, max_pixels)
    for number, planes in enumerate(frames):
        if (lost := next(masks, None)) is None:
            raise ArgumentError(f"has more frames than the {number:,} masks in {losses.path}")
        if lost.shape != planes.shape:
            sizes = [f"{width}x{height}" for height, width in (lost.shape, planes.shape)]
            raise ArgumentError(
                f"the mask of frame {number} is {sizes[0]}, but the frame {sizes[1]}"
            )
        yield planes, lost


def _painted(planes: Planes, paint: ByPaint) -> Bools:
    from blockmend.formats.raster.painted import find_painted

    shown = planes.shown()
    if len(paint.colour) not in (1, shown.shape[2]):
        raise ArgumentError(
            f"--lost-color has {len(paint.colour)} channels, the video {shown.shape[2]}"
        )
    return np.asarray(find_painted(shown, np.array(paint.colour), WHITE).all(2))


def _findings(result: Concealed, losses: MaskFile | ByPaint) -> Iterator[Finding]:
    share = f"{result.damaged:,} of its {result.frames:,} frames"
    if isinstance(losses, MaskFile):
        if result.damaged:
            yield Finding("masked", f"{share} have pixels under the mask", "filled them")
    elif result.damaged:
        yield Finding(
            "painted-loss", f"{share} have lost blocks that were painted over", "filled them"
        )
    else:
        problem = "no painted-over blocks were found; --mask or --lost-color can point to them"
        yield Finding("nothing-found", problem)
