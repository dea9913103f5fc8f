"""Corrections to a format whose blocks cannot be moved: pixels are painted over, and filled."""

from dataclasses import replace

import numpy as np

from blockmend.core.arrangement import NO_BLOCK, Board
from blockmend.core.errors import ArgumentError
from blockmend.core.types import Array, Bools, Filler, Finding, Mended, Received, Status
from blockmend.formats.raster.picture import Raster
from blockmend.pipeline.corrections.arranging import arrange
from blockmend.pipeline.corrections.edits import Edits

BLOCK = 8


def pixel_board(shape: tuple[int, ...]) -> Board:
    """The board of a picture of plain pixels."""
    kept = np.ones(-(-shape[0] // BLOCK) * -(-shape[1] // BLOCK), bool)
    return Board((shape[1], shape[0]), (BLOCK, BLOCK), kept, ~kept)


class Painted(Received):
    """The repair of another, with more holes. It is saved without loss, as PNG or TIFF."""

    status: Status = "damaged"

    def __init__(self, inner: Received, edits: Edits, sketch: bool) -> None:
        if edits.width or not all(step.discard for step in edits.steps):
            raise ArgumentError(
                f"blocks of this {inner.format.upper()} file can only be painted over, not moved"
                " or tinted"
            )
        self._inner, self._edits, self._sketch = inner, edits, sketch
        self.format, self.label, self.explanation = inner.format, inner.label, inner.explanation
        self.suffixes = inner.suffixes if inner.format in ("png", "tiff") else (".png",)
        self.findings = tuple(one for one in inner.findings if one.kind != "unchecked")

    def mend(self, fill: Filler) -> Mended:
        first = self._inner.mend(fill)
        raster = Raster(first.image().copy(), first.metadata, first.cmyk, first.bits)
        board = pixel_board(raster.pixels.shape)
        blocks = (arrange(board, self._edits).sources == NO_BLOCK).reshape(-1, board.columns)
        painted = _enlarged(blocks, raster.pixels.shape)
        if self._sketch:
            _sketch(raster.colours, blocks, fill)
        else:
            filled = fill(raster.colours, painted)
            raster.colours[...] = filled.clip(max=raster.white) if raster.bits else filled
        finding = Finding("edited", "corrections were given", f"filled {blocks.sum():,} blocks")
        adjusted = first.adjusted
        return replace(
            first,
            image=lambda: raster.pixels,
            mask=lambda: first.mask() | painted,
            adjusted=None if adjusted is None else lambda: adjusted() & ~painted,
            encode=None,
            findings=(*first.findings, finding),
        )


def _sketch(colours: Array, blocks: Bools, fill: Filler) -> None:
    """Fill in place, with one colour for each block."""
    small = fill(colours[::BLOCK, ::BLOCK], blocks)
    for row in np.flatnonzero(blocks.any(1)):
        lost, line = (one[row].repeat(BLOCK, 0)[: colours.shape[1]] for one in (blocks, small))
        colours[row * BLOCK : (row + 1) * BLOCK, lost] = line[lost]


def _enlarged(blocks: Bools, shape: tuple[int, ...]) -> Bools:
    return blocks.repeat(BLOCK, 1)[:, : shape[1]].repeat(BLOCK, 0)[: shape[0]]
