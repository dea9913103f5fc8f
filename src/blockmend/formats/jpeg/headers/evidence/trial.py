"""Decodes scan data under a header that is only supposed, to see whether it makes a picture."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.entropy import sequence
from blockmend.formats.jpeg.codec.entropy.sequence import Coding, Sequence
from blockmend.formats.jpeg.codec.entropy.stream import Stream, unstuff, zero_runs
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS, Frame, Grid
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS
from blockmend.formats.jpeg.codec.structure import Scan, Structure
from blockmend.formats.jpeg.headers.evidence.rims import Rims

# Data decoded with the right tables breaks the syntax in far fewer of its MCUs than this.
MOST_BROKEN_SHARE = 0.1
# A sample holds this many bytes and this share of the scan: several rows of any picture.
SAMPLE_BYTES, SAMPLE_SHARE = 1 << 16, 0.025
SAMPLE_MCUS = 1 << 14
# Fewer zeros than this may be the code of a flat area.
SHORTEST_BLANK = 64


@dataclass(frozen=True)
class Trial:
    """A stretch of data, decoded."""

    stream: Stream
    coding: Coding
    steps: Array
    """(components of the scan, 64)."""
    most_mcus: int = SAMPLE_MCUS

    @cached_property
    def sequence(self) -> Sequence:
        stream, rows = self.stream, self.most_mcus // sequence.SURPLUS_FACTOR
        roomy = replace(self.coding, grid=replace(self.coding.grid, rows=rows, columns=1))
        never_due = np.full(len(stream.starts), -1)
        return sequence.decode(stream.words, stream.starts, stream.stops, never_due, roomy)

    @cached_property
    def rims(self) -> Rims:
        """Of the first component."""
        return Rims.of(self.sequence.blocks, self.coding.grid, self.steps[0])

    @property
    def broken_share(self) -> float:
        return float(self.sequence.faulty.mean()) if len(self.sequence) else 1.0

    @property
    def decodes(self) -> bool:
        return self.broken_share < MOST_BROKEN_SHARE

    @property
    def merit(self) -> float:
        """How much like a picture of some width it is, from 0 to about 1."""
        return float(self.rims.agreement.max()) * (1 - self.broken_share) if self.decodes else 0.0

    @property
    def ends_flush(self) -> bool:
        """Whether nothing but padding is left after the last MCU."""
        spans = self.sequence.spans
        return bool(len(spans) and 0 <= self.stream.stops[-1] - spans[-1, 1] < 16)

    @property
    def markers_are_in_order(self) -> bool:
        """Whether the restart markers mostly follow one another, as those of noise do not."""
        numbers = self.stream.openers[self.stream.openers >= 0]
        in_order = np.diff(numbers) % RESTART_NUMBERS == 1
        return bool(in_order.mean() > 0.7 if len(in_order) else not len(self.stream.false_markers))

    @property
    def is_regular(self) -> bool:
        return self.is_regular_from(0)

    def is_regular_from(self, first: int) -> bool:
        """Whether the syntax shows no fault from this MCU to the end."""
        decoded, stream = self.sequence, self.stream
        if first >= len(decoded) or decoded.faulty[first:].any() or not self.ends_flush:
            return False
        piece = int(np.searchsorted(decoded.firsts, first, "right"))
        numbers, counts = stream.openers[piece:], np.diff(decoded.firsts)[piece:]
        in_order = (numbers >= 0).all() and (np.diff(numbers) % RESTART_NUMBERS == 1).all()
        even = (counts[:-1] == counts[:1]).all() and (counts[-1:] <= counts[:1]).all()
        return bool(in_order and even and (stream.false_markers < decoded.spans[first, 0]).all())

    @property
    def restart_interval(self) -> int | None:
        """The usual number of MCUs between two restart markers, if any two are there."""
        marked = self.stream.openers >= 0
        counts = np.diff(self.sequence.firsts)[:-1][marked[:-1] & marked[1:]]
        return int(np.bincount(counts[counts > 0]).argmax()) if counts.any() else None


def samples(markers: Markers, start: int, stop: int) -> list[Stream]:
    """The start, middle and end of a scan, or all of a short one."""
    size = SAMPLE_BYTES + int(SAMPLE_SHARE * (stop - start))
    if stop - start <= size:
        return [stretch(markers, start, stop)]
    firsts = (start, (start + stop - size) // 2, stop - size)
    return [stretch(markers, first, first + size) for first in firsts]


def stretch(markers: Markers, start: int, stop: int) -> Stream:
    """The bits of a span, without its blank parts."""
    runs = zero_runs(markers.data, start, stop)
    return unstuff(markers, start, stop, [run for run in runs if run[1] - run[0] >= SHORTEST_BLANK])


def room(stream: Stream, grid: Grid, max_pixels: int) -> int:
    """The most MCUs to decode when no header says how many there are. Each takes a byte or so."""
    return min(int(max_pixels / (grid.mcu_height * grid.mcu_width)), 8 * len(stream.words))


def coding_of(frame: Frame, scan: Scan) -> Coding:
    """How a scan that carries DC values is coded."""
    tables = []
    for dc, ac in scan.tables:
        assert dc is not None
        tables.append((dc, dc if frame.progressive or ac is None else ac))
    grid = frame.scan_grid(scan.header.components)
    return Coding(grid, tuple(tables), 1 if frame.progressive else COEFFICIENTS)


def of_first_scan(structure: Structure, stream: Stream, most_mcus: int = SAMPLE_MCUS) -> Trial:
    """A stream under the header of a file's first scan."""
    assert structure.frame is not None
    scan = structure.scans[0]
    steps = np.stack([structure.quantisers[c] for c in scan.header.components])
    return Trial(stream, coding_of(structure.frame, scan), steps, most_mcus)
