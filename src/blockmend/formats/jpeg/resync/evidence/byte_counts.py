"""The bytes between two runs, as evidence for how many MCUs were lost there."""

import math

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING
from blockmend.formats.jpeg.resync.evidence import clusters
from blockmend.formats.jpeg.resync.model.layout import Run
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import BYTE_COUNTS, FRAGMENTS

MOST_CLUSTERS = 8
# Disks lose whole sectors and clusters. These are their sizes in bits.
SECTORS = 8 * 512 * np.array([1, 2, 4, 8, 16, 32, 64])


def of_gap(evidence: Evidence, upper: Run | None, lower: Run, gaps: Array) -> Array:
    """The log probability that `gaps` MCUs were lost between two runs, or before the first."""
    start = upper.stop if upper else 0
    skipped = lower.start - start
    expected = expected_gap(evidence, upper, lower)
    if upper is None and evidence.pieces.openers[0] == NOTHING and expected < evidence.columns:
        # A fragment with nothing before it is put in the middle of the frame.
        return np.asarray(-np.abs(gaps - (evidence.total - len(evidence)) / 2) / evidence.total)
    gaps = gaps.astype(np.float32)
    lost = np.maximum(gaps, 0)
    cut = (gaps > expected / 2) / ((lost + 4) * math.log(evidence.total + 4))
    inserted = 1 / (2 * np.square(lost + 1.0))
    chance = (
        _about(gaps, expected)
        + BYTE_COUNTS.missing_share * cut
        + BYTE_COUNTS.insertion_share * inserted
    )
    for rank, count in enumerate(SECTORS / bits_per_mcu(evidence, upper, lower), 1):
        if count < 2 * gaps[-1]:
            chance += BYTE_COUNTS.sector_share / rank * _about(gaps, expected + count)
    line = clusters.grid_line(evidence, start, FRAGMENTS.clusters[1]) if upper else None
    for size in (size for size in FRAGMENTS.clusters[1:] if line and line % size == 0):
        count = 8 * size / bits_per_mcu(evidence, upper, lower)
        odds = BYTE_COUNTS.cluster_share * min(count / BYTE_COUNTS.telling_mcus, 1) ** 2
        for number in range(1, MOST_CLUSTERS + 1):
            about = _about(gaps, skipped + number * count, BYTE_COUNTS.cluster_error)
            chance += odds / number**2 * about
    if lower.piece and evidence.pieces.openers[lower.piece] == NOTHING:
        # Blank bytes nearly always stand in for as many lost ones.
        after_blank = start <= evidence.sequence.firsts[lower.piece]
        chance = (
            _about(gaps, expected) + BYTE_COUNTS.blank_doubt * chance if after_blank else chance
        )
    scores = np.log(chance) + BYTE_COUNTS.overlap_cost * np.minimum(gaps, 0)
    return np.asarray(scores)


def _about(gaps: Array, count: float, error: float | None = None) -> Array:
    """The density of the true number of MCUs in bytes that seem to hold `count`."""
    width = math.hypot(BYTE_COUNTS.count_error, (error or BYTE_COUNTS.density_error) * count)
    return np.asarray(0.37 / width / np.square(1 + np.square((gaps - float(count)) / width) / 3))


def bits_per_mcu(evidence: Evidence, upper: Run | None, lower: Run) -> float:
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
    by_size = bits / bits_per_mcu(evidence, upper, lower)
    skipped = lower.start - start
    # A flipped bit leaves about as many MCUs as there were, be they large or small.
    few = (upper.last_piece if upper else 0) == lower.piece and skipped <= 4
    return float(skipped) if few else by_size
