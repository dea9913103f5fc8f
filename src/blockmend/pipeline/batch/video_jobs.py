"""The jobs of `check`, `repair` and `conceal`, extended to files that are videos.

What only a video needs is imported when one is met.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from blockmend.core.errors import ArgumentError
from blockmend.core.types import Status
from blockmend.formats.atomic import UNFINISHED_PREFIX, require_writable
from blockmend.formats.mjpeg.detection import Stream, find_stream
from blockmend.formats.video.detection import is_video
from blockmend.pipeline.batch.jobs import CheckJob, MendJob
from blockmend.pipeline.batch.outcome import Outcome
from blockmend.pipeline.batch.outputs import is_our_output
from blockmend.pipeline.batch.walk import Entry
from blockmend.pipeline.holes import ByPaint, MaskFile

LOSSLESS_SUFFIXES = (".mkv", ".y4m")


def _is_input(path: Path) -> bool:
    return not path.name.startswith(UNFINISHED_PREFIX)


@dataclass(frozen=True, kw_only=True)
class CheckAnyJob(CheckJob):
    """Gives one outcome for a whole Motion JPEG file."""

    def _wants(self, path: Path) -> bool:
        return super()._wants(path) or (_is_input(path) and find_stream(path) is not None)

    def _run(self, entry: Entry) -> Iterator[Outcome]:
        if (stream := find_stream(entry.path)) is None:
            yield from super()._run(entry)
            return
        from blockmend.pipeline.video import mjpeg

        account = mjpeg.check(stream, self.options)
        yield Outcome(entry.path, account.status, mjpeg.FORMAT, findings=account.findings)


@dataclass(frozen=True, kw_only=True)
class _VideoJob(MendJob):
    def _inputs(self, entry: Entry) -> list[Path]:
        return [entry.path, *self.companions]

    def _mask_path(self, entry: Entry, output: Path) -> Path | None:
        from blockmend.formats.video.masks import require_mask_path

        if self.masks is None:
            return None
        path = self.masks.path(entry, LOSSLESS_SUFFIXES[:1])
        if os.path.realpath(path) == os.path.realpath(output):
            raise ArgumentError(f"{path} cannot be both the video and its mask")
        require_mask_path(path)
        return path


@dataclass(frozen=True, kw_only=True)
class RepairAnyJob(_VideoJob):
    """Mends a Motion JPEG file into one of its own form."""

    def _wants(self, path: Path) -> bool:
        is_new = _is_input(path) and not is_our_output(path)
        return super()._wants(path) or (is_new and find_stream(path) is not None)

    def _run(self, entry: Entry) -> Iterator[Outcome]:
        if stream := find_stream(entry.path):
            yield self._repair(entry, stream)
        else:
            yield from super()._run(entry)

    def _repair(self, entry: Entry, stream: Stream) -> Outcome:
        from blockmend.pipeline.video import mjpeg

        inputs, output = self._inputs(entry), self.outputs.path(entry, mjpeg.suffixes(stream))
        mjpeg.require_video_name(stream, output)
        if self._is_done(output):
            return Outcome(entry.path, "skipped", output=output)
        mask = self._mask_path(entry, output)
        if self.outputs.is_given:
            require_writable(output, force=self.force, inputs=inputs)
        account = mjpeg.check(stream, self.options, until_damage=True)
        wants_masks = self.masks is not None and self.masks.file is not None
        as_it_is = account.status != "damaged" and mjpeg.keeps_form(stream, output)
        if as_it_is and not wants_masks:
            if self.outputs.is_given:
                mjpeg.copy(stream, output, force=self.force, inputs=inputs)
            saved = output if self.outputs.is_given else None
            return Outcome(
                entry.path, account.status, mjpeg.FORMAT, None, account.findings, saved, None, 0.0
            )
        account = mjpeg.repair(
            stream, self.options, self.method, output, mask, force=self.force, inputs=inputs
        )
        share = account.invented / account.frames
        return Outcome(
            entry.path, account.status, mjpeg.FORMAT, None, account.findings, output, mask, share
        )


@dataclass(frozen=True, kw_only=True)
class ConcealAnyJob(_VideoJob):
    """Fills the holes of any video that FFmpeg reads."""

    mirrors_masks: ClassVar[bool] = False

    losses: MaskFile | ByPaint | None = None
    """None if the options suit only pictures."""

    def _wants(self, path: Path) -> bool:
        is_new = _is_input(path) and not is_our_output(path)
        return super()._wants(path) or (is_new and is_video(path, ask_ffmpeg=False))

    def _run(self, entry: Entry) -> Iterator[Outcome]:
        if not is_video(entry.path):
            yield from super()._run(entry)
            return
        from blockmend.pipeline.video.concealing import conceal_file

        if self.losses is None:
            raise ArgumentError("--mask alpha is for pictures")
        output = self.outputs.path(entry, LOSSLESS_SUFFIXES)
        if self._is_done(output):
            yield Outcome(entry.path, "skipped", output=output)
            return
        mask = self._mask_path(entry, output)
        result = conceal_file(
            entry.path, self.losses, self.method, output, mask,
            force=self.force, inputs=self._inputs(entry), max_pixels=self.options.max_pixels,
        )  # fmt: skip
        status: Status = "damaged" if result.damaged else "intact"
        share = result.invented / result.frames
        yield Outcome(entry.path, status, "video", None, result.findings, output, mask, share)
