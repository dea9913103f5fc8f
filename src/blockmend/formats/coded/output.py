"""Writes a mended stream: spliced, as exact pixels, or as a folder of pictures."""

import contextlib
import io
import math
from collections.abc import Callable, Iterator
from fractions import Fraction

from blockmend.core.errors import ArgumentError, FileError, naming
from blockmend.core.streams import Account, Saving
from blockmend.formats.coded.mending.display import Run, shown
from blockmend.formats.coded.sources.sound import Sound
from blockmend.formats.coded.splicing import ENCODERS, Coded, Splicer
from blockmend.formats.coded.stream import Stream
from blockmend.formats.network.rtp import CLOCK_RATE
from blockmend.formats.video.library import failing_as
from blockmend.formats.video.masks import write_masks
from blockmend.formats.video.places import into_folder
from blockmend.formats.video.planes import Planes
from blockmend.formats.video.signatures import RAW_SUFFIXES, TRANSPORT_SUFFIXES
from blockmend.formats.video.writing import KINDS, Kind, Origin, write_video

TICK = Fraction(1, CLOCK_RATE)
_SPLICED_MUXERS = ("matroska", "mov", "mp4", "nut", "mpegts", "h264", "hevc")


def kind_for(suffix: str, codec: str) -> Kind:
    """The container that an ending asks for."""
    if suffix in (*RAW_SUFFIXES[codec], *TRANSPORT_SUFFIXES):
        return Kind(codec if suffix in RAW_SUFFIXES[codec] else "mpegts", ENCODERS[codec])
    if suffix not in KINDS:
        endings = ", ".join((*KINDS, TRANSPORT_SUFFIXES[0], RAW_SUFFIXES[codec][0]))
        raise ArgumentError(f"its video is {codec}, so the output's name must end in {endings}")
    return KINDS[suffix]


def save(
    stream: Stream, saving: Saving, kind: Kind | None, origin: Origin, sound: Sound
) -> Account:
    """With no `kind`, the output is a folder. It is opened when the first frame is ready."""
    with contextlib.ExitStack() as stack:
        masks = stack.enter_context(write_masks(saving, stream.timeline.rate, TICK))
        write: Callable[[Run], None] | None = None
        for run in stream:
            if write is None:
                opened = _video(stream, saving, kind, origin, sound) if kind else _folder(saving)
                write = stack.enter_context(opened)
            write(run)
            for frame in shown(run) if saving.mask else ():
                masks(frame.mask, frame.time)
    return stream.account


@contextlib.contextmanager
def _folder(saving: Saving) -> Iterator[Callable[[Run], None]]:
    store = into_folder(saving, ".png")

    def write(run: Run) -> None:
        for frame in shown(run):
            file = io.BytesIO()
            frame.cropped().to_image().save(file, "PNG", compress_level=1)
            store(file.getvalue())

    yield write


@contextlib.contextmanager
def _video(
    stream: Stream, saving: Saving, kind: Kind, origin: Origin, sound: Sound
) -> Iterator[Callable[[Run], None]]:
    origin = origin._replace(
        rate=stream.timeline.rate, time_base=TICK, others=sound.streams, aspect=stream.aspect
    )
    splices = kind.muxer in _SPLICED_MUXERS and not saving.lossless
    splicer = Splicer(stream, prompt=saving.growing or saving.pipe is not None) if splices else None
    with write_video(saving, origin, kind) as writer:

        def store(packets: Iterator[Coded], size: tuple[int, int]) -> None:
            with naming(saving.output), failing_as(FileError, "FFmpeg could not encode it"):
                for packet in packets:
                    writer.write_coded(stream.syntax.name, size, *packet)

        def write(run: Run) -> None:
            if splicer:
                store(splicer.add(run), run[0].layout.shown[2:])
            else:
                for frame in shown(run):
                    writer.write(Planes(frame.cropped()))
            for packet in sound.until(run[0].time / CLOCK_RATE):
                writer.copy(packet)

        yield write
        if splicer:
            store(splicer.finish(), (0, 0))
        for packet in sound.until(math.inf):
            writer.copy(packet)
    stream.account.notes += writer.findings
