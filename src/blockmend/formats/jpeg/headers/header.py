"""Settles on a header: the file's own, its own with standard tables, or one that is borrowed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from blockmend.core.errors import ArgumentError, UnreadableError
from blockmend.core.limits import require_pixels
from blockmend.core.types import Finding
from blockmend.formats.jpeg.codec import segments
from blockmend.formats.jpeg.codec.extent import PICTURE_START, Markers
from blockmend.formats.jpeg.codec.frame import Frame
from blockmend.formats.jpeg.codec.huffman import STANDARD
from blockmend.formats.jpeg.codec.segments import APP14, DHT, SOS
from blockmend.formats.jpeg.codec.structure import Scan, Structure, parse, tables_for
from blockmend.formats.jpeg.recovery import examine
from blockmend.formats.jpeg.recovery.analysis import can_decode
from blockmend.formats.jpeg.recovery.examine import Examined
from blockmend.formats.jpeg.resync.params import SEAMS

NEEDS_REFERENCE = "give an intact picture from the same camera with --reference (reference=)"
# Data decoded with the right tables breaks the syntax in far fewer of its MCUs than this.
MOST_BROKEN_SHARE = 0.1
# Under a wrong width or wrong tables, rows agree less than this, in nats for each MCU.
LEAST_COHERENCE = 0.02
COHERENCE_MCUS = 8192
MOST_ZERO_STEPS = 8
LONGEST_HEADER = 1 << 20
_SCAN_HEADER = re.compile(rb"\xff\xda\x00[\x08\x0a\x0c\x0e]")


@dataclass
class Header:
    """A structure to read the scans by, and what had to be done to get it."""

    structure: Structure
    findings: list[Finding]
    first: Examined | None = None
    """The first scan as it stands under this header."""


def own_structure(markers: Markers) -> Structure:
    """The file's own structure, from the walk that finds the most of it."""
    structure = parse(markers)
    if _is_complete(structure) and not structure.stray and markers.data.startswith(b"\xff\xd8"):
        return structure
    walks = [structure, parse(markers, trust_lengths=False)]
    for walk in walks[:2]:
        # With the segment around it broken, a thumbnail passes for the picture.
        if walk.end is not None and 2 * walk.end < len(markers.data) and walk.stray:
            rest = parse(markers, start=walk.end + 2, trust_lengths=False)
            if not PICTURE_START.search(markers.data, walk.end, _data_start(rest, walk.end + 4)):
                rest.stray.insert(0, (0, walk.end + 2))
                walks.insert(0, rest)
                if not rest.scans:
                    return rest
    return max(walks, key=lambda walk: (_is_complete(walk), _area(walk), len(walk.defined.huffman)))


def settle(
    structure: Structure, reference: bytes | None, max_pixels: int, *, in_stream: bool = False
) -> Header:
    """The header under which the data decodes best.

    A photograph may be turned against its reference. A frame `in_stream`, whose reference is its
    neighbour, is not.
    """
    own = None
    if _is_complete(structure):
        assert structure.frame is not None
        if reference is None or _area(structure) <= max_pixels:
            require_pixels(structure.frame.width, structure.frame.height, max_pixels)
            own = _with_likeliest_tables(structure)
    if own and (own.first is None or own.first.is_sound):
        return own
    candidates = [own] if own and _decodes(own, strictly=bool(structure.broken)) else []
    if reference is not None:
        candidates += filter(_decodes, _borrowed(structure, reference, max_pixels, in_stream))
        if own and candidates and candidates[0] is own:
            return _own_unless_beaten(candidates)
    if candidates:
        return max(candidates, key=_coherence) if len(candidates) > 1 else candidates[0]
    if reference is not None:
        raise UnreadableError("its data does not decode with the reference's tables either")
    if (
        structure.frame
        and structure.frame.height
        and not structure.scans
        and _ends_early(structure)
    ):
        raise UnreadableError("it ends before any picture data, so nothing is left to recover")
    raise UnreadableError(f"its JPEG header is damaged or gone; {NEEDS_REFERENCE}")


