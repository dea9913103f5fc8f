"""Hands the excerpts of a frame to the placer and the DC solver that files use, and stores them.

The packets say where the faults are, so nothing has to be searched for.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.entropy import sequence
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING, Pieces
from blockmend.formats.jpeg.codec.entropy.stream import AFTER_BLANK, SCAN_START, Stream
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.resync.model.layout import Layout, Placed, Run, make_run
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import MARKERS
from blockmend.formats.jpeg.resync.solve import dc_offsets
from blockmend.formats.jpeg.resync.solve.places import Placer
from blockmend.formats.rtp import guide
from blockmend.formats.rtp.excerpts import Excerpt
from blockmend.formats.rtp.nearby import Nearby

LARGEST_DC = 1023
# In nats: a run that is not this much likelier in one place counts as invented.
LEAST_MARGIN = 1.5


def place_known(excerpts: Sequence[Excerpt], total: int, has_end: bool) -> None:
    """Put the last excerpt at the end, if that arrived and nothing pads it."""
    last = excerpts[-1]
    position = total - len(last)
    earlier = sum(map(len, excerpts[:-1]))
    fits = position >= earlier and position % last.period == last.phase
    if has_end and last.flush and last.position is None and fits:
        last.position = position


def evidence_of(
    excerpts: Sequence[Excerpt], picture: Picture, coding: sequence.Coding, has_end: bool
) -> Evidence:
    """The excerpts as one scan. Each is a piece, after an empty one if the start is lost."""
    lost_start = [0] * (excerpts[0].stretch.offset > 0)
    counts = np.array([*lost_start, *map(len, excerpts)])
    flush = np.arange(len(counts)) == (len(counts) - 1 if excerpts[-1].flush else -1)
    spans = np.concatenate([one.spans + 8 * one.stretch.offset for one in excerpts])
    blocks, nothing = np.concatenate([one.blocks for one in excerpts]), np.zeros(0, np.int64)
    firsts = np.append(0, np.cumsum(counts))
    decoded = sequence.Sequence(blocks, spans, np.zeros(len(spans), bool), firsts, flush)
    openers = np.array([SCAN_START] + [AFTER_BLANK] * (len(counts) - 1))
    starts, stops = spans[firsts[:-1], 0], spans[firsts[1:] - 1, 1]
    stream = Stream(nothing, starts, stops, openers, nothing, 0, nothing, has_end)
    pieces = Pieces.of(stream, counts, flush, 0, coding.grid.count)
    steps = np.stack(picture.quantisers).astype(float)
    return Evidence(stream, decoded, pieces, coding, steps, (False, True, True))


def place(
    excerpts: Sequence[Excerpt], evidence: Evidence, frames: Sequence[Nearby]
) -> list[Placed]:
    """Give the excerpts their positions. One that fits nowhere keeps none."""
    stops = np.cumsum([len(one) for one in excerpts]).tolist()
    runs = {
        make_run(evidence, at - len(one), at): one for at, one in zip(stops, excerpts, strict=True)
    }
    positions = np.arange(evidence.total)

    def hint(run: Run) -> Array:
        one = runs[run]
        if one.position is not None:
            return MARKERS.proven * np.where(positions == one.position, 0, -1)
        scores = MARKERS.proven * np.where(positions % one.period == one.phase, 0, -1)
        levels = np.ascontiguousarray(evidence.levels[:, run.start : run.stop].T)
        return np.asarray(scores + guide.of_position(levels, frames)) if frames else scores

    placed = [Placed(run, one.position) for run, one in runs.items() if one.position is not None]
    if len(placed) < len(runs):
        placed = Placer(evidence, live=True).place(list(runs), hint)
    kept = []
    for one in placed:
        excerpt = runs[one.run]
        if excerpt.position is not None:
            one = Placed(one.run, excerpt.position)
        # A nearby frame fills a short run's place better than the run does a wrong one.
        is_dropped = one.margin < LEAST_MARGIN and frames and len(one.run) < evidence.columns
        if not is_dropped and 0 <= one.position < evidence.total:
            excerpt.position = one.position
            kept.append(one)
    return kept


def store(
    placed: list[Placed],
    excerpts: Sequence[Excerpt],
    evidence: Evidence,
    picture: Picture,
    frames: Sequence[Nearby],
) -> Floats:
    """Put the runs into a blank picture, and return the squared error of each MCU's DC offset."""
    stops = np.cumsum([len(one) for one in excerpts]).tolist()
    unanchored = {at: one.unanchored for at, one in zip(stops, excerpts, strict=True)}
    parts = [p for one in placed for p in _parts(one, unanchored[one.run.stop], evidence.total)]
    layout, blocks = Layout.as_decoded(evidence, parts), evidence.sequence.blocks
    for one in (one for one in parts if one.run.opener == SCAN_START):
        picture.put(slice(one.position, one.end), blocks[one.run.start : one.run.stop])
    layout = dc_offsets.solve(layout, *guide.dc_steps(layout, Nearby.of(picture), frames))
    steps = np.rint(layout.dc_offsets / evidence.level_steps[:, None]).astype(np.int64)
    doubt, size = np.zeros(evidence.total, np.float32), blocks.shape[1]
    for one, offsets, errors in zip(parts, steps.T, layout.dc_errors.T, strict=True):
        own = blocks[one.run.start : one.run.stop].copy()
        levels = own[..., 0] + offsets[evidence.coding.grid.channels]
        own[..., 0] = np.clip(levels, -LARGEST_DC - 1, LARGEST_DC)
        picture.put(slice(one.position, one.end), own)
        doubt[one.position : one.end] = errors[0] ** 2
        if one.margin < LEAST_MARGIN:
            picture.guessed = np.append(picture.guessed, range(one.position * size, one.end * size))
    return doubt


def _parts(one: Placed, unanchored: int, total: int) -> list[Placed]:
    """A run within the frame, split where a restart marker makes its DC values exact."""
    run, stop = one.run, min(one.run.stop, total - one.shift)
    middle = min(run.start + unanchored, stop)
    parts = (
        replace(run, stop=middle, opener=NOTHING),
        replace(run, start=middle, stop=stop, opener=SCAN_START),
    )
    return [replace(one, run=part, position=part.start + one.shift) for part in parts if len(part)]
