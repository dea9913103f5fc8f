"""Drops whole tiles or packets from a JPEG 2000 file, as a link that knows the format would."""

import numpy as np

from blockmend.core.checks import number, whole
from blockmend.core.errors import ArgumentError
from blockmend.core.limits import MAX_PIXELS
from blockmend.formats.jpeg2000 import packets as p
from blockmend.formats.jpeg2000.reader import recognises
from blockmend.formats.jpeg2000.tiles import Survey, survey

_LENGTH_FIELD = 6


def drop_tiles(data: bytes, rate: float, *, seed: int = 0, max_pixels: int = MAX_PIXELS) -> bytes:
    """Cut out every tile-part of a share of the tiles."""
    found = _intact(data, max_pixels)
    chosen = _chosen(found.header.tile_count, rate, seed)
    cuts = [(part.start, part.end) for part in found.parts if part.tile in chosen]
    return _without(bytearray(data), cuts, found)


def drop_packets(data: bytes, rate: float, *, seed: int = 0, max_pixels: int = MAX_PIXELS) -> bytes:
    """Cut out a share of the packets, and shorten their tile-parts to match."""
    found = _intact(data, max_pixels)
    spans = [tile.salvage.spans for tile in found.tiles.values() if tile.salvage]
    if not spans:
        raise ArgumentError("packets cannot be found in high-throughput or Part 2 files")
    packets = sorted(np.concatenate(spans)[:, (p.START, p.END)].tolist())
    cuts = [tuple(packets[index]) for index in sorted(_chosen(len(packets), rate, seed))]
    starts, sizes = [start for start, _ in cuts], np.cumsum([0, *(b - a for a, b in cuts)])
    edited = bytearray(data)
    for part in found.parts:
        first, stop = np.searchsorted(starts, (part.body, part.end))
        length = part.end - part.start - int(sizes[stop] - sizes[first])
        edited[part.start + _LENGTH_FIELD : part.start + _LENGTH_FIELD + 4] = length.to_bytes(4)
    return _without(edited, cuts, found)


def _intact(data: bytes, max_pixels: int) -> Survey:
    if not recognises(data):
        raise ArgumentError("tiles and packets can be dropped only from a JPEG 2000 file")
    return survey(data, max_pixels)


def _chosen(count: int, rate: float, seed: int) -> set[int]:
    order = np.random.default_rng(whole("the seed", seed)).permutation(count)
    return set(order[: round(number("the share", rate, 0, 1) * count)].tolist())


def _without(data: bytearray, cuts: list[tuple[int, int]], found: Survey) -> bytes:
    starts = [found.container.start, *(end for _, end in cuts)]
    ends = [*(start for start, _ in cuts), found.container.end]
    return found.container.wrap(b"".join(data[a:b] for a, b in zip(starts, ends, strict=True)))
