"""Finds the bytes of each item, also where bytes are missing before it, and tries each tile."""

import bisect
import functools
import itertools
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from blockmend.core import limits
from blockmend.core.errors import LimitError
from blockmend.core.types import Finding
from blockmend.formats.heic.coding.tile import Coding, Tile
from blockmend.formats.heic.container.index import Index, Item
from blockmend.formats.heic.container.metadata import exif_in, is_xmp
from blockmend.formats.heic.signature import tile_starts
from blockmend.formats.parts.locating import TRIES_OF_A_PART, Located, locate
from blockmend.formats.parts.part import Box, Part

MOST_THREADS = 4
# Two tiles may have the same size, so one of so many next ones must lie where it then should.
WITNESSES = 3
_NOWHERE = Box(0, 0, 0, 0)


class Items:
    def __init__(self, data: bytes, index: Index, codings: dict[int, Coding]) -> None:
        self._data, self._index, self._codings = data, index, codings
        stored = [item for item in index.items.values() if item.extents]
        present = (min(size, len(data) - at) for a in stored for at, size in a.extents)
        if sum(max(size, 0) for size in present) > limits.HEIC_USES_OF_A_BYTE * len(data):
            raise LimitError("its index gives the same bytes to too many items")
        parts = [Part(a.number, _NOWHERE, a.extents[0][0], a.size) for a in stored]
        self._order = sorted((a for a in parts if a.number in codings), key=lambda a: a.start)
        self._ranks = {part.number: rank for rank, part in enumerate(self._order)}
        self._tile = functools.cache(self._read_tile)
        with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as pool:
            list(pool.map(self._is_sound, sorted(self._order, key=lambda part: -part.size)))
        found = locate(self._order, self._is_sound, self._openings)
        self.located: dict[int, Located] = {one.part.number: one for one in found}
        """For each HEVC item that lies outside the index."""
        self.tiles = {
            n: self._tile(self.located[n].part)
            if n in self.located
            else Tile(coding, index.items[n].inline or b"")
            for n, coding in codings.items()
        }
        self.contents = {number: tile.data for number, tile in self.tiles.items()}
        """The bytes of each item, but for those that are no HEVC and are lost."""
        self.findings = list(_shifts(found))
        for item in index.items.values():
            if item.number not in codings:
                self._take_other(item, found)

    def _read_tile(self, part: Part) -> Tile:
        item = self._index.items[part.number]
        content = item.bytes_in(self._data, part.start - item.extents[0][0])
        return Tile(self._codings[part.number], content[: part.size])

    def _is_sound(self, part: Part) -> bool:
        return self._tile(part).is_sound

    def _frames(self, part: Part, shift: int = 0) -> bool:
        return self._codings[part.number].frames(self._data, part.start + shift, part.size)

    @functools.cached_property
    def _starts_by_size(self) -> dict[int, list[int]]:
        """A tile of several units is among those of each size that a run of them has."""
        found: dict[int, list[int]] = {}
        coding, data = next(iter(self._codings.values())), self._data
        starts = tile_starts(data, len(data))[: limits.MAX_BOXES]
        for start, following in itertools.pairwise([*starts, len(data)]):
            for number, (_, end) in enumerate(coding.units(data, start, len(data))):
                if number and end > following:
                    break
                found.setdefault(end - start, []).append(start)
        return found

    def _openings(self, part: Part, low: int) -> Iterator[int]:
        if self._frames(part):
            return
        rank = self._ranks[part.number]
        stated, later = self._order[rank], self._order[rank + 1 : rank + 1 + WITNESSES]
        if self._frames(stated, low - stated.start):
            yield low
        starts = self._starts_by_size.get(part.size, [])
        first = bisect.bisect_left(starts, low)
        for start in sorted(
            starts[first : first + TRIES_OF_A_PART], key=lambda at: abs(at - part.start)
        ):
            if len(later) < WITNESSES or any(self._frames(a, start - stated.start) for a in later):
                yield start

    def _take_other(self, item: Item, found: list[Located]) -> None:
        """It has moved as the tile before it has, or as the one after it."""
        start = item.extents[0][0] if item.extents else 0
        rank = bisect.bisect_left(self._order, start, key=lambda part: part.start)
        shifts = [found[rank - 1].shift if rank else 0, *(a.shift for a in found[rank : rank + 1])]
        contents = [item.bytes_in(self._data, shift) for shift in shifts]
        fitting = [one for one in contents if len(one) >= item.size and _opens_well(item, one)]
        if fitting:
            self.contents[item.number] = fitting[0]
            return
        name = "EXIF" if item.kind == b"Exif" else "XMP" if is_xmp(item) else f"item {item.number}"
        self.findings.append(Finding("metadata", f"its {name} is damaged", "left out", start))


def _opens_well(item: Item, content: bytes) -> bool:
    if item.kind == b"Exif" and content:
        return exif_in(content) is not None
    is_plain_xmp = is_xmp(item) and item.entry.rstrip(b"\0").endswith(b"xml")
    return not (is_plain_xmp and content) or b"<" in content[:64]


def _shifts(found: list[Located]) -> Iterator[Finding]:
    shift = 0
    for one in found:
        if step := one.shift - shift:
            kind, verb = ("missing", "earlier") if step < 0 else ("inserted", "later")
            problem = f"the tiles from here on lie {abs(step):,} bytes {verb} than the index says"
            yield Finding(kind, problem, "found again", one.part.start)
        shift = one.shift
