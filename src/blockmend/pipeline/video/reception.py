"""`blockmend receive`: from datagrams to whole frames, at a pace that keeps up."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np

from blockmend.concealment.temporal import registry
from blockmend.core.errors import UnreadableError
from blockmend.formats.mjpeg import sinks
from blockmend.formats.mjpeg.sinks import Sink, Writable
from blockmend.formats.mjpeg.source import Stored
from blockmend.formats.rtp import reader
from blockmend.formats.rtp.listener import Listener
from blockmend.formats.rtp.ordering import Tally
from blockmend.formats.rtp.packet import CLOCK_RATE, Datagram
from blockmend.formats.rtp.rehearsal import rehearsal
from blockmend.formats.video.masks import MaskWriter
from blockmend.formats.video.signatures import STREAM_SUFFIXES
from blockmend.formats.video.writing import write_video
from blockmend.pipeline.video.jpeg_frames import mend_frames

CHEAPER_METHODS = ("live", "copy")
# Each step down comes with this many more seconds of delay, or this share more of the buffer.
PLAYER_PATIENCE, FILE_PATIENCE, STEP_FULLNESS = 0.5, 4.0, 0.3
# It steps up again when the delay is this share of what made it step down.
RECOVERED = 0.25


@dataclass
class Summary:
    """What a reception came to."""

    packets: Tally = field(default_factory=Tally)
    frames: int = 0
    mended: int = 0
    """Frames that were damaged."""
    blocks: int = 0
    """Of 8x8 pixels, in all frames."""
    invented: int = 0
    cheaper: int = 0
    """Damaged frames that got a cheaper method than was asked for."""


class Pacer:
    """Chooses the method for each frame by how far the receiver has fallen behind."""

    def __init__(
        self, method: str, listener: Listener, patience: float, tell: Callable[[str], None]
    ) -> None:
        cheaper = CHEAPER_METHODS[-1:] if method in CHEAPER_METHODS else CHEAPER_METHODS
        self._ladder = list(dict.fromkeys((method, *cheaper)))
        self._listener, self._patience, self._tell = listener, patience, tell
        self._step, self._ready, self._overflowed = 0, time.monotonic(), False

    def __call__(self) -> str:
        since = self._listener.waiting_since
        # What piled up before we were ready is no sign of being too slow.
        delay = 0.0 if since is None else time.monotonic() - max(since, self._ready)
        strain = max(delay / self._patience, self._listener.fullness / STEP_FULLNESS)
        step = min(int(strain), len(self._ladder) - 1)
        if step > self._step:
            self._step = step
            self._tell(f"falling behind; filling with `{self._ladder[step]}` for now")
        elif self._step and strain < RECOVERED:
            self._step = 0
            self._tell(f"caught up; filling with `{self._ladder[0]}` again")
        if self._listener.overflowed and not self._overflowed:
            self._overflowed = True
            self._tell("the buffer is full, so packets are being dropped")
        return self._ladder[self._step]


@contextlib.contextmanager
def open_output(target: Path | Writable, *, force: bool, inputs: Iterable[Path]) -> Iterator[Sink]:
    """A pipe, a folder (a name with no ending), a bare stream, or a video."""
    if not isinstance(target, Path):
        yield sinks.into_file(target)
    elif target.is_dir() or not target.suffix:
        yield sinks.into_folder(target, force=force, inputs=inputs)
    elif target.suffix.lower() in STREAM_SUFFIXES:
        with sinks.into_stream(target, force=force, inputs=inputs) as sink:
            yield sink
    else:
        with (
            write_video(target, force=force, inputs=inputs) as writer,
            sinks.finding_rate(writer, Fraction(1, CLOCK_RATE)) as sink,
        ):
            yield sink


def warm_up(method: str, *, quick: bool = True) -> None:
    """Load and compile all that a damaged frame needs, before a real one has to wait for it."""
    frames = reader.read(rehearsal(), Tally(), look_ahead=True, max_pixels=2**20)
    for _ in mend_frames(frames, lambda: method, quick=quick):
        pass


def receive(
    datagrams: Iterable[Datagram | None],
    sink: Sink,
    masks: MaskWriter | None,
    method: str,
    *,
    pacer: Callable[[], str] | None = None,
    quick: bool = True,
    size: tuple[int, int] | None = None,
    max_pixels: int,
) -> Summary:
    """Mend and write every frame of which a packet arrives."""
    summary = Summary()
    ahead = method != "live" and (registry.looks_ahead(method) or pacer is None)
    frames = reader.read(
        datagrams, summary.packets, look_ahead=ahead, max_pixels=max_pixels, size=size
    )
    for frame in mend_frames(frames, pacer or (lambda: method), quick=quick):
        sink(frame.data, Stored(frame.data, pts=frame.source.place))
        width, height = frame.size
        summary.frames += 1
        summary.blocks += -(-width // 8) * -(-height // 8)
        if frame.cells is not None:
            summary.mended += 1
            summary.invented += int(np.count_nonzero(frame.cells))
            summary.cheaper += frame.method != method
        if masks:
            masks(frame.mask)
    if not summary.frames:
        others = f", only {summary.packets.ignored:,} others" if summary.packets.ignored else ""
        raise UnreadableError(f"there were no RTP/JPEG packets{others}")
    return summary
