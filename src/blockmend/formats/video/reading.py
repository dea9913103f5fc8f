"""Opens a video, and gives its packets or frames one at a time."""

import contextlib
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

from blockmend.core.errors import UnreadableError, naming
from blockmend.core.limits import require_pixels
from blockmend.core.types import Finding
from blockmend.formats.video.library import failing_as, pyav

USUAL_RATE = Fraction(25)
_UNREADABLE = "not a picture or video that can be read"


class Video:
    """The first video stream of an open container."""

    def __init__(self, container: Any, max_pixels: int) -> None:
        cover = pyav().stream.Disposition.attached_pic
        moving = [s for s in container.streams.video if not s.disposition & cover]
        if not moving or moving[0].codec_context is None:
            raise UnreadableError("it holds no video that FFmpeg can decode")
        self.container, self.stream, self._max_pixels = container, moving[0], max_pixels
        self.codec: str = self.stream.codec_context.name
        self.rate = Fraction(self.stream.guessed_rate or self.stream.average_rate or USUAL_RATE)
        self.findings: list[Finding] = []
        """What was wrong with the file, as far as it has been read."""
        require_pixels(self.stream.width, self.stream.height, max_pixels)

    @property
    def timing(self) -> tuple[Fraction, Fraction]:
        """Frames in a second, and the seconds in a tick."""
        return self.rate, Fraction(self.stream.time_base)

    @property
    def others(self) -> list[Any]:
        """The streams of sound and subtitles."""
        return [one for one in self.container.streams if one.type in ("audio", "subtitle")]

    def rotation(self) -> int:
        """In degrees. Only a frame can say, so this uses up the start of the file."""
        with contextlib.suppress(UnreadableError):
            return int(next(self.frames()).rotation)
        return 0

    def packets(self, others: Callable[[Any], None] | None = None) -> Iterator[Any]:
        """The video's packets. Those of other streams go to `others` as they come."""
        packets = self.container.demux()
        while True:
            try:
                packet = next(packets, None)
            except (pyav().FFmpegError, IndexError):
                self._note(Finding("truncated", "the file breaks off", "kept what came before"))
                return
            if packet is None:
                return
            if packet.size and packet.stream.index == self.stream.index:
                yield packet
            elif packet.size and others:
                others(packet)

    def frames(self, others: Callable[[Any], None] | None = None) -> Iterator[Any]:
        """The decoded frames."""
        self.stream.codec_context.options = {"max_pixels": str(min(self._max_pixels, 2**31 - 1))}
        count = 0
        for packet in self.packets(others):
            for frame in self._decoded(packet):
                count += 1
                yield frame
        for frame in self._decoded(None):
            count += 1
            yield frame
        if not count:
            raise UnreadableError("none of its frames can be decoded")

    def _decoded(self, packet: Any) -> list[Any]:
        try:
            return list(self.stream.decode(packet))
        except pyav().FFmpegError:
            self._note(Finding("corrupt", "FFmpeg cannot decode some frames", "left them out"))
            return []

    def _note(self, finding: Finding) -> None:
        if finding not in self.findings:
            self.findings.append(finding)


@contextlib.contextmanager
def open_video(source: Path | Any, max_pixels: int, demuxer: str | None = None) -> Iterator[Video]:
    """From a path or an open file. A playlist cannot make FFmpeg open anything else."""
    av = pyav()
    with contextlib.ExitStack() as stack:
        with naming(source if isinstance(source, Path) else None):
            file = stack.enter_context(source.open("rb")) if isinstance(source, Path) else source
            with failing_as(UnreadableError, _UNREADABLE):
                container = av.open(
                    file,
                    format=demuxer,
                    container_options={"protocol_whitelist": "none"},
                    options={"max_pixels": str(min(max_pixels, 2**31 - 1))},
                    metadata_errors="replace",
                )
            video = Video(stack.enter_context(container), max_pixels)
        yield video
