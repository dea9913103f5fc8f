"""The JP2 container around a codestream."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Metadata

SIGNATURE = b"\0\0\0\x0cjP  \r\n\x87\n"
CODESTREAM_START = b"\xff\x4f\xff\x51"
_XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_EXIF_UUID = b"JpgTiffExif->JP2"
_CMYK, _SRGB, _GREY, _SYCC = 12, 16, 17, 18
_BOX_HEADER = 8


@dataclass(frozen=True)
class Container:
    """Where the codestream is, and what the boxes around it say. A bare codestream has none."""

    start: int
    end: int
    before: bytes = b""
    after: bytes = b""
    metadata: Metadata = Metadata()  # noqa: RUF009 (it is frozen)
    cmyk: bool = False
    transforms_colours: bool = False
    """Whether a palette, a colour space or a channel order comes between components and pixels."""
    is_ycc: bool = False
    """Whether that is only a change from luma and chroma."""
    broken: bool = False
    """Whether the boxes could not be followed, and the codestream was found by searching."""

    def wrap(self, codestream: bytes) -> bytes:
        """The same file around another codestream."""
        if not self.before:
            return codestream
        header = struct.pack(">I4s", len(codestream) + _BOX_HEADER, b"jp2c")
        return b"".join((self.before, header, codestream, self.after))


def open_container(data: bytes) -> Container:
    """Find the codestream, also behind damaged boxes."""
    if data.startswith(CODESTREAM_START):
        return Container(0, len(data))
    boxes = list(_boxes(data, 0, len(data)))
    for kind, box_start, start, end in boxes:
        if kind == b"jp2c" and data.startswith(CODESTREAM_START, start):
            if not data.endswith(b"\xff\xd9", start, end):
                end = _true_end(data, start)
            trailing = list(_boxes(data, end, len(data)))
            after = data[end : trailing[-1][3]] if trailing else b""
            contents = _contents(data, [box for box in boxes if box[1] < box_start] + trailing)
            return _described(start, end, data[:box_start], after, contents)
    start = data.find(CODESTREAM_START)
    if start < 0:
        raise UnreadableError("the JPEG 2000 main header is lost, so nothing can be recovered")
    return Container(start, len(data), broken=True)


def _true_end(data: bytes, start: int) -> int:
    """Where a codestream of the wrong length ends: at an end marker that boxes follow."""
    at = data.rfind(b"\xff\xd9", start) + 2
    following = list(_boxes(data, at, len(data))) if at > start else []
    return at if following and following[-1][3] == len(data) else len(data)


def _boxes(data: bytes, at: int, end: int) -> Iterator[tuple[bytes, int, int, int]]:
    """Type, start, start of content and end of each box, until one makes no sense."""
    while at + _BOX_HEADER <= end:
        length, kind = struct.unpack_from(">I4s", data, at)
        start = at + _BOX_HEADER
        if length == 1:
            length, start = int.from_bytes(data[start : start + 8]), start + 8
        stop = at + length if length else end
        if stop < start or not kind.strip().isalnum() or (stop > end and kind != b"jp2c"):
            return
        yield kind, at, start, min(stop, end)
        at = stop


def _contents(data: bytes, boxes: list[tuple[bytes, int, int, int]]) -> dict[bytes, bytes]:
    """The first box of each type that matters to us; a UUID box goes by its UUID."""
    found: dict[bytes, bytes] = {}
    for kind, _, start, end in boxes:
        if kind == b"jp2h":
            for inner, _, first, last in _boxes(data, start, end):
                found.setdefault(inner, data[first:last])
        elif kind == b"uuid":
            found.setdefault(data[start : start + 16], data[start + 16 : end])
    return found


def _described(
    start: int, end: int, before: bytes, after: bytes, boxes: dict[bytes, bytes]
) -> Container:
    if b"ihdr" not in boxes or len(colour := boxes.get(b"colr", b"")) < 7:
        return Container(start, end, broken=True)
    space = int.from_bytes(colour[3:7]) if colour[0] == 1 else None
    definitions = boxes.get(b"cdef", b"")[2:]
    channels = struct.iter_unpack(">3H", definitions[: len(definitions) // 6 * 6])
    reordered = any(kind == 0 and role != channel + 1 for channel, kind, role in channels)
    exif = boxes.get(_EXIF_UUID, b"").removeprefix(b"Exif\0\0")
    metadata = Metadata(exif or None, None if space else colour[3:], boxes.get(_XMP_UUID))
    transforms = b"pclr" in boxes or reordered or space not in (None, _CMYK, _SRGB, _GREY)
    is_ycc = space == _SYCC and b"pclr" not in boxes and not reordered
    return Container(start, end, before, after, metadata, space == _CMYK, transforms, is_ycc)
