"""Settles on a file's own header, corrected where its data shows it to be wrong."""

import functools
from dataclasses import dataclass, field, replace

from blockmend.core.errors import UnreadableError
from blockmend.core.limits import require_pixels, vouched_pixels
from blockmend.core.types import Finding
from blockmend.formats.jpeg.codec.entropy.sequence import SURPLUS_FACTOR
from blockmend.formats.jpeg.codec.extent import PICTURE_START, Markers
from blockmend.formats.jpeg.codec.segments import DHT
from blockmend.formats.jpeg.codec.structure import Structure, parse
from blockmend.formats.jpeg.headers import coding, framing, size, spans, steps
from blockmend.formats.jpeg.headers.evidence import trial
from blockmend.formats.jpeg.headers.evidence.trial import Trial
from blockmend.formats.jpeg.headers.outline import Outline
from blockmend.formats.jpeg.headers.words import Wrong
from blockmend.formats.jpeg.recovery import examine
from blockmend.formats.jpeg.recovery.analysis import analyse
from blockmend.formats.jpeg.recovery.examine import Examined
from blockmend.formats.jpeg.resync.fragments.strangers import is_noise

# A change that leaves faults in the data must do this many times better than the file's own header.
BETTER = 2.0
_METADATA_NAMES = (b"Exif\0\0", b"ICC_PROFILE\0", b"http://ns.adobe.com/xap", b"JFIF\0")


class HeaderLostError(UnreadableError):
    """No header that the file holds makes a picture of its data."""

    def __init__(self, data: bytes = b"") -> None:
        super().__init__("its JPEG header is damaged or gone")
        self.data = data


class DoubtfulHeaderError(HeaderLostError):
    """The file has a header, but no rows of a picture show under it."""


@dataclass
class Header:
    """A structure to read the scans by, and what had to be done to get it."""

    structure: Structure
    findings: list[Finding] = field(default_factory=list)
    first: Examined | None = None
    """The first scan as it stands under this header."""
    doubtful: bool = False
    """Whether no part of the data looks like a picture under it."""

    @classmethod
    def examined(cls, structure: Structure, findings: list[Finding]) -> "Header":
        scan = structure.scans[0]
        return cls(
            structure,
            findings,
            examine.as_it_stands(structure, scan) if scan.carries_levels else None,
        )

    @property
    def is_sound(self) -> bool:
        return self.first is None or self.first.is_sound

    def corrected(self, structure: Structure, finding: Finding) -> "Header":
        return Header.examined(structure, [*self.findings, finding])


def own_structure(markers: Markers) -> Structure:
    """The file's own structure, from the walk that finds the most of it."""
    structure = parse(markers)
    if structure.is_complete and not structure.stray and markers.data.startswith(b"\xff\xd8"):
        return structure
    walks = [structure, parse(markers, trust_lengths=False)]
    for walk in walks[:2]:
        # With the segment around it broken, a thumbnail passes for the picture.
        if walk.end is not None and 2 * walk.end < len(markers.data) and walk.stray:
            rest = parse(markers, start=walk.end + 2, trust_lengths=False)
            data_start = rest.scans[0].start if rest.scans else walk.end + 4
            if not PICTURE_START.search(markers.data, walk.end, data_start):
                rest.stray.insert(0, (0, walk.end + 2))
                walks.insert(0, rest)
                if not rest.scans:
                    return rest
    return max(walks, key=lambda walk: (walk.is_complete, _area(walk), len(walk.defined.huffman)))


def true_start(data: bytes) -> int:
    """Where the photograph starts, if other bytes or a false start come before it; else 0."""
    if Outline.of(data).scan:
        return 0
    pictures = spans.inner_pictures(data)
    span = spans.largest_span(Markers(data), pictures) if pictures else None
    holders = [one for one in pictures if span and one.outline.stop <= span.start < one.stop]
    return holders[-1].start if holders and not holders[-1].is_small_copy(data) else 0


