"""The frames of a Motion JPEG file as bytes, whatever holds them."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any, NamedTuple

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Finding
from blockmend.formats.mjpeg import avi
from blockmend.formats.mjpeg.detection import Stream, size_of
from blockmend.formats.mjpeg.splitting import Part, header_end, split
from blockmend.formats.video.reading import Video, open_video

BARE_FORMS = ("raw", "multipart")
# So many packets in a row that start within a frame show that the index is wrong.
MOST_MISSES = 2


class Stored(NamedTuple):
    """A frame's bytes, and where they stood. With no bytes, it is only what lay between frames."""

    data: bytes
    offset: int | None = None
    pts: int | None = None
    duration: int = 0
    part: Part | None = None


@dataclass
class Source:
    """An open stream."""

    file: IO[bytes]
    form: str
    video: Video | None = None
    """None if there is no container, or it cannot be read."""
    own_findings: list[Finding] = field(default_factory=list)
    _first_pts: int | None = None

    def seconds(self, stored: Stored) -> float | None:
        """A frame's time after that of the first that was asked about."""
        if self.video is None or stored.pts is None:
            return None
        if self._first_pts is None:
            self._first_pts = stored.pts
        return float((stored.pts - self._first_pts) * self.video.timing[1])

    @property
    def findings(self) -> list[Finding]:
        """What is wrong around the frames."""
        return self.own_findings + (self.video.findings if self.video else [])

    def frames(self, others: Callable[[Any], None] | None = None) -> Iterator[Stored]:
        """`others` gets the packets of other streams."""
        if self.video:
            for packet in self.video.packets(others):
                offset = None if self.own_findings else packet.pos
                yield Stored(bytes(packet), offset, packet.pts, packet.duration or 0)
        elif self.form in BARE_FORMS:
            yield from (Stored(part.data, part.offset, part=part) for part in split(self.file))
        else:
            for part in split(self.file):
                if part.data.startswith(b"\xff\xd8") and size_of(part.data):
                    # What follows the end marker is the container's.
                    end = part.data.find(b"\xff\xd9", header_end(part.data))
                    yield Stored(part.data[: end + 2] if end > 0 else part.data, part.offset)


@contextlib.contextmanager
def open_source(stream: Stream, max_pixels: int) -> Iterator[Source]:
    """Open a stream. From a container that is past help, the frames are picked by their markers."""
    with stream.open() as file, contextlib.ExitStack() as stack:
        source = Source(file, stream.form)
        if stream.form not in BARE_FORMS:
            view = avi.mended_view(file) if stream.form == "avi" else None
            if view:
                problem = "the sizes of some of its chunks are wrong"
                source.own_findings = [Finding("container", problem, "found their true ends")]
            with contextlib.suppress(UnreadableError):
                if view or stream.form != "mov" or _has_true_index(stream, max_pixels):
                    source.video = stack.enter_context(open_video(view or file, max_pixels))
            if source.video is None:
                file.seek(0)
                action = "picked the frames out of it, with no sound or timing"
                source.own_findings = [
                    Finding("container", "its header or index is damaged", action)
                ]
            elif source.video.codec != "mjpeg":
                raise UnreadableError(f"its video is {source.video.codec}, and not Motion JPEG")
        yield source


def _has_true_index(stream: Stream, max_pixels: int) -> bool:
    """Whether frames lie where the index says. After bytes are cut out, none does."""
    misses = 0
    with stream.open() as file, open_video(file, max_pixels) as video:
        for packet in video.packets():
            data = bytes(packet)
            misses = misses + 1 if data.find(b"\xff\xd8\xff") > 0 and data[0] != 0xFF else 0
            if misses == MOST_MISSES:
                return False
    return True
