"""Checks and repairs a Motion JPEG file, in memory that does not grow with its length."""

import contextlib
import functools
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from blockmend.core.errors import ArgumentError, UnreadableError, naming
from blockmend.core.types import Array, Filler, Finding, Mended, ReadOptions, Received, Status
from blockmend.formats.atomic import drafted
from blockmend.formats.jpeg.codec import display
from blockmend.formats.jpeg.received import SUFFIXES
from blockmend.formats.mjpeg import reader, sinks
from blockmend.formats.mjpeg.coded import CodedFrame
from blockmend.formats.mjpeg.detection import Stream
from blockmend.formats.mjpeg.sinks import Sink
from blockmend.formats.mjpeg.source import BARE_FORMS, Source, open_source
from blockmend.formats.registry import PICTURE_SUFFIXES
from blockmend.formats.video.masks import write_masks
from blockmend.formats.video.reading import USUAL_RATE
from blockmend.formats.video.signatures import STREAM_SUFFIXES
from blockmend.formats.video.writing import KINDS, write_video
from blockmend.pipeline.video.jpeg_frames import MendedFrame, mend_frames

FORMAT = "mjpeg"
MOST_FINDINGS = 1000
_SUFFIXES_OF_FORMS = {
    "avi": (".avi",),
    "mov": (".mov", ".mp4", ".m4v"),
    "matroska": (".mkv",),
    "nut": (".nut",),
}


@dataclass
class Account:
    """What was found in a stream."""

    frames: int = 0
    damaged: int = 0
    unchecked: int = 0
    invented: float = 0.0
    """In whole frames."""
    of_frames: list[Finding] = field(default_factory=list)
    of_file: list[Finding] = field(default_factory=list)
    of_output: list[Finding] = field(default_factory=list)
    untold: int = 0

    @property
    def status(self) -> Status:
        if self.damaged or self.of_file:
            return "damaged"
        return "unchecked" if self.unchecked else "intact"

    @property
    def findings(self) -> tuple[Finding, ...]:
        total = Finding("frames", f"{self.damaged:,} of its {self.frames:,} frames are damaged")
        more = Finding("more-findings", f"{self.untold:,} more findings are not listed")
        found = [total] * bool(self.damaged) + self.of_file + self.of_output + self.of_frames
        return (*found, more) if self.untold else tuple(found)

    def add(self, frame: CodedFrame) -> None:
        if not frame.data:
            return
        for finding in frame.findings:
            if len(self.of_frames) < MOST_FINDINGS:
                self.of_frames.append(replace(finding, frame=self.frames))
            else:
                self.untold += 1
        self.frames += 1
        self.damaged += frame.status == "damaged"
        self.unchecked += frame.status == "unchecked"

    def close(self, source: Source) -> None:
        if not self.frames:
            raise UnreadableError("it holds no frames")
        self.of_file = source.findings


def suffixes(stream: Stream) -> tuple[str, ...]:
    """The endings of the stream's own form."""
    return (
        STREAM_SUFFIXES
        if stream.form in BARE_FORMS
        else _SUFFIXES_OF_FORMS.get(stream.form, (".mkv",))
    )


def _opened(stream: Stream, options: ReadOptions) -> contextlib.AbstractContextManager[Source]:
    if options.copies:
        raise ArgumentError("copies cannot be used for a video")
    return open_source(stream, options.max_pixels)


def check(stream: Stream, options: ReadOptions, *, until_damage: bool = False) -> Account:
    """Find the damage in every frame, or only the first."""
    account = Account()
    with _opened(stream, options) as source:
        for frame in reader.read(source.frames(), options):
            account.add(frame)
            if until_damage and (account.damaged or source.findings):
                break
        account.close(source)
    return account