def settle(structure: Structure, max_pixels: int, other_bytes: int = 0) -> Header:
    """The header under which the data decodes best. Raises `HeaderLostError` if there is none.

    `other_bytes` is the size of any copies that may complete the file.
    """
    data = structure.data
    findings: list[Finding] = []
    if not is_in_order(structure):
        structure, findings = _framed(structure)
    if not structure.is_complete:
        raise HeaderLostError(data)
    for correct in (
        functools.partial(coding.with_standard_tables, sure_only=True),
        coding.with_eight_bits,
    ):
        if found := correct(structure):
            structure, findings = found[0], [*findings, found[1]]
    most = min(max_pixels, vouched_pixels(len(data) + other_bytes))
    if not 0 < _area(structure) <= most:
        found = _within(structure, most, max_pixels)
        structure, findings = found[0], [*findings, found[1]]
    header = Header.examined(structure, findings)
    if not header.is_sound:
        header = _fitted(header, most)
    return _with_steps_restored(header) if steps.suspects(header.structure) else header


def is_in_order(structure: Structure) -> bool:
    """Whether all segments are well formed, and all that are needed are there."""
    is_whole = structure.data.startswith(b"\xff\xd8") and structure.is_complete
    return is_whole and structure.defines_its_tables and not (structure.stray or structure.broken)


def _framed(structure: Structure) -> tuple[Structure, list[Finding]]:
    """For a file whose segments are not in order: with a bit undone, or without what is broken."""
    data = structure.data
    outline = Outline.of(data)
    if outline.scan:
        return structure, _flaws(structure)
    if data.startswith(b"\xff\xd8") and (found := framing.with_bit_undone(data, outline)):
        return found[0], [found[1], *_flaws(found[0])]
    scans, pictures = structure.scans, spans.inner_pictures(data)
    span = spans.largest_span(structure.markers, pictures)
    is_inner = scans and any(one.outline.stop == scans[0].start for one in pictures)
    if not structure.is_complete or is_inner or (span and span.stop <= scans[0].start):
        raise HeaderLostError(data)
    return structure, _flaws(structure)


def _flaws(structure: Structure) -> list[Finding]:
    found = [] if structure.data.startswith(b"\xff\xd8\xff") else [Wrong.START.at(0)]
    for segment in structure.broken:
        is_first_table = (
            segment.marker == DHT and structure.scans and segment.start < structure.scans[0].start
        )
        found.append((Wrong.HUFFMAN if is_first_table else Wrong.SEGMENT).at(segment.start))
    for first, stop in structure.stray:
        if first and any(name in structure.data[first:stop] for name in _METADATA_NAMES):
            found.append(Wrong.METADATA.at(first))
    return found


def _fitted(own: Header, max_pixels: int) -> Header:
    """For data with faults: the header with whatever changes make sense of them, if any do."""
    outline = Outline.of(own.structure.data)
    own = _with_likeliest_tables(own, outline)
    if own.is_sound:
        return own
    samples = _samples(own.structure)
    fits = any(one.decodes and one.rims.confirms(one.coding.grid.columns) for one in samples)
    resized = None if fits and _keeps_height(own) else _sized(own.structure, samples, max_pixels)
    if resized and (other := own.corrected(*resized)).is_sound:
        return other
    if not fits and outline.scan and (change := coding.with_bit_undone(own.structure, outline)):
        other, theirs = own.corrected(*change), _samples(change[0])
        if other.is_sound or (_shows_rows(theirs) and _merit(theirs) > BETTER * _merit(samples)):
            own, samples, resized = other, theirs, None
    if resized and not _counts_better(own, resized[0]):
        own = own.corrected(*resized)
    if not own.is_sound and (change := coding.with_interval_from_data(own.structure)):
        own = own.corrected(*change)
    if own.first and not own.is_sound and not _shows_rows(samples):
        # A plain or periodic picture shows no rows either, but its blocks fit side by side.
        evidence = own.first.evidence
        own.doubtful = not len(evidence) or is_noise(evidence, range(len(evidence)))
    return own


