"""Decodes components of unlike size or depth, which imagecodecs refuses and Pillow cuts to 8 bits.

The alike components of one tile are a picture of their own, once their packets are sorted out.
"""

import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Array
from blockmend.formats.jpeg2000 import markers
from blockmend.formats.jpeg2000.markers import Box, Component, MainHeader, Segment
from blockmend.formats.jpeg2000.rebuild import empty_packet, packets_of
from blockmend.formats.jpeg2000.tile_parts import encode_part
from blockmend.formats.jpeg2000.tiles import Tile, parameters


def decode_apart(header: MainHeader, tiles: dict[int, Tile]) -> Array:
    """(H, W, C) at the greatest depth, from zero up. Coarser samples are repeated."""
    import imagecodecs

    bits = max(component.bits for component in header.components)
    groups: dict[Component, list[int]] = defaultdict(list)
    for number, component in enumerate(header.components):
        groups[component].append(number)
    boxes = {one: header.area.in_steps(one.step_x, one.step_y) for one in groups}
    dtype = np.uint8 if bits <= 8 else np.uint16
    planes = {one: np.zeros((*boxes[one].shape, len(groups[one])), dtype) for one in groups}
    for number, tile in tiles.items():
        packets = (
            dict(zip(tile.layout.packets, packets_of(tile), strict=True)) if tile.layout else {}
        )
        for one, members in groups.items():
            box, whole = header.tile_box(number).in_steps(one.step_x, one.step_y), boxes[one]
            if not all(box.shape):
                continue
            try:
                samples = imagecodecs.jpeg2k_decode(
                    _codestream(header, tile, packets, members, box), planar=False
                )
            except (imagecodecs.Jpeg2kError, NotImplementedError, ValueError) as error:
                raise UnreadableError(f"OpenJPEG cannot decode it: {error}") from error
            levels = samples.astype(np.int64) + (one.signed << one.bits - 1)
            place = planes[one][box.top - whole.top :, box.left - whole.left :]
            place = place[: box.shape[0], : box.shape[1]]
            place[...] = (levels * ((1 << bits) - 1) // ((1 << one.bits) - 1)).reshape(place.shape)
    pixels = np.zeros((*header.shape, len(header.components)), dtype)
    (step_x, step_y), grid = header.steps, header.area.in_steps(*header.steps)
    for one, members in groups.items():
        if planes[one].size:
            rows = np.arange(grid.top, grid.bottom) * step_y // one.step_y - boxes[one].top
            columns = np.arange(grid.left, grid.right) * step_x // one.step_x - boxes[one].left
            pixels[..., members] = (
                planes[one].take(rows, 0, mode="clip").take(columns, 1, mode="clip")
            )
    return pixels


def _codestream(
    header: MainHeader,
    tile: Tile,
    packets: dict[tuple[int, int], bytes],
    members: list[int],
    box: Box,
) -> bytes:
    """One tile with those components, at full size, and with its packets layer by layer."""
    one = header.components[members[0]]
    size = struct.pack(
        ">H8IH",
        0,
        box.right,
        box.bottom,
        box.left,
        box.top,
        box.right,
        box.bottom,
        0,
        0,
        len(members),
    )
    size += bytes([one.signed << 7 | one.bits - 1, 1, 1]) * len(members)
    precincts = tile.layout.precincts if tile.layout else []
    own = [n for n, precinct in enumerate(precincts) if precinct.component in members]
    own.sort(key=lambda n: precincts[n].resolution)
    layers = tile.coding.layers
    body = (packets.get((n, layer), empty_packet(tile)) for layer in range(layers) for n in own)
    main, local = (
        b"".join(map(Segment.encode, _renumbered(segments, members, layers)))
        for segments in (header.segments, parameters(tile.parts))
    )
    part = encode_part(0, 0, 1, local, b"".join(body))
    return b"\xff\x4f" + Segment(markers.SIZ, size).encode() + main + part + markers.EOC


def _renumbered(segments: Iterable[Segment], members: list[int], layers: int) -> Iterator[Segment]:
    for code, content in segments:
        if code == markers.COD:
            mixes = content[4:5] == b"\1" and members[:3] == [0, 1, 2]
            yield Segment(code, content[:1] + struct.pack(">BHB", 0, layers, mixes) + content[5:])
        elif code == markers.QCD:
            yield Segment(code, content)
        elif code in (markers.COC, markers.QCC, markers.RGN) and content[0] in members:
            yield Segment(code, bytes([members.index(content[0])]) + content[1:])
