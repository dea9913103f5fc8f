"""What is left of one picture: the pixels of its tiles, and what each of them lost."""

import functools

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Array, Bools
from blockmend.formats.heic.coding import evidence
from blockmend.formats.heic.coding.colours import Colours, shown_planes
from blockmend.formats.heic.coding.tile import Tile
from blockmend.formats.heic.coding.wavefronts import left_part
from blockmend.formats.heic.items import Items
from blockmend.formats.heic.pictures import Picture
from blockmend.formats.nal.probing import in_order, in_picture
from blockmend.formats.parts.filling import enlarged
from blockmend.formats.parts.part import Box, Loss, Part

# The loop filters carry a wrong block so many pixels into its neighbours.
FILTER_REACH = 4
# Below a fault so many widths are tried, each judged by so many rows of its last column. Sound
# blocks have fewer nats than so many in the mean.
NARROWINGS, ROWS_BELOW, SOUND_NATS = 3, 3, 0.2
# A guide must have the picture's proportions so nearly, and in half of the cells of so many tiles
# be off by less than so many levels. Those of phones are off by 1 to 3.
PROPORTION_SLACK, SAMPLED_TILES, MOST_GUIDE_MISS = 0.05, 4, 10


class Survivor:
    """`small` is the picture's thumbnail."""

    def __init__(self, picture: Picture, items: Items, small: "Survivor | None" = None) -> None:
        self.picture, self._items, self._small = picture, items, small
        self.tiles = [items.tiles[number] for number in picture.tiles]
        self._resumed: dict[int, tuple[int, list[Array]]] = {}
        """For tiles that were read below a fault: from which row of pixels, and those planes."""
        self.is_sound = all(tile.is_sound for tile in self.tiles)

    @functools.cached_property
    def colours(self) -> Colours:
        layout = self.picture.coding.layout
        spare = self._small.tiles if self._small else []
        for tile in (*self.tiles, *spare):
            own = tile.coding.layout
            is_alike = (own.chroma_format, own.bits) == (layout.chroma_format, layout.bits)
            if is_alike and (decoded := tile.decode()):
                return Colours(layout, decoded.frame, self.picture.nclx)
        raise UnreadableError("none of its pixels are left to recover")

    def planes(self, number: int, *, filters: bool = True) -> list[Array]:
        """Of a whole tile, with anything where it lost pixels."""
        tile = self.tiles[number]
        if (decoded := tile.decode(filters=filters)) is None:
            return self.colours.blank(tile.coding.shape)
        planes = [plane.copy() for plane in shown_planes(decoded, tile.coding.layout)]
        row, left = self._resumed.get(number, (0, []))
        for plane, own in zip(planes, left, strict=False):
            first = row * len(plane) // len(planes[0])
            plane[first:, : own.shape[1]] = own[first:]
        return planes

    def adjusted(self) -> Bools:
        """The pixels below a fault, which may be a little off."""
        mask = np.zeros(self.picture.shape, bool)
        for loss in (one for one in self.losses if one.part.number in self._resumed):
            own = np.zeros(self.picture.coding.shape, bool)
            own[self._resumed[loss.part.number][0] :] = True
            mask[loss.part.box.slices()] = self.cut_to_box(loss.part.number, own) & ~loss.lost
        return mask

    def cut_to_box(self, number: int, whole: Array) -> Array:
        """The part of a tile's pixels that is in the picture."""
        box = self.picture.box(number)
        return whole[box.slices(self.picture.place(number))] if box.area else whole[:0, :0]

    def spread_to_tile(self, number: int, inside: Array) -> Array:
        """The other way: the edges are repeated."""
        (top, left), (height, width) = self.picture.place(number)[::2], self.picture.coding.shape
        box = self.picture.box(number)
        rows = box.top - top, top + height - box.bottom
        return np.pad(inside, [rows, (box.left - left, left + width - box.right), (0, 0)], "edge")

    def pixels(self) -> Array:
        """(H, W, C), with anything where pixels are lost."""
        colours = self.colours
        pixels = np.empty((*self.picture.shape, colours.channels), colours.dtype)
        for number in range(len(self.tiles)):
            if (box := self.picture.box(number)).area:
                pixels[box.slices()] = self.cut_to_box(number, colours.pixels(self.planes(number)))
        return pixels

    @functools.cached_property
    def guide(self) -> Array | None:
        """The thumbnail, if it is sound and shows this picture."""
        if self._small is None or not self._small.is_sound:
            return None
        return self.as_guide(self._small, self._small.pixels())

    def as_guide(self, other: "Survivor", pixels: Array) -> Array | None:
        """Another picture's pixels in this one's depth and orientation, if they show the same."""
        if other.colours.channels != self.colours.channels:
            return None
        if other.colours.white != self.colours.white:
            scaled = np.rint(pixels * np.float32(self.colours.white / other.colours.white))
            pixels = scaled.astype(self.colours.dtype)
        turned = self.picture.view.unturned(other.picture.view.turned(pixels))
        return next(filter(self._shows_this, (turned, pixels)), None)

    def _shows_this(self, guide: Array) -> bool:
        height, width = self.picture.shape
        proportion = guide.shape[0] * width / (guide.shape[1] * height)
        if abs(proportion - 1) > PROPORTION_SLACK + 2 / min(guide.shape[:2]):
            return False
        misses = [
            evidence.cell_misses(own, enlarged(guide, (height, width), box), self.colours.white)
            for box, own in self._samples
        ]
        return not misses or bool(np.median(np.concatenate(misses)) < MOST_GUIDE_MISS)

    @functools.cached_property
    def _samples(self) -> list[tuple[Box, Array]]:
        """Some whole tiles, or else the start of damaged ones."""
        usable = [
            n for n, tile in enumerate(self.tiles) if tile.slices and self.picture.box(n).area
        ]
        usable = [n for n in usable if self.tiles[n].is_whole] or usable
        found = []
        for number in usable[:: 1 + len(usable) // SAMPLED_TILES]:
            box, tile = self.picture.box(number), self.tiles[number]
            if not tile.is_whole:
                first, sure, possible = next(tile.stretches())
                layout = tile.coding.layout
                rows = max(sure, possible // 4) * (not first) // layout.grid[1] * layout.block[1]
                box = box.overlap(box._replace(bottom=self.picture.place(number).top + rows))
            if box.area:
                own = self.cut_to_box(number, self.colours.pixels(self.planes(number)))
                found.append((box, own[: box.shape[0]]))
        return found

    @functools.cached_property
    def losses(self) -> list[Loss]:
        """Each part's number is that of its tile in the grid."""
        return [self._loss(n, tile) for n, tile in enumerate(self.tiles) if not tile.is_sound]

    def _loss(self, number: int, tile: Tile) -> Loss:
        item = self.picture.tiles[number]
        found, box = self._items.located.get(item), self.picture.box(number)
        part = Part(number, box, found.part.start if found else 0, len(tile.data))
        is_cut, byte = False, None
        if tile.is_whole:
            kind, cause = "tile-framing", "the data is whole, but its length is wrong"
        elif found and found.missing:
            kind, cause = "missing", "bytes of the data are missing"
            if found.missing < 0:
                kind, cause = "inserted", "the data holds bytes that do not belong there"
        elif found and len(tile.data) < found.part.size:
            kind, cause, is_cut = "truncated", "the file ends before the data does", True
            byte = part.end if tile.data else None
        elif not tile.data:
            kind, cause = "missing", "the data is gone"
        elif not tile.data.strip(b"\0") or tile.is_zeroed:
            kind, cause, is_cut = "blank", "the data is zeroed", True
            byte = part.start + (tile.forbidden_at or 0)
        else:
            kind, cause = "corrupt", "the data is garbled"
        if not tile.slices or not box.area or tile.is_whole:
            return Loss.below(part, box.shape[0] * tile.is_whole, kind, cause, byte)
        blocks, fewer = self._lost_blocks(number, tile, is_cut)
        if len(tile.slices) == 1 and self._resume(number, tile, fewer):
            blocks = fewer
        lost = self._lost_pixels(tile, blocks)
        return Loss(part, self.cut_to_box(number, lost), kind, cause, byte)

    def _lost_blocks(self, number: int, tile: Tile, is_cut: bool) -> list[Bools]:
        """Those that may be wrong, and those that likely are."""
        losts = [np.ones(tile.coding.layout.blocks, bool) for _ in range(2)]

        @functools.cache
        def nats() -> Array:
            planes = self.planes(number, filters=False)
            return in_order(self._wrongness(number, planes), tile.slices[0])

        for first, sure, possible in tile.stretches():
            doubtful = nats()[sure:possible] if possible > sure else np.zeros(0, np.float32)
            for lost, is_bold in zip(losts, (False, True), strict=True):
                count = evidence.sound_count(doubtful, is_cut=is_cut, is_bold=is_bold)
                lost[first : sure + count] = False
        return [in_picture(lost, tile.slices[0]) for lost in losts]

    def _resume(self, number: int, tile: Tile, lost: Bools) -> bool:
        """Take the blocks left of the fault out of `lost`, in the rows below it that look sound."""
        row, most = divmod(int(lost.argmax()), lost.shape[1])
        for columns in range(most, max(most - NARROWINGS, 0), -1) if row + 1 < len(lost) else ():
            if (left := left_part(tile, columns, filters=False)) is None:
                continue
            planes = self.colours.blank(tile.coding.shape)
            for plane, own in zip(planes, left, strict=True):
                plane[:, : own.shape[1]] = own
            nats = self._wrongness(number, planes)[row:, :columns]
            count = evidence.sound_count(nats[1:].ravel(), is_cut=True, is_bold=True)
            end = 1 + count // columns
            # A wrong block that was taken for sound shows in those below it.
            if end < 2 or max(nats[1:end].mean(), nats[:ROWS_BELOW, -1].mean()) > SOUND_NATS:
                continue
            if left := left_part(tile, columns):
                lost[row, columns:], lost[row + 1 : row + end, :columns] = True, False
                self._resumed[number] = (row + 1) * tile.coding.layout.block[1] - FILTER_REACH, left
                return True
        return False

    def _wrongness(self, number: int, planes: list[Array]) -> Array:
        layout, guide = self.tiles[number].coding.layout, self.guide
        if guide is not None:
            guide = enlarged(guide, self.picture.shape, self.picture.box(number))
            guide = self.spread_to_tile(number, guide)
        pixels = self.colours.pixels(planes)
        if guide is not None:
            # Beyond the picture's edge the thumbnail knows nothing.
            pixels = self.spread_to_tile(number, self.cut_to_box(number, pixels))
        nats = evidence.wrongness(pixels, guide, self.colours.white, layout.block[0])
        return np.pad(nats, [(0, a - b) for a, b in zip(layout.grid, nats.shape, strict=True)])

    @staticmethod
    def _lost_pixels(tile: Tile, blocks: Bools) -> Bools:
        from scipy import ndimage

        layout = tile.coding.layout
        cells = layout.block[0] // FILTER_REACH
        wide = ndimage.maximum_filter(blocks.repeat(cells, 0).repeat(cells, 1), 3)
        left, top, width, height = layout.shown
        lost = wide.repeat(FILTER_REACH, 0).repeat(FILTER_REACH, 1)
        return np.asarray(lost[top : top + height, left : left + width])
