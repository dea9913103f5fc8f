"""Finds where a scan's data ends, when damage may have put false markers into it."""

import re
from collections.abc import Iterator

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec import segments
from blockmend.formats.jpeg.codec.frame import Frame
from blockmend.formats.jpeg.codec.segments import DHT, DNL, DQT, DRI, EOI, METADATA, RST0, RST7, SOS

# Random bytes put 0x00 or a restart number after 0xFF this often in a row once in 500 million.
STUFFED_RUN_OF_SCAN_DATA = 6
STUFFED_FOR_EACH_OTHER = 3
LONGEST_CHAIN = 32
# Each end marker inside a scan is held against all that follows it, so their number is capped.
MOST_FALSE_ENDS = 64
BETWEEN_SCANS = (DHT, DQT, DRI, DNL, SOS, *METADATA)
PICTURE_START = re.compile(rb"\xff\xd8\xff[\xc0-\xc4\xdb\xdd\xe0-\xef\xfe]")
_PADDING = re.compile(rb"\x00*\xff*")


class Markers:
    """Every 0xFF of a file, with the byte that follows it."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        values = np.frombuffer(data, np.uint8)
        self.offsets: Array = np.flatnonzero(values[:-1] == 0xFF)
        self.codes: Array = values[self.offsets + 1]
        self.restart = (self.codes >= RST0) & (self.codes <= RST7)
        self._in_scan = self.restart | (self.codes == 0)
        self._candidates = self.offsets[_MAY_END_SCAN[self.codes]]

    def between(self, start: int, stop: int) -> slice:
        """The entries that lie in a span of the file."""
        return slice(*np.searchsorted(self.offsets, (start, stop)).tolist())

    def scan_stops(self, start: int, frame: Frame, more_scans: bool) -> tuple[int, int]:
        """Where a scan first seems to end, and where it does if doubtful end markers are false."""
        ends = self._scan_ends(start, frame, more_scans)
        near = far = next(ends)
        for _ in range(MOST_FALSE_ENDS):
            if not (self.data.startswith(b"\xff\xd9", far) and self._scan_data_resumes(far)):
                break
            far = next(ends)
        return near, far

    def _scan_ends(self, start: int, frame: Frame, more_scans: bool) -> Iterator[int]:
        """Offsets at which a scan may end, in order; the last is the end of the file."""
        for at in self._candidates[np.searchsorted(self._candidates, start) :]:
            if _leads_on(self.data, int(at), frame, more_scans):
                yield int(at)
        yield len(self.data)

    def _scan_data_resumes(self, end: int) -> bool:
        """Whether scan data goes on after what looks like an end marker at `end`."""
        start = end + 2
        padding = _PADDING.match(self.data, start)
        if padding is None or padding.end() >= len(self.data):
            return False
        following = PICTURE_START.search(self.data, start)
        stop = following.start() if following else len(self.data)
        span = self.between(start, stop)
        codes, in_scan = self.codes[span], self._in_scan[span]
        if stop <= padding.end() or not len(codes):
            return False
        breaks = np.flatnonzero(np.concatenate([[True], ~in_scan, [True]]))
        if np.diff(breaks).max() > STUFFED_RUN_OF_SCAN_DATA:
            return True
        # Too little is left to tell by its stuffing, but the file ends as a picture does.
        return bool(codes[-1] == EOI and self.offsets[span][-1] == stop - 2 > start)


def is_scan_data(data: bytes) -> bool:
    """Whether bytes are stuffed as a scan's are, apart from blank stretches and a little noise."""
    markers = Markers(data)
    stuffed = int(np.count_nonzero(markers.codes == 0))
    others = int(np.count_nonzero((markers.codes != 0xFF) & ~markers.restart)) - stuffed
    return stuffed >= STUFFED_RUN_OF_SCAN_DATA and stuffed > STUFFED_FOR_EACH_OTHER * others


_MAY_END_SCAN = np.isin(np.arange(256), (EOI, *BETWEEN_SCANS))


def _leads_on(data: bytes, at: int, frame: Frame, more_scans: bool) -> bool:
    """Whether well-formed segments lead from here to another scan or the end marker."""
    for _ in range(LONGEST_CHAIN):
        while data[at : at + 2] == b"\xff\xff":
            at += 1
        if data[at : at + 2] == b"\xff\xd9":
            return True
        segment = segments.segment_at(data, at)
        if segment is None or segment.marker not in BETWEEN_SCANS:
            return False
        if segment.marker == SOS:
            return more_scans and segments.parse_scan(segment.body, frame) is not None
        if segment.marker == DNL:
            return len(segment.body) == 2 and frame.height == 0
        if segment.marker == DHT and more_scans and segments.parse_huffman(segment.body):
            return True
        at = segment.stop
    return False