def _keeps_height(own: Header) -> bool:
    """Whether its MCUs make no whole number of rows, as they would under a wrong height."""
    if own.first is None:
        return False
    count, grid = len(own.first.evidence), own.first.evidence.coding.grid
    return count < SURPLUS_FACTOR * grid.count and count % grid.columns != 0


def _with_likeliest_tables(own: Header, outline: Outline) -> Header:
    changes = [coding.with_standard_tables(own.structure, sure_only=False)]
    changes += [coding.with_symbols_in_order(own.structure, outline)] if outline.scan else []
    for change in filter(None, changes):
        other = own.corrected(*change)
        if other.is_sound or BETTER * _trouble(other) < _trouble(own):
            return other
    return own


def _counts_better(own: Header, other: Structure) -> bool:
    """Whether the MCUs speak for a header's own size. Many faults blur the length of a row."""
    if own.first is None or other.frame is None or other.end is None:
        return False
    evidence, grid = own.first.evidence, other.frame.scan_grid(other.scans[0].header.components)
    miss = abs(len(evidence) - evidence.total)
    return miss < evidence.columns and BETTER * miss < abs(len(evidence) - grid.count)


def _sized(
    structure: Structure, samples: list[Trial], max_pixels: int
) -> tuple[Structure, Finding] | None:
    if not structure.scans[0].carries_levels:
        return None
    count = None
    if structure.end is not None and not any(
        sample.sequence.faulty.any() for sample in samples[:1]
    ):
        whole = size.whole_scan(structure, max_pixels)
        if whole.is_regular:
            count = len(whole.sequence)
    return size.corrected(structure, samples, count, max_pixels)


def _within(structure: Structure, most: int, max_pixels: int) -> tuple[Structure, Finding]:
    """With the size that the data has, or else without the rows that so little cannot reach."""
    samples = _samples(structure)
    for limit in sorted({most, max_pixels}):
        if (found := _sized(structure, samples, limit)) and _area(found[0]) <= most:
            return found
    frame = structure.frame
    assert frame is not None
    require_pixels(frame.width, frame.height, max_pixels)
    if not frame.height:
        raise HeaderLostError(structure.data)
    high = int(frame.grid.mcu_height)
    shorter = replace(frame, height=most // (frame.width * high) * high)
    finding = Wrong.TOO_HIGH.at(None, (shorter.height, frame.height - 1), height=frame.height)
    return replace(structure, frame=shorter), finding


def _with_steps_restored(header: Header) -> Header:
    structure, frame = header.structure, header.structure.frame
    assert frame is not None
    scans = structure.scans
    if (
        frame.progressive
        or len(scans) > 1
        or len(scans[0].header.components) < len(frame.components)
    ):
        # Under a wrong step, the search for faults would find some, and move blocks.
        picture = analyse(steps.with_first_guess(structure)).picture()
        blocks = picture.blocks.reshape(frame.grid.count, -1, picture.blocks.shape[1])
    else:
        blocks = size.whole_scan(structure, 2 * _area(structure)).sequence.blocks
    change = steps.corrected(structure, blocks, frame.grid)
    return header.corrected(*change) if change else header


def _samples(structure: Structure) -> list[Trial]:
    scan = structure.scans[0]
    streams = trial.samples(structure.markers, scan.start, scan.stop) if scan.carries_levels else []
    return [trial.of_first_scan(structure, stream) for stream in streams]


def _shows_rows(samples: list[Trial]) -> bool:
    return any(sample.decodes and sample.rims.row_length for sample in samples)


def _merit(samples: list[Trial]) -> float:
    return sum(sample.merit for sample in samples)


def _trouble(header: Header) -> int:
    return header.first.trouble if header.first else 0


def _area(structure: Structure) -> int:
    return structure.frame.width * structure.frame.height if structure.frame else 0
