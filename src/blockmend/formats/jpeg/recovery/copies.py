"""Joins several damaged copies of one file, byte by byte, taking the good parts of each."""

from collections.abc import Callable

import numpy as np

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Finding
from blockmend.formats.copies import alignment
from blockmend.formats.copies.alignment import Dispute, Joined
from blockmend.formats.jpeg.recovery import account
from blockmend.formats.jpeg.recovery.analysis import Analysis
from blockmend.formats.jpeg.resync.evidence import mcu_fit
from blockmend.formats.jpeg.resync.params import COPIES

# A file with no finding beats any with one.
SOUND_BONUS = 1e9
Analyser = Callable[[bytes], Analysis]


def best_of(data: bytes, copies: tuple[bytes, ...], analyse: Analyser) -> Analysis:
    """The analysis of a file, completed from its copies if it is damaged."""
    own = _tried(data, analyse, must=not copies)
    if own and not own.findings and not copies:
        return own
    notes = []
    again = (
        data.find(data[: COPIES.restart_prefix], COPIES.restart_prefix)
        if len(set(data[:64])) > 4
        else -1
    )
    if again > 0 and (own is None or (own.findings and again < own.structure.scans[-1].far_stop)):
        problem = "the file breaks off and then starts again from its beginning"
        notes.append(Finding("inserted", problem, "took the good parts of both attempts", again))
        data, copies = data[again:], (data[:again], *copies)
    elif own and not copies:
        return own
    from_file = len(notes)
    for number, copy in enumerate(copies):
        joined = _join(data, copy, copies[number + 1 :] + copies[:number], analyse)
        if number >= from_file:
            notes += alignment.findings(joined, number + 1 - from_file)
        data = joined.data if joined else data
    if own and not own.findings and data == own.structure.data:
        return own
    analysis = analyse(data)
    analysis.findings[:0] = notes
    return analysis


def _tried(data: bytes, analyse: Analyser, must: bool = False) -> Analysis | None:
    try:
        return analyse(data)
    except UnreadableError:
        if must:
            raise
        return None


def _join(
    ours: bytes, theirs: bytes, others: tuple[bytes, ...], analyse: Analyser
) -> Joined | None:
    if (disputes := alignment.disputes_of(ours, theirs)) is None:
        return None
    sides = [d.winner for d in disputes]
    for number, dispute in enumerate(disputes[: COPIES.most_votes]):
        if sides[number] is None and others:
            sides[number] = _vote(dispute, ours, theirs, others)
    if None in sides:
        troubles = []
        for default in (0, 1):
            data, spans = alignment.settled(
                ours, theirs, disputes, [default if s is None else s for s in sides]
            )
            troubles.append(_troubles(_tried(data, analyse), spans))
        # A file that shows no fault is only changed on clear evidence.
        margin = COPIES.clearly_better if np.mean(troubles[0]) < -SOUND_BONUS / 2 else 0
        judged = zip(sides, *troubles, strict=True)
        sides = [int(other < own - margin) if side is None else side for side, own, other in judged]
    return alignment.joined(ours, theirs, disputes, sides)


def _vote(dispute: Dispute, ours: bytes, theirs: bytes, others: tuple[bytes, ...]) -> int | None:
    votes = []
    for data, span in ((ours, dispute.ours), (theirs, dispute.theirs)):
        version = data[max(span.start - COPIES.vote_context, 0) : span.stop + COPIES.vote_context]
        votes.append(sum(version in other for other in others))
    return None if votes[0] == votes[1] else int(votes[1] > votes[0])


def _troubles(analysis: Analysis | None, spans: list[range]) -> list[float]:
    """For each span of the file, how wrong the picture looks where it is decoded."""
    if analysis is None:
        return [np.inf] * len(spans)
    starts, stops = np.array([(span.start, span.stop) for span in spans]).T
    # What lies outside the scans that were placed can only be judged by the file as a whole.
    troubles = np.full(len(spans), float(len(analysis.findings)))
    for scan in analysis.structure.scans:
        faults = sum(scan.start <= (f.byte or 0) <= scan.far_stop for f in analysis.findings)
        troubles[(stops >= scan.start) & (starts <= scan.far_stop)] = COPIES.fault_cost * faults
    for reading in analysis.readings:
        layout, evidence = reading.layout, reading.layout.evidence
        inside = (stops >= reading.scan.start) & (starts <= reading.examined.stop)
        if reading.reassemblies or not layout.placed or evidence.coding.grid.rows < 2:
            continue
        fit = np.zeros(len(evidence) + 1)
        fit[layout.mcus[layout.present] + 1] = mcu_fit.unclipped(layout)[layout.present]
        bits = (evidence.stream.bit(offsets[inside]) for offsets in (starts, stops))
        first, last = (np.searchsorted(evidence.sequence.spans[:, 1], b, "right") for b in bits)
        totals = np.cumsum(fit)
        troubles[inside] = totals[first] - totals[np.minimum(last + 1, len(evidence))]
        for gap in account.gaps(reading.examined, layout):
            near = (stops + COPIES.blame_bytes >= gap.bytes_.start) & (
                starts - COPIES.blame_bytes <= gap.bytes_.stop
            )
            troubles[near] += COPIES.fault_cost + COPIES.lost_mcu_cost * len(gap.positions)
    return [float(trouble) for trouble in troubles - SOUND_BONUS * (not analysis.findings)]
