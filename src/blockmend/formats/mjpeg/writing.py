"""Writes a mended frame with the standard Huffman tables.

Many cameras leave the tables out of their frames, and FFmpeg then decodes with the last ones it
saw. Any others in a mended frame would spoil all the intact frames after it.
"""

import functools

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec import encode as jpeg
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS, Frame
from blockmend.formats.jpeg.codec.huffman import AC, DC, STANDARD
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.segments import DHT, SOS, Segment

STANDARD_TABLES = Segment(
    DHT, b"".join(bytes([16 * k + n]) + t.counts + t.symbols for (k, n), t in STANDARD.items())
)
# The standard tables have codes for samples of this many bits, and coefficients of that many.
PRECISION, LARGEST_SIZE = 8, 10
# The first guess at the room that a frame needs.
BYTES_PER_BLOCK, SPARE_BYTES = 32, 4096
_CODES = np.array([[STANDARD[kind, n].codes() @ (256, 1) for kind in (DC, AC)] for n in range(2)])


def encode(picture: Picture) -> bytes:
    """The frame as a whole JPEG file, with every coefficient as it is."""
    frame = picture.frame
    channels = frame.scan_grid(frame.grid.components).channels
    if frame.precision != PRECISION or len(channels) > jpeg.MOST_BLOCKS_IN_MCU:
        return jpeg.encode(picture)
    settings = channels, picture.restart_interval, LARGEST_SIZE, jpeg._BIT_LENGTHS, _CODES, _CODES
    size, room = -1, BYTES_PER_BLOCK * len(picture.blocks) + SPARE_BYTES
    while size < 0:
        out = np.empty(room, np.uint8)
        size, room = jpeg._code(picture.blocks, _order(frame), 1, *settings, out), 2 * room
    names = jpeg._identifiers(picture)
    tables = [byte for n, name in enumerate(names) for byte in (name, 0x11 if n else 0)]
    scan = Segment(SOS, bytes([len(names), *tables, 0, COEFFICIENTS - 1, 0]))
    header = [*picture.metadata, *jpeg._frame_segments(picture), STANDARD_TABLES, scan]
    return b"".join([b"\xff\xd8", *map(bytes, header), out[:size].tobytes(), b"\xff\xd9"])


@functools.lru_cache(maxsize=4)
def _order(frame: Frame) -> Array:
    return np.ascontiguousarray(frame.scan_order(frame.grid.components))
