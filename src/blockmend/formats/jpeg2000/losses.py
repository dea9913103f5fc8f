"""Turns what was salvaged of a tile into the wavelet coefficients that are missing."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg2000 import packets as p
from blockmend.formats.jpeg2000.layout import Layout
from blockmend.formats.jpeg2000.markers import Box, Coding, Component, Style, overlap
from blockmend.formats.jpeg2000.salvage import Salvage

# How many coefficients' width the synthesis filters reach to either side.
REACH_REVERSIBLE, REACH_IRREVERSIBLE = 1, 3


@dataclass(frozen=True)
class Shortfall:
    """A precinct that did not arrive whole."""

    whole_layers: int
    pieces: Array | None
    """What arrived of it, if that is more than those layers; then it needs a new header."""


class Loss(NamedTuple):
    """A rectangle of one band that is not as it was sent."""

    component: int
    level: int
    high_x: int
    high_y: int
    box: Box
    blank: bool
    """Whether nothing is known of it. Otherwise it only lacks precision."""

    @property
    def is_low_band(self) -> bool:
        return not self.high_x and not self.high_y

    def footprint(self, tile: Box, component: Component, style: Style) -> Box:
        """The part of the reference grid that it can affect."""
        reach = (REACH_REVERSIBLE if style.reversible else REACH_IRREVERSIBLE) * bool(self.level)
        # Upsampling a component may blend in one sample more.
        reach += component.step_x * component.step_y > 1
        x, y = component.step_x << self.level, component.step_y << self.level
        left, top, right, bottom = self.box
        wide = Box((left - reach) * x, (top - reach) * y, (right + reach) * x, (bottom + reach) * y)
        return overlap(wide, tile)


def shortfalls(layout: Layout, salvage: Salvage) -> dict[int, Shortfall]:
    """By precinct."""
    whole_layers: dict[int, int] = {}
    for packet in np.flatnonzero(~salvage.whole):
        whole_layers.setdefault(*layout.packets[packet])
    kept = salvage.pieces[salvage.kept]
    rows, beyond = defaultdict(list), set()
    for row, packet in enumerate(kept[:, p.PACKET].tolist()):
        precinct, layer = layout.packets[packet]
        if precinct in whole_layers:
            rows[precinct].append(row)
            if layer >= whole_layers[precinct]:
                beyond.add(precinct)
    return {
        precinct: Shortfall(layers, kept[rows[precinct]] if precinct in beyond else None)
        for precinct, layers in whole_layers.items()
    }


def losses(
    layout: Layout, coding: Coding, salvage: Salvage, short: dict[int, Shortfall]
) -> Iterator[Loss]:
    """As narrow as the headers that arrived allow."""
    unread = {layout.packets[packet][0] for packet in np.flatnonzero(~salvage.described)}
    blocks = salvage.pieces[:, p.BLOCK]
    hit, begun = set(blocks[~salvage.kept].tolist()), set(blocks[salvage.kept].tolist())
    for number, shortfall in short.items():
        precinct = layout.precincts[number]
        level = coding.styles[precinct.component].levels - max(precinct.resolution - 1, 0)
        nothing = shortfall.whole_layers == 0 and shortfall.pieces is None
        for band in layout.bands_of(number):
            place = (precinct.component, level, band.high_x, band.high_y)
            if number in unread:
                yield Loss(*place, band.box, blank=nothing)
            if number not in unread or not nothing:
                for block in sorted(hit.intersection(band.blocks)):
                    yield Loss(*place, band.block_box(block), blank=block not in begun)
