"""Tells a TIFF whose first bytes are gone by its directory, which libtiff writes last."""

import os
from typing import IO

from blockmend.formats.tiff.directory import Form, Tag
from blockmend.formats.tiff.index import directories_in

_FORMS = [Form(order, is_big) for is_big in (False, True) for order in "<>"]
# A last directory and its values take no more, up to some 100,000 parts.
TAIL_BYTES = 1 << 20


def lost_signature(data: bytes) -> bytes | None:
    """The bytes that the file began with, if a directory lists parts from there up to itself."""
    for form in _FORMS:
        for directory in directories_in(data, form, 0):
            is_tiled = Tag.TILE_OFFSETS in directory.entries
            offsets = directory.numbers(data, Tag.TILE_OFFSETS if is_tiled else Tag.STRIP_OFFSETS)
            if len(offsets) and offsets.min() == 2 * form.word and offsets.max() < directory.start:
                return form.signature + form.packed(directory.start)
    return None


def ends_in_directory(file: IO[bytes]) -> bool:
    file.seek(max(file.seek(0, os.SEEK_END) - TAIL_BYTES, 0))
    tail = file.read()
    return any(next(directories_in(tail, form, len(tail)), None) for form in _FORMS)
