"""Turns a picture as it was received, and corrections, into the picture to mend."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blockmend.core.arrangement import NO_BLOCK, Arrangement, Board
from blockmend.core.errors import ArgumentError
from blockmend.core.types import Filler, Finding, Mended, ReadOptions, Received, Status
from blockmend.formats import registry
from blockmend.pipeline.corrections.arranging import arrange
from blockmend.pipeline.corrections.edits import Edits
from blockmend.pipeline.corrections.painting import Painted


def read(edits: Edits, data: bytes, options: ReadOptions) -> Iterator[Received]:
    """As `registry.read`, with the corrections made."""
    require_file(edits, hashlib.sha256(data).hexdigest())
    number = 0
    for number, received in enumerate(registry.read(data, replace(options, width=edits.width))):
        yield corrected(received, edits) if number == edits.picture else received
    if number < edits.picture:
        raise ArgumentError(f"the corrections are for picture {edits.picture}, which it lacks")


def require_file(edits: Edits, sha256: str) -> None:
    if edits.sha256 not in (None, sha256):
        raise ArgumentError("these corrections were made for another file")


def corrected(received: Received, edits: Edits, *, sketch: bool = False) -> Received:
    """A `sketch` is filled roughly and at once. It never uses `received` up."""
    if not edits and not sketch:
        return received
    if (board := received.board()) is None:
        return Painted(received, edits, sketch)
    arrangement = arrange(board, edits)
    changes = _changes(board, arrangement, bool(edits.width) and received.status == "damaged")
    if not changes and not sketch:
        return received
    finding = Finding("edited", "corrections were given", changes)
    return _Corrected(received.rearranged(arrangement, sketch), finding)


def _changes(board: Board, arrangement: Arrangement, has_width: bool) -> str:
    left_out = board.kept.sum() - (arrangement.sources != NO_BLOCK).sum()
    counts = {
        "moved {:,} blocks": arrangement.moved.sum(),
        "changed the brightness or colour of {:,} blocks": np.sum(arrangement.levels.any(1)),
        "left out {:,} blocks": left_out,
    }
    resized = ["made it {}x{}".format(*arrangement.size)] * (
        has_width or arrangement.size != board.size
    )
    return ", ".join(resized + [words.format(count) for words, count in counts.items() if count])


class _Corrected(Received):
    """Whoever corrects a picture holds it to be damaged, whatever its reader found."""

    status: Status = "damaged"

    def __init__(self, inner: Received, finding: Finding) -> None:
        self._inner, self.findings = inner, (*inner.findings, finding)
        self.format, self.suffixes, self.label = inner.format, inner.suffixes, inner.label
        self.explanation = inner.explanation

    def without_lost_end(self) -> Received:
        return _Corrected(self._inner.without_lost_end(), self.findings[-1])

    def mend(self, fill: Filler) -> Mended:
        return self._inner.mend(fill)
