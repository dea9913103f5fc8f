"""The pictures of a file, each a grid of tiles or one tile: main, thumbnail, alpha and so on."""

import functools
from dataclasses import dataclass

from blockmend.core import limits
from blockmend.core.errors import LimitError
from blockmend.formats.heic.coding.tile import Coding
from blockmend.formats.heic.container.boxes import BrokenIndexError, Fields
from blockmend.formats.heic.container.index import Index
from blockmend.formats.heic.container.metadata import colour_property
from blockmend.formats.heic.container.view import View, view_of
from blockmend.formats.parts.part import Box

THUMBNAIL, ALPHA, FURTHER = "thumbnail", "alpha channel", "picture"
# By what the name in an `auxC` property holds.
_AUXILIARIES = {
    b"auxid:1": ALPHA,
    b"auxiliary:alpha": ALPHA,
    b"auxid:2": "depth map",
    b"depth": "depth map",
    b"gainmap": "gain map",
    b"matte": "matte",
}
# Samples that are no colours are taken as they are.
_AS_THEY_ARE = b"nclx\0\2\0\2\0\6\x80"


@dataclass(frozen=True)
class Picture:
    number: int
    role: str
    """Such as "thumbnail"; empty for the main picture."""
    tiles: tuple[int, ...]
    """Their items, row after row."""
    columns: int
    coding: Coding
    """Of the first tile. The others have the same size and kind of samples."""
    tile_shape: tuple[int, int]
    view: View
    nclx: bytes | None

    @property
    def shape(self) -> tuple[int, int]:
        """Cropped, but not turned."""
        return self.view.crop.shape

    def place(self, tile: int) -> Box:
        """Of a whole tile, which may reach past the picture on any side."""
        (row, column), (height, width) = divmod(tile, self.columns), self.tile_shape
        top, left = row * height - self.view.crop.top, column * width - self.view.crop.left
        return Box(top, top + height, left, left + width)

    def box(self, tile: int) -> Box:
        return self.place(tile).overlap(Box.of(self.shape))


def is_hevc(index: Index, number: int) -> bool:
    """Whether an item is one HEVC picture, or a grid of them."""
    tiles = index.targets(b"dimg", number) if index.items[number].kind == b"grid" else [number]
    return bool(tiles) and all(n in index.items and index.items[n].kind == b"hvc1" for n in tiles)


def codings_of(index: Index, max_pixels: int) -> dict[int, Coding]:
    """For each HEVC item."""
    coding = functools.cache(lambda record: Coding(record, max_pixels))
    coded = (number for number, item in index.items.items() if item.kind == b"hvc1")
    return {number: coding(index.property(number, b"hvcC") or b"") for number in coded}


def pictures_of(
    index: Index, codings: dict[int, Coding], data: bytes, max_pixels: int
) -> list[Picture]:
    """The main picture comes first."""
    grids = [n for n, item in index.items.items() if item.kind == b"grid" and is_hevc(index, n)]
    tiles = {tile for grid in grids for tile in index.targets(b"dimg", grid)}
    numbers = dict.fromkeys([index.primary, *grids, *(n for n in codings if n not in tiles)])
    pictures = [_picture(index, number, codings, data) for number in numbers]
    for picture in pictures:
        limits.require_pixels(*picture.shape[::-1], max_pixels)
    coded = sum(len(a.tiles) * a.coding.layout.width * a.coding.layout.height for a in pictures)
    size = min(
        sum(index.items[n].size + len(index.items[n].inline or b"") for n in codings), len(data)
    )
    if coded > limits.HEIC_PIXELS_OF_ANY_FILE + limits.HEIC_PIXELS_A_BYTE * size:
        raise LimitError(f"its index claims {coded:,} pixels, more than {size:,} bytes can hold")
    if coded > limits.HEIC_PICTURES_OF_FULL_SIZE * max(max_pixels, limits.HEIC_PIXELS_OF_ANY_FILE):
        raise LimitError(f"its pictures have {coded:,} pixels in all, too many for --max-pixels")
    return pictures


def _picture(index: Index, number: int, codings: dict[int, Coding], data: bytes) -> Picture:
    is_grid = index.items[number].kind == b"grid"
    tiles = tuple(index.targets(b"dimg", number)) if is_grid else (number,)
    coding = codings[tiles[0]]
    shape = tile_shape = _tile_shape(index, tiles[0], coding)
    columns = 1
    if is_grid:
        rows, columns, shape = grid_of(index.items[number].bytes_in(data))
        height, width = shape
        covered = 0 < height <= rows * tile_shape[0] and 0 < width <= columns * tile_shape[1]
        kinds = {
            (a.shape, a.layout.chroma_format, a.layout.bits) for a in map(codings.get, tiles) if a
        }
        if not covered or len(tiles) != rows * columns or len(kinds) > 1:
            raise BrokenIndexError("its tiles do not suit its grid")
    role = _role(index, number)
    nclx = _AS_THEY_ARE if role == ALPHA else colour_property(index, number, b"nclx")
    view = view_of(index.properties.get(number, ()), shape)
    return Picture(number, role, tiles, columns, coding, tile_shape, view, nclx)


def grid_of(description: bytes) -> tuple[int, int, tuple[int, int]]:
    """Its rows and columns of tiles, and its height and width."""
    fields = Fields(description)
    _, flags, rows, columns = fields.take(4)
    width, height = (fields.number(4 if flags & 1 else 2) for _ in range(2))
    return rows + 1, columns + 1, (height, width)


def _tile_shape(index: Index, number: int, coding: Coding) -> tuple[int, int]:
    """HEVC cannot crop to an odd size, but the index can."""
    stated = index.property(number, b"ispe") or b""
    width, height = int.from_bytes(stated[4:8]), int.from_bytes(stated[8:12])
    fits = 0 < height <= coding.shape[0] and 0 < width <= coding.shape[1]
    return (height, width) if fits else coding.shape


def _role(index: Index, number: int) -> str:
    if number == index.primary:
        return ""
    if index.primary in index.targets(b"thmb", number):
        return THUMBNAIL
    if index.primary in index.targets(b"auxl", number):
        name = index.property(number, b"auxC") or b""
        return next(
            (role for word, role in _AUXILIARIES.items() if word in name), "auxiliary picture"
        )
    return f"{FURTHER} {number}"