def _ends_early(structure: Structure) -> bool:
    last = max((s.stop for s in structure.metadata), default=0)
    return len(structure.data[last:].rstrip(b"\x00\xff")) < 1024


def _area(structure: Structure) -> int:
    return structure.frame.width * structure.frame.height if structure.frame else 0


def _is_complete(structure: Structure) -> bool:
    if not structure.scans or not _area(structure):
        return False
    wiped = any((steps == 0).sum() > MOST_ZERO_STEPS for steps in structure.quantisers.values())
    first = structure.scans[0]
    has_steps = all(c in structure.quantisers for c in first.header.components)
    return not wiped and has_steps and (not _carries_levels(first) or can_decode(structure, first))


def _carries_levels(scan: Scan) -> bool:
    return not (scan.header.first or scan.header.refines)


def _header(structure: Structure, findings: list[Finding]) -> Header:
    scan = structure.scans[0]
    first = examine.as_it_stands(structure, scan) if _carries_levels(scan) else None
    return Header(structure, findings, first)


def _with_likeliest_tables(structure: Structure) -> Header:
    """The file's own header, with the standard Huffman tables if its own are hit."""
    scan = structure.scans[0]
    own = _header(structure, _flaws(structure))
    standard = tables_for(scan.header, {})
    tables = [table for pair in scan.tables for table in pair if table]
    repeats = any(len(set(table.symbols)) < len(table.symbols) for table in tables)
    akin = any(table in STANDARD.values() and len(table.symbols) > 12 for table in tables)
    progressive = structure.frame is not None and structure.frame.progressive
    if own.first is None or progressive or scan.tables == standard or not (akin or repeats):
        return own
    changed = replace(structure, scans=[replace(scan, tables=standard), *structure.scans[1:]])
    if (own.first.is_sound and not repeats) or not can_decode(changed, changed.scans[0]):
        return own
    finding = Finding("header", "its Huffman tables are damaged", "used the standard ones")
    other = _header(changed, [finding])
    assert other.first is not None
    better = other.first.is_sound or other.first.trouble < own.first.trouble + repeats
    return other if better else own


def _flaws(structure: Structure) -> list[Finding]:
    found = []
    if not structure.data.startswith(b"\xff\xd8\xff"):
        found.append(Finding("header", "the start of the file is damaged", "wrote it anew", 0))
    for segment in structure.broken:
        if segment.marker == DHT and segment.start < structure.scans[0].start:
            problem, action = "a Huffman table is damaged", "used the standard one"
        else:
            problem, action = "a header segment is damaged", "left it out"
        found.append(Finding("header", problem, action, segment.start))
    for start, stop in structure.stray:
        if start and any(name in structure.data[start:stop] for name in _METADATA_NAMES):
            problem = "a metadata segment is damaged"
            found.append(Finding("metadata", problem, "left it out", start))
    return found


_METADATA_NAMES = (b"Exif\0\0", b"ICC_PROFILE\0", b"http://ns.adobe.com/xap", b"JFIF\0")


def _decodes(header: Header, strictly: bool = True) -> bool:
    if header.first is None or header.first.is_sound or not strictly:
        return True
    evidence = header.first.evidence
    return bool(len(evidence) and evidence.broken.mean() < MOST_BROKEN_SHARE)


def _own_unless_beaten(candidates: list[Header]) -> Header:
    own, *borrowed = candidates
    sound = [header for header in borrowed if header.first and header.first.is_sound]
    best = max(sound or candidates, key=_coherence)
    return best if sound or _coherence(best) > 2 * max(_coherence(own), LEAST_COHERENCE) else own


def _coherence(header: Header) -> float:
    """How much better MCUs fit under those a row before than under those a little aside."""
    assert header.first is not None
    evidence = header.first.evidence
    row, aside = evidence.columns, 3
    middle = max(0, len(evidence) - COHERENCE_MCUS) // 2
    blocks = evidence.sequence.blocks[middle : middle + COHERENCE_MCUS + row]
    if len(blocks) <= row + aside:
        return 0.0
    rims, _ = evidence.measure(blocks, vertical=True)
    below = rims.leading[..., row + aside :]
    straight, slanted = (
        np.clip(rims.score(rims.trailing[..., start : start + below.shape[2]], below), -4, 4)
        for start in (aside, 0)
    )
    return float(np.mean(straight - slanted)) / SEAMS.temper


