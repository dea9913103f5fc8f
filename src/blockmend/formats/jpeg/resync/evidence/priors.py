"""What speaks for a run's place apart from the seam above it. All scores are in nats."""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING, SCAN_END
from blockmend.formats.jpeg.codec.entropy.stream import SCAN_START
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS
from blockmend.formats.jpeg.resync.model.layout import Run
from blockmend.formats.jpeg.resync.model.scan import Evidence

# A marker beside a perfect interval, one in order with a neighbour, and any other.
PROVEN_MARKER, LIKELY_MARKER, LONE_MARKER = 200.0, 30.0, 8.0
# A marker whose number was hit still lies between two intervals.
WRONG_NUMBER_SHARE = 0.4
SECOND_MARKER_SHARE = 0.02
# An end marker right after an MCU. A small fault that is not found yet leaves it a little off.
AT_END, NEAR_END, NEAR_END_MCUS = 30.0, 18.0, 6
PAST_END_COST = 0.5
# A picture's left and right edges seldom match, but a collage has such seams inside it too.
WRAP_RANGE, MOST_WRAP = (-5.0, 4.0), 24.0

# Bytes that were overwritten held about as many MCUs as those around them, within this factor.
DENSITY_ERROR, COUNT_ERROR = 0.2, 0.8
CUT_SHARE, INSERTION_SHARE = 0.3, 0.05
# The cost of a shift at a place where nothing looks wrong; noise there pays it off.
UNPROVOKED_SHIFT = 7.0
LOST_INTERVALS, OFF_MARKER = -6.0, -14.0
OVERLAP_COST = 0.5
BLANK_DOUBT = 0.1
# Disks lose whole sectors and clusters. These are their sizes in bits.
SECTORS, SECTOR_SHARE = 8 * 512 * np.array([1, 2, 4, 8, 16, 32, 64]), 0.15
# True blocks are often a little odd, in nats.
USUAL_ODDNESS = 2.0
DISORDER_MCUS = 64


def of_position(evidence: Evidence, run: Run, positions: Array) -> Array:
    """The evidence of markers and of the picture's edges for a run that starts at `positions`."""
    ends = positions + len(run)
    scores = wrap(evidence, run)[positions % evidence.columns]
    scores -= PAST_END_COST * np.maximum(ends - evidence.total - NEAR_END_MCUS, 0)
    markers = []
    if run.opener >= 0:
        markers.append(_marker(evidence, run.opener, run.piece, positions))
    if run.closer >= 0:
        markers.append(_marker(evidence, run.closer, run.last_piece + 1, ends))
    if markers:
        # A run that still hides a fault cannot satisfy both of its markers.
        scores += np.max(markers, 0) + SECOND_MARKER_SHARE * np.min(markers, 0)
    following = len(evidence) - run.stop
    ends_well = evidence.pieces.closers[-1] == SCAN_END and evidence.pieces.flush[-1]
    if (
        ends_well
        and run.last_piece == len(evidence.pieces.flush) - 1
        and following <= evidence.columns
    ):
        miss = np.abs(ends + following - evidence.total)
        near = NEAR_END / (1 + (miss / (NEAR_END_MCUS + following / 4)) ** 4)
        # Short runs at the very end share this evidence, or each would count it again.
        share = 1 if not following else min(len(run) / evidence.columns, 1)
        scores += share * np.where(miss + following == 0, AT_END, near)
    return np.asarray(scores)


def marker_weight(evidence: Evidence, piece: int) -> float:
    """How far to believe the marker that opens a piece."""
    around = slice(piece - 1, piece + 1)
    if evidence.pieces.perfect[around].any():
        return PROVEN_MARKER
    return LIKELY_MARKER if evidence.pieces.in_order[around].any() else LONE_MARKER


def _marker(evidence: Evidence, marker: int, piece: int, positions: Array) -> Array:
    interval = evidence.pieces.interval
    offset = (positions - evidence.pieces.marker_phase(marker)) % (RESTART_NUMBERS * interval)
    share = np.where(offset == 0, 1, WRONG_NUMBER_SHARE * (offset % interval == 0))
    return np.asarray(marker_weight(evidence, piece) * (share - 1))


