"""Tells which files of a folder may hold a picture, reading little of each."""

import os
from pathlib import Path

from blockmend.formats import registry
from blockmend.formats.diagnosis.other_kinds import other_kind
from blockmend.formats.diagnosis.remains import is_text
from blockmend.formats.jpeg.codec.extent import is_scan_data

# A file with neither a name nor a start that tells is sampled for JPEG data at these shares of its
# length, unless it is larger than a photograph.
SAMPLED_AT, SAMPLE_BYTES = (0.5, 0.9), 1 << 14
LARGEST_NAMELESS = 1 << 26


def picture_name(name: str) -> tuple[str, str]:
    """The stem and ending of a name, without what was added: IMG_1 and .jpg of IMG_1.jpg.xyzw."""
    stem, suffix = whole = os.path.splitext(name)  # noqa: PTH122
    while suffix and suffix.lower() not in registry.PICTURE_SUFFIXES:
        stem, suffix = os.path.splitext(stem)  # noqa: PTH122
    return (stem, suffix) if suffix else whole


def may_hold_picture(path: Path) -> bool:
    """For a file whose ending is no picture's."""
    with path.open("rb") as file:
        head = file.read(registry.HEAD_BYTES)
        if registry.find_reader(head) or registry.layers_of(head):
            return True
        if other_kind(head) or is_text(head):
            return False
        if picture_name(path.name)[1].lower() in registry.PICTURE_SUFFIXES:
            return True
        size = os.fstat(file.fileno()).st_size
        for share in SAMPLED_AT if size <= LARGEST_NAMELESS else ():
            file.seek(max(int(share * size) - SAMPLE_BYTES // 2, 0))
            if is_scan_data(file.read(SAMPLE_BYTES)):
                return True
    return False
