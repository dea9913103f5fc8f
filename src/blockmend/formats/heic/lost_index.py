"""Makes an index for a file whose own is gone, from the tiles that can be found in it.

Samsung writes the index last, so a file that is cut off has none. Apple writes it into the first
sector. The parameter sets come from what is left of it, from a reference, or from those phones.
"""

import contextlib
import itertools
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from PIL import Image

from blockmend.core.errors import BlockmendError
from blockmend.core.types import Finding, ReadOptions
from blockmend.formats.heic.arranging import arranged
from blockmend.formats.heic.coding.encoding import record_of
from blockmend.formats.heic.coding.tile import Coding, Tile
from blockmend.formats.heic.container.boxes import spans
from blockmend.formats.heic.container.index import HANDLER, Index, Property, Reference, read_index
from blockmend.formats.heic.container.view import properties_for
from blockmend.formats.heic.container.writing import new_item
from blockmend.formats.heic.pictures import codings_of, is_hevc, pictures_of
from blockmend.formats.heic.signature import has_brand, tile_starts
from blockmend.formats.raster.picture import ORIENTATION_TAG

# The VPS, SPS and PPS of iPhones and of Samsung Galaxy phones, for tiles and for thumbnails.
_KNOWN_SETS = (
    "40010c01ffff037000000300b0000003000003005a7024"
    " 420101037000000300b0000003000003005aa0040200805887b91655370c01060080 4401c06172c8405324",
    "40010c01ffff037000000300b0000003000003003c7024"
    " 420101037000000300b0000003000003003ca00a080f1621ee45954dc300418020 4401c06172c8405324",
    "40010c01ffff016000000300b0000003000003005df024"
    " 420101016000000300b0000003000003005da004020080597ee4c96a6e0a0c0a05da1425 4401c0e5181d8420",
    "40010c01ffff016000000300b0000003000003005af024"
    " 420101016000000300b0000003000003005aa00402018165fb9325a9b828302817685094 4401c0e5181d8420",
)
_EIGHT_BITS_420 = bytes.fromhex("f000fcfdf8f80000")
# So many of each kind of box are looked for, and so many stretches are tried under each coding.
MOST_REMAINS, TRIED_STRETCHES, MOST_TILES = 4, 8, 4096
_EXIF_DIRECTORY, _WIDTH_TAG, _HEIGHT_TAG, _MOST_EXIF_BYTES = 0x8769, 0xA002, 0xA003, 1 << 16


class Stretch(NamedTuple):
    start: int
    size: int


