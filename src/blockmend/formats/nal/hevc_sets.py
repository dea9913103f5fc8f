"""HEVC's parameter sets (ITU-T H.265, 7.3.2), as far as slice headers need them."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from blockmend.formats.nal.bits import Bits, HeaderError, closed, escaped, golomb
from blockmend.formats.nal.h264_sets import cropped
from blockmend.formats.nal.syntax import CHROMA_STEPS, LARGEST_SIDE, Layout

References = tuple[tuple[int, bool], ...]
"""How far off in order each picture is, and whether it is used: earlier ones first, near to far."""
MOST_REFERENCES = 16
_SPS, _PROFILE_BITS, _LEVEL_BITS = 33, 88, 8


class Sps(NamedTuple):
    number: int
    layout: Layout
    layers: int
    """Of time."""
    smallest: int
    """The side of the smallest coding unit."""
    transforms: tuple[int, int]
    """The least and the greatest side."""
    splits_intra_transforms: bool
    raw_sides: tuple[int, int]
    """The least and the greatest of units that may hold raw samples (PCM)."""
    has_sao: bool
    reference_sets: tuple[References, ...]
    long_term: tuple[bool, ...] | None
    """Whether each candidate is used; None if there are no long-term references."""
    has_temporal_motion: bool
    prompt: bytes
    """The unit, changed so that a decoder gives out each picture as soon as it is decoded."""


class Tiles(NamedTuple):
    columns: int
    rows: int
    sizes: tuple[tuple[int, ...], tuple[int, ...]] | None
    """Of all columns and rows but the last; None if they are even."""


class Pps(NamedTuple):
    number: int
    sps: int
    has_dependent: bool
    has_output_flag: bool
    extra_bits: int
    has_cabac_init: bool
    references: tuple[int, int]
    quantiser: int
    has_chroma_offsets: bool
    weighted: tuple[bool, bool]
    may_be_lossless: bool
    tiles: Tiles | None
    has_entry_points: bool
    filters_across: bool
    may_override_deblocking: bool
    deblocks: bool
    may_modify_lists: bool
    has_extension: bool
    has_offset_lists: bool

    def tile_columns(self, grid: tuple[int, int]) -> list[int]:
        """The columns of blocks at which tiles start."""
        return _tile_edges(self.tiles, grid)[0] if self.tiles else []


def read_sps(nal: bytes) -> Sps:
    bits = Bits(nal[2:])
    layers = bits.take(8) >> 1 & 7
    _skip_profiles(bits, layers)
    number, chroma = bits.golomb(15), bits.golomb(3)
    if chroma == 3 and bits.flag():
        raise HeaderError
    width, height = bits.golomb(LARGEST_SIDE), bits.golomb(LARGEST_SIDE)
    shown = cropped(bits, width, height, *CHROMA_STEPS[chroma])
    depth, _, order_bits = 8 + bits.golomb(8), bits.golomb(8), 4 + bits.golomb(12)
    count = layers * bits.flag() + 1
    prompt, reorders = bits.since(0), 0
    for _ in range(count):
        buffers, reorders, _ = bits.golomb(MOST_REFERENCES), bits.golomb(), bits.golomb()
        prompt += golomb(buffers) + 2 * golomb(0)
    prompt += bits.text[bits.at :].rstrip("0")[:-1]
    smallest = 8 << bits.golomb(3)
    block = smallest << bits.golomb(3)
    if not 16 <= block <= 64 or width % smallest or height % smallest or not width * height:
        raise HeaderError
    least = 4 << bits.golomb(3)
    transforms, _, splits = (least, least << bits.golomb(3)), bits.golomb(), bits.golomb() > 0
    if transforms[1] > 32:
        raise HeaderError
    if bits.flag() and bits.flag():
        _skip_matrices(bits)
    _, has_sao = bits.flag(), bits.flag()
    raw_sides = 0, 0
    if bits.flag():
        _, least = bits.take(8), 8 << bits.golomb(2)
        raw_sides, _ = (least, least << bits.golomb(2)), bits.flag()
    sets: list[References] = []
    for _ in range(bits.golomb(64)):
        sets.append(read_references(bits, sets, in_slice=False))
    long_term = None
    if bits.flag():
        long_term = tuple(bool(bits.take(order_bits + 1) & 1) for _ in range(bits.golomb(32)))
    layout = Layout(width, height, shown, (block, block), chroma, depth, order_bits, reorders > 0)
    changed = nal[:2] + escaped(closed(prompt))
    return Sps(
        number, layout, layers + 1, smallest, transforms, splits, raw_sides, has_sao, tuple(sets),
        long_term, bits.flag(), changed,
    )  # fmt: skip


@functools.lru_cache(maxsize=4)
def resized(sets: tuple[bytes, ...], width: int, height: int) -> tuple[bytes, ...]:
    """The same parameter sets, for pictures of another size and with no cropping."""
    return tuple(_resized(a, width, height) if a[0] >> 1 == _SPS else a for a in sets)


def _resized(nal: bytes, width: int, height: int) -> bytes:
    bits = Bits(nal[2:])
    _skip_profiles(bits, bits.take(8) >> 1 & 7)
    bits.golomb()
    bits.take(bits.golomb() == 3)
    before = bits.since(0)
    bits.skip_golombs(2)
    bits.skip_golombs(4 * bits.flag())
    rest = bits.text[bits.at :].rstrip("0")[:-1]
    return nal[:2] + escaped(closed(before + golomb(width) + golomb(height) + "0" + rest))


def _skip_profiles(bits: Bits, layers: int) -> None:
    bits.take(_PROFILE_BITS + _LEVEL_BITS)
    sizes = [_PROFILE_BITS * bits.flag() + _LEVEL_BITS * bits.flag() for _ in range(layers)]
    bits.take(sum(sizes) + (2 * (8 - layers) if layers else 0))


def _skip_matrices(bits: Bits) -> None:
    for size in range(4):
        for _ in range(2 if size == 3 else 6):
            bits.skip_golombs((size > 1) + (64 if size else 16) if bits.flag() else 1)


def read_references(bits: Bits, earlier: Sequence[References], *, in_slice: bool) -> References:
    """A short-term reference picture set (7.3.7), which may be a shift of an earlier one."""
    found = []
    if earlier and bits.flag():
        model = earlier[-1 - (bits.golomb(len(earlier) - 1) if in_slice else 0)]
        shift = (-1 if bits.flag() else 1) * (1 + bits.golomb())
        for offset in (*(offset for offset, _ in model), 0):
            if ((used := bits.flag()) or bits.flag()) and offset + shift:
                found.append((offset + shift, used))
    else:
        counts = bits.golomb(MOST_REFERENCES), bits.golomb(MOST_REFERENCES)
        for sign, count in zip((-1, 1), counts, strict=True):
            offset = 0
            for _ in range(count):
                offset += sign * (1 + bits.golomb(1 << 15))
                found.append((offset, bits.flag()))
    if len(found) > MOST_REFERENCES:
        raise HeaderError
    return tuple(sorted(found, key=lambda one: (one[0] > 0, abs(one[0]))))


def read_pps(nal: bytes) -> Pps:
    bits = Bits(nal[2:])
    opening = bits.golomb(63), bits.golomb(15), bits.flag(), bits.flag(), bits.take(3)
    _, has_cabac_init = bits.flag(), bits.flag()
    references = 1 + bits.golomb(14), 1 + bits.golomb(14)
    quantiser, _, skips_transforms = 26 + bits.signed(), bits.flag(), bits.flag()
    bits.skip_golombs(bits.flag() + 2)
    has_offsets, weighted, lossless = bits.flag(), (bits.flag(), bits.flag()), bits.flag()
    has_tiles, has_rows, tiles = bits.flag(), bits.flag(), None
    if has_tiles:
        columns, rows, sizes = 1 + bits.golomb(63), 1 + bits.golomb(63), None
        if not bits.flag():
            widths, heights = (
                tuple(1 + bits.golomb() for _ in range(n - 1)) for n in (columns, rows)
            )
            sizes = widths, heights
        tiles, _ = Tiles(columns, rows, sizes), bits.flag()
    filters_across, may_override, deblocks = bits.flag(), False, True
    if bits.flag():
        may_override, deblocks = bits.flag(), not bits.flag()
        bits.skip_golombs(2 * deblocks)
    if bits.flag():
        _skip_matrices(bits)
    may_modify, _, has_extension = bits.flag(), bits.golomb(), bits.flag()
    has_lists = False
    if bits.flag() and bits.take(8) >> 7:
        bits.skip_golombs(skips_transforms)
        has_lists = bool(bits.take(2) & 1)
    return Pps(
        *opening, has_cabac_init, references, quantiser, has_offsets, weighted, lossless, tiles,
        has_tiles or has_rows, filters_across, may_override, deblocks, may_modify, has_extension,
        has_lists,
    )  # fmt: skip


def _tile_edges(tiles: Tiles, grid: tuple[int, int]) -> list[list[int]]:
    edges = []
    for axis, (count, total) in enumerate(((tiles.columns, grid[1]), (tiles.rows, grid[0]))):
        if tiles.sizes:
            edges.append([0, *itertools.accumulate(tiles.sizes[axis]), total])
        else:
            edges.append([n * total // count for n in range(count + 1)])
        if edges[-1][-2] >= total:
            raise HeaderError
    return edges


@functools.lru_cache(maxsize=4)
def tile_scan(tiles: Tiles, grid: tuple[int, int]) -> tuple[int, ...]:
    """The place in the picture of each block, tile after tile (6.5.1)."""
    edges = _tile_edges(tiles, grid)
    return tuple(
        row * grid[1] + column
        for top, bottom in itertools.pairwise(edges[1])
        for left, right in itertools.pairwise(edges[0])
        for row in range(top, bottom)
        for column in range(left, right)
    )
