"""The TIFF reader."""

from collections.abc import Iterator

from blockmend.core.types import ReadOptions, Received
from blockmend.formats.raster.signatures import format_of


def recognises(data: bytes) -> bool:
    return format_of(data) == "tiff"


def read(data: bytes, options: ReadOptions) -> Iterator[Received]:
    """One result for the whole file, so that its pages stay together."""
    from blockmend.formats.tiff.reading import received  # It loads the codecs.

    yield received(data, options)
