"""The precincts and code-blocks of a tile, and the order of its packets."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from blockmend.core.errors import LimitError
from blockmend.core.limits import MAX_BLOCK_LAYERS, MAX_PACKETS, PACKETS_A_BYTE, PACKETS_OF_ANY_FILE
from blockmend.formats.jpeg2000.markers import Box, Coding, Component, Style, ceil_div, overlap

# Whether a band is high-pass across, and down: LL, then HL, LH and HH.
LOW_BAND = ((0, 0),)
DETAIL_BANDS = ((1, 0), (0, 1), (1, 1))
# A tag tree has under two nodes for each leaf, and rounding adds at most one a level.
_SPARE_TREE_NODES = 16


class Band(NamedTuple):
    """The part of one band that lies in one precinct. All fields are numbers, for the kernels."""

    across: int
    down: int
    first_block: int
    first_node: int
    planes: int
    high_x: int
    high_y: int
    left: int
    top: int
    right: int
    bottom: int
    block_width: int
    block_height: int

    @property
    def box(self) -> Box:
        return Box(self.left, self.top, self.right, self.bottom)

    @property
    def blocks(self) -> range:
        return range(self.first_block, self.first_block + self.across * self.down)

    def block_box(self, block: int) -> Box:
        row, column = divmod(block - self.first_block, self.across)
        x, y = (self.left >> self.block_width) + column, (self.top >> self.block_height) + row
        width, height = 1 << self.block_width, 1 << self.block_height
        return overlap(Box(x * width, y * height, (x + 1) * width, (y + 1) * height), self.box)


class Precinct(NamedTuple):
    first_band: int
    end_band: int
    switches: int
    component: int
    resolution: int
    y: int
    x: int


@dataclass(frozen=True)
class Layout:
    bands: list[Band]
    precincts: list[Precinct]
    packets: list[tuple[int, int]]
    """The precinct and the layer of each, in the order of the file."""
    blocks: int
    nodes: int

    def bands_of(self, precinct: int) -> list[Band]:
        return self.bands[self.precincts[precinct].first_band : self.precincts[precinct].end_band]


@dataclass
class Budget:
    """What is left of the limits on a file. A short header can claim billions of packets."""

    packets: int = MAX_PACKETS
    block_layers: int = MAX_BLOCK_LAYERS

    @classmethod
    def for_file(cls, size: int) -> "Budget":
        return cls(min(MAX_PACKETS, PACKETS_OF_ANY_FILE + PACKETS_A_BYTE * size))

    def spend(self, packets: int = 0, block_layers: int = 0) -> None:
        self.packets -= packets
        self.block_layers -= block_layers
        if self.packets < 0 or self.block_layers < 0:
            raise LimitError(
                "the header claims far more packets than the file can hold, or more than the limit"
                f" of {MAX_PACKETS:,} packets or {MAX_BLOCK_LAYERS:,} code-blocks times layers"
            )


class Layouts:
    """Most tiles of a file differ only in place. Laying each out would cost as much as decoding."""

    def __init__(self, components: tuple[Component, ...], coding: Coding, budget: Budget) -> None:
        self._components, self.coding, self._budget = components, coding, budget
        self._known: dict[tuple[int, int], Layout] = {}
        self._outlines: dict[tuple[tuple[int, ...], ...], int] = {}
        self._outline_number = functools.cache(self._number_outline)

    def exact(self, tile: Box) -> Layout:
        """For a tile that `alike` has already counted against the limits."""
        return lay_out(tile, self._components, self.coding, Budget())

    def alike(self, tile: Box) -> Layout:
        """The layout of a tile with the same packets and code-blocks, which may lie elsewhere."""
        key = self._outline_number(*tile[::2], 0), self._outline_number(*tile[1::2], 1)
        if key not in self._known:
            self._known[key] = lay_out(tile, self._components, self.coding, self._budget)
        else:
            known, layers = self._known[key], self.coding.layers
            self._budget.spend(len(known.precincts) * layers, known.blocks * layers)
        return self._known[key]

    def _number_outline(self, start: int, end: int, axis: int) -> int:
        outline, budget = [], Budget()
        for number, (component, style) in enumerate(
            zip(self._components, self.coding.styles, strict=True)
        ):
            step, block = component[2 + axis], (style.block_width, style.block_height)[axis]
            for resolution, sizes in enumerate(style.precincts):
                extent = (start, end, step, style.levels - resolution, sizes[axis])
                budget.spend(packets=len(_precinct_numbers(*extent)))
                outline += [
                    (number, resolution, span.position - start, *(half[2] for half in span.bands))
                    for span in _axis(*extent, block, resolution > 0)
                ]
        return self._outlines.setdefault(tuple(outline), len(self._outlines))


class _Span(NamedTuple):
    """A precinct along one axis."""

    position: int
    block_size: int
    bands: tuple[tuple[int, int, int], ...]
    """Start, end and number of code-blocks in the low-pass half, and in the high-pass half."""


def band_range(start: int, end: int, level: int, high: int) -> tuple[int, int]:
    """The coefficients that the samples `start` to `end` of a component give in a band."""
    offset = high << level >> 1
    return ceil_div(start - offset, 1 << level), ceil_div(end - offset, 1 << level)


def lay_out(tile: Box, components: tuple[Component, ...], coding: Coding, budget: Budget) -> Layout:
    """Follows annex B of T.800."""
    bands: list[Band] = []
    precincts: list[Precinct] = []
    blocks = nodes = 0
    layers = coding.layers
    for number, (component, style) in enumerate(zip(components, coding.styles, strict=True)):
        for resolution in range(style.levels + 1):
            columns, rows = _spans(tile, component, style, resolution, layers, budget)
            kinds = DETAIL_BANDS if resolution else LOW_BAND
            planes = style.planes[max(3 * resolution - 2, 0) :]
            for row in rows:
                for column in columns:
                    first_band = len(bands)
                    for (high_x, high_y), most in zip(kinds, planes, strict=False):
                        left, right, across = column.bands[high_x]
                        top, bottom, down = row.bands[high_y]
                        if across and down:
                            counts = (across, down, blocks, nodes, most, high_x, high_y)
                            sizes = (column.block_size, row.block_size)
                            bands.append(Band(*counts, left, top, right, bottom, *sizes))
                            blocks += across * down
                            nodes += 2 * across * down + _SPARE_TREE_NODES
                    place = (number, resolution, row.position, column.position)
                    precincts.append(Precinct(first_band, len(bands), style.switches, *place))
    budget.spend(block_layers=blocks * layers)
    return Layout(bands, precincts, _packet_order(precincts, coding), blocks, nodes)


def _spans(
    tile: Box, component: Component, style: Style, resolution: int, layers: int, budget: Budget
) -> tuple[tuple[_Span, ...], tuple[_Span, ...]]:
    level, (width, height) = style.levels - resolution, style.precincts[resolution]
    across = (tile.left, tile.right, component.step_x, level, width)
    down = (tile.top, tile.bottom, component.step_y, level, height)
    count = len(_precinct_numbers(*across)) * len(_precinct_numbers(*down))
    budget.spend(packets=max(count * layers, 1))
    if not count:
        return (), ()
    split = resolution > 0
    return _axis(*across, style.block_width, split), _axis(*down, style.block_height, split)


def _precinct_numbers(start: int, end: int, step: int, level: int, size: int) -> range:
    first, stop = ceil_div(start, step << level), ceil_div(end, step << level)
    return range(first >> size, ceil_div(stop, 1 << size)) if first < stop else range(0)


@functools.lru_cache(maxsize=1024)
def _axis(
    start: int, end: int, step: int, level: int, size: int, block_size: int, split: bool
) -> tuple[_Span, ...]:
    samples = ceil_div(start, step), ceil_div(end, step)
    halves = [band_range(*samples, level + split, high) for high in range(1 + split)]
    in_band = size - split
    block_size = min(block_size, in_band)
    spans = []
    for number in _precinct_numbers(start, end, step, level, size):
        parts = []
        for first, stop in halves:
            low, high = max(first, number << in_band), min(stop, (number + 1) << in_band)
            count = ceil_div(high, 1 << block_size) - (low >> block_size) if low < high else 0
            parts.append((low, high, count))
        spans.append(_Span(max(start, (number * step) << (size + level)), block_size, tuple(parts)))
    return tuple(spans)


# Sort keys of a precinct and a layer, for LRCP, RLCP, RPCL, PCRL and CPRL.
_ORDERS: tuple[Callable[[Precinct, int], tuple[int, ...]], ...] = (
    lambda p, layer: (layer, p.resolution, p.component, p.y, p.x),
    lambda p, layer: (p.resolution, layer, p.component, p.y, p.x),
    lambda p, layer: (p.resolution, p.y, p.x, p.component, layer),
    lambda p, layer: (p.y, p.x, p.component, p.resolution, layer),
    lambda p, layer: (p.component, p.y, p.x, p.resolution, layer),
)


def _packet_order(precincts: list[Precinct], coding: Coding) -> list[tuple[int, int]]:
    packets: list[tuple[int, int]] = []
    sent = [0] * len(precincts)
    for resolutions, components, layers, order in coding.progressions:
        due: list[tuple[int, int]] = []
        for number, precinct in enumerate(precincts):
            if precinct.resolution in resolutions and precinct.component in components:
                due += [(number, layer) for layer in range(sent[number], layers)]
                sent[number] = max(sent[number], layers)
        key = _ORDERS[order]
        packets += sorted(due, key=lambda packet: key(precincts[packet[0]], packet[1]))
    return packets