def rebuilt(data: bytes, options: ReadOptions, problem: str) -> tuple[Index, Finding] | None:
    """None if no tile is sound under any parameter sets that we have."""
    stretches = _stretches(data)
    sample = stretches[:: 1 + len(stretches) // TRIED_STRETCHES]
    reference = options.reference if has_brand(options.reference or b"") else None
    codings = list(_codings(data, reference or b"", options.max_pixels))
    counts = [sum(_tile(data, one, coding).is_sound for one in sample) for coding in codings]
    if not any(counts):
        return None
    coding = codings[counts.index(max(counts))]
    tiles = {one: _tile(data, one, coding) for one in stretches}
    smalls = [
        (one, other)
        for one in [one for one, tile in tiles.items() if not tile.is_sound][:TRIED_STRETCHES]
        for other in codings
        if other.shape != coding.shape and _tile(data, one, other).is_sound
    ]
    kept = _of_the_grid({a: b for a, b in tiles.items() if a not in dict(smalls)})
    if not kept:
        return None
    exif = _exif(data, stretches)
    tags = _tags(data[exif.start + 4 : sum(exif)] if exif else b"")
    shapes = _shapes(data, tags, reference, options.max_pixels)
    runs = [[tiles[one] for one in run] for run in kept]
    starts, columns, shape = arranged(
        runs, shapes, is_end_whole=sum(kept[-1][-1]) <= len(data) and not has_brand(data)
    )
    rows = -(-shape[0] // coding.shape[0])
    if max(rows, columns) > 256 or rows * columns > MOST_TILES:
        return None
    places = {
        at + n: one for at, run in zip(starts, kept, strict=True) for n, one in enumerate(run)
    }

    grid = rows * columns + 1
    index = Index(grid, {}, [Reference(b"dimg", grid, tuple(range(1, grid)))], {}, [HANDLER])
    colours = [
        Property(b"colr", one, True) for one in _remains(data + (reference or b""), b"colr")
    ][:1]
    turns = properties_for(_orientation(data, tags))
    for place in range(rows * columns):
        _add(index, b"hvc1", places.get(place), [*_described(coding), *colours], hidden=True)
    _add(index, b"grid", None, [_size(shape), *colours, *turns])
    index.items[grid].inline = struct.pack(">BBBBII", 0, 1, rows - 1, columns - 1, *shape[::-1])
    for stretch, small in smalls[:1]:
        if small.layout.chroma_format == coding.layout.chroma_format and small.shape < shape:
            number = _add(index, b"hvc1", stretch, [*_described(small), *colours, *turns])
            index.references.append(Reference(b"thmb", number, (grid,)))
    if exif:
        index.references.append(Reference(b"cdsc", _add(index, b"Exif", exif, []), (grid,)))
    action = (
        f"made anew for {len(places)} tiles that were found, in a grid of {columns}x{rows};"
        " its size, orientation and colours may differ from the original's"
    )
    return index, Finding("header", problem, action)


def _stretches(data: bytes) -> list[Stretch]:
    """From each first slice over the slices that follow it."""
    starts, found = tile_starts(data, len(data))[:MOST_TILES], []
    for start, following in itertools.pairwise([*starts, len(data)]):
        end = start + 4 + int.from_bytes(data[start : start + 4])
        while end < following and data[end + 4 : end + 6] == data[start + 4 : start + 6]:
            end += 4 + int.from_bytes(data[end : end + 4])
        found.append(
            Stretch(start, (min(end, following) if following < len(data) else end) - start)
        )
    return found


def _tile(data: bytes, stretch: Stretch, coding: Coding) -> Tile:
    return Tile(coding, data[stretch.start : sum(stretch)])


def _of_the_grid(tiles: dict[Stretch, Tile]) -> list[list[Stretch]]:
    """Runs with no bytes between. One with no sound tile is something else, such as a video."""
    runs: list[list[Stretch]] = []
    for one in tiles:
        if runs and sum(runs[-1][-1]) == one.start:
            runs[-1].append(one)
        else:
            runs.append([one])
    runs = [run for run in runs if any(tiles[one].is_sound for one in run)]
    # A thumbnail or a gain map has other parameter sets, under which not one row is right.
    for run, end in ((runs[0], 0), (runs[-1], -1)) if runs else ():
        while not _starts_well(tiles[run[end]]):
            run.pop(end)
    return runs


def _starts_well(tile: Tile) -> bool:
    _, sure, possible = next(tile.stretches(), (0, 0, 0))
    return bool(sure or (possible and not tile.slices[0].entries))


def _remains(data: bytes, kind: bytes) -> Iterator[bytes]:
    """The contents of small boxes of that kind, wherever they lie."""
    for match in itertools.islice(
        re.finditer(kind + rb"(?<=\0\0......)", data, re.DOTALL), MOST_REMAINS
    ):
        if (span := next(spans(data, match.start() - 4), None)) and span.end <= len(data):
            yield data[span.body : span.end]


def _codings(data: bytes, reference: bytes, max_pixels: int) -> Iterator[Coding]:
    known = (record_of([*map(bytes.fromhex, a.split())], _EIGHT_BITS_420) for a in _KNOWN_SETS)
    for record in dict.fromkeys((*_remains(data, b"hvcC"), *_remains(reference, b"hvcC"), *known)):
        with contextlib.suppress(BlockmendError):
            coding = Coding(record, max_pixels)
            if coding.layout.blocks <= 8 * len(data):
                yield coding


def _exif(data: bytes, stretches: list[Stretch]) -> Stretch | None:
    """It reaches up to the next tile or box."""
    match = re.search(rb"\0\0\0\x06Exif\0\0(?:II\*\0|MM\0\*)", data)
    if match is None:
        return None
    ends = [one.start for one in stretches if one.start > match.start()]
    ends += [at - 4 for at in [data.find(b"meta\0\0\0\0", match.end())] if at > 0]
    return Stretch(
        match.start(), min(*ends, len(data), match.start() + _MOST_EXIF_BYTES) - match.start()
    )


def _tags(exif: bytes) -> dict[int, int]:
    # It comes from a damaged file, and Pillow raises many kinds.
    with contextlib.suppress(Exception):
        tags = Image.Exif()
        tags.load(exif)
        found = {**tags, **tags.get_ifd(_EXIF_DIRECTORY)}
        return {tag: value for tag, value in found.items() if isinstance(value, int) and value > 0}
    return {}


def _shapes(
    data: bytes, tags: dict[int, int], reference: bytes | None, max_pixels: int
) -> list[tuple[int, int]]:
    """The heights and widths that the picture may have, the likeliest first."""
    sizes = [struct.unpack(">II", one[4:]) for one in _remains(data, b"ispe") if len(one) == 12]
    if _WIDTH_TAG in tags and _HEIGHT_TAG in tags:
        sizes += itertools.permutations((tags[_WIDTH_TAG], tags[_HEIGHT_TAG]))
    with contextlib.suppress(BlockmendError):
        if reference and is_hevc(index := read_index(reference), index.primary):
            main = pictures_of(index, codings_of(index, max_pixels), reference, max_pixels)[0]
            sizes.append(main.shape[::-1])
    return [(height, width) for width, height in sizes if 0 < height * width <= max_pixels]


def _orientation(data: bytes, tags: dict[int, int]) -> int:
    turns = next(_remains(data, b"irot"), b"\0")[:1] or b"\0"
    stated = tags.get(ORIENTATION_TAG, 0)
    return stated if 1 <= stated <= 8 else (1, 8, 3, 6)[turns[0] & 3]


def _size(shape: tuple[int, int]) -> Property:
    return Property(b"ispe", struct.pack(">III", 0, *shape[::-1]))


def _described(coding: Coding) -> list[Property]:
    return [Property(b"hvcC", coding.record, True), _size(coding.shape)]


def _add(
    index: Index, kind: bytes, stretch: Stretch | None, own: list[Property], *, hidden: bool = False
) -> int:
    number = len(index.items) + 1
    index.items[number] = new_item(number, kind, hidden=hidden)
    index.items[number].extents = [stretch] if stretch else []
    if own:
        index.properties[number] = own
    return number
