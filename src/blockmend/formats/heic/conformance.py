"""Corrects what an index says of its pictures where their own data says otherwise.

Such a file may decode here, but libheif refuses it.
"""

import struct
from collections.abc import Iterator

from blockmend.formats.heic.coding.encoding import record_of
from blockmend.formats.heic.coding.tile import Coding
from blockmend.formats.heic.container.index import Index, Property
from blockmend.formats.heic.pictures import grid_of
from blockmend.formats.nal.codecs import configuration

# The properties of ISO/IEC 23008-12 that still pictures carry.
_KNOWN = frozenset(
    b"hvcC ispe pixi colr clap irot imir auxC pasp rloc clli mdcv amve cclv udes lsel".split()
)
_SIZE = struct.Struct(">III")
# Encoders pad a side to a whole coding block, and a small picture to a whole CTB.
CODING_BLOCK, LARGEST_CTB = 8, 64
# Offsets in an `hvcC` box.
_FORMAT, _CHROMA_FORMAT, _LUMA_BITS, _CHROMA_BITS, _ARRAYS = 13, 16, 17, 18, 22


def correct_properties(index: Index, codings: dict[int, Coding], data: bytes) -> None:
    """Each kind of property that had to change is added to the index's flaws."""
    for number, item in index.items.items():
        if number in codings:
            wanted = dict(_of_tile(index, number, codings[number]))
        elif item.kind == b"grid":
            wanted = {b"ispe": _SIZE.pack(0, *grid_of(item.bytes_in(data))[2][::-1])}
        else:
            continue
        if (depths := index.property(number, b"pixi")) is not None and not _lists_depths(depths):
            wanted[b"pixi"] = b""
        for kind, content in wanted.items():
            if index.property(number, kind) != content:
                _replace(index, number, kind, content)
        # Readers differ in which of two sizes they take.
        sizes = {one.content for one in index.properties[number] if one.kind == b"ispe"}
        if len(sizes) > 1:
            _replace(index, number, b"ispe", index.property(number, b"ispe") or b"")


def unknown_essentials(index: Index) -> list[str]:
    """The properties that a reader must understand to show an item, and that we do not."""
    found = {one.kind for own in index.properties.values() for one in own if one.is_essential}
    return sorted(kind.decode() for kind in found - _KNOWN)


def _of_tile(index: Index, number: int, coding: Coding) -> Iterator[tuple[bytes, bytes]]:
    stated = index.property(number, b"ispe") or b""
    version, *sides = _SIZE.unpack_from(stated) if len(stated) >= _SIZE.size else (1, 0, 0)
    fits = all(
        0 < side <= coded and (coded - side < CODING_BLOCK or coded <= LARGEST_CTB)
        for side, coded in zip(sides[::-1], coding.shape, strict=True)
    )
    if version >> 24 or not fits:
        yield b"ispe", _SIZE.pack(0, *(sides if fits else coding.shape[::-1]))
    record, layout = bytearray(coding.record), coding.layout
    for at in (_LUMA_BITS, _CHROMA_BITS)[: 1 + bool(layout.chroma_format)]:
        record[at] = record[at] & ~7 | (layout.bits - 8) & 7
    if not record[_CHROMA_FORMAT] & 3:  # Readers bear any wrong format but grey.
        record[_CHROMA_FORMAT] |= layout.chroma_format
    if record != coding.record or _overruns(coding.record):
        sets = configuration(coding.record, "hevc")[0]
        anew = record_of(sets, bytes(record[_FORMAT : _ARRAYS - 1]))
        yield b"hvcC", anew[: _ARRAYS - 1] + record[_ARRAYS - 1 : _ARRAYS] + anew[_ARRAYS:]


def _overruns(record: bytes) -> bool:
    """Whether the arrays of parameter sets claim more bytes than the box has."""
    at = _ARRAYS + 1
    for _ in range(record[_ARRAYS]):
        count, at = int.from_bytes(record[at + 1 : at + 3]), at + 3
        for _ in range(min(count, len(record))):
            at += 2 + int.from_bytes(record[at : at + 2])
        if at > len(record):
            return True
    return False


def _lists_depths(content: bytes) -> bool:
    return len(content) > 4 and not content[0] and len(content) >= 5 + content[4]


def _replace(index: Index, number: int, kind: bytes, content: bytes) -> None:
    """With no content, the property goes."""
    others = [one for one in index.properties.get(number, ()) if one.kind != kind]
    index.properties[number] = [Property(kind, content, kind == b"hvcC")] * bool(content) + others
    index.flaws.add(kind)
