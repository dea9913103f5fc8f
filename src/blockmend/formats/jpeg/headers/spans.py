"""Finds scan data and whole pictures in a file, however much else lies around them."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec import metadata
from blockmend.formats.jpeg.codec.entropy.stream import zero_runs
from blockmend.formats.jpeg.codec.extent import PICTURE_START, Markers
from blockmend.formats.jpeg.codec.segments import APP1, EOI
from blockmend.formats.jpeg.headers.outline import Outline

MOST_PICTURES = 16
# In scan data a zero or a restart number follows each 0xFF. Each of those counts one for a span,
# and these are the counts of the rest. A hit in a scan makes an end marker now and then.
OTHER_MARKER, END_MARKER, SCAN_HEADER = -1.5, -40.0, 6.0
LEAST_SCORE = 3
# So many in a row are scan data beyond doubt, however much noise lies between it and the rest.
SURE_RUN = 12
_SCAN_HEADER = re.compile(rb"\xff\xda\x00(?:\x08\x01|\x0a\x02|\x0c\x03|\x0e\x04)")


@dataclass(frozen=True)
class Span:
    """Bytes that are stuffed as scan data is."""

    start: int
    """The earliest byte that may belong to it."""
    sure: int
    """The first byte that does."""
    stop: int
    opened: bool
    """Whether a scan header stands before it."""
    closed: bool
    """Whether an end marker follows it."""


@dataclass(frozen=True)
class Inner:
    """A picture with a flawless header, somewhere in a file."""

    start: int
    stop: int
    outline: Outline

    @property
    def has_exif(self) -> bool:
        return any(s.marker == APP1 and s.body.startswith(b"Exif") for s in self.outline.parts)

    @property
    def is_gain_map(self) -> bool:
        """Whether it only says how to brighten another picture on an HDR screen."""
        return metadata.is_gain_map(self.outline.parts)

    def is_small_copy(self, data: bytes) -> bool:
        """Whether it is a thumbnail or preview of the file's photograph, and not that itself."""
        in_exif = data.find(b"Exif\0\0", 0, self.start) >= 0
        outweighed = self.start > self.stop - self.start
        return self.is_gain_map or (not self.has_exif and (in_exif or outweighed))


def inner_pictures(data: bytes) -> list[Inner]:
    """Those that start after the file's first byte."""
    found = []
    for match in itertools.islice(PICTURE_START.finditer(data, 1), MOST_PICTURES):
        if (outline := Outline.of(data, match.start())).scan:
            end = data.find(b"\xff\xd9", outline.stop)
            found.append(Inner(match.start(), end + 2 if end >= 0 else len(data), outline))
    return found


def largest_span(markers: Markers, pictures: list[Inner], outside: bool = False) -> Span | None:
    """The most scan data that lies together, inside one of `pictures` or only `outside` them."""
    data, offsets, codes = markers.data, markers.offsets, markers.codes
    scores = np.select(
        [(codes == 0) | markers.restart, codes == 0xFF, codes == EOI],
        [1.0, 0.0, END_MARKER],
        OTHER_MARKER,
    )
    headers = [match.start() for match in _SCAN_HEADER.finditer(data)]
    scores[np.searchsorted(offsets, headers)] = SCAN_HEADER
    for picture in pictures if outside else ():
        scores[markers.between(picture.start, picture.stop)] = END_MARKER
    ends = [at for picture in pictures for at in (picture.start, picture.stop)]
    cuts = np.unique([0, len(offsets), *np.searchsorted(offsets, headers + ends)])
    best, first, last = 0.0, 0, 0
    for low, high in itertools.pairwise(cuts.tolist()):
        sums = np.append(0, np.cumsum(scores[low:high]))
        gains = sums - np.minimum.accumulate(sums)
        if gains.max() > best:
            best, stop = float(gains.max()), int(gains.argmax())
            first, last = low + stop - int(sums[stop::-1].argmin()), low + stop
    if best < LEAST_SCORE:
        return None
    first, last = _bridged(scores, codes, first, last, cuts)
    # Noise makes a restart marker eight times as often as stuffing. A true one has fellows.
    restarts = first + np.flatnonzero(markers.restart[first:last])
    if (
        len(restarts)
        and restarts[-1] < min(first + LEAST_SCORE, last - SURE_RUN)
        and scores[first] != SCAN_HEADER
    ):
        first = int(restarts[-1]) + 1
    while last < len(codes) - 1 and codes[last] == 0xFF and codes[last + 1] in (0xFF, EOI):
        last += 1
    stop = int(offsets[last]) if last < len(codes) else len(data)
    sure, closed = int(offsets[first]), data.startswith(b"\xff\xd9", stop)
    if scores[first] == SCAN_HEADER:
        start = min(sure + 2 + data[sure + 3], stop)
        return Span(start, start, stop, opened=True, closed=closed)
    start = int(offsets[first - 1]) + 1 + (codes[first - 1] != 0xFF) if first else 0
    start = max([int(start), *(end for _, end in zero_runs(data, start, sure))])
    return Span(min(start, sure), sure, stop, opened=False, closed=closed)


def _bridged(scores: Array, codes: Array, first: int, last: int, cuts: Array) -> tuple[int, int]:
    """The markers of a span, with the scan data beyond stripes of noise, up to an end marker."""
    part = int(np.searchsorted(cuts, first, "right"))
    low, high = int(cuts[part - 1]), int(cuts[part])
    runs = low + np.flatnonzero(np.diff(scores[low:high] > 0, prepend=False, append=False))
    starts, stops = runs.reshape(-1, 2)[np.diff(runs)[::2] >= SURE_RUN].T.tolist()
    for start, stop in zip(starts[::-1], stops[::-1], strict=True):
        if stop < first and codes[stop] == EOI:
            break
        first = min(first, start)
    for stop in stops:
        if stop > last and codes[last] == EOI:
            break
        last = max(last, stop)
    return first, last
