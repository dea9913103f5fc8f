"""What a directory says of its picture: the parts, and how their samples are stored."""

import contextlib
import functools
from dataclasses import dataclass

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.limits import MAX_COMPONENTS, require_pixels
from blockmend.core.types import Array
from blockmend.formats.parts.part import Box, Part, tile_box
from blockmend.formats.tiff.directory import Directory, Tag

NONE, LZW, JPEG, DEFLATE, PACKBITS, LZMA, ZSTD = 1, 5, 7, 8, 32773, 34925, 50000
_OLD_DEFLATE = 32946
RGB, INDEXED, INKS, YCBCR = 2, 3, 5, 6
DIFFERENCES, FLOAT_DIFFERENCES = 2, 3
_KINDS = {1: "u", 2: "i", 3: "f", 4: "u"}
# Tiles are padded, but one of more pixels than this is not larger than four times its picture.
LARGEST_PADDED = 1 << 22


@dataclass(eq=False)
class Page:
    """Also a smaller copy of one, or its mask."""

    directory: Directory
    data: bytes
    """The file in which the directory's offsets hold."""
    label: str = ""

    def __post_init__(self) -> None:
        self.width, self.height = self._tag(Tag.WIDTH, 0), self._tag(Tag.HEIGHT, 0)
        self.samples, self.bits = self._tag(Tag.SAMPLES, 1), self._tag(Tag.BITS, 1)
        self.photometric, self.predictor = (
            self._tag(Tag.PHOTOMETRIC, 1),
            self._tag(Tag.PREDICTOR, 1),
        )
        coding = self._tag(Tag.COMPRESSION, NONE)
        self.coding = DEFLATE if coding == _OLD_DEFLATE else coding
        if self.coding in (NONE, PACKBITS, JPEG):
            self.predictor = 1
        self.is_planar = self._tag(Tag.PLANAR, 1) == 2 and self.samples > 1
        self.is_mirrored = self._tag(Tag.FILL_ORDER, 1) == 2 and self.coding != JPEG
        self.is_tiled = Tag.TILE_WIDTH in self.directory.entries
        self.tile = min(self._tag(Tag.STRIP_ROWS, 0) or self.height, self.height), self.width
        if self.is_tiled:
            self.tile = self._tag(Tag.TILE_HEIGHT, 0), self._tag(Tag.TILE_WIDTH, 0)
        tiled = self.is_tiled and Tag.TILE_OFFSETS in self.directory.entries
        self.offsets_tag = Tag.TILE_OFFSETS if tiled else Tag.STRIP_OFFSETS
        self.sizes_tag = Tag.TILE_SIZES if tiled else Tag.STRIP_SIZES

    def _tag(self, tag: Tag, default: int) -> int:
        return self.directory.number(self.data, tag, default)

    def require_limits(self, max_pixels: int) -> None:
        require_pixels(self.width, self.height, max_pixels)
        if self.samples > MAX_COMPONENTS:
            raise UnreadableError(f"it has more than {MAX_COMPONENTS} channels")

    @functools.cached_property
    def is_known(self) -> bool:
        """Whether we can decode and encode its parts."""
        numbers = functools.partial(self.directory.numbers, self.data)
        kind, area = _KINDS.get(self._tag(Tag.SAMPLE_FORMAT, 1)), self.tile[0] * self.tile[1]
        depths = {"u": (*range(1, 17), 32), "i": (8, 16, 32), "f": (16, 32, 64), None: ()}[kind]
        if self.coding == JPEG:
            fits = self.bits == 8 and kind == "u" and self.channels in (1, 3, 4)
        else:
            fits = self.coding in (NONE, LZW, DEFLATE, PACKBITS, LZMA, ZSTD)
            fits &= self.photometric != YCBCR or numbers(Tag.SUBSAMPLING).tolist() == [1, 1]
        return (
            fits
            and min(self.width, self.height, self.samples, *self.tile) > 0
            and area <= max(LARGEST_PADDED, 4 * self.width * self.height)
            and self.bits in depths
            and bool((numbers(Tag.BITS)[: self.samples] == self.bits).all())
            and (self.predictor == 1 or (self.predictor in (2, 3) and self.bits % 8 == 0))
            and self._tag(Tag.DEPTH, 1) == 1
            and min(len(self.offsets), len(self.sizes)) >= self.count
        )

    @property
    def noun(self) -> str:
        return "tile" if self.is_tiled else "strip"

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.height, self.width, self.samples

    @property
    def channels(self) -> int:
        """Of one part."""
        return 1 if self.is_planar else self.samples

    @functools.cached_property
    def dtype(self) -> np.dtype[np.generic]:
        return np.dtype(f"{_KINDS[self._tag(Tag.SAMPLE_FORMAT, 1)]}{-(-self.bits // 8)}")

    @property
    def row_bytes(self) -> int:
        return -(-self.tile[1] * self.channels * self.bits // 8)

    @functools.cached_property
    def grid(self) -> tuple[int, int]:
        return -(-self.height // self.tile[0]), -(-self.width // self.tile[1])

    @property
    def count(self) -> int:
        return self.grid[0] * self.grid[1] * (self.samples if self.is_planar else 1)

    @functools.cached_property
    def offsets(self) -> Array:
        return self.directory.numbers(self.data, self.offsets_tag)

    @functools.cached_property
    def sizes(self) -> Array:
        return self.directory.numbers(self.data, self.sizes_tag)

    @functools.cached_property
    def tables(self) -> bytes:
        """The segments that all JPEG parts share, without the markers around them."""
        return self.directory.raw(self.data, Tag.JPEG_TABLES)[2:].rpartition(b"\xff\xd9")[0]

    @property
    def palette(self) -> Array | None:
        levels = self.directory.numbers(self.data, Tag.PALETTE)
        if self.photometric != INDEXED or len(levels) < 3 or self.dtype.kind != "u":
            return None
        colours = levels[: len(levels) // 3 * 3].reshape(3, -1).T
        return np.asarray(colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)

    @property
    def no_data(self) -> float | None:
        """GDAL's mark for a pixel with no measurement."""
        with contextlib.suppress(ValueError):
            return float(self.directory.raw(self.data, Tag.NO_DATA).rstrip(b"\0"))
        return None

    @property
    def is_reduced(self) -> bool:
        return bool(self._tag(Tag.SUBFILE, 0) & 1)

    def rows_of(self, number: int) -> int:
        """That a part stores: a tile is padded, and the last strip need not be."""
        top = number % self.grid[0] * self.tile[0]
        return self.tile[0] if self.is_tiled else min(self.tile[0], self.height - top)

    def part(self, number: int) -> Part:
        plane, place = divmod(number, self.grid[0] * self.grid[1])
        box, channel = tile_box(place, self.tile, self.shape), plane if self.is_planar else None
        return Part(number, box, int(self.offsets[number]), int(self.sizes[number]), channel)

    def numbers_in(self, box: Box) -> list[int]:
        """Of the parts that a box meets."""
        (down, across), (height, width) = self.grid, self.tile
        return [
            (plane * down + row) * across + column
            for plane in range(self.samples if self.is_planar else 1)
            for row in range(box.top // height, -(-box.bottom // height))
            for column in range(box.left // width, -(-box.right // width))
        ]
