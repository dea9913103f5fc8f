"""Checks and repairs a file of H.264 or HEVC, in memory that does not grow with its length."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from blockmend.core.errors import ArgumentError
from blockmend.core.streams import Account, Recording, Saving, VideoMethod
from blockmend.core.types import Filler, Mended, ReadOptions, Received
from blockmend.formats.coded import output
from blockmend.formats.coded.mending.display import shown
from blockmend.formats.coded.mending.frame import INHERITED, Frame
from blockmend.formats.coded.sources.files import RAW, TRANSPORT, CodedFile
from blockmend.formats.coded.sources.sound import FileSound
from blockmend.formats.coded.stream import Stream
from blockmend.formats.registry import PICTURE_SUFFIXES
from blockmend.formats.video.signatures import RAW_SUFFIXES, TRANSPORT_SUFFIXES, VIDEO_SUFFIXES
from blockmend.formats.video.writing import Origin

_SUFFIXES = {TRANSPORT: TRANSPORT_SUFFIXES, "mov": (".mp4", ".mov", ".m4v"), "matroska": (".mkv",)}


class CodedVideo(Recording):
    def __init__(self, file: CodedFile) -> None:
        self._file, self.format = file, file.codec
        self.suffixes = RAW_SUFFIXES[file.codec] if file.form == RAW else _SUFFIXES[file.form]

    def keeps_form(self, path: Path) -> bool:
        suffix = path.suffix.lower()
        if suffix in PICTURE_SUFFIXES:
            raise ArgumentError(f"is a video, so it cannot be saved as {path.suffix}")
        if suffix in self.suffixes or suffix not in VIDEO_SUFFIXES:
            return True
        output.kind_for(suffix, self.format)
        return False

    def check(self, options: ReadOptions, *, until_damage: bool = False) -> Account:
        with self._opened(options, None) as stream:
            for _ in stream:
                if until_damage and stream.account.damaged:
                    break
        return stream.account

    def repair(self, options: ReadOptions, method: VideoMethod, saving: Saving) -> Account:
        suffix = saving.output.suffix.lower()
        kind = output.kind_for(
            suffix if suffix in VIDEO_SUFFIXES else self.suffixes[0], self.format
        )
        with (
            self._opened(options, method) as stream,
            self._file.container(options.max_pixels) as video,
        ):
            origin = Origin.of(video)
            if self._file.form not in (RAW, TRANSPORT):
                with self._file.container(options.max_pixels) as again:
                    origin = origin._replace(rotation=again.rotation())
            sound = FileSound(video, self._file.origin(video))
            return output.save(stream, saving, kind, origin, sound)

    def pictures(
        self, options: ReadOptions, method: VideoMethod
    ) -> Iterator[tuple[bytes, Received]]:
        with self._opened(options, method) as stream:
            frames = (frame for run in stream for frame in shown(run))
            for number, frame in enumerate(frames):
                yield b"", _Picture(frame, self.format, number, stream.seconds(frame))

    @contextlib.contextmanager
    def _opened(self, options: ReadOptions, method: VideoMethod | None) -> Iterator[Stream]:
        if options.copies:
            raise ArgumentError("copies cannot be used for a video")
        file, choose = self._file, (lambda: method) if method else None
        with (
            file.container(options.max_pixels) as video,
            contextlib.closing(file.pieces(video)) as pieces,
        ):
            stream = Stream(
                pieces, file.codec, choose, max_pixels=options.max_pixels, rate=video.rate
            )
            with contextlib.closing(stream):
                yield stream
            stream.account.of_file += video.findings


class _Picture(Received):
    """A frame that is mended already."""

    suffixes = (".png",)
    viewable = False

    def __init__(self, frame: Frame, codec: str, number: int, time: float) -> None:
        self.format, self.label, self._frame = codec, f"{number:06}", frame
        self.status = "intact" if frame.is_clean else "damaged"
        findings = frame.findings or [INHERITED] * (not frame.is_clean)
        self.findings = tuple(replace(one, frame=number, time=time) for one in findings)

    def mend(self, fill: Filler) -> Mended:
        frame = self._frame
        form = "rgb24" if frame.layout.bits == 8 else "rgb48le"
        return Mended(lambda: frame.cropped().to_ndarray(format=form), lambda: frame.mask)
