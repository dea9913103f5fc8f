"""Tells a HEIC file by its brands, or by its tiles if its start is gone."""

import re

from blockmend.formats.diagnosis.other_kinds import other_kind
from blockmend.formats.raster.signatures import format_of

SUFFIXES = (".heic", ".heif", ".hif")
_BRANDS = (b"heic", b"heix", b"heim", b"heis")
_GENERAL_BRANDS = (b"mif1", b"mif2", b"msf1", b"hevc", b"hevx")
_SEARCHED_BYTES = 1 << 18
# The last three bytes of a length below 16 MiB, and the first slice of an IDR or CRA picture.
_FIRST_SLICE = re.compile(rb"[\x26\x28\x2a]\x01[\x80-\xff](?<=\0......)", re.DOTALL)


def has_brand(data: bytes) -> bool:
    if data[4:8] != b"ftyp":
        return False
    end = min(int.from_bytes(data[:4]), 256)
    others = {data[at : at + 4] for at in range(16, end, 4)}
    return data[8:12] in _BRANDS or (
        data[8:12] in _GENERAL_BRANDS and not others.isdisjoint(_BRANDS)
    )


def has_tiles(data: bytes) -> bool:
    """Whether one picture that stands alone follows another, in a file of no known kind."""
    if format_of(data) or other_kind(data):
        return False
    starts = set(tile_starts(data, _SEARCHED_BYTES))
    return any(start + 4 + int.from_bytes(data[start : start + 4]) in starts for start in starts)


def tile_starts(data: bytes, end: int) -> list[int]:
    """The offsets that look like the length of a picture's first slice."""
    return [match.start() - 4 for match in _FIRST_SLICE.finditer(data, 0, end)]
