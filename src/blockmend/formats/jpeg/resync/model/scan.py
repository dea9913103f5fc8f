"""One decoded scan, and what can be measured on it before anything is placed."""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.codec.entropy.pieces import Pieces
from blockmend.formats.jpeg.codec.entropy.sequence import Coding, Sequence
from blockmend.formats.jpeg.codec.entropy.stream import AFTER_BLANK, Stream
from blockmend.formats.jpeg.codec.frame import BLOCK
from blockmend.formats.jpeg.resync.model import rims
from blockmend.formats.jpeg.resync.model.seams import Seams
from blockmend.formats.jpeg.resync.model.symbols import SymbolModel
from blockmend.formats.jpeg.resync.params import CHROMA, LUMA, SYMBOL_MODEL, SYNTAX

HALF_RANGE = 128.0


@dataclass(frozen=True)
class Evidence:
    """A scan's MCUs in stream order. Levels are those of 8-bit samples, centred on zero."""

    stream: Stream
    sequence: Sequence
    pieces: Pieces
    coding: Coding
    steps: Array
    """(components, 64): the quantisers, for samples of 8 bits."""
    chroma: tuple[bool, ...]
    """Which components are colour differences."""
    detailed: Array | None = None
    """For a DC scan: its blocks with the AC coefficients of later scans, to judge seams by."""
    rises: Floats | None = None
    """For a DC scan, (components, positions): how far the level rises down each MCU of the
    picture, by those coefficients."""

    @property
    def blocks(self) -> Array:
        """(MCUs, blocks of one, coefficients): quantised, in zigzag order."""
        return self.sequence.blocks if self.detailed is None else self.detailed

    def __len__(self) -> int:
        return len(self.sequence)

    @property
    def columns(self) -> int:
        return self.coding.grid.columns

    @property
    def total(self) -> int:
        """How many MCUs the picture has."""
        return self.coding.grid.count

    @property
    def pixels(self) -> float:
        """How many its MCUs cover."""
        return len(self) * self.coding.grid.mcu_height * self.coding.grid.mcu_width

    @cached_property
    def level_steps(self) -> Array:
        """For each component, the levels that one step of DC is worth."""
        return np.asarray(self.steps[:, 0] / BLOCK)

    @cached_property
    def last_slots(self) -> list[int]:
        """For each component, the block of an MCU whose DC value the next MCU counts from."""
        return [int(self.coding.grid.slots(c).max()) for c in range(len(self.chroma))]

    def is_impossible(self, levels: Array) -> Bools:
        """Which of some (blocks of an MCU, MCUs) levels no picture can have."""
        rounding = self.level_steps[self.coding.grid.channels, None]
        return np.asarray(np.abs(levels) > HALF_RANGE + SYNTAX.impossible_levels + rounding)

    @cached_property
    def levels(self) -> Floats:
        """(blocks of an MCU, MCUs): the mean of each block."""
        scale = self.level_steps[self.coding.grid.channels, None].astype(np.float32)
        return np.asarray(np.ascontiguousarray(self.sequence.blocks[..., 0].T) * scale)

    @cached_property
    def mcu_levels(self) -> Floats:
        """(components, MCUs): the mean of each MCU."""
        channels = self.coding.grid.channels
        return np.stack([self.levels[channels == c].mean(0) for c in range(len(self.chroma))])

    @cached_property
    def broken(self) -> Bools:
        """The MCUs that are wrong for certain."""
        sequence, broken = self.sequence, self.sequence.faulty.copy()
        for bits in (self.stream.false_markers, self.stream.false_markers + 15):
            holders = np.searchsorted(sequence.spans[:, 1], bits, "right")
            holders = holders[holders < len(broken)]
            broken[holders[sequence.spans[holders, 0] <= bits[: len(holders)]]] = True
        blind_starts = sequence.firsts[:-1][self.stream.openers == AFTER_BLANK]
        broken[blind_starts[blind_starts < len(broken)]] = True
        return broken

    @cached_property
    def in_perfect_piece(self) -> Bools:
        """The MCUs of intervals whose markers, count and syntax are all as they should be."""
        firsts = self.sequence.firsts
        unbroken = np.diff(np.concatenate([[0], np.cumsum(self.broken)])[firsts]) == 0
        return np.repeat(self.pieces.perfect & unbroken, np.diff(firsts))

    def with_broken(self, spans: list[range]) -> "Evidence":
        """The same scan, with more MCUs known to be wrong. What has been measured is shared."""
        if not spans:
            return self
        other = copy.copy(self)
        vars(other)["broken"] = self.broken.copy()
        vars(other).pop("in_perfect_piece", None)
        for span in spans:
            other.broken[span.start : span.stop] = True
        return other

    @property
    def vertical(self) -> Seams:
        return self._vertical[0]

    @property
    def horizontal(self) -> Seams:
        return self._horizontal[0]

    @property
    def both_axes(self) -> tuple[tuple[Seams, Seams], tuple[Seams, Seams]]:
        """The outer and inner seams, first the vertical and then the horizontal."""
        return self._vertical, self._horizontal

    @cached_property
    def inner_fit(self) -> Floats:
        """The evidence that the blocks within each MCU belong together."""
        scores = [inner.score(inner.trailing, inner.leading) for _, inner in self.both_axes]
        return np.asarray(np.sum(scores, 0))

    @cached_property
    def after_blanks(self) -> Array:
        """The MCUs that follow blank bytes. A break there needs no other cause."""
        return np.asarray(self.sequence.firsts[:-1][self.stream.openers == AFTER_BLANK])

    @cached_property
    def follow_fit(self) -> Floats:
        """The evidence that each MCU lies just right of the one before it in the stream."""
        rims, fit = self.horizontal, np.zeros(len(self), np.float32)
        fit[1:] = rims.score(rims.trailing[..., :-1], rims.leading[..., 1:])
        return fit

    @cached_property
    def row_fit(self) -> Floats:
        """The evidence that each MCU lies just under the one a row before it in the stream."""
        rims, row, fit = self.vertical, self.columns, np.zeros(len(self), np.float32)
        fit[row:] = rims.score(rims.trailing[..., :-row], rims.leading[..., row:])
        return fit

    @cached_property
    def symbols(self) -> SymbolModel:
        return SymbolModel(self.sequence.blocks, self.coding, ~self.broken)

    @cached_property
    def symbol_fit(self) -> Floats:
        """The evidence that each MCU is true data and not noise."""
        scores = self.symbols.of_blocks(self.sequence.blocks, np.arange(len(self)))
        return np.asarray(np.minimum(scores, SYMBOL_MODEL.most_credit).sum(1))

    def oddness(self, start: int, stop: int) -> float:
        """The evidence, from their symbols alone, that these MCUs or the next to them were hit."""
        if self.broken[start:stop].any():
            return np.inf
        stop = min(stop + 1, start + SYMBOL_MODEL.oddness_mcus, len(self))
        scores = self.symbols.of_blocks(self.sequence.blocks, np.arange(max(start - 1, 0), stop))
        return float(np.maximum(-scores - SYMBOL_MODEL.usual_oddness, 0).sum())

    @cached_property
    def _vertical(self) -> tuple[Seams, Seams]:
        return self.measure(self.blocks, vertical=True)

    @cached_property
    def _horizontal(self) -> tuple[Seams, Seams]:
        return self.measure(self.blocks, vertical=False)

    def measure(self, blocks: Array, vertical: bool) -> tuple[Seams, Seams]:
        """The outer and inner seams of MCUs that are coded as this scan's are."""
        models = [CHROMA if chroma else LUMA for chroma in self.chroma]
        return rims.measure(
            blocks, self.coding.grid, self.steps[:, : blocks.shape[2]], models, vertical
        )
