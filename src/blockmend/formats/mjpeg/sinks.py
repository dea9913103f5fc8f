"""Where JPEG frames go: a container, a bare stream, a folder, or a pipe."""

import contextlib
import itertools
import statistics
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Protocol

from blockmend.core.errors import OutputExistsError, naming
from blockmend.formats.atomic import drafted, write_file
from blockmend.formats.mjpeg.detection import size_of
from blockmend.formats.mjpeg.source import Stored
from blockmend.formats.video.writing import Writer

Sink = Callable[[bytes, Stored], None]
"""Takes a frame, and where it came from."""

# The frame rate of a stream that states none is read from this many frames.
RATE_FRAMES = 12
USUAL_RATES = [Fraction(n) for n in range(1, 121)] + [
    Fraction(n * 1000, 1001) for n in (24, 30, 60)
]
RATE_TOLERANCE = 0.02


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


def into_file(file: Writable, keep_parts: bool = False) -> Sink:
    """Frame after frame; with `keep_parts`, with the headers and padding that they had."""

    def write(data: bytes, stored: Stored) -> None:
        file.write(stored.part.with_frame(data) if keep_parts and stored.part else data)

    return write


@contextlib.contextmanager
def into_stream(
    path: Path, *, force: bool, inputs: Iterable[Path], keep_parts: bool = False
) -> Iterator[Sink]:
    with drafted(path, force=force, inputs=inputs) as draft, draft.open("wb") as file:
        yield naming(path)(into_file(file, keep_parts))


def into_folder(folder: Path, *, force: bool, inputs: Iterable[Path]) -> Sink:
    """As frame-000000.jpg and so on."""
    with naming(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if not force and any(folder.glob("frame-*.jpg")):
            raise OutputExistsError("already holds frames; use --force to replace them")
    names = (folder / f"frame-{number:06}.jpg" for number in itertools.count())
    return lambda data, _: (
        write_file(next(names), data, force=force, inputs=inputs) if data else None
    )


def into_video(writer: Writer) -> Sink:
    def write(data: bytes, stored: Stored) -> None:
        if data:
            writer.write_jpeg(data, size_of(data) or (0, 0), stored.pts, stored.duration)

    return write


@contextlib.contextmanager
def finding_rate(writer: Writer, time_base: Fraction) -> Iterator[Sink]:
    """Like `into_video`, for frames that have times but no rate: the first few wait for one."""
    write, started = into_video(writer), False
    held: list[tuple[bytes, Stored]] = []

    def start() -> None:
        nonlocal started
        times = [stored.pts or 0 for _, stored in held]
        steps = [later - earlier for earlier, later in itertools.pairwise(times)]
        writer.rate, writer.time_base, started = _rate(steps, time_base), time_base, True
        while held:
            write(*held.pop(0))

    def hold(data: bytes, stored: Stored) -> None:
        held.append((data, stored))
        if started:
            write(*held.pop())
        elif len(held) == RATE_FRAMES:
            start()

    yield hold
    if not started:
        start()


def _rate(steps: list[int], time_base: Fraction) -> Fraction:
    if not steps:
        return Fraction(30)
    # Steps over frames that were lost altogether do not count.
    usual = statistics.median_low(steps)
    single = [step for step in steps if 2 * step < 3 * usual]
    rate = len(single) / (sum(single) * time_base)
    nearest = min(USUAL_RATES, key=lambda other: abs(other - rate))
    return nearest if abs(nearest / rate - 1) < RATE_TOLERANCE else rate.limit_denominator(1000)
