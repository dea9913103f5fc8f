"""Reads all scans of a file whose header is settled, and gathers what is wrong with it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from blockmend.core.types import Finding
from blockmend.formats.jpeg.codec.frame import Frame
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.preview import Preview, find_previews
from blockmend.formats.jpeg.codec.structure import Scan, Structure
from blockmend.formats.jpeg.recovery import examine, sequential, trailer
from blockmend.formats.jpeg.recovery.examine import Examined
from blockmend.formats.jpeg.recovery.scan_reading import ScanReading
from blockmend.formats.jpeg.resync import trace
from blockmend.formats.jpeg.resync.evidence import mcu_fit

# More stray bytes than this between scans may be a scan that lost its header.
HARMLESS_STRAY_BYTES = 16


@dataclass
class Analysis:
    """A file's scans, read. With no findings, it is intact."""

    structure: Structure
    frame: Frame
    findings: list[Finding] = field(default_factory=list)
    readings: list[ScanReading] = field(default_factory=list)
    end: int | None = None
    """The offset of the end marker."""
    stored: Picture | None = None
    """A progressive file's coefficients, which are put together as it is read."""
    parted_off: bytes = b""
    """What follows the picture in the file, and is not in `structure`."""

    @property
    def trailer(self) -> bytes:
        own = b"" if self.end is None else self.structure.data[self.end + 2 :]
        return own + self.parted_off

    @property
    def preview(self) -> Preview | None:
        return next((reading.preview for reading in self.readings if reading.preview), None)

    @property
    def restored(self) -> bytes | None:
        """The file as it was before the damage, if nothing was lost and only its scan was hit."""
        only = self.readings[0] if len(self.readings) == 1 else None
        is_all = only and only.findings == self.findings and self.end is not None
        return only.restored + self.parted_off if only and only.restored and is_all else None

    def explanation(self) -> tuple[str, ...]:
        """What was decided for each scan that carries DC values, and why."""
        lines: list[str] = []
        for reading in self.readings:
            state = "damaged" if reading.findings else "sound, and no seam proves a fault"
            lines.append(f"scan at byte {reading.scan.start}: {state}")
            for step in reading.reassemblies:
                spans = ", ".join(f"{span.start}-{span.stop - 1}" for span in step.spans if span)
                lines.append(f"  joined bytes {spans}; what follows counts bytes in that order")
            if reading.findings:
                lines += (f"  {line}" for line in trace.lines(reading.solution))
        return tuple(lines)

    def fits_better_than(self, other: "Analysis") -> bool:
        """Of two accounts of one picture, judged by the MCUs that both keep."""
        gain = 0.0
        for ours, theirs in zip(self.readings, other.readings, strict=False):
            own, rival = ours.layout, theirs.layout
            is_same_grid = own.present.shape == rival.present.shape
            if is_same_grid and own.placed and rival.placed and own.evidence.coding.grid.rows > 1:
                gains = mcu_fit.unclipped(own) - mcu_fit.unclipped(rival)
                gain += float(gains[own.present & rival.present].sum())
        return gain > 0

    def add(self, reading: ScanReading) -> ScanReading:
        self.readings.append(reading)
        self.findings += reading.findings
        return reading

    def picture(self) -> Picture:
        """The coefficients that survived, each in its place."""
        picture = self.stored or self.blank_picture()
        for reading in [] if self.stored else self.readings:
            reading.store(picture)
        for component in self.frame.grid.components:
            # A scan of one component leaves out the blocks that only pad the last MCUs.
            grid, plane = self.frame.scan_grid((component,)), self.frame.plane(component)
            for padding, inner in (
                (plane[:, grid.columns :], plane[:, grid.columns - 1, None]),
                (plane[grid.rows :], plane[grid.rows - 1]),
            ):
                inner = np.broadcast_to(inner, padding.shape)
                unsent = picture.missing[padding] != picture.missing[inner]
                picture.blocks[padding[unsent], 0] = picture.blocks[inner[unsent], 0]
                picture.missing[padding[unsent]] = picture.missing[inner[unsent]]
        return picture

    def blank_picture(self) -> Picture:
        structure = self.structure
        any_table = next(iter(structure.quantisers.values()))
        tables = (structure.quantisers.get(c, any_table) for c in self.frame.grid.components)
        picture = Picture.blank(self.frame, tuple(np.maximum(steps, 1) for steps in tables))
        picture.luma_chroma, picture.metadata = structure.is_luma_chroma, structure.metadata
        picture.restart_interval = structure.scans[0].restart_interval
        return picture


