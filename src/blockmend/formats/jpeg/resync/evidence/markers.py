"""Restart markers and the end marker, as evidence in nats for the place of a run."""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING, SCAN_END
from blockmend.formats.jpeg.codec.entropy.stream import SCAN_START
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS
from blockmend.formats.jpeg.resync.model.layout import Run
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import MARKERS


def of_position(evidence: Evidence, run: Run, positions: Array) -> Array:
    """What the restart markers at a run's two ends say of each position that it may start at."""
    found = []
    if run.opener >= 0:
        found.append(_marker(evidence, run.opener, run.piece, positions))
    if run.closer >= 0:
        found.append(_marker(evidence, run.closer, run.last_piece + 1, positions + len(run)))
    if not found:
        return np.zeros(len(positions))
    # A run that still hides a fault cannot satisfy both of its markers.
    return np.asarray(np.max(found, 0) + MARKERS.second_marker_share * np.min(found, 0))


def of_end(evidence: Evidence, run: Run, positions: Array) -> Array:
    """The same for the end of the picture, which the scan's last MCU should reach exactly."""
    ends, following, pieces = positions + len(run), len(evidence) - run.stop, evidence.pieces
    scores = -MARKERS.past_end_cost * np.maximum(ends - evidence.total - MARKERS.near_end_mcus, 0)
    ends_well = pieces.closers[-1] == SCAN_END and pieces.flush[-1]
    if ends_well and run.last_piece == len(pieces.flush) - 1 and following <= evidence.columns:
        miss = np.abs(ends + following - evidence.total)
        near = MARKERS.near_end / (1 + (miss / (MARKERS.near_end_mcus + following / 4)) ** 4)
        # Short runs at the very end share this evidence, or each would count it again.
        share = 1 if not following else min(len(run) / evidence.columns, 1)
        scores += share * np.where(miss + following == 0, MARKERS.at_end, near)
    return np.asarray(scores)


def of_gap(evidence: Evidence, upper: Run | None, lower: Run, gaps: Array) -> Array | None:
    """The log probability of each gap between two runs, if only markers lie between them."""
    if upper is None and lower.opener == SCAN_START:
        return np.where(gaps == 0, 0, -np.inf)
    if upper is None or lower.start != upper.stop or NOTHING in (upper.closer, lower.opener):
        return None
    whole_intervals = (gaps > 0) & (gaps % evidence.pieces.interval == 0)
    lost = np.where(whole_intervals, MARKERS.lost_intervals, MARKERS.off_marker)
    return np.where(gaps == 0, 0, lost)


def marker_weight(evidence: Evidence, piece: int) -> float:
    """How far to believe the marker that opens a piece."""
    around = slice(piece - 1, piece + 1)
    if evidence.pieces.perfect[around].any():
        return MARKERS.proven
    return MARKERS.likely if evidence.pieces.in_order[around].any() else MARKERS.lone


def _marker(evidence: Evidence, marker: int, piece: int, positions: Array) -> Array:
    interval = evidence.pieces.interval
    offset = (positions - evidence.pieces.marker_phase(marker)) % (RESTART_NUMBERS * interval)
    share = np.where(offset == 0, 1, MARKERS.wrong_number_share * (offset % interval == 0))
    return np.asarray(marker_weight(evidence, piece) * (share - 1))
