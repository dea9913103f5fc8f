"""Reads one scan that carries DC values: a sequential scan, or a progressive file's first."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from blockmend.core.types import Finding
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS
from blockmend.formats.jpeg.codec.picture import Picture, band_bits
from blockmend.formats.jpeg.codec.preview import Preview
from blockmend.formats.jpeg.codec.structure import Scan, Structure
from blockmend.formats.jpeg.fill.partial import SLOPE_BITS
from blockmend.formats.jpeg.recovery import account, examine
from blockmend.formats.jpeg.recovery.examine import Examined
from blockmend.formats.jpeg.resync.detect import screening
from blockmend.formats.jpeg.resync.engine import Search
from blockmend.formats.jpeg.resync.evidence.guide import LEAST_AGREEMENT, Guide
from blockmend.formats.jpeg.resync.evidence.slopes import rises, slope_guide
from blockmend.formats.jpeg.resync.evidence.steps import KNOWN
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.solve.flips import Patch

# Previews are tried largest first, and a smaller one has to agree this much better to be taken.
SMALLER_PREVIEW_MARGIN = 0.02
# Blocks that lack their AC coefficients would all seem to meet badly. So many of them are borne
# in a scan that seems sound, and in one that is known to be damaged.
MOST_WITHOUT_DETAIL = (0.1, 0.6)


@dataclass
class ScanReading:
    """Where the MCUs of a scan belong, and what was wrong with it."""

    scan: Scan
    examined: Examined
    layout: Layout
    findings: list[Finding] = field(default_factory=list)
    preview: Preview | None = None
    """One that was found to show this picture."""
    patches: list[Patch] = field(default_factory=list)

    def store(self, picture: Picture) -> None:
        """Put the surviving MCUs into the picture, with their DC values corrected."""
        layout, evidence, shift = self.layout, self.layout.evidence, self.scan.header.shift
        order = picture.frame.scan_order(self.scan.header.components)
        width, channels = evidence.coding.coefficients, evidence.coding.grid.channels
        offsets = np.rint(layout.tints / evidence.level_steps[:, None]).astype(np.int16)[channels].T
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
        for patch in self.patches:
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
        return ScanReading(scan, examined, screening.as_coded(examined.evidence))
    examined = examine.as_damaged(structure, scan, examined)
    if (
        examined.restored_markers
        and examined.is_sound
        and not screening.hides_a_fault(examined.evidence)
    ):
        layout = screening.as_coded(examined.evidence)
        return ScanReading(scan, examined, layout, account.findings(examined, layout, [], 0))
    return _searched(structure, scan, examined, Search(examined.evidence), previews)


def read_again(
    structure: Structure, earlier: ScanReading, picture: Picture, previews: Previews
) -> ScanReading:
    """Look at a DC scan once more, now that later scans have added detail to the picture."""
    layout, evidence = earlier.layout, earlier.layout.evidence
    order = picture.frame.scan_order(earlier.scan.header.components)
    lacking = (picture.missing[order] & SLOPE_BITS != 0).mean()
    if lacking > MOST_WITHOUT_DETAIL[bool(earlier.findings)] or not layout.placed:
        return earlier
    if earlier.findings:
        layout = Search(evidence).follow(slope_guide(evidence, picture.blocks[order]))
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
    search = Search(examined.evidence, bad)
    search.placer.hint = search.standard.hint = slope_guide(
        layout.evidence, picture.blocks[order]
    ).hint
    return _searched(structure, earlier.scan, examined, search, previews)


def _searched(
    structure: Structure, scan: Scan, examined: Examined, search: Search, previews: Previews
) -> ScanReading:
    assert structure.frame is not None
    layout = search.run()
    best, chosen = LEAST_AGREEMENT, None
    for preview in previews() if layout.placed else []:
        guide = Guide(examined.evidence, preview.levels(scan.header.components))
        if (agreement := guide.agreement(layout)) > best:
            best, chosen = agreement + SMALLER_PREVIEW_MARGIN, (preview, guide)
    if chosen and len(layout.placed) + (not layout.anchored[0]) > 1:
        layout = search.follow(chosen[1])
    patches = search.undo_flips(layout)
    findings = account.findings(examined, layout, patches, structure.frame.height)
    return ScanReading(scan, examined, layout, findings, chosen[0] if chosen else None, patches)
