"""Reads one scan that carries DC values: a sequential scan, or a progressive file's first."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blockmend.core import cores
from blockmend.core.types import Bools
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.preview import Preview
from blockmend.formats.jpeg.codec.structure import Scan, Structure
from blockmend.formats.jpeg.fill.partial import SLOPE_BITS
from blockmend.formats.jpeg.recovery import account, examine, reassembly
from blockmend.formats.jpeg.recovery.examine import Examined
from blockmend.formats.jpeg.recovery.reassembly import Reassembly
from blockmend.formats.jpeg.recovery.scan_reading import ScanReading
from blockmend.formats.jpeg.resync.detect import screening
from blockmend.formats.jpeg.resync.engine import Solution, resync
from blockmend.formats.jpeg.resync.evidence.guide import Guide, Likeness
from blockmend.formats.jpeg.resync.evidence.slopes import rises, slope_guide
from blockmend.formats.jpeg.resync.fragments.order import Order, find_order
from blockmend.formats.jpeg.resync.model.cuts import Cuts
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import SEARCH

# Repeats are taken out, then fragments put in order, which may bring further repeats together.
MOST_REASSEMBLIES = 3

Previews = Callable[[], list[Preview]]


def read(
    structure: Structure, scan: Scan, examined: Examined, previews: Previews, depth: int = 0
) -> ScanReading:
    """Find the faults in a scan, which `examined` holds as it stands.

    A DC scan with sound syntax is taken as it is: it says too little until `read_again`.
    """
    levels_only = examined.evidence.coding.coefficients == 1
    may_reassemble = len(structure.scans) == 1 and not levels_only and depth < MOST_REASSEMBLIES
    if examined.is_sound and (levels_only or not _hides_a_fault(scan, examined, previews)):
        joined = _swapped(structure, examined) if may_reassemble and not depth else None
        if joined is None:
            return ScanReading(scan, examined, _as_coded(examined))
        reading = ScanReading(
            joined.structure.scans[0], joined.examined, _as_coded(joined.examined)
        )
        return reading.behind(joined)
    was_sound = examined.is_sound
    examined = examine.as_damaged(structure, scan, examined)
    if (
        examined.restored_markers
        and examined.is_sound
        and not screening.hides_a_fault(examined.evidence)
    ):
        solution = _as_coded(examined)
        return ScanReading(scan, examined, solution, account.findings(examined, solution, 0))
    joined = reassembly.without_repeats(structure, examined) if may_reassemble else None
    if joined is None:
        shown = _likenesses(scan, examined, previews)
        order = _order(examined.evidence, shown)
        joined = reassembly.in_order(structure, examined, order) if may_reassemble else None
    if joined is None:
        reading = _searched(structure, scan, examined, order, shown)
        if was_sound and _changes_nothing(reading):
            return ScanReading(scan, examined, _as_coded(examined))
        if may_reassemble:
            reading.restored = reassembly.patched(structure, examined, reading.solution)
        return reading
    del examined
    again = joined.structure
    return read(again, again.scans[0], joined.examined, previews, depth + 1).behind(joined)


def read_again(
    structure: Structure, earlier: ScanReading, picture: Picture, previews: Previews
) -> ScanReading:
    """Look at a DC scan once more, now that later scans have added detail to the picture."""
    layout, evidence = earlier.layout, earlier.layout.evidence
    order = picture.frame.scan_order(earlier.scan.header.components)
    lacking = (picture.missing[order] & SLOPE_BITS != 0).mean()
    if lacking > SEARCH.most_without_detail[bool(earlier.findings)] or not layout.placed:
        return earlier
    as_sent = Order((range(len(evidence)),))
    if earlier.findings:
        layout = resync(
            evidence, as_sent, guide=slope_guide(evidence, picture.blocks[order])
        ).layout
    positions = np.arange(len(evidence))
    for one in layout.placed:
        positions[one.run.start :] = np.arange(
            one.position, one.position + len(evidence) - one.run.start
        )
    detailed = picture.blocks[order[np.clip(positions, 0, len(order) - 1)]]
    detailed[..., :1] = evidence.sequence.blocks
    evidence = replace(evidence, detailed=detailed, rises=rises(evidence, picture.blocks[order]))
    examined = replace(earlier.examined, evidence=evidence)
    if not earlier.findings and not screening.hides_a_fault(examined.evidence):
        return earlier
    bad = np.ones(len(evidence), bool)
    bad[layout.mcus[layout.present]] = False
    # The first run's levels are exact, so to pass black or white proves a fault there.
    head = next((one.run.stop for one in layout.placed if one.run.start == 0), 0)
    for mcu in np.flatnonzero(evidence.is_impossible(evidence.levels[:, :head]).any(0))[:1]:
        examined = replace(examined, evidence=evidence.with_broken([range(mcu, mcu + 1)]))
        bad[mcu] = True
    guide = slope_guide(layout.evidence, picture.blocks[order])
    shown = _likenesses(earlier.scan, examined, previews)
    return _searched(structure, earlier.scan, examined, as_sent, shown, guide, bad)


def _order(evidence: Evidence, shown: list[Likeness]) -> Order:
    """Meanwhile, a second core measures what the search will need."""
    if not cores.is_shared(evidence.pixels):
        return find_order(evidence, shown)
    cores.both(lambda: evidence.row_fit, lambda: evidence.follow_fit, evidence.pixels)
    return cores.both(
        lambda: find_order(evidence, shown),
        lambda: (evidence.inner_fit, evidence.symbol_fit),
        evidence.pixels,
    )[0]


def _hides_a_fault(scan: Scan, examined: Examined, previews: Previews) -> bool:
    return screening.hides_a_fault(examined.evidence, lambda: _likenesses(scan, examined, previews))


def _swapped(structure: Structure, examined: Examined) -> Reassembly | None:
    """Clusters that changed places can leave the syntax sound, and even the count."""
    if not screening.may_have_breaks(examined.evidence):
        return None
    order = find_order(examined.evidence)
    return reassembly.on_grid(structure, examined.evidence, order) if order.moves else None


def _changes_nothing(reading: ScanReading) -> bool:
    """Whether the search bore out no fault that would have raised the suspicion."""
    layout = reading.layout
    return bool(layout.present.all() and not layout.adjusted.any())


def _as_coded(examined: Examined) -> Solution:
    evidence = examined.evidence
    return Solution(screening.as_coded(evidence), Cuts.none(evidence))


def _likenesses(scan: Scan, examined: Examined, previews: Previews) -> list[Likeness]:
    components = scan.header.components
    return [Likeness(examined.evidence, one.levels(components), preview=one) for one in previews()]


def _searched(
    structure: Structure,
    scan: Scan,
    examined: Examined,
    order: Order,
    shown: list[Likeness],
    guide: Guide | None = None,
    bad: Bools | None = None,
) -> ScanReading:
    assert structure.frame is not None
    solution = resync(examined.evidence, order, shown, guide=guide, bad=bad)
    preview = solution.guide.preview if isinstance(solution.guide, Likeness) else None
    findings = account.findings(examined, solution, structure.frame.height)
    return ScanReading(scan, examined, solution, findings, preview)
