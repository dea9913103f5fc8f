"""Walks a file's segments and scans, stepping over what is broken."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from blockmend.core.errors import LimitError
from blockmend.core.types import Array
from blockmend.formats.jpeg.codec import segments
from blockmend.formats.jpeg.codec.extent import PICTURE_START, Markers
from blockmend.formats.jpeg.codec.frame import Frame
from blockmend.formats.jpeg.codec.huffman import AC, DC, STANDARD, Table
from blockmend.formats.jpeg.codec.segments import (
    APP0,
    APP14,
    DECODED_FRAMES,
    DHT,
    DNL,
    DQT,
    DRI,
    METADATA,
    OTHER_FRAMES,
    SOS,
    ScanHeader,
    Segment,
)

MAX_SCANS = 500
MAX_SEGMENTS = 100_000
# A quantisation table with more steps of zero than this was wiped.
MOST_ZERO_STEPS = 8
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")
_NAMED = re.compile(rb"[A-Za-z][\w:/. -]{2}")


@dataclass(frozen=True)
class Scan:
    """A scan's header, the tables in force for it, and the span of its data."""

    header: ScanHeader
    tables: tuple[tuple[Table | None, Table | None], ...]
    """The DC and the AC table of each component; None for one that was never defined."""
    restart_interval: int
    start: int
    stop: int
    """The first place at which it may end."""
    far_stop: int
    """Where it ends if end markers with more scan data behind them are false."""
    blind: bool = False
    """Whether the data may begin anywhere in the picture, its start being lost."""

    @property
    def carries_levels(self) -> bool:
        """Whether it is a sequential scan, or the first with DC values."""
        return not (self.header.first or self.header.refines)


@dataclass
class Definitions:
    """The tables and settings that a file has defined so far."""

    huffman: dict[tuple[int, int], Table] = field(default_factory=dict)
    quantisers: dict[int, Array] = field(default_factory=dict)
    restart_interval: int = 0


@dataclass
class Structure:
    """All that a file says outside its entropy-coded data."""

    markers: Markers
    frame: Frame | None = None
    other_coding: str | None = None
    """Such as "lossless", for a coding that is recognised but not decoded."""
    quantisers: dict[int, Array] = field(default_factory=dict)
    """By component, as they stood at its first scan."""
    scans: list[Scan] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    """All that were taken."""
    metadata: list[Segment] = field(default_factory=list)
    broken: list[Segment] = field(default_factory=list)
    """Table, frame and scan segments that make no sense."""
    stray: list[tuple[int, int]] = field(default_factory=list)
    """Spans between segments that belong to none."""
    end: int | None = None
    """The offset of the end marker."""
    defined: Definitions = field(default_factory=Definitions)

    @property
    def data(self) -> bytes:
        return self.markers.data

    @property
    def is_complete(self) -> bool:
        """Whether it has all that its first scan is decoded by, apart from the size."""
        if not self.scans or not self.frame:
            return False
        first, needed = self.scans[0], 1 if self.frame.progressive else 2
        has_codes = all(table and table.symbols for pair in first.tables for table in pair[:needed])
        has_steps = all(c in self.quantisers for c in first.header.components)
        wiped = any(
            len(steps) - np.count_nonzero(steps) > MOST_ZERO_STEPS
            for steps in self.quantisers.values()
        )
        return has_steps and not wiped and (has_codes or not first.carries_levels)

    @property
    def defines_its_tables(self) -> bool:
        """Whether its first scan needs none of the standard Huffman tables unnamed."""
        kinds = (DC,) if self.frame and self.frame.progressive else (DC, AC)
        pairs = self.scans[0].header.table_numbers
        return all((kind, pair[kind]) in self.defined.huffman for pair in pairs for kind in kinds)

    @property
    def adobe_transform(self) -> int | None:
        bodies = [s.body for s in self.metadata if s.marker == APP14 and len(s.body) >= 12]
        return next((body[11] for body in bodies if body.startswith(b"Adobe")), None)

    @property
    def is_luma_chroma(self) -> bool:
        """Whether the first three components are YCbCr, decided as libjpeg does."""
        components = self.frame.components if self.frame else ()
        if len(components) != 3:
            return len(components) == 4 and self.adobe_transform not in (None, 0)
        if any(s.marker == APP0 and s.body.startswith(b"JFIF\0") for s in self.metadata):
            return True
        if self.adobe_transform is not None:
            return self.adobe_transform != 0
        return bytes(c.identifier for c in components) != b"RGB"


