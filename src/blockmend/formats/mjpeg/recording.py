"""Checks and repairs a Motion JPEG file, in memory that does not grow with its length."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from blockmend.core.errors import ArgumentError, UnreadableError
from blockmend.core.streams import Account, Recording, Saving, VideoMethod
from blockmend.core.types import Array, Filler, Finding, Mended, ReadOptions, Received
from blockmend.formats.jpeg.codec import display
from blockmend.formats.jpeg.received import SUFFIXES
from blockmend.formats.mjpeg import reader, sinks
from blockmend.formats.mjpeg.detection import Stream
from blockmend.formats.mjpeg.mending import MendedFrame, mend_frames
from blockmend.formats.mjpeg.sinks import Sink
from blockmend.formats.mjpeg.source import BARE_FORMS, Source, open_source
from blockmend.formats.registry import PICTURE_SUFFIXES
from blockmend.formats.video.masks import write_masks
from blockmend.formats.video.reading import USUAL_RATE
from blockmend.formats.video.signatures import STREAM_SUFFIXES
from blockmend.formats.video.writing import KINDS, write_video

FORMAT = "mjpeg"
_SUFFIXES_OF_FORMS = {
    "avi": (".avi",),
    "mov": (".mov", ".mp4", ".m4v"),
    "matroska": (".mkv",),
    "nut": (".nut",),
}


class MotionJpeg(Recording):
    format = FORMAT

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        is_bare = stream.form in BARE_FORMS
        self.suffixes = (
            STREAM_SUFFIXES if is_bare else _SUFFIXES_OF_FORMS.get(stream.form, (".mkv",))
        )

    def keeps_form(self, output: Path) -> bool:
        suffix = output.suffix.lower()
        # Only frames with no container also read as a JPEG.
        if suffix in PICTURE_SUFFIXES and not (
            suffix in SUFFIXES and self._stream.form in BARE_FORMS
        ):
            raise ArgumentError(f"is a video, so it cannot be saved as {output.suffix}")
        return suffix in self.suffixes or suffix not in (*KINDS, *STREAM_SUFFIXES)

    def check(self, options: ReadOptions, *, until_damage: bool = False) -> Account:
        account = Account()
        with self._opened(options) as source:
            for frame in reader.read(source.frames(), options):
                if frame.data:
                    account.add_frame(frame.status, frame.findings, source.seconds(frame.place))
                if until_damage and (account.damaged or source.findings):
                    break
            return _closed(account, source)

    def repair(self, options: ReadOptions, method: VideoMethod, saving: Saving) -> Account:
        account = Account()
        with self._opened(options) as source, contextlib.ExitStack() as stack:
            timing = source.video.timing if source.video else (USUAL_RATE, 1 / USUAL_RATE)
            masks = stack.enter_context(write_masks(saving, *timing))
            sink, others = stack.enter_context(self.open_sink(source, saving, account))
            for frame in mend_frames(reader.read(source.frames(others), options), lambda: method):
                stored = frame.source.place
                sink(frame.data, stored)
                if frame.source.data:
                    frame.enter(account, source.seconds(stored))
                if saving.mask and frame.data and all(frame.size):
                    masks(frame.mask, stored.pts)
            return _closed(account, source)

    def pictures(
        self, options: ReadOptions, method: VideoMethod
    ) -> Iterator[tuple[bytes, Received]]:
        with self._opened(options) as source:
            frames = (frame for frame in reader.read(source.frames(), options) if frame.data)
            number = -1
            for number, frame in enumerate(mend_frames(frames, lambda: method)):
                yield frame.data, _Picture(frame, number, source.seconds(frame.source.place))
            if number < 0:
                raise UnreadableError("it holds no frames")

    @contextlib.contextmanager
    def open_sink(
        self, source: Source, saving: Saving, account: Account
    ) -> Iterator[tuple[Sink, Callable[[Any], None] | None]]:
        """Where a source's frames go, and where the packets of its other streams do."""
        asked = saving.output.suffix.lower()
        suffix = self.suffixes[0] if self.keeps_form(saving.output) else asked
        if suffix in STREAM_SUFFIXES:
            if source.video and source.video.container.streams.audio:
                problem = f"{suffix} cannot hold its sound"
                account.notes.append(Finding("not-kept", problem, "left it out"))
            with sinks.into_stream(saving, keep_parts=True) as sink:
                yield sink, None
        else:
            with write_video(saving, source.video, KINDS.get(asked, KINDS[suffix])) as writer:
                yield sinks.into_video(writer), writer.copy
            account.notes += writer.findings

    def _opened(self, options: ReadOptions) -> contextlib.AbstractContextManager[Source]:
        if options.copies:
            raise ArgumentError("copies cannot be used for a video")
        return open_source(self._stream, options.max_pixels)


def _closed(account: Account, source: Source) -> Account:
    if not account.frames:
        raise UnreadableError("it holds no frames")
    account.of_file = source.findings
    return account


class _Picture(Received):
    """A frame that is mended already."""

    format = FORMAT
    suffixes = SUFFIXES

    def __init__(self, frame: MendedFrame, number: int, time: float | None) -> None:
        self.status = frame.source.status
        self.findings = tuple(replace(f, frame=number, time=time) for f in frame.source.findings)
        self.label, self._frame = f"{number:06}", frame

    def mend(self, fill: Filler) -> Mended:
        frame = self._frame
        return Mended(functools.cache(self._pixels), lambda: frame.mask, lambda: frame.data)

    def _pixels(self) -> Array:
        image = display.by_pillow(self._frame.data)
        if image is None:
            raise UnreadableError(f"frame {int(self.label)} cannot be decoded")
        return image