def analyse(
    structure: Structure,
    first: Examined | None = None,
    neighbours: sequential.Previews = list,
    beside: Callable[[], bytes] = bytes,
) -> Analysis:
    """Read every scan. `first` is the first scan as it stands, if it has been decoded already.

    `neighbours` gives the frames around it in a video, which serve as its previews do.
    `beside` gives a preview from another file.
    """
    frame = structure.frame
    assert frame is not None
    rest = b""
    if frame.progressive or not (first and first.is_sound):
        structure, rest = trailer.parted(structure)
    first = None if rest else first
    analysis = Analysis(structure, frame, end=structure.end, parted_off=rest)

    @functools.cache
    def previews() -> list[Preview]:
        places = [beside(), *(segment.body for segment in structure.metadata), analysis.trailer]
        return find_previews(places, frame, structure.is_luma_chroma) + neighbours()

    def read_levels(scan: Scan) -> ScanReading:
        known = first if scan is structure.scans[0] else None
        return sequential.read(
            structure, scan, known or examine.as_it_stands(structure, scan), previews
        )

    if frame.progressive:
        _read_progressive(analysis, read_levels)
        picture, earlier = analysis.picture(), {r.scan.start: r for r in analysis.readings}
        later = {
            at: sequential.read_again(structure, r, picture, previews) for at, r in earlier.items()
        }
        if any(reading.findings for reading in later.values()):
            analysis = Analysis(structure, frame, end=structure.end, parted_off=rest)
            _read_progressive(analysis, lambda scan: later[scan.start])
        return analysis
    unread = set(frame.grid.components)
    for scan in filter(lambda scan: can_decode(structure, scan), structure.scans):
        unread -= set(scan.header.components)
        reading = analysis.add(read_levels(scan))
        if reading.examined.stop < reading.scan.far_stop:
            analysis.end = scan.stop
            break
    if unread:
        problem = f"{len(unread)} of its {len(frame.components)} colour channels never arrive"
        analysis.findings.append(_unfinished(structure, problem, "left them neutral"))
    return analysis


def can_decode(structure: Structure, scan: Scan) -> bool:
    """Whether the tables are there that a scan of DC values needs."""
    assert structure.frame is not None
    needed = 1 if structure.frame.progressive else 2
    has_codes = all(table and table.symbols for pair in scan.tables for table in pair[:needed])
    return has_codes and all(c in structure.quantisers for c in scan.header.components)


def _read_progressive(analysis: Analysis, read_levels: Callable[[Scan], ScanReading]) -> None:
    from blockmend.formats.jpeg.recovery.progressive.scans import UNSENT, Progression

    structure = analysis.structure
    picture = analysis.stored = analysis.blank_picture()
    progression = Progression(structure, picture)
    for number, scan in enumerate(structure.scans, 1):
        if scan.header.first or scan.header.refines:
            analysis.findings += progression.apply(scan, number)
        elif can_decode(structure, scan):
            progression.note(scan)
            analysis.add(read_levels(scan)).store(picture)
        if not progression.shifts.any():
            if structure.data.startswith(b"\xff\xd9", scan.stop) and not analysis.findings:
                analysis.end = scan.stop
            progression.finish()
            return

    # An encoder may stop early on purpose, and then says so with an end marker.
    later = [stop - start for start, stop in structure.stray if start > structure.scans[0].start]
    on_purpose = structure.end is not None and sum(later) <= HARMLESS_STRAY_BYTES
    if on_purpose and not analysis.findings and (progression.shifts[:, 0] != UNSENT).all():
        picture.missing[:] = 0
    else:
        progression.finish()
        problem = "some of its scans never arrive"
        analysis.findings.append(_unfinished(structure, problem, "kept what the others carry"))


def _unfinished(structure: Structure, problem: str, action: str) -> Finding:
    assert structure.frame is not None
    kind = "truncated" if structure.end is None else "scan"
    rows = (0, structure.frame.height - 1)
    return Finding(kind, problem, action, structure.scans[-1].far_stop, rows)
