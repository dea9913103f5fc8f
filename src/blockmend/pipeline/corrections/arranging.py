"""Works out where corrections put each block. It knows no format.

Steps add up for each block before any is placed, so a moved part spoils nothing on its way.
"""

import hashlib
import itertools

import numpy as np

from blockmend.core.arrangement import NO_BLOCK, Arrangement, Board
from blockmend.core.errors import ArgumentError
from blockmend.core.types import Array
from blockmend.pipeline.corrections.edits import LARGEST_SIDE, Edits


def layout_of(board: Board) -> str:
    """A digest of the grid and its holes."""
    shape = f"{board.size} {board.block}".encode()
    return hashlib.sha256(shape + np.packbits(board.kept).tobytes()).hexdigest()[:16]


def arrange(board: Board, edits: Edits) -> Arrangement:
    """Where two blocks meet, the one that was moved last lies on top."""
    _require_fit(board, edits)
    count, kept = len(board.kept), board.kept.copy()
    shifts, turns = np.zeros((2, count), np.int64)
    levels = np.zeros((count, 3), np.float32)
    for turn, step in enumerate(edits.steps, 1):
        for own in (slice(span.start, span.stop) for span in step.blocks):
            if step.discard:
                kept[own] = False
            elif step.move:
                shifts[own] += step.move
                turns[own] = turn
            else:
                levels[own] += step.tint
    size, places, start = _canvas(board, edits.width)
    targets = np.arange(count) + start + shifts
    shown = np.flatnonzero(kept & (targets >= 0) & (targets < places))
    if not len(shown):
        raise ArgumentError("these corrections would leave nothing of the picture")
    shown = shown[np.argsort((turns * (shifts != 0))[shown], kind="stable")]
    sources = np.full(places, NO_BLOCK)
    sources[targets[shown]] = shown
    present, reflowed = sources != NO_BLOCK, -(-size[0] // board.block[0]) != board.columns
    moved = present & ((shifts[sources] != 0) | reflowed)
    return Arrangement(size, sources, moved, levels[sources] * present[:, None])


def parts(board: Board, edits: Edits) -> list[tuple[int, int]]:
    """The stretches of surviving blocks that have been treated alike."""
    changes = (np.diff(board.kept) | np.diff(board.adjusted)).nonzero()[0] + 1
    spans = (span for step in edits.steps if not step.discard for span in step.blocks)
    ends = {end for span in spans for end in (span.start, span.stop)}
    cuts = sorted({0, len(board.kept), *changes.tolist(), *ends})
    return [(start, stop) for start, stop in itertools.pairwise(cuts) if board.kept[start]]


def runs(sources: Array) -> list[tuple[int, int, int]]:
    """An arrangement in short: the place, the first source and the length of each stretch."""
    places = np.flatnonzero(sources != NO_BLOCK)
    breaks = (np.diff(places) != 1) | (np.diff(sources[places]) != 1)
    firsts = np.flatnonzero(np.append(True, breaks))
    columns = (places[firsts], sources[places[firsts]], np.diff(firsts, append=len(places)))
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _require_fit(board: Board, edits: Edits) -> None:
    if edits.layout not in (None, layout_of(board)):
        raise ArgumentError(
            "these corrections were made to another repair of this file: with another reference"
            " or copy, or by another release"
        )
    for number, step in enumerate(edits.steps, 1):
        if step.blocks[-1].stop > len(board.kept):
            raise ArgumentError(
                f"step {number} of the corrections goes past the picture's {len(board.kept):,}"
                " blocks"
            )


def _canvas(board: Board, width: int | None) -> tuple[tuple[int, int], int, int]:
    """The picture's size, its number of places, and the place of block 0.

    A reader takes the width only for a lost header. Other pictures get their rows broken anew here.
    """
    count = len(board.kept)
    if width is None:
        return board.size, count, 0
    (wide, high), unused_lines = board.block, -board.size[1] % board.block[1]
    columns = -(-width // wide)
    rows = -(-count // columns)
    if (height := rows * high - unused_lines) > LARGEST_SIDE:
        raise ArgumentError(f"at a width of {width}, the picture would be too high for a JPEG")
    # Where the start is lost, only the last block has a known place.
    counts_back = board.kept[-1] and not board.kept[0]
    return (width, height), rows * columns, rows * columns - count if counts_back else 0
