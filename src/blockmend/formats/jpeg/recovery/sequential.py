"""Reads one scan that carries DC values: a sequential scan, or a progressive file's first."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from blockmend.core.types import Bools, Finding
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS
from blockmend.formats.jpeg.codec.picture import Picture, band_bits
from blockmend.formats.jpeg.codec.preview import Preview
from blockmend.formats.jpeg.codec.structure import Scan, Structure
from blockmend.formats.jpeg.fill.partial import SLOPE_BITS
from blockmend.formats.jpeg.recovery import account, examine
from blockmend.formats.jpeg.recovery.examine import Examined
from blockmend.formats.jpeg.resync.detect import screening
from blockmend.formats.jpeg.resync.engine import Solution, resync
from blockmend.formats.jpeg.resync.evidence.guide import Guide, Likeness
from blockmend.formats.jpeg.resync.evidence.slopes import rises, slope_guide
from blockmend.formats.jpeg.resync.evidence.steps import KNOWN
from blockmend.formats.jpeg.resync.model.cuts import Cuts
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.params import SEARCH


@dataclass
class ScanReading:
    """Where the MCUs of a scan belong, and what was wrong with it."""

    scan: Scan
    examined: Examined
    solution: Solution
    findings: list[Finding] = field(default_factory=list)
    preview: Preview | None = None
    """One that was found to show this picture."""

    @property
    def layout(self) -> Layout:
        return self.solution.layout

    def store(self, picture: Picture) -> None:
        """Put the surviving MCUs into the picture, with their DC values corrected."""
        layout, evidence, shift = self.layout, self.layout.evidence, self.scan.header.shift
        order = picture.frame.scan_order(self.scan.header.components)
        width, channels = evidence.coding.coefficients, evidence.coding.grid.channels
        offsets = (
            np.rint(layout.dc_offsets / evidence.level_steps[:, None]).astype(np.int16)[channels].T
        )
        # DC values must stay this small, or their differences could not be coded again.
        largest = (1 << (picture.frame.precision + 2)) >> shift
        in_storage_order = self.scan.header.components == picture.frame.grid.components
        stored = picture.blocks.reshape(len(order), -1, COEFFICIENTS) if in_storage_order else None
        for number, one in enumerate(layout.placed):
            own = np.flatnonzero(layout.owners[max(one.position, 0) : max(one.end, 0)] == number)
            if not len(own):
                continue
            first, last = (max(one.position, 0) + int(at) for at in (own[0], own[-1] + 1))
            blocks = evidence.sequence.blocks[first - one.shift : last - one.shift]
            if stored is None:
                picture.blocks[order[first:last], :width] = blocks
            else:
                stored[first:last, :, :width] = blocks
            levels = np.clip(blocks[..., 0] + offsets[number], -largest, largest - 1)
            picture.blocks[order[first:last], 0] = levels << shift
            picture.missing[order[first:last]] &= ~band_bits(0, width - 1)
        picture.adjusted = np.append(picture.adjusted, order[layout.adjusted])
        for patch in self.solution.patches:
            own = order[patch.position : patch.position + len(patch.blocks)]
            levels = patch.blocks[..., 0] + (0 if patch.upper == KNOWN else offsets[patch.upper])
            picture.blocks[own], picture.missing[own] = patch.blocks, 0
            picture.blocks[own, 0] = np.clip(levels, -largest, largest - 1)
            picture.guessed = np.append(picture.guessed, order[patch.changed])


Previews = Callable[[], list[Preview]]


def read(structure: Structure, scan: Scan, examined: Examined, previews: Previews) -> ScanReading:
    """Find the faults in a scan, which `examined` holds as it stands.

    A DC scan with sound syntax is taken as it is: it says too little until `read_again`.
    """
    levels_only = examined.evidence.coding.coefficients == 1
    if examined.is_sound and (levels_only or not screening.hides_a_fault(examined.evidence)):
        return ScanReading(scan, examined, _as_coded(examined))
    examined = examine.as_damaged(structure, scan, examined)
    if (
        examined.restored_markers
        and examined.is_sound
        and not screening.hides_a_fault(examined.evidence)
    ):
        solution = _as_coded(examined)
        return ScanReading(scan, examined, solution, account.findings(examined, solution, 0))
    return _searched(structure, scan, examined, previews)


def read_again(
    structure: Structure, earlier: ScanReading, picture: Picture, previews: Previews
) -> ScanReading:
    """Look at a DC scan once more, now that later scans have added detail to the picture."""
    layout, evidence = earlier.layout, earlier.layout.evidence
    order = picture.frame.scan_order(earlier.scan.header.components)
    lacking = (picture.missing[order] & SLOPE_BITS != 0).mean()
    if lacking > SEARCH.most_without_detail[bool(earlier.findings)] or not layout.placed:
        return earlier
    if earlier.findings:
        layout = resync(evidence, guide=slope_guide(evidence, picture.blocks[order])).layout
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
    guide = slope_guide(layout.evidence, picture.blocks[order])
    return _searched(structure, earlier.scan, examined, previews, guide, bad)


def _as_coded(examined: Examined) -> Solution:
    evidence = examined.evidence
    return Solution(screening.as_coded(evidence), Cuts.at(evidence, np.zeros(len(evidence), bool)))


def _searched(
    structure: Structure,
    scan: Scan,
    examined: Examined,
    previews: Previews,
    guide: Guide | None = None,
    bad: Bools | None = None,
) -> ScanReading:
    assert structure.frame is not None
    evidence = examined.evidence
    shown = {Likeness(evidence, one.levels(scan.header.components)): one for one in previews()}
    solution = resync(evidence, shown, guide=guide, bad=bad)
    preview = next((one for key, one in shown.items() if key is solution.guide), None)
    findings = account.findings(examined, solution, structure.frame.height)
    return ScanReading(scan, examined, solution, findings, preview)
