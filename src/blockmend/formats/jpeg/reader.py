"""The JPEG reader: from a file's bytes to what survived of its picture."""

from collections.abc import Iterator

from blockmend.core.errors import LimitError
from blockmend.core.types import ReadOptions, Received
from blockmend.formats.jpeg.codec.extent import PICTURE_START, Markers
from blockmend.formats.jpeg.codec.structure import parse

# A file with a damaged start is known by a frame and a scan within this many bytes.
HEADER_SEARCH_BYTES = 1 << 18


def recognises(data: bytes) -> bool:
    """Whether this is a JPEG, if need be by the segments that follow a damaged start."""
    if data.startswith(b"\xff\xd8\xff"):
        return True
    head = data[:HEADER_SEARCH_BYTES]
    if b"\xff\xda\x00" not in head:
        return False
    try:
        structure = parse(Markers(head), trust_lengths=False)
    except LimitError:
        return False
    if not structure.scans:
        return False
    # A whole JPEG inside a file of another kind, such as a PDF, has a start of its own.
    start = structure.scans[0].start
    inner = [match.start() for match in PICTURE_START.finditer(head, 0, start)]
    return not inner or b"\xff\xd9" in head[inner[-1] : start]


def read(data: bytes, options: ReadOptions) -> Iterator[Received]:
    """The file's picture. Those that an MPO lists behind it are checked and mended with it."""
    # This loads Numba, which `recognises` should not pay for.
    from blockmend.formats.jpeg.reading import received

    yield received(data, options)
