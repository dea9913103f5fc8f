"""A scan's bits without stuffing, cut into pieces at restart markers and at blank stretches."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.segments import RST0

# What opens a piece, besides the restart numbers 0 to 7.
SCAN_START, AFTER_BLANK = -1, -2
# Photographs coded with any usual table never hold this many zero bytes in a row.
SHORTEST_ZERO_RUN = 12
# A decoder looks a whole block, of 64 codes, past the end of the data before it notices.
SPARE_WORDS = 72
_ZEROS = re.compile(rb"\x00+")


@dataclass(frozen=True)
class Stream:
    """Entropy-coded data. Decoding starts afresh at each piece, with DC predictors of zero."""

    words: Array
    """The bits, 32 at a time, as made by `to_words`."""
    starts: Array
    """The first bit of each piece."""
    stops: Array
    openers: Array
    """For each piece, the restart number before it, SCAN_START or AFTER_BLANK."""
    false_markers: Array
    """The bit at which each marker lies that has no place in a scan."""
    origin: int
    """The file offset of the scan's data."""
    dropped: Array
    """For each byte of the file that is not in `words`, how many kept bytes precede it."""
    closed: bool
    """Whether a marker ends the data, and not the end of the file."""

    def offset(self, bit: int) -> int:
        """The file offset of the byte that holds a bit."""
        return int(self.offsets(np.asarray(bit)))

    def offsets(self, bits: Array) -> Array:
        """The same for several."""
        return np.asarray(self.origin + bits // 8 + self.dropped.searchsorted(bits // 8, "right"))

    def bit(self, offsets: Array) -> Array:
        """The first bit of the bytes at some file offsets."""
        own = offsets - self.origin
        kept = own - np.searchsorted(self.dropped + np.arange(len(self.dropped)), own)
        return np.asarray(8 * kept)

    def bits(self, start: int, stop: int) -> Array:
        """A span of bits, one to a byte."""
        chunk = self.words[start // 32 : stop // 32 + 1].astype(">u4").view(np.uint8)
        return np.unpackbits(chunk)[start % 32 : start % 32 + stop - start]


def to_words(payload: bytes | Array) -> Array:
    """Unstuffed bytes in the form that the decoding kernels read."""
    padded = np.zeros(4 * (len(payload) // 4 + SPARE_WORDS), np.uint8)
    padded[: len(payload)] = np.frombuffer(payload, np.uint8)
    return padded.view(">u4").astype(np.uint32)


def zero_runs(data: bytes, start: int, stop: int) -> list[tuple[int, int]]:
    """The spans of the file that hold a long run of zero bytes."""
    runs = []
    while (start := data.find(bytes(SHORTEST_ZERO_RUN), start, stop)) >= 0:
        match = _ZEROS.match(data, start, stop)
        assert match is not None
        runs.append((start + (data[start - 1] == 0xFF), match.end()))
        start = match.end()
    return runs


def unstuff(
    markers: Markers, start: int, stop: int, blanks: Iterable[tuple[int, int]] = ()
) -> Stream:
    """The stream in a span of the file. `blanks` are spans known to hold no data."""
    data = markers.data
    closed = stop < len(data)
    if not closed and data.endswith(b"\xff"):
        stop = max(start, stop - 1)
    span = markers.between(start, stop)
    offsets, codes = markers.offsets[span] - start, markers.codes[span]
    restart = markers.restart[span]
    payload, extra = np.frombuffer(data, np.uint8, stop - start, start), list(blanks)
    if not codes.any() and not extra:
        dropped = (offsets + 1)[: len(offsets) - (stop - start - 1 in offsets[-1:])]
        payload, none = np.delete(payload, dropped), offsets[:0]
        piece = np.array([[0], [8 * len(payload)], [SCAN_START]])
        dropped -= np.arange(len(dropped))
        return Stream(to_words(payload), piece[0], piece[1], piece[2], none, start, dropped, closed)
    fill, blank_runs = _runs_of_ones(offsets, codes, restart, stop - start)
    blank_runs += [(first - start, min(last, stop) - start) for first, last in extra]

    keep = np.ones(stop - start + 1, bool)
    keep[offsets[(codes == 0) | restart] + 1] = False
    keep[offsets[restart | fill]] = False
    dropped = np.flatnonzero(~keep[:-1])
    payload = payload[keep[:-1]]

    def bit(offset: Array) -> Array:
        return np.asarray(8 * (offset - np.searchsorted(dropped, offset)), np.int64)

    spans = np.array(blank_runs, np.int64).reshape(-1, 2)
    cuts = np.concatenate([np.column_stack([offsets[restart], offsets[restart] + 2]), spans])
    openers = np.concatenate([codes[restart].astype(int) - RST0, np.full(len(spans), AFTER_BLANK)])
    order = np.argsort(cuts[:, 0], kind="stable")
    starts = np.concatenate([[0], bit(cuts[order, 1])])
    stops = np.concatenate([bit(cuts[order, 0]), [8 * len(payload)]])
    return Stream(
        words=to_words(payload),
        starts=starts,
        stops=np.maximum(starts, stops),
        openers=np.concatenate([[SCAN_START], openers[order]]),
        false_markers=bit(offsets[(codes != 0) & (codes != 0xFF) & ~restart]),
        origin=start,
        dropped=dropped - np.arange(len(dropped)),
        closed=closed,
    )


def _runs_of_ones(
    offsets: Array, codes: Array, restart: Array, length: int
) -> tuple[Array, list[tuple[int, int]]]:
    """Tell runs of 0xFF that pad a marker, which is legal, from those that replace data."""
    fill = np.zeros(len(codes), bool)
    doubled = np.flatnonzero(codes == 0xFF)
    if not len(doubled):
        return fill, []
    blanks = []
    for run in np.split(doubled, np.flatnonzero(np.diff(offsets[doubled]) != 1) + 1):
        after = int(offsets[run[-1]]) + 1
        if after >= length or (run[-1] + 1 < len(codes) and restart[run[-1] + 1]):
            fill[run] = True
        else:
            blanks.append((int(offsets[run[0]]), after + 1))
    return fill, blanks
