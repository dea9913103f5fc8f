"""What was made of one scan that carries DC values."""

from dataclasses import dataclass, field, replace

import numpy as np

from blockmend.core.types import Finding
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS
from blockmend.formats.jpeg.codec.picture import Picture, band_bits
from blockmend.formats.jpeg.codec.preview import Preview
from blockmend.formats.jpeg.codec.structure import Scan
from blockmend.formats.jpeg.recovery import account
from blockmend.formats.jpeg.recovery.examine import Examined
from blockmend.formats.jpeg.recovery.reassembly import Reassembly
from blockmend.formats.jpeg.resync.engine import Solution
from blockmend.formats.jpeg.resync.evidence.steps import KNOWN
from blockmend.formats.jpeg.resync.model.layout import Layout


@dataclass
class ScanReading:
    """Where the MCUs of a scan belong, and what was wrong with it."""

    scan: Scan
    examined: Examined
    solution: Solution
    findings: list[Finding] = field(default_factory=list)
    preview: Preview | None = None
    """One that was found to show this picture."""
    reassemblies: tuple[Reassembly, ...] = ()
    """If the file's bytes were put in order first. Only the findings count in the first file."""
    restored: bytes | None = None
    """The file as it was before the damage, if nothing of it was lost."""

    def behind(self, reassembly: Reassembly) -> "ScanReading":
        """This reading of a reassembled file, as one of the file that it was made from."""
        joins = np.cumsum([len(span) for span in reassembly.spans])
        findings = [
            replace(one, byte=one.byte and reassembly.earlier_offset(one.byte))
            for one in self.findings
            # The bytes to spare at each join are no fault of the file.
            if one.kind != "inserted" or np.abs(joins - (one.byte or 0)).min() > reassembly.spare
        ]
        findings = sorted([*reassembly.findings, *findings], key=lambda one: one.byte or 0)
        is_whole = not self.findings and reassembly.structure.end is not None
        findings += [account.nothing_lost(one.kind) for one in findings[:1] if is_whole]
        restored = self.restored if self.findings else reassembly.structure.data
        steps = (reassembly, *self.reassemblies)
        return replace(self, findings=findings, reassemblies=steps, restored=restored)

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
        adjusted = layout.adjusted
        if self.reassemblies:
            first_join = evidence.stream.bit(np.array([len(r.spans[0]) for r in self.reassemblies]))
            adjusted |= evidence.sequence.spans[layout.mcus, 1] > first_join.min()
        picture.adjusted = np.append(picture.adjusted, order[adjusted])
        for patch in self.solution.patches:
            own = order[patch.position : patch.position + len(patch.blocks)]
            levels = patch.blocks[..., 0] + (0 if patch.upper == KNOWN else offsets[patch.upper])
            picture.blocks[own], picture.missing[own] = patch.blocks, 0
            picture.blocks[own, 0] = np.clip(levels, -largest, largest - 1)
            picture.guessed = np.append(picture.guessed, order[patch.changed])
