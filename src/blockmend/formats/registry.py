"""Every reader, and the choice among them. Importing this loads none of them."""

import importlib
from collections.abc import Iterator
from typing import Protocol, cast

from blockmend.core.errors import UnreadableError
from blockmend.core.types import ReadOptions, Received
from blockmend.formats.video.signatures import container_of


class Reader(Protocol):
    """What a reader's module holds."""

    def recognises(self, data: bytes) -> bool:
        """Whether a file that starts with `data` is in this format."""

    def read(self, data: bytes, options: ReadOptions) -> Iterator[Received]:
        """Each picture of the file: at least one, or an `UnreadableError`."""


# Formats with a sure signature come first, since they may hold a JPEG inside.
READERS = {
    "jpeg2000": "jpeg2000.reader",
    "raster": "raster.reader",
    "jpeg": "jpeg.reader",
    "ssdv": "ssdv.reader",
}
# So much of a file is enough for any reader to recognise it.
HEAD_BYTES = 1 << 17

_SUFFIXES = ".jpg .jpeg .jpe .jfif .mpo .jp2 .j2k .j2c .jpc .jpf .jpx .ssdv .png .tif .tiff .bmp"
PICTURE_SUFFIXES = frozenset(f"{_SUFFIXES} .gif .webp .pbm .pgm .ppm .pnm .avif".split())


def find_reader(data: bytes) -> Reader | None:
    """The reader for a file that starts with `data`. Names play no part."""
    return next((reader for reader in map(_load, READERS) if reader.recognises(data)), None)


def read(data: bytes, options: ReadOptions) -> Iterator[Received]:
    """Each picture in a file."""
    if not data:
        raise UnreadableError("the file is empty")
    reader = find_reader(data)
    if reader is None and options.copies:
        reader = next(filter(None, map(find_reader, options.copies)), None)
    if reader is None and (options.reference is not None or options.copies):
        reader = _load("jpeg")
    if reader is None and container_of(data):
        raise UnreadableError(
            "a video, but not Motion JPEG; `blockmend conceal --mask` fills holes in any video"
        )
    if reader is None:
        raise UnreadableError(
            "not a picture in any format that blockmend knows; if it is a JPEG that lost its"
            " header, name an intact one from the same camera with --reference (reference=)"
        )
    return reader.read(data, options)


def _load(name: str) -> Reader:
    return cast(Reader, importlib.import_module(f"blockmend.formats.{READERS[name]}"))
