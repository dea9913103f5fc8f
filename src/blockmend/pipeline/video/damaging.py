"""`blockmend damage` for a video."""

import contextlib
from pathlib import Path
from typing import Any

from blockmend.channel.frames import FrameFaults, frame_mask
from blockmend.core.streams import Account, Saving
from blockmend.core.types import Finding
from blockmend.formats.mjpeg.detection import Stream
from blockmend.formats.mjpeg.recording import MotionJpeg
from blockmend.formats.mjpeg.source import open_source
from blockmend.formats.video.masks import write_masks
from blockmend.formats.video.planes import Planes
from blockmend.formats.video.reading import open_video
from blockmend.formats.video.writing import write_video


def black_out(
    path: Path, output: Path, mask: Path, losses: dict[str, Any], *, force: bool, max_pixels: int
) -> tuple[float, list[Finding]]:
    """Write the video with blocks lost, and its masks. Returns the share lost, and findings."""
    lost_frames, frames, saving = 0.0, 0, Saving(output, mask, force, [path])
    with contextlib.ExitStack() as stack:
        video = stack.enter_context(open_video(path, max_pixels))
        masks = stack.enter_context(write_masks(saving, *video.timing))
        writer = stack.enter_context(write_video(saving, video))
        for planes in map(Planes, video.frames(writer.copy)):
            lost = planes.spoilt_by(frame_mask(planes.shape, frames, **losses))
            planes.blacken(lost)
            masks(lost, planes.frame.pts)
            writer.write(planes)
            lost_frames, frames = lost_frames + float(lost.mean()), frames + 1
    return lost_frames / frames, video.findings + writer.findings


def harm_frames(
    path: Path,
    stream: Stream,
    output: Path,
    faults: dict[str, Any],
    *,
    force: bool,
    max_pixels: int,
) -> tuple[int, int]:
    """Write Motion JPEG with faults inside its frames. Returns how many were hit, of how many."""
    with open_source(stream, max_pixels) as source:
        frames = sum(bool(stored.data) for stored in source.frames())
    harm, hit, saving = FrameFaults(frames, **faults), 0, Saving(output, None, force, [path])
    with (
        open_source(stream, max_pixels) as source,
        MotionJpeg(stream).open_sink(source, saving, Account()) as (sink, others),
    ):
        for stored in source.frames(others):
            sink(data := harm(stored.data) if stored.data else b"", stored)
            hit += data != stored.data
    return hit, frames
