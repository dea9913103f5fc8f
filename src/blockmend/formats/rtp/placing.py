"""Finds where each run lies in its frame.

The first run starts the frame and the last one ends it. For those between there are three kinds of
evidence, each in nats: the size of the gap in bytes, the jump that a run shows where it passes
from the picture's right edge to its left, and the likeness to a nearby frame.
"""

from collections.abc import Sequence

import numpy as np

from blockmend.core.kernel import float_kernel
from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.codec.frame import BLOCK
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.pixels import BASIS
from blockmend.formats.rtp.guide import Guide, levels_of
from blockmend.formats.rtp.runs import Run

# The MCUs in a gap are off from what its bytes suggest by about this factor's logarithm.
GAP_SPREAD, GAP_WEIGHT = 0.35, 3.0
# Steps across a seam count from this many levels, and an edge of the picture so many nats.
SEAM_FLOOR, EDGE_WEIGHT, MOST_EDGES = 1.5, 2.5, 6.0
# A run is compared with a guide at no more than this many MCUs.
COMPARED_MCUS = 96
MISFIT_FLOOR, MCUS_PER_OBSERVATION = 0.5, 4.0
# A guide counts for nothing once it misfits by this share of a run's own variation.
LIKENESS = 0.6
# A run that is not this much likelier in one place counts as invented, or if short is left out.
LEAST_MARGIN = 1.5
_LEFT, _RIGHT = (BASIS[:, column::BLOCK] for column in (0, BLOCK - 1))


def place_known(runs: Sequence[Run], total: int, has_end: bool) -> None:
    """Put the last run at the end, if that arrived and nothing pads it."""
    last = runs[-1]
    position = total - len(last)
    earlier = sum(map(len, runs[:-1]))
    fits = position >= earlier and position % last.period == last.phase
    if has_end and last.flush and last.position is None and fits:
        last.position = position


def place(runs: Sequence[Run], picture: Picture, guides: Sequence[Guide]) -> None:
    """Give the other runs their positions. One that fits nowhere keeps none."""
    grid = picture.frame.grid
    density = sum(map(len, runs)) / sum(len(run.stretch.data) for run in runs)
    end = offset = 0
    for number, run in enumerate(runs):
        if run.position is None:
            later = runs[number + 1 :]
            anchor = next(
                (n for n, one in enumerate(later) if one.position is not None), len(later)
            )
            limit = later[anchor].position if anchor < len(later) else grid.count
            assert limit is not None
            # Padding may decode to MCUs that lie past the end.
            needed = len(run) if later or run.flush else (len(run) + 1) // 2
            positions = np.arange(end, limit - sum(map(len, later[:anchor])) - needed + 1)
            positions = positions[positions % run.period == run.phase]
            if not len(positions):
                continue
            scores = _gap_scores(positions - end, (run.stretch.offset - offset) * density)
            if later and anchor == 0:
                gap = later[0].stretch.offset - run.stretch.end
                scores += _gap_scores(limit - len(run) - positions, gap * density)
            scores += _edge_scores(run, picture)[positions % grid.columns]
            scores += _guide_scores(levels_of(run.blocks, picture), positions, guides)
            run.uncertain = int(np.count_nonzero(scores > scores.max() - LEAST_MARGIN)) > 1
            if run.uncertain and guides and len(run) < grid.columns:
                continue
            run.position = int(positions[scores.argmax()])
        end, offset = run.position + len(run), run.stretch.end


def _gap_scores(mcus: Array, expected: float) -> Array:
    off = np.log((mcus + 2) / (expected + 3)) / GAP_SPREAD
    return np.asarray(-GAP_WEIGHT * np.log1p(off * off / 4))


def _edge_scores(run: Run, picture: Picture) -> Array:
    """For each column, the evidence that the run starts in it."""
    columns = picture.frame.grid.columns
    own = slice(run.untinted or len(run))
    luma = run.blocks[own, :-2] * picture.quantisers[0].astype(np.float32)
    left, right = luma @ _LEFT, luma @ _RIGHT
    within = np.abs(left[:, 1::2] - right[:, ::2]).mean((1, 2))
    between = np.abs(left[1:, ::2] - right[:-1, 1::2]).mean((1, 2))
    jumps = np.log((between + SEAM_FLOOR) / ((within[1:] + within[:-1]) / 2 + SEAM_FLOOR))
    starts = -(np.arange(len(jumps)) + 1) % columns
    rows = max(len(jumps) / columns / MOST_EDGES, 1)
    return np.asarray(EDGE_WEIGHT * np.bincount(starts, jumps - 0.5, columns) / rows)


def _guide_scores(levels: Floats, positions: Array, guides: Sequence[Guide]) -> Array:
    scores = np.zeros(len(positions))
    for guide in guides:
        misfits, variation = misfit(levels, positions, guide)
        likeness = max(1 - float(misfits.min()) / (LIKENESS * variation + MISFIT_FLOOR), 0)
        observations = min(len(levels), COMPARED_MCUS) / MCUS_PER_OBSERVATION
        scores -= likeness**2 * observations * np.log(misfits + MISFIT_FLOOR)
    return scores


def misfit(levels: Floats, positions: Array, guide: Guide) -> tuple[Floats, float]:
    """How far a run's levels are from a guide's at each position, whatever their tint.

    Also how far they are from a flat picture's, which is what unknown parts of the guide cost.
    """
    stride = -(-len(levels) // COMPARED_MCUS)
    flat, everywhere = np.zeros_like(levels), np.ones(len(levels), bool)
    variation = _misfit(levels, stride, flat, everywhere, 0.0)
    misfits = [
        _misfit(levels, stride, guide.levels[at:], guide.known[at:], LIKENESS * variation)
        for at in positions.tolist()
    ]
    return np.array(misfits, np.float32), variation


@float_kernel
def _misfit(levels: Floats, stride: int, theirs: Floats, known: Bools, unknown: float) -> float:
    """The mean difference of the levels, less its mean in each component."""
    slots, stop = levels.shape[1], min(len(levels), len(theirs))
    count, luma, blue, red = 0, 0.0, 0.0, 0.0
    for n in range(0, stop, stride):
        if known[n]:
            count += 1
            for slot in range(slots - 2):
                luma += (theirs[n, slot] - levels[n, slot]) / (slots - 2)
            blue += theirs[n, slots - 2] - levels[n, slots - 2]
            red += theirs[n, slots - 1] - levels[n, slots - 1]
    total = 0.0
    for n in range(0, stop, stride):
        for slot in range(slots if known[n] else 0):
            mean = (luma if slot < slots - 2 else blue if slot < slots - 1 else red) / count
            total += abs(theirs[n, slot] - levels[n, slot] - mean) / slots - unknown / slots
    return unknown + total / ((len(levels) + stride - 1) // stride)
