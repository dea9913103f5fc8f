"""Cuts a lost end off a picture. The blocks that stay keep their coefficients."""

import contextlib
import struct
from dataclasses import replace

from blockmend.formats.jpeg.codec.metadata import EXIF
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.segments import APP1, Segment
from blockmend.formats.jpeg.fill.partial import LEVEL_BIT

EXIF_DIRECTORY_TAG, HEIGHT_TAGS = 0x8769, (0x0101, 0xA003)
ENTRY_BYTES = 12
# TIFF's numbers for SHORT and LONG.
NUMBER_FORMATS = {3: "H", 4: "I"}


def without_lost_end(picture: Picture) -> Picture:
    """The rows of MCUs before the one in which the data ends; `picture` if no whole row is lost."""
    frame, grid = picture.frame, picture.frame.grid
    gone = (picture.missing & LEVEL_BIT != 0).reshape(grid.count, -1).all(1)
    end = grid.count - int(gone[::-1].argmin())
    rows = max(end // grid.columns, 1)
    if end > grid.count - grid.columns:
        return picture
    frame = replace(frame, height=rows * int(grid.mcu_height))
    count = frame.block_count
    return replace(
        picture,
        frame=frame,
        blocks=picture.blocks[:count],
        missing=picture.missing[:count],
        metadata=[_with_height(segment, frame.height) for segment in picture.metadata],
        guessed=picture.guessed[picture.guessed < count],
        adjusted=picture.adjusted[picture.adjusted < count],
    )


def _with_height(segment: Segment, height: int) -> Segment:
    """EXIF is changed in place, since makers' notes count on where things lie."""
    if segment.marker != APP1 or not segment.body.startswith(EXIF):
        return segment
    tiff = bytearray(segment.body[len(EXIF) :])
    order = "<" if tiff[:2] == b"II" else ">"
    with contextlib.suppress(struct.error):
        directories = list(struct.unpack_from(order + "I", tiff, 4))
        for start in directories:
            (entries,) = struct.unpack_from(order + "H", tiff, start)
            for at in range(start + 2, start + 2 + ENTRY_BYTES * entries, ENTRY_BYTES):
                tag, kind, _, value = struct.unpack_from(order + "HHII", tiff, at)
                if tag == EXIF_DIRECTORY_TAG and len(directories) == 1:
                    directories.append(value)
                elif tag in HEIGHT_TAGS and kind in NUMBER_FORMATS:
                    struct.pack_into(order + NUMBER_FORMATS[kind], tiff, at + 8, height)
    return replace(segment, body=EXIF + tiff)