def _borrowed(
    structure: Structure, reference: bytes, max_pixels: int, in_stream: bool
) -> Iterator[Header]:
    """The file under the reference's header, in each size that it may have."""
    model = parse(Markers(reference))
    if not _is_complete(model) or model.frame is None or model.frame.progressive:
        raise ArgumentError("the reference is not a baseline JPEG with an intact header")
    upright = model.frame
    turned = replace(upright, width=upright.height, height=upright.width)
    frames = [upright] if in_stream else [upright, turned]
    if structure.frame and 0 < _area(structure) <= max_pixels and not structure.frame.progressive:
        frames.insert(
            0, replace(upright, width=structure.frame.width, height=structure.frame.height)
        )
    for frame in dict.fromkeys(frames):
        require_pixels(frame.width, frame.height, max_pixels)
        yield _under(structure, model, frame, "a neighbour" if in_stream else "the reference")


def _under(structure: Structure, model: Structure, frame: Frame, lender: str) -> Header:
    data, pattern = structure.data, model.scans[0]
    after_header = max((stop for start, stop in structure.stray[:1] if start == 0), default=0)
    start = _scan_start(structure, frame)
    blind = start is None
    if start is None:
        start = max([0, *(s.stop for s in structure.metadata if s.stop < LONGEST_HEADER)])
        start = max(start, after_header if not structure.frame else 0)
        # Zeros where the header was may have covered the first of the data as well.
        zeros = len(data) - start - len(data[start:].lstrip(b"\0"))
        start += min(zeros, max(pattern.start - start, 0))
    stop, far_stop = structure.markers.scan_stops(start, frame, more_scans=False)
    own_steps = {n: steps for n, steps in structure.defined.quantisers.items() if steps.all()}
    scan = replace(pattern, start=start, stop=stop, far_stop=far_stop)
    own_tables = structure.defined.huffman
    if own_tables and not structure.broken:
        scan = replace(scan, tables=tables_for(scan.header, model.defined.huffman | own_tables))
    has_adobe = any(segment.marker == APP14 for segment in structure.metadata)
    colour = [s for s in model.metadata if s.marker == APP14 and not has_adobe]
    borrowed = replace(
        structure,
        frame=frame,
        quantisers={
            n: own_steps.get(c.table, model.quantisers.get(n, model.quantisers[0]))
            for n, c in enumerate(frame.components)
        },
        scans=[scan],
        metadata=[s for s in structure.metadata if s.stop <= start] + colour,
        end=far_stop if far_stop < len(data) else None,
    )
    action = f"took the tables and the size, {frame.width}x{frame.height}, from {lender}"
    findings = [Finding("header", "its header is damaged or gone", action, 0)]
    header = _header(borrowed, findings)
    if blind and header.first and not header.first.is_sound:
        header = _header(replace(borrowed, scans=[replace(scan, blind=True)]), findings)
    return header


def _scan_start(structure: Structure, frame: Frame) -> int | None:
    """Where the data begins, if the file's own scan header is left and is not a thumbnail's."""
    data = structure.data
    for match in _SCAN_HEADER.finditer(data, 0, LONGEST_HEADER):
        segment = segments.segment_at(data, match.start())
        if segment and segment.marker == SOS:
            _, far_stop = structure.markers.scan_stops(segment.stop, frame, more_scans=False)
            inner = any(s.start < segment.start < s.stop for s in structure.metadata)
            following = _SCAN_HEADER.search(data, segment.stop, far_stop)
            if not inner and not following and 2 * (far_stop - segment.stop) > len(data) - far_stop:
                return segment.stop
    return None


def _data_start(structure: Structure, default: int) -> int:
    return structure.scans[0].start if structure.scans else default