def wrap(evidence: Evidence, run: Run) -> Array:
    """For each column that a run may start in, the evidence that its rows break at the edge."""
    row = evidence.columns
    fit = np.clip(evidence.follow_fit[run.start + 1 : run.stop], *WRAP_RANGE)
    if len(fit) < 2:
        return np.zeros(row)
    columns = -np.arange(1, len(run)) % row
    scores = np.bincount(columns, fit.mean() - fit, row) / max(1.0, len(run) / row) ** 0.25
    return np.asarray(scores * min(1.0, MOST_WRAP / max(scores.max(), 1e-9)))


def of_gap(evidence: Evidence, upper: Run | None, lower: Run, gaps: Array) -> Array:
    """The log probability that `gaps` MCUs were lost between two runs, or before the first."""
    start = upper.stop if upper else 0
    skipped = lower.start - start
    if upper is None and lower.opener == SCAN_START:
        return np.where(gaps == 0, 0, -np.inf)
    if upper and not skipped and NOTHING not in (upper.closer, lower.opener):
        whole_intervals = (gaps > 0) & (gaps % evidence.pieces.interval == 0)
        return np.where(gaps == 0, 0, np.where(whole_intervals, LOST_INTERVALS, OFF_MARKER))

    expected = expected_gap(evidence, upper, lower)
    if upper is None and evidence.pieces.openers[0] == NOTHING and expected < evidence.columns:
        # A fragment with nothing before it is put in the middle of the frame.
        return np.asarray(-np.abs(gaps - (evidence.total - len(evidence)) / 2) / evidence.total)
    lost = np.maximum(gaps, 0)
    cut = (gaps > expected / 2) / ((lost + 4) * np.log(evidence.total + 4))
    inserted = 1 / (2 * np.square(lost + 1.0))
    chance = _about(gaps, expected) + CUT_SHARE * cut + INSERTION_SHARE * inserted
    for rank, count in enumerate(SECTORS / _bits_per_mcu(evidence, upper, lower), 1):
        if count < 2 * gaps[-1]:
            chance += SECTOR_SHARE / rank * _about(gaps, expected + count)
    if lower.piece and evidence.pieces.openers[lower.piece] == NOTHING:
        # Blank bytes nearly always stand in for as many lost ones.
        after_blank = start <= evidence.sequence.firsts[lower.piece]
        chance = _about(gaps, expected) + BLANK_DOUBT * chance if after_blank else chance
    scores = np.log(chance) + OVERLAP_COST * np.minimum(gaps, 0)
    if (upper.last_piece if upper else 0) == lower.piece:
        unprovoked = max(0.0, UNPROVOKED_SHIFT - disorder(evidence, start, lower.start))
        scores -= unprovoked * (gaps != skipped)
    return np.asarray(scores)


def _about(gaps: Array, count: float) -> Array:
    """The density of the true number of MCUs in bytes that seem to hold `count`."""
    width = np.hypot(COUNT_ERROR, DENSITY_ERROR * count)
    return np.asarray(0.37 / width / np.square(1 + np.square((gaps - count) / width) / 3))


def _bits_per_mcu(evidence: Evidence, upper: Run | None, lower: Run) -> float:
    spans, row = evidence.sequence.spans, evidence.columns
    near = [spans[lower.start : min(lower.stop, lower.start + row)]]
    if upper:
        near.append(spans[max(upper.start, upper.stop - row) : upper.stop])
    return float(np.diff(np.concatenate(near)).mean())


def expected_gap(evidence: Evidence, upper: Run | None, lower: Run) -> float:
    """How many MCUs the bytes between two runs would hold if they were picture."""
    spans = evidence.sequence.spans
    start = upper.stop if upper else 0
    bits = int(spans[lower.start, 0] - (spans[start - 1, 1] if upper else 0))
    by_size = bits / _bits_per_mcu(evidence, upper, lower)
    skipped = lower.start - start
    # A flipped bit leaves about as many MCUs as there were, be they large or small.
    few = (upper.last_piece if upper else 0) == lower.piece and skipped <= 4
    return float(skipped) if few else by_size


def disorder(evidence: Evidence, start: int, stop: int) -> float:
    """The evidence, from their symbols alone, that these MCUs or the next to them were hit."""
    if evidence.broken[start:stop].any():
        return np.inf
    around = np.arange(max(start - 1, 0), min(stop + 1, start + DISORDER_MCUS, len(evidence)))
    scores = evidence.model.of_blocks(evidence.sequence.blocks, around)
    return float(np.maximum(-scores - USUAL_ODDNESS, 0).sum())
