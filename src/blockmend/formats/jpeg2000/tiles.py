"""Examines every tile of a file."""

import contextlib
import functools
import itertools
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from blockmend.core.errors import ArgumentError
from blockmend.formats.jpeg2000 import markers
from blockmend.formats.jpeg2000 import packets as p
from blockmend.formats.jpeg2000.boxes import Container, open_container
from blockmend.formats.jpeg2000.error_checks import checked, has_checks
from blockmend.formats.jpeg2000.layout import Budget, Layout, Layouts
from blockmend.formats.jpeg2000.losses import Loss, Shortfall, losses, shortfalls
from blockmend.formats.jpeg2000.markers import (
    Box,
    Coding,
    HeaderError,
    MainHeader,
    Segment,
    ceil_div,
)
from blockmend.formats.jpeg2000.salvage import Salvage, salvage
from blockmend.formats.jpeg2000.tile_parts import TilePart, find_tile_parts
from blockmend.formats.parts import part as shared


@dataclass(frozen=True)
class Tile:
    """A tile of which something can be decoded."""

    data: bytes = field(repr=False)
    parts: list[TilePart]
    coding: Coding
    layout: Layout | None = None
    salvage: Salvage | None = None
    """None, like `layout`, for a kind of packet that we cannot read."""
    shortfalls: dict[int, Shortfall] = field(default_factory=dict)
    losses: tuple[Loss, ...] = ()

    @property
    def is_whole(self) -> bool:
        return not self.shortfalls

    @property
    def is_flawless(self) -> bool:
        """Whether its tile-parts can be decoded just as they are."""
        sound = all(part.end == part.stated_end and not part.mended for part in self.parts)
        return sound and (self.salvage is None or self.salvage.first_fault is None)

    @property
    def bytes_kept(self) -> int:
        return int(self.salvage.pieces[self.salvage.kept, p.LENGTH].sum()) if self.salvage else 0

    def empty_components(self) -> set[int]:
        """Those that lost their lowest band, and of which nothing else arrived either."""
        blank = {loss.component for loss in self.losses if loss.is_low_band and loss.blank}
        if blank and self.layout and self.salvage:
            for packet in np.unique(self.salvage.pieces[self.salvage.kept, p.PACKET]):
                blank.discard(self.layout.precincts[self.layout.packets[packet][0]].component)
        return blank


@dataclass(frozen=True)
class Survey:
    """A file and its tiles by number. One that is lost, or holds no samples, has no entry."""

    data: bytes = field(repr=False)
    container: Container
    header: MainHeader
    parts: list[TilePart]
    tiles: dict[int, Tile]

    def place(self, box: Box) -> shared.Box:
        """The pixels that show the samples in a box of the reference grid."""
        header = self.header
        x, y = (max(one[axis] for one in header.components) for axis in (2, 3))
        wide = box._replace(right=ceil_div(box.right, x) * x, bottom=ceil_div(box.bottom, y) * y)
        # The first pixels may come before a component's first sample, and repeat that.
        left, top, _, _ = first = header.area
        wide = wide._replace(
            left=left if box.left <= ceil_div(left, x) * x else box.left,
            top=top if box.top <= ceil_div(top, y) * y else box.top,
        )
        first, own = first.in_steps(*header.steps), wide.in_steps(*header.steps)
        rows = own.top - first.top, own.bottom - first.top
        placed = shared.Box(*rows, own.left - first.left, own.right - first.left)
        return placed.overlap(shared.Box.of(header.shape))

    @functools.cached_property
    def lost_runs(self) -> list[range]:
        """Of tiles that follow each other."""
        header, numbers = self.header, range(self.header.tile_count)
        groups = itertools.groupby(
            numbers, lambda n: n not in self.tiles and header.holds_samples(n)
        )
        runs = (list(group) for is_lost, group in groups if is_lost)
        return [range(run[0], run[-1] + 1) for run in runs]

    @functools.cached_property
    def lost_parts(self) -> list[shared.Loss]:
        """The lost tiles side by side in a row are one part, since a header may claim 65,535."""
        header, found = self.header, []
        for run in self.lost_runs:
            for _, group in itertools.groupby(run, lambda n: n // header.tiles_across):
                row = list(group)
                box = Box(*header.tile_box(row[0])[:2], *header.tile_box(row[-1])[2:])
                found.append(shared.Loss.below(shared.Part(row[0], self.place(box)), 0, "", ""))
        return found

    def footprints(self, number: int) -> list[Box]:
        """For each loss of a tile, the part of the reference grid that it can affect."""
        tile, components = self.tiles[number], self.header.components
        box = self.header.tile_box(number)
        return [
            loss.footprint(box, components[loss.component], tile.coding.styles[loss.component])
            for loss in tile.losses
        ]


def pooled(first: Survey, second: Survey) -> Survey:
    """Two copies of a file as one, with each tile from the copy that has more of it."""
    if first.header.segments != second.header.segments:
        raise ArgumentError("a copy has another JPEG 2000 header, so it is not the same file")
    tiles = dict(first.tiles)
    for number, tile in second.tiles.items():
        own = tiles.get(number)
        if own is None or (tile.is_whole, tile.bytes_kept) > (own.is_whole, own.bytes_kept):
            tiles[number] = tile
    return replace(first, tiles=tiles)


def survey(data: bytes, max_pixels: int) -> Survey:
    container = open_container(data)
    header = markers.read_main_header(data, container.start, container.end, max_pixels)
    parts = find_tile_parts(data, header, container.end)
    by_tile: dict[int, dict[int, TilePart]] = defaultdict(dict)
    for part in parts:
        # Of a part that came twice, the first counts, unless it has the wrong length.
        rival = by_tile[part.tile].get(part.index)
        if rival is None or rival.end != rival.stated_end:
            by_tile[part.tile][part.index] = part
    budget = Budget.for_file(len(data))

    @functools.cache
    def layouts_for(own: tuple[Segment, ...]) -> Layouts:
        coding = markers.read_coding(header.segments, own, len(header.components))
        return Layouts(header.components, coding, budget)

    tiles = {}
    for number, found in sorted(by_tile.items()):
        if not header.holds_samples(number):
            continue
        ordered = [found[index] for index in sorted(found)]
        with contextlib.suppress(HeaderError):
            if tile := _examine(data, header, ordered, layouts_for(parameters(ordered))):
                tiles[number] = tile
    return Survey(data, container, header, parts, tiles)


def parameters(parts: list[TilePart]) -> tuple[Segment, ...]:
    """The segments with which a tile overrules the main header."""
    return tuple(one for part in parts for one in part.segments if one.code in markers.PARAMETERS)


def _examine(
    data: bytes, header: MainHeader, parts: list[TilePart], layouts: Layouts
) -> Tile | None:
    coding, box = layouts.coding, header.tile_box(parts[0].tile)
    if header.extended:
        tile = Tile(data, parts, coding)
        complete = len(parts) == parts[-1].index + 1 >= max(part.count for part in parts)
        return tile if complete and tile.is_flawless else None
    layout = layouts.alike(box)
    saved = salvage(data, parts, layout, coding)
    if has_checks(coding):
        saved = checked(data, saved, layouts.exact(box))
    if saved.first_fault is None:
        return Tile(data, parts, coding, layout, saved)
    layout = layouts.exact(box)
    short = shortfalls(layout, saved)
    tile = Tile(data, parts, coding, layout, saved, short, (*losses(layout, coding, saved, short),))
    empty = tile.empty_components()
    # Colour differences are of no use without the brightness.
    return (
        None if len(empty) == len(coding.styles) or (coding.mixes_colours and 0 in empty) else tile
    )
