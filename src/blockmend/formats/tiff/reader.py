"""The TIFF reader."""

from collections.abc import Iterator

from blockmend.core.types import ReadOptions, Received
from blockmend.formats.raster.signatures import format_of
from blockmend.formats.tiff.lost.signature import lost_signature


def recognises(data: bytes) -> bool:
    name = format_of(data)
    return name == "tiff" if name else lost_signature(data) is not None


def read(data: bytes, options: ReadOptions) -> Iterator[Received]:
    """One result for the whole file, so that its pages stay together."""
    from blockmend.formats.tiff.reading import received  # It loads the codecs.

    yield received(data, options)
