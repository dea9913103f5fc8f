"""Reads what lies below a fault and left of it, where a header says at which byte each row starts.

A row of blocks takes its statistics from the first two of the row above, and a block needs nothing
to its right to be parsed. So the data also codes a picture that ends just left of the fault. Only
what is predicted from above and to the right, across that new edge, comes out a little different.
"""

import re
from dataclasses import replace

from blockmend.core.types import Array
from blockmend.formats.heic.coding.colours import shown_planes
from blockmend.formats.heic.coding.tile import Tile
from blockmend.formats.nal.decoder import Decoder
from blockmend.formats.nal.hevc_sets import resized
from blockmend.formats.nal.probing import untouched

# Those two, and two more by which a fault may have been placed too late.
LEAST_COLUMNS = 4
# FFmpeg would take these for the end of the unit.
_FORBIDDEN = re.compile(rb"\0\0+[\0-\2]")


def left_part(tile: Tile, columns: int, *, filters: bool = True) -> list[Array] | None:
    """The planes of so many columns of blocks; None if the tile has no wavefronts, or they fail."""
    one, layout, syntax = tile.slices[0], tile.coding.layout, tile.coding.syntax
    nal = tile.data[tile.coding.length_bytes :]
    has_rows = len(one.entries) == layout.grid[0] - 1 > 0 and one.entries[-1] < len(nal)
    is_plain = not one.scan and layout.shown[:2] == (0, 0) and nal.startswith(one.nal)
    if not has_rows or not is_plain or columns < LEAST_COLUMNS:
        return None
    nal = _FORBIDDEN.sub(lambda match: b"\4" * len(match[0]), nal)
    width = columns * layout.block[0]
    narrow = replace(
        layout, width=width, shown=(0, 0, min(width, layout.shown[2]), layout.shown[3])
    )
    decoder = Decoder(syntax, filters=filters, by_entries=True)
    picture = decoder.decode(resized(syntax.sets, width, layout.height), [nal], narrow)
    if picture is None or untouched(picture, narrow).any():
        return None
    return [plane.copy() for plane in shown_planes(picture, narrow)]
