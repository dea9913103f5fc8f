"""Marker segments, and the parameters in the main header and in tile headers."""

import functools
import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blockmend.core.errors import LimitError, UnreadableError
from blockmend.core.limits import MAX_COMPONENTS, require_pixels
from blockmend.core.types import Array

SIZ, COD, COC, TLM, PLM, PLT = 0x51, 0x52, 0x53, 0x55, 0x57, 0x58
QCD, QCC, RGN, POC, PPM, PPT = 0x5C, 0x5D, 0x5E, 0x5F, 0x60, 0x61
PARAMETERS = (COD, COC, QCD, QCC, RGN, POC)
SOT, SOP, EPH, SOD, EOC = b"\xff\x90", b"\xff\x91\0\x04", b"\xff\x92", b"\xff\x93", b"\xff\xd9"

BYPASS, RESET, TERMINATE_ALL, CAUSAL = 0x01, 0x02, 0x04, 0x08
PREDICTABLE, SEGMENT_SYMBOLS, HIGH_THROUGHPUT = 0x10, 0x20, 0x40
MOST_TILES = 65535
MOST_BITS = 16
_PART_2 = 0x8000
_MOST_PROGRESSIONS = 32  # OpenJPEG's limit.
_WHOLE_PRECINCT = 0xFF


class HeaderError(UnreadableError):
    """Marker segments that cannot be followed, or whose values make no sense."""


class Segment(NamedTuple):
    code: int
    content: bytes

    def encode(self) -> bytes:
        return struct.pack(">BBH", 0xFF, self.code, len(self.content) + 2) + self.content


