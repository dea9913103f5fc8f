"""The jobs of `check`, `repair` and `conceal`, extended to files that are videos.

What only a video needs is imported when one is met.
"""

import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from blockmend.core.errors import ArgumentError, naming
from blockmend.core.streams import Recording, Saving
from blockmend.core.types import Status
from blockmend.formats.atomic import UNFINISHED_PREFIX, drafted, require_writable
from blockmend.formats.registry import CAMERA_SUFFIXES, find_recording
from blockmend.formats.video.detection import is_video
from blockmend.pipeline.batch.jobs import CheckJob, MendJob
from blockmend.pipeline.batch.outcome import Outcome
from blockmend.pipeline.batch.outputs import is_our_output
from blockmend.pipeline.batch.walk import Entry
from blockmend.pipeline.holes import ByPaint, MaskFile
from blockmend.pipeline.video.method import Method

LOSSLESS_SUFFIXES = (".mkv", ".y4m")


def _is_input(path: Path) -> bool:
    return not path.name.startswith(UNFINISHED_PREFIX)


@dataclass(frozen=True, kw_only=True)
class CheckAnyJob(CheckJob):
    """Gives one outcome for a whole video."""

    def _wants(self, path: Path) -> bool:
        return super()._wants(path) or (_is_input(path) and find_recording(path) is not None)

    def _run(self, entry: Entry) -> Iterator[Outcome]:
        if (stream := find_recording(entry.path)) is None:
            yield from super()._run(entry)
            return
        account = stream.check(self.options)
        yield Outcome(entry.path, account.status, stream.format, findings=account.findings)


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
    """Mends a video into one of its own form."""

    lossless: bool = False

    def _wants(self, path: Path) -> bool:
        is_new = _is_input(path) and not is_our_output(path)
        return super()._wants(path) or (is_new and find_recording(path) is not None)

    def _run(self, entry: Entry) -> Iterator[Outcome]:
        if stream := find_recording(entry.path):
            yield self._repair(entry, stream)
        else:
            yield from super()._run(entry)

    def _repair(self, entry: Entry, stream: Recording) -> Outcome:
        inputs, output = self._inputs(entry), self.outputs.path(entry, stream.suffixes)
        keeps_form = stream.keeps_form(output)
        if self._is_done(output):
            return Outcome(entry.path, "skipped", output=output)
        mask = self._mask_path(entry, output)
        if self.outputs.is_given:
            require_writable(output, force=self.force, inputs=inputs)
        wants_masks = self.masks is not None and self.masks.file is not None
        if keeps_form and not wants_masks:
            account = stream.check(self.options, until_damage=True)
            if account.status != "damaged":
                saved = output if self.outputs.is_given else None
                if saved:
                    with drafted(saved, force=self.force, inputs=inputs) as draft, naming(saved):
                        shutil.copyfile(entry.path, draft)
                return Outcome(
                    entry.path,
                    account.status,
                    stream.format,
                    None,
                    account.findings,
                    saved,
                    None,
                    0.0,
                )
        saving = Saving(output, mask, self.force, inputs, self.lossless)
        account = stream.repair(self.options, Method(self.method), saving)
        share = account.invented / account.frames
        return Outcome(
            entry.path, account.status, stream.format, None, account.findings, output, mask, share
        )


@dataclass(frozen=True, kw_only=True)
class ConcealAnyJob(_VideoJob):
    """Fills the holes of any video that FFmpeg reads."""

    mirrors_masks: ClassVar[bool] = False

    losses: MaskFile | ByPaint | None = None
    """None if the options suit only pictures."""

    def _wants(self, path: Path) -> bool:
        is_new = _is_input(path) and not is_our_output(path)
        if path.suffix.lower() in CAMERA_SUFFIXES:
            return False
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
        saving = Saving(output, mask, self.force, self._inputs(entry))
        result = conceal_file(entry.path, self.losses, self.method, saving, self.options.max_pixels)
        status: Status = "damaged" if result.damaged else "intact"
        share = result.invented / result.frames
        yield Outcome(entry.path, status, "video", None, result.findings, output, mask, share)