def parse(markers: Markers, *, start: int = 0, trust_lengths: bool = True) -> Structure:
    """Read a file's structure.

    Without `trust_lengths`, a metadata segment is kept only when another segment follows it
    exactly, which gets past one whose length was hit.
    """
    return _Walk(markers, trust_lengths).run(start)


def tables_for(
    header: ScanHeader, defined: dict[tuple[int, int], Table]
) -> tuple[tuple[Table | None, Table | None], ...]:
    """The tables that a scan names. Webcams leave the standard ones out."""
    tables = STANDARD | defined
    return tuple((tables.get((DC, dc)), tables.get((AC, ac))) for dc, ac in header.table_numbers)


class _Walk:
    def __init__(self, markers: Markers, trust_lengths: bool) -> None:
        self.data = markers.data
        self.found = Structure(markers)
        self.trust_lengths = trust_lengths
        self.defined = self.found.defined

    def run(self, start: int) -> Structure:
        at = settled = start + 2 * self.data.startswith(b"\xff\xd8", start)
        for _ in range(MAX_SEGMENTS):
            match = _MARKER.search(self.data, at)
            if match is None or self.found.other_coding:
                return self.found
            at = match.start()
            if match[0] == b"\xff\xd9" and self.found.scans:
                self.found.end = at
                self._note_stray(settled, at)
                return self.found
            if PICTURE_START.match(self.data, at) and at > start + 2:
                at = self._skip_inner_picture(at)
                continue
            segment = segments.segment_at(self.data, at)
            stop = self._take(segment, in_step=at == settled) if segment else None
            if segment is None or stop is None:
                at += 2
                continue
            self.found.segments.append(segment)
            self._note_stray(settled, at)
            at = settled = stop
        raise LimitError(f"it has more than {MAX_SEGMENTS:,} segments")

    def _note_stray(self, start: int, stop: int) -> None:
        if self.data[start:stop].strip(b"\xff"):
            self.found.stray.append((start, stop))

    def _skip_inner_picture(self, at: int) -> int:
        """Step over a thumbnail, which is only met when the segment around it is broken."""
        end = self.data.find(b"\xff\xd9", at)
        return end + 2 if end >= 0 and self.data.find(b"\xff\xda", end) >= 0 else at + 2

    def _take(self, segment: Segment, in_step: bool) -> int | None:
        """Use a segment and say where the walk goes on; None if it is no segment after all."""
        marker, body, found = segment.marker, segment.body, self.found
        followed = self.data[segment.stop : segment.stop + 1] in (b"\xff", b"")
        if marker in METADATA:
            if not (followed and (in_step or _NAMED.match(body))) and not (
                in_step and self.trust_lengths
            ):
                return None
            found.metadata.append(segment)
        elif marker == DQT and (quantisers := segments.parse_quantisers(body)):
            self.defined.quantisers |= quantisers
        elif marker == DHT and (tables := segments.parse_huffman(body)) is not None:
            self.defined.huffman |= tables
        elif marker == DRI and len(body) == 2:
            self.defined.restart_interval = int.from_bytes(body, "big")
        elif marker == DNL and len(body) == 2 and found.frame:
            if found.frame.height == 0:
                found.frame = replace(found.frame, height=int.from_bytes(body, "big"))
        elif marker in (*DECODED_FRAMES, *OTHER_FRAMES) and (
            frame := None if found.frame else segments.parse_frame(segment)
        ):
            found.frame, found.other_coding = frame, OTHER_FRAMES.get(marker)
        elif marker == SOS and found.frame and (header := segments.parse_scan(body, found.frame)):
            return self._take_scan(found.frame, header, segment.stop)
        elif marker in (DQT, DHT, DRI, SOS, *DECODED_FRAMES):
            if in_step or followed:
                found.broken.append(segment)
            return None
        elif not (in_step and followed):
            return None
        return segment.stop

    def _take_scan(self, frame: Frame, header: ScanHeader, start: int) -> int:
        found = self.found
        if len(found.scans) == MAX_SCANS:
            raise LimitError(f"it has more than {MAX_SCANS} scans")
        for component in header.components:
            steps = self.defined.quantisers.get(frame.components[component].table)
            if steps is not None:
                found.quantisers.setdefault(component, steps)
        seen = {c for scan in found.scans for c in scan.header.components} | {*header.components}
        more_scans = frame.progressive or len(seen) < len(frame.components)
        stop, far_stop = found.markers.scan_stops(start, frame, more_scans)
        tables = tables_for(header, self.defined.huffman)
        found.scans.append(
            Scan(header, tables, self.defined.restart_interval, start, stop, far_stop)
        )
        return far_stop
