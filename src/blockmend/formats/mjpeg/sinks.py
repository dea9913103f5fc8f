"""Where JPEG frames go: a container, a bare stream, a folder, or a pipe."""

import contextlib
from collections.abc import Callable, Iterator
from fractions import Fraction

from blockmend.core.errors import naming
from blockmend.core.streams import Saving, Writable
from blockmend.formats.mjpeg.detection import size_of
from blockmend.formats.mjpeg.source import Stored
from blockmend.formats.video.places import into_folder, saved
from blockmend.formats.video.rates import finding_rate
from blockmend.formats.video.signatures import STREAM_SUFFIXES
from blockmend.formats.video.writing import Writer, write_video

Sink = Callable[[bytes, Stored], None]
"""Takes a frame, and where it came from."""


@contextlib.contextmanager
def opened(saving: Saving, time_base: Fraction) -> Iterator[Sink]:
    """For frames with times but no rate: a pipe, a folder, a bare stream, or a video."""
    if saving.pipe:
        yield into_file(saving.pipe)
    elif saving.is_folder:
        store = into_folder(saving, ".jpg")
        yield lambda data, _: store(data)
    elif saving.output.suffix.lower() in STREAM_SUFFIXES:
        with into_stream(saving) as sink:
            yield sink
    else:
        with write_video(saving) as writer, finding_rate(writer, time_base) as hold:
            write = into_video(writer)
            yield lambda data, stored: hold(stored.pts or 0, lambda: write(data, stored))


def into_file(file: Writable, keep_parts: bool = False) -> Sink:
    """Frame after frame; with `keep_parts`, with the headers and padding that they had."""

    def write(data: bytes, stored: Stored) -> None:
        file.write(stored.part.with_frame(data) if keep_parts and stored.part else data)

    return write


@contextlib.contextmanager
def into_stream(saving: Saving, keep_parts: bool = False) -> Iterator[Sink]:
    with saved(saving) as draft, contextlib.ExitStack() as stack:
        file = draft.open("wb")
        # What could not be written to a full disk is tried once more on closing.
        stack.callback(naming(saving.output)(file.close))
        yield naming(saving.output)(into_file(file, keep_parts))


def into_video(writer: Writer) -> Sink:
    def write(data: bytes, stored: Stored) -> None:
        if data:
            writer.write_jpeg(data, size_of(data) or (0, 0), stored.pts, stored.duration)

    return write
