"""Tells a camera's raw file by its content. Most are TIFF inside, so this is asked first."""

import contextlib
import itertools
import re
import struct
from collections.abc import Iterator

_SIGNATURES = {
    "cr2": rb"II\*\0....CR\x02",
    "cr3": rb"....ftypcrx ",
    "crw": rb"II\x1a\0\0\0HEAP",
    "raf": rb"FUJIFILMCCD",
    "orf": rb"IIR[OS]|MMOR",
    "rw2": rb"IIU\0",
    "x3f": rb"FOVb",
    "mrw": rb"\0MRM",
    "iiq": rb"II\*\0....IIII",
}
_PATTERNS = {name: re.compile(pattern, re.DOTALL) for name, pattern in _SIGNATURES.items()}
# Those that differ from TIFF only in their tags, by how the maker's name starts.
_MAKERS = {
    b"NIKON": "nef",
    b"SONY": "arw",
    b"PENTAX": "pef",
    b"RICOH": "pef",
    b"SAMSUNG": "srw",
    b"HASSELBLAD": "3fr",
    b"SEIKO": "erf",
    b"KODAK": "dcr",
    b"EASTMAN": "dcr",
    b"MAMIYA": "mef",
    b"LEAF": "mos",
}
_OTHER_NAMES = ("nrw", "sr2", "srf", "rwl", "kdc", "fff", "gpr", "ori")
SUFFIXES = tuple(
    f".{name}" for name in dict.fromkeys(("dng", *_SIGNATURES, *_MAKERS.values(), *_OTHER_NAMES))
)

SUBFILE, COMPRESSION, PHOTOMETRIC, MAKE, SUBDIRECTORIES, DNG_VERSION = (
    254,
    259,
    262,
    271,
    330,
    50706,
)
_SENSOR_DATA = (32803, 34892)
_MAKERS_COMPRESSIONS = (32767, 32769, 32770, 32772, 34713, 65000, 65535)
_MOST_DIRECTORIES, _MOST_TAGS = 12, 256
_SHORT = 3

Tags = dict[int, tuple[int, int]]
"""For each tag its count, and its one value or the offset of its values."""


def raw_format(data: bytes) -> str | None:
    """Such as "nef", or "raw" for one of a maker that we do not know."""
    if name := next((name for name, start in _PATTERNS.items() if start.match(data)), None):
        return name
    if not data.startswith((b"II*\0", b"MM\0*")) or not (found := list(directories(data))):
        return None
    first = found[0]
    if DNG_VERSION in first:
        return "dng"
    make = text_of(data, first, MAKE).upper()
    name = next((name for maker, name in _MAKERS.items() if make.startswith(maker)), None)
    has_sensor_data = any(
        value_of(tags, PHOTOMETRIC) in _SENSOR_DATA
        or (name and value_of(tags, COMPRESSION) in _MAKERS_COMPRESSIONS)
        for tags in found
    )
    # Where the end of a file is gone, its first picture is still only a small copy of another.
    is_cut = name and value_of(first, SUBFILE) == 1 and SUBDIRECTORIES in first
    return name or "raw" if has_sensor_data or is_cut else None


def value_of(tags: Tags, tag: int) -> int:
    return tags.get(tag, (0, 0))[1]


def text_of(data: bytes, tags: Tags, tag: int) -> bytes:
    count, at = tags.get(tag, (0, 0))
    return data[at : at + min(count, 128)].rstrip(b"\0 ") if count > 4 else b""


def directories(data: bytes) -> Iterator[Tags]:
    """The first few of a TIFF structure, with those below them."""
    order = "<" if data.startswith(b"II") else ">"
    waiting = [int.from_bytes(data[4:8], "little" if order == "<" else "big")]
    for at in itertools.islice(filter(None, waiting), _MOST_DIRECTORIES):
        tags: Tags = {}
        with contextlib.suppress(struct.error):
            (count,) = struct.unpack_from(f"{order}H", data, at)
            for entry in range(at + 2, at + 2 + 12 * min(count, _MOST_TAGS), 12):
                tag, kind, size = struct.unpack_from(f"{order}HHI", data, entry)
                form = "H" if kind == _SHORT and size == 1 else "I"
                tags[tag] = size, struct.unpack_from(order + form, data, entry + 8)[0]
            waiting += struct.unpack_from(f"{order}I", data, at + 2 + 12 * count)
            size, below = tags.get(SUBDIRECTORIES, (0, 0))
            several = f"{order}{min(size, _MOST_DIRECTORIES)}I"
            waiting += [below] if size < 2 else struct.unpack_from(several, data, below)
        yield tags
