"""Builds a valid codestream from what was salvaged. Lost packets become empty ones."""

import bisect
from collections.abc import Iterator

from blockmend.formats.jpeg2000 import markers
from blockmend.formats.jpeg2000 import packets as p
from blockmend.formats.jpeg2000.header_writer import write_packet
from blockmend.formats.jpeg2000.markers import MainHeader, Segment
from blockmend.formats.jpeg2000.tile_parts import encode_part
from blockmend.formats.jpeg2000.tiles import Tile, parameters

# Indexes of lengths and packed headers, which no longer fit once anything has moved.
_STALE = {markers.TLM, markers.PLM, markers.PPM}
_NEEDED = {markers.SIZ, *markers.PARAMETERS}
_EMPTY_HEADER = b"\0"


def rebuild(header: MainHeader, tiles: dict[int, Tile]) -> bytes:
    """Lost tiles are left out, which OpenJPEG accepts."""
    needed = {segment.code for segment in header.segments} - _STALE if header.extended else _NEEDED
    main = (segment for segment in header.segments if segment.code in needed)
    parts = (_tile_part(number, tile) for number, tile in sorted(tiles.items()))
    return b"".join((b"\xff\x4f", *map(Segment.encode, main), *parts, markers.EOC))


def _tile_part(number: int, tile: Tile) -> bytes:
    own = parameters(tile.parts)
    packed = any(part.packed_headers is not None for part in tile.parts)
    if tile.salvage and (packed or tile.salvage.first_fault is not None):
        body = packets_of(tile)
    else:
        body = (tile.data[part.body : part.end] for part in tile.parts)
    return encode_part(number, 0, 1, b"".join(map(Segment.encode, own)), b"".join(body))


def empty_packet(tile: Tile) -> bytes:
    return _EMPTY_HEADER + markers.EPH * tile.coding.has_eph


def packets_of(tile: Tile) -> Iterator[bytes]:
    """SOP markers are optional even where the header allows them, so none are written."""
    layout, salvage = tile.layout, tile.salvage
    assert layout
    assert salvage
    eph = markers.EPH if tile.coding.has_eph else b""
    parts = sorted(tile.parts, key=lambda part: part.body)
    for (precinct, layer), span in zip(layout.packets, salvage.spans.tolist(), strict=True):
        short = tile.shortfalls.get(precinct)
        if short is None or (short.pieces is None and layer < short.whole_layers):
            part = parts[bisect.bisect(parts, span[p.START], key=lambda part: part.body) - 1]
            headers = part.packed_headers or tile.data
            yield (
                headers[span[p.HEADER] : span[p.HEADER_END]] + tile.data[span[p.BODY] : span[p.END]]
            )
        elif short.pieces is not None and layer == 0:
            bands = layout.bands_of(precinct)
            yield eph.join(write_packet(tile.data, bands, short.pieces, salvage.zero_planes))
        else:
            yield empty_packet(tile)
