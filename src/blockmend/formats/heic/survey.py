"""Goes over a whole file: its index, its items and each of its pictures."""

from collections.abc import Iterator
from dataclasses import replace

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Finding
from blockmend.formats.heic.conformance import correct_properties, unknown_essentials
from blockmend.formats.heic.container.boxes import BrokenIndexError, spans
from blockmend.formats.heic.container.index import Index
from blockmend.formats.heic.items import Items
from blockmend.formats.heic.pictures import THUMBNAIL, codings_of, pictures_of
from blockmend.formats.heic.signature import has_brand
from blockmend.formats.heic.survivor import Survivor
from blockmend.formats.parts.filling import require_pixels_left
from blockmend.formats.parts.findings import describe

# In judging whether enough is left, a pixel of the thumbnail stands for so many.
THUMBNAIL_WORTH = 16


class Survey:
    def __init__(self, data: bytes, index: Index, max_pixels: int) -> None:
        self.data, self.index = data, index
        codings = codings_of(index, max_pixels)
        correct_properties(index, codings, data)
        self.unknown_essentials = unknown_essentials(index)
        main, *others = pictures_of(index, codings, data, max_pixels)
        self.items = Items(data, index, codings)
        self.others = [Survivor(picture, self.items) for picture in others]
        smalls = [one for one in self.others if one.picture.role == THUMBNAIL and one.is_sound]
        self.main = Survivor(main, self.items, max(smalls, key=_area, default=None))
        self.dropped = {number for number in index.items if number not in self.items.contents}
        """The items that a repair leaves out."""
        if not self.dropped.isdisjoint(one.number for one in (main, *others)):
            raise BrokenIndexError("the description of its grid is gone")

    @property
    def has_sound_tile(self) -> bool:
        return any(tile.is_whole for tile in self.main.tiles)

    def is_bettered_by(self, other: "Survey") -> bool:
        """Whether under another index some of this main picture's own bytes are a sound tile."""
        own = {one for n in self.main.picture.tiles for one in self.index.items[n].extents}
        tiles = zip(other.main.picture.tiles, other.main.tiles, strict=True)
        return any(tile.is_whole and own & {*other.index.items[n].extents} for n, tile in tiles)

    def assess(self) -> tuple[Finding, ...]:
        """What is wrong. Pictures of which too little is left move from `others` to `dropped`."""
        findings = [*self._around(), *self.items.findings, *describe(self.main.losses)]
        # A tile that the index does not place has no byte.
        findings = [a if a.byte or not a.rows else replace(a, byte=None) for a in findings]
        if self.main.losses:
            guide = self.main.guide
            worth = 0 if guide is None else THUMBNAIL_WORTH * guide.shape[0] * guide.shape[1]
            require_pixels_left(_left(self.main) + worth, self.main.picture.shape)
        for one in [one for one in self.others if not one.is_sound]:
            role = one.picture.role
            try:
                require_pixels_left(_left(one), one.picture.shape)
            except UnreadableError:
                self.others.remove(one)
                self.dropped |= {one.picture.number, *one.picture.tiles} - {
                    *self.main.picture.tiles
                }
                findings.append(Finding("further-picture", f"its {role} is lost", "left out"))
            else:
                own = describe(one.losses, f"{role}, tile")
                findings += [replace(a, kind="further-picture", rows=None) for a in own]
        if any(loss.count for loss in self.main.losses) and self.main.guide is not None:
            findings.append(Finding("preview", "the thumbnail survived", "it guides the fill"))
        if findings and any(span.kind == b"moov" for span in spans(self.data)):
            findings.append(Finding("not-kept", "it also holds a sequence of frames", "left out"))
        return tuple(findings)

    def _around(self) -> Iterator[Finding]:
        first = next(spans(self.data), None)
        if not has_brand(self.data) or not first or not next(spans(self.data, first.end), None):
            yield Finding("header", "the start of the file is damaged", "written anew", 0)
        elif self.index.end and not any(
            (span.kind, span.end) == (b"meta", self.index.end) for span in spans(self.data)
        ):
            yield Finding("header", "its boxes do not lead to its index", "found again")
        flaws = self.index.flaws | ({b"iloc"} if self._overshoots() else set())
        if names := ", ".join(sorted(kind.decode() for kind in flaws)):
            yield Finding("header", f"some boxes of its index are wrong: {names}", "corrected them")
        for span in spans(self.data, self.index.end) if self.index.end else ():
            if span.kind in (b"mpvd", b"moov") and span.end > len(self.data):
                yield Finding("truncated", "the video in it is cut off", "left out", len(self.data))

    def _overshoots(self) -> bool:
        """Whether a tile is sound, though the index has it end past the end of the file."""
        sound = (one for one in self.items.located.values() if one.sound)
        return any(one.part.end > len(self.data) for one in sound)


def _area(one: Survivor) -> int:
    return one.picture.view.crop.area


def _left(one: Survivor) -> int:
    return _area(one) - sum(loss.count for loss in one.losses)
