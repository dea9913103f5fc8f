"""Writes coefficients as a standard sequential JPEG."""

import struct

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec import huffman
from blockmend.formats.jpeg.codec.entropy.writing import TABLES_SHAPE, ScanBlocks
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS
from blockmend.formats.jpeg.codec.huffman import AC, DC, SYMBOLS, ZERO_RUN
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.segments import DHT, DQT, DRI, SOF0, SOF1, SOS, Segment

MOST_BLOCKS_IN_MCU = 10
# Symbol counts come from about this many blocks: more would cost time and save next to nothing.
SAMPLED_BLOCKS = 20_000


def encode(picture: Picture, *, standard_tables: bool = False) -> bytes:
    """The file. Every coefficient that the sample depth allows is kept as it is.

    Its Huffman tables are optimal, unless the standard ones are asked for and it has 8 bits.
    """
    frame = picture.frame
    parts = [b"\xff\xd8", *map(bytes, picture.metadata), *map(bytes, _frame_segments(picture))]
    components = frame.grid.components
    together = len(frame.grid.channels) <= MOST_BLOCKS_IN_MCU
    for group in [components] if together else [(c,) for c in components]:
        parts += _scan(picture, group, standard_tables and frame.precision == 8)
    return b"".join([*parts, b"\xff\xd9"])


def _frame_segments(picture: Picture) -> list[Segment]:
    frame = picture.frame
    tables = [tuple(steps.tolist()) for steps in picture.quantisers]
    distinct = list(dict.fromkeys(tables))
    wide = max(map(max, distinct)) > 255
    found = [
        Segment(DQT, struct.pack(">B64H" if wide else "65B", 16 * wide + number, *steps))
        for number, steps in enumerate(distinct)
    ]
    body = struct.pack(">BHHB", frame.precision, frame.height, frame.width, len(tables))
    for identifier, c, steps in zip(_identifiers(picture), frame.components, tables, strict=True):
        body += bytes([identifier, 16 * c.across + c.down, distinct.index(steps)])
    found.append(Segment(SOF1 if wide or frame.precision > 8 else SOF0, body))
    if picture.restart_interval:
        found.append(Segment(DRI, struct.pack(">H", picture.restart_interval)))
    return found


def _identifiers(picture: Picture) -> list[int]:
    given = [c.identifier for c in picture.frame.components]
    return given if len(set(given)) == len(given) else list(range(1, len(given) + 1))


def _scan(picture: Picture, components: tuple[int, ...], standard: bool) -> list[bytes]:
    frame = picture.frame
    order = np.ascontiguousarray(frame.scan_order(components))
    channels = frame.scan_grid(components).channels
    scan = ScanBlocks(
        picture.blocks, order, channels, picture.restart_interval, frame.precision + 2
    )
    tables = huffman.STANDARD if standard else _optimal_tables(scan)
    body, codes = b"", np.zeros(TABLES_SHAPE, np.int64)
    for (kind, number), table in tables.items():
        codes[number, kind] = table.codes() @ (256, 1)
        body += bytes([16 * kind + number]) + table.counts + table.symbols
    identifiers = _identifiers(picture)
    header = [len(components)]
    for channel, component in enumerate(components):
        header += [identifiers[component], 0x11 if channel else 0]
    header += [0, COEFFICIENTS - 1, 0]
    return [bytes(Segment(DHT, body)), bytes(Segment(SOS, bytes(header))), scan.coded(codes)]


def _optimal_tables(scan: ScanBlocks) -> dict[tuple[int, int], huffman.Table]:
    stride = max(1, scan.order.size // SAMPLED_BLOCKS) | 1
    counts = scan.counts(stride)
    if stride > 1:
        counts = counts * stride + _possible_symbols(scan.largest_size)
    numbers = range(2 if scan.channels.any() else 1)
    return {(kind, n): huffman.optimal(counts[n, kind]) for n in numbers for kind in (DC, AC)}


def _possible_symbols(largest_size: int) -> Array:
    possible = np.zeros((2, SYMBOLS), np.int64)
    possible[DC, : largest_size + 2] = 1
    possible[AC].reshape(16, 16)[:, 1 : largest_size + 1] = 1
    possible[AC, [0, ZERO_RUN]] = 1
    return possible