class Box(NamedTuple):
    """A rectangle; `right` and `bottom` lie outside it."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def in_steps(self, x: int, y: int) -> "Box":
        """The samples in it of a component that has one at every multiple of those."""
        return Box(*map(ceil_div, self, (x, y, x, y)))


class Component(NamedTuple):
    bits: int
    signed: bool
    step_x: int
    step_y: int


class Style(NamedTuple):
    """How one component of a tile is coded. Sizes are powers of two, given as exponents."""

    levels: int
    block_width: int
    block_height: int
    switches: int
    reversible: bool
    precincts: tuple[tuple[int, int], ...]
    planes: tuple[int, ...]
    """For each band, lowest first, the most bit planes that a code-block can have."""


class Progression(NamedTuple):
    resolutions: range
    components: range
    layers: int
    order: int


@dataclass(frozen=True)
class Coding:
    """How one tile is coded."""

    styles: tuple[Style, ...]
    progressions: tuple[Progression, ...]
    has_eph: bool
    mixes_colours: bool

    @property
    def layers(self) -> int:
        return max(1, *(progression.layers for progression in self.progressions))


@dataclass(frozen=True)
class MainHeader:
    """What holds for the whole picture."""

    segments: tuple[Segment, ...]
    end: int
    area: Box
    first_tile: Box
    components: tuple[Component, ...]
    extended: bool
    """Whether it uses extensions whose packets we cannot read."""

    @functools.cached_property
    def tiles_across(self) -> int:
        tile = self.first_tile
        return ceil_div(self.area.right - tile.left, tile.right - tile.left)

    @functools.cached_property
    def tiles_down(self) -> int:
        tile = self.first_tile
        return ceil_div(self.area.bottom - tile.top, tile.bottom - tile.top)

    @property
    def tile_count(self) -> int:
        return self.tiles_across * self.tiles_down

    @functools.cached_property
    def steps(self) -> tuple[int, int]:
        """From one pixel of the picture to the next, across and down."""
        _, _, across, down = zip(*self.components, strict=True)
        return math.gcd(*across), math.gcd(*down)

    @property
    def shape(self) -> tuple[int, int]:
        return self.area.in_steps(*self.steps).shape

    def holds_samples(self, index: int) -> bool:
        """A narrow tile may fall between the samples of every component."""
        if any(component[2:] == (1, 1) for component in self.components):
            return True
        box = self.tile_box(index)
        return any(all(box.in_steps(*component[2:]).shape) for component in self.components)

    def tile_edges(self) -> tuple[Array, Array]:
        """The boundaries of the tiles down and across, both ends included."""
        tile, area = self.first_tile, self.area
        down = tile.top + (tile.bottom - tile.top) * np.arange(self.tiles_down + 1)
        across = tile.left + (tile.right - tile.left) * np.arange(self.tiles_across + 1)
        return down.clip(area.top, area.bottom), across.clip(area.left, area.right)

    def tile_box(self, index: int) -> Box:
        """A tile on the reference grid."""
        left, top, right, bottom = self.first_tile
        row, column = divmod(index, self.tiles_across)
        x, y = column * (right - left), row * (bottom - top)
        return overlap(Box(left + x, top + y, right + x, bottom + y), self.area)


def ceil_div(number: int, divisor: int) -> int:
    return -(-number // divisor)


def overlap(a: Box, b: Box) -> Box:
    return Box(max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3]))


def read_segments(data: bytes, at: int, end: int) -> tuple[tuple[Segment, ...], int]:
    """The segments from `at` on, and the place of the first thing that is none."""
    segments = []
    while at + 4 <= end and data[at] == 0xFF and 0x30 <= data[at + 1] < 0x90:
        if data[at + 1] < 0x40:  # These have no content.
            at += 2
            continue
        stop = at + 2 + int.from_bytes(data[at + 2 : at + 4])
        if not at + 4 <= stop <= end:
            break
        segments.append(Segment(data[at + 1], data[at + 4 : stop]))
        at = stop
    return tuple(segments), at


def read_main_header(data: bytes, start: int, end: int, max_pixels: int) -> MainHeader:
    """The header of the codestream at `start`."""
    segments, header_end = read_segments(data, start + 2, end)
    try:
        size = segments[0].content
        profile, right, bottom, left, top, width, height, x, y, count = struct.unpack_from(
            ">H8IH", size
        )
        components = tuple(
            Component((depth & 0x7F) + 1, depth > 0x7F, step_x, step_y)
            for depth, step_x, step_y in struct.iter_unpack("3B", size[36:])
        )
    except (IndexError, struct.error):
        raise _damaged("the picture's size") from None
    area, tile = Box(left, top, right, bottom), Box(x, y, x + width, y + height)
    placed = x <= left < min(right, tile.right) and y <= top < min(bottom, tile.bottom)
    if not placed or not 0 < count == len(components) or any(0 in one[2:] for one in components):
        raise _damaged("the picture's size")
    require_pixels(right - left, bottom - top, max_pixels)
    if count > MAX_COMPONENTS or max(component.bits for component in components) > MOST_BITS:
        raise LimitError(f"it has more than {MAX_COMPONENTS} components, or {MOST_BITS} bits")
    styles = read_coding(segments, (), count).styles
    extended = bool(profile & _PART_2) or any(one.switches & HIGH_THROUGHPUT for one in styles)
    header = MainHeader(segments, header_end, area, tile, components, extended)
    if not all(header.shape):
        raise _damaged("the picture's size")
    if header.tile_count > MOST_TILES:
        raise _damaged("the size of the tiles")
    return header


def read_coding(main: Iterable[Segment], tile: Iterable[Segment], components: int) -> Coding:
    """The parameters of a tile: its own where it has them, else the main header's."""
    general, changes = b"", b""
    styles, steps, shifts = [(0, b"")] * components, [b""] * components, [0] * components
    try:
        for segments in (main, tile):
            # Within a header, what names a component overrules what holds for all.
            ordered = sorted(segments, key=lambda segment: segment.code in (COC, QCC))
            changes = b"".join(content for code, content in ordered if code == POC) or changes
            for code, content in ordered:
                if code == COD:
                    general, styles = content[:5], [(content[0], content[5:])] * components
                elif code == COC:
                    styles[content[0]] = (content[1], content[2:])
                elif code == QCD:
                    steps = [content] * components
                elif code == QCC:
                    steps[content[0]] = content[1:]
                elif code == RGN:
                    shifts[content[0]] = content[2]
        flags, order, layers, mixes = struct.unpack(">BBHB", general)
        progressions = tuple(
            Progression(range(r0, r1), range(c0, c1 or 256), min(last_layer, layers), kind)
            for r0, c0, last_layer, r1, c1, kind in struct.iter_unpack(">BBHBBB", changes)
        ) or (Progression(range(33), range(components), layers, order),)
        parsed = tuple(map(_style, styles, steps, shifts))
    except (IndexError, struct.error):
        raise _damaged("the coding parameters") from None
    if not layers or progressions[_MOST_PROGRESSIONS:] or any(p.order > 4 for p in progressions):
        raise _damaged("the order of the packets")
    return Coding(parsed, progressions, bool(flags & 4), mixes == 1 and components >= 3)


def _style(coding: tuple[int, bytes], steps: bytes, shift: int) -> Style:
    flags, content = coding
    levels, width, height, switches, transform = content[0], *struct.unpack_from("4B", content, 1)
    sizes = [content[5 + r] if flags & 1 else _WHOLE_PRECINCT for r in range(levels + 1)]
    precincts = tuple((size & 15, size >> 4) for size in sizes)
    if levels > 32 or width + height > 8 or any(0 in size for size in precincts[1:]):
        raise _damaged("the coding parameters")
    guard, kind, bands = steps[0] >> 5, steps[0] & 31, range(3 * levels + 1)
    if kind == 1:  # One exponent is sent, and falls by one with each resolution.
        exponents = [(steps[1] >> 3) - max(band - 1, 0) // 3 for band in bands]
    else:
        exponents = [steps[1 + band * (2 if kind else 1)] >> 3 for band in bands]
    planes = tuple(guard + exponent - 1 + shift for exponent in exponents)
    return Style(levels, width + 2, height + 2, switches, transform == 1, precincts, planes)


def _damaged(part: str) -> HeaderError:
    return HeaderError(f"the JPEG 2000 header is damaged where it gives {part}")
