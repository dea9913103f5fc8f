"""Puts the bytes of a scan back in order, and takes out those that a disk put in between."""

import itertools
from dataclasses import dataclass, replace

from blockmend.core.types import Finding
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.structure import Structure
from blockmend.formats.jpeg.recovery import account, examine
from blockmend.formats.jpeg.recovery.examine import Examined
from blockmend.formats.jpeg.recovery.repeats import find_repeats
from blockmend.formats.jpeg.resync.detect import screening
from blockmend.formats.jpeg.resync.engine import Solution
from blockmend.formats.jpeg.resync.evidence import clusters
from blockmend.formats.jpeg.resync.fragments.order import Order
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import FRAGMENTS


@dataclass(frozen=True)
class Reassembly:
    """A file of one scan, made of spans of an earlier one."""

    structure: Structure
    examined: Examined
    spans: tuple[range, ...]
    findings: tuple[Finding, ...]
    """With the earlier file's offsets."""
    spare: int = 0
    """The most bytes beside a join that may not belong there."""

    def earlier_offset(self, offset: int) -> int:
        """Where a byte of this file lay in the earlier one."""
        for span in self.spans[:-1]:
            if offset < len(span):
                return span.start + offset
            offset -= len(span)
        return self.spans[-1].start + offset


def without_repeats(structure: Structure, examined: Examined) -> Reassembly | None:
    """The file with each repeated stretch once, if it has any."""
    repeats = find_repeats(structure.data, examined.stop, examined.evidence)
    if not repeats:
        return None
    edges = [
        0,
        *(edge for span in repeats for edge in (span.start, span.stop)),
        len(structure.data),
    ]
    findings = list(map(account.repeated, repeats))
    return _joined(structure, list(map(range, edges[::2], edges[1::2])), findings)


def in_order(structure: Structure, examined: Examined, order: Order) -> Reassembly | None:
    """The file with its fragments in order. None if that gains nothing over leaving them be."""
    exact = on_grid(structure, examined.evidence, order)
    return exact or (_loosely(structure, examined.evidence, order) if order.moves else None)


def on_grid(structure: Structure, evidence: Evidence, order: Order) -> Reassembly | None:
    """The file joined from whole clusters, if that makes it sound."""
    joins = itertools.pairwise(order.kept)
    mcus = [mcu for upper, lower in joins for mcu in (upper.stop, lower.start)]
    fills = abs(sum(map(len, order.kept)) - evidence.total) < len(mcus) * FRAGMENTS.most_gap
    if not fills or order.kept[-1].stop < len(evidence):
        return None
    lines = [clusters.grid_line(evidence, mcu, FRAGMENTS.clusters[1]) for mcu in mcus]
    if not all(lines):
        return None
    edges = [0, *filter(None, lines), len(structure.data)]
    spans = list(map(range, edges[::2], edges[1::2]))
    joined = _joined(structure, spans, account.rearranged(spans))
    is_whole = joined.examined.is_sound and not screening.hides_a_fault(joined.examined.evidence)
    return joined if is_whole else None


def _loosely(structure: Structure, evidence: Evidence, order: Order) -> Reassembly:
    """Each fragment with some bytes to spare, which the search then takes for an insertion."""
    sector, scan, spans = FRAGMENTS.clusters[0], structure.scans[0], []
    for mcus in order.kept:
        # Ends on the grid keep a true cut a whole number of sectors from its partner.
        start = clusters.bytes_around(evidence, mcus.start).start // sector * sector
        stop = -(-clusters.bytes_around(evidence, mcus.stop - 1).stop // sector) * sector
        spans.append(range(max(start, scan.start) if mcus.start else 0, min(stop, scan.far_stop)))
    exact = [
        range(
            *(evidence.stream.offsets(evidence.sequence.spans[[one.start, one.stop - 1], [0, 1]]))
        )
        for one in order.kept
    ]
    findings = account.rearranged(exact)
    joined = _joined(structure, [*spans, range(scan.far_stop, len(structure.data))], findings)
    ends = (clusters.bytes_around(evidence, mcus.stop - 1) for mcus in order.kept)
    return replace(joined, spare=sector + 2 * max(map(len, ends)))


def patched(structure: Structure, examined: Examined, solution: Solution) -> bytes | None:
    """The file without its insertions and wrong bits, if that makes its scan whole."""
    stream, layout, whole = (
        examined.evidence.stream,
        solution.layout,
        solution.layout.present.copy(),
    )
    for patch in solution.patches:
        whole[patch.position : patch.position + len(patch.blocks)] = True
    if not whole.all() or all(patch.is_flip for patch in solution.patches) or not layout.placed:
        return None
    data = bytearray(structure.data)
    for patch in sorted(solution.patches, key=lambda patch: -patch.bits.start):
        at = stream.offset(patch.bits.start)
        if patch.is_flip:
            data[at] ^= 128 >> patch.bits.start % 8
        else:
            del data[at : stream.offset(patch.bits.stop)]
    edited = replace(structure, markers=Markers(bytes(data)))
    return edited.data if _joined(edited, [range(len(data))], []).examined.is_sound else None


def _joined(structure: Structure, spans: list[range], findings: list[Finding]) -> Reassembly:
    old, frame = structure.scans[0], structure.frame
    assert frame is not None
    markers = Markers(b"".join(structure.data[span.start : span.stop] for span in spans))
    stop, far_stop = markers.scan_stops(old.start, frame, more_scans=False)
    scan = replace(old, stop=stop, far_stop=far_stop)
    end = markers.data.find(b"\xff\xd9", far_stop)
    joined = replace(structure, markers=markers, scans=[scan], end=end if end >= 0 else None)
    return Reassembly(joined, examine.as_it_stands(joined, scan), tuple(spans), tuple(findings))