def repair(
    stream: Stream,
    options: ReadOptions,
    method: str,
    output: Path,
    mask: Path | None,
    *,
    force: bool,
    inputs: Sequence[Path],
) -> Account:
    """Write the stream with its damaged frames mended, and all else as it was."""
    account = Account()
    with _opened(stream, options) as source, contextlib.ExitStack() as stack:
        rate = source.video.rate if source.video else USUAL_RATE
        masks = stack.enter_context(write_masks(mask, rate, force=force, inputs=inputs))
        sink, others = stack.enter_context(
            open_sink(stream, source, output, force, inputs, account)
        )
        for frame in mend_frames(reader.read(source.frames(others), options), lambda: method):
            account.add(frame.source)
            sink(frame.data, frame.source.place)
            if frame.cells is not None:
                account.invented += float(frame.mask.mean())
            if mask and frame.data and all(frame.size):
                masks(frame.mask)
        account.close(source)
    return account


def copy(stream: Stream, output: Path, *, force: bool, inputs: Sequence[Path]) -> None:
    """Save the file as it is."""
    with (
        drafted(output, force=force, inputs=inputs) as draft,
        stream.open() as file,
        naming(output),
        draft.open("wb") as target,
    ):
        shutil.copyfileobj(file, target)


def keeps_form(stream: Stream, output: Path) -> bool:
    """Whether the output's name asks for the stream's own form, or for none."""
    suffix = output.suffix.lower()
    return suffix in suffixes(stream) or suffix not in (*KINDS, *STREAM_SUFFIXES)


def require_video_name(stream: Stream, output: Path) -> None:
    """Refuse the name of a picture. Only frames with no container also read as a JPEG."""
    suffix = output.suffix.lower()
    if suffix in PICTURE_SUFFIXES and not (suffix in SUFFIXES and stream.form in BARE_FORMS):
        raise ArgumentError(f"is a video, so it cannot be saved as {output.suffix}")


@contextlib.contextmanager
def open_sink(
    stream: Stream,
    source: Source,
    output: Path,
    force: bool,
    inputs: Sequence[Path],
    account: Account,
) -> Iterator[tuple[Sink, Callable[[Any], None] | None]]:
    """Where a source's frames go, and where the packets of its other streams do."""
    suffix = suffixes(stream)[0] if keeps_form(stream, output) else output.suffix.lower()
    require_video_name(stream, output)
    if suffix in STREAM_SUFFIXES:
        if source.video and source.video.container.streams.audio:
            problem = f"{suffix} cannot hold its sound"
            account.of_output.append(Finding("not-kept", problem, "left it out"))
        with sinks.into_stream(output, force=force, inputs=inputs, keep_parts=True) as sink:
            yield sink, None
    else:
        kind = KINDS.get(output.suffix.lower(), KINDS[suffix])
        with write_video(
            output, force=force, inputs=inputs, source=source.video, kind=kind
        ) as writer:
            yield sinks.into_video(writer), writer.copy
        account.of_output += writer.findings


def pictures(stream: Stream, options: ReadOptions, method: str) -> Iterator[tuple[bytes, Received]]:
    """Each frame as a picture of its own, with its bytes."""
    with _opened(stream, options) as source:
        frames = (frame for frame in reader.read(source.frames(), options) if frame.data)
        number = -1
        for number, frame in enumerate(mend_frames(frames, lambda: method)):
            yield frame.data, _Picture(frame, number)
        if number < 0:
            raise UnreadableError("it holds no frames")


class _Picture(Received):
    """A frame that is mended already."""

    format = FORMAT
    suffixes = SUFFIXES

    def __init__(self, frame: MendedFrame, number: int) -> None:
        self.status, self.findings = frame.source.status, frame.source.findings
        self.label, self._frame = f"{number:06}", frame

    def mend(self, fill: Filler) -> Mended:
        frame = self._frame
        return Mended(functools.cache(self._pixels), lambda: frame.mask, lambda: frame.data)

    def _pixels(self) -> Array:
        image = display.by_pillow(self._frame.data)
        if image is None:
            raise UnreadableError(f"frame {int(self.label)} cannot be decoded")
        return image
