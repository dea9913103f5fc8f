"""Decodes each stretch of a frame into whole MCUs, and notes what its bytes say of their place."""

import functools
import re
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.entropy import sequence
from blockmend.formats.jpeg.codec.entropy.sequence import Coding
from blockmend.formats.jpeg.codec.entropy.stream import Stream, unstuff
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.huffman import AC, DC, STANDARD
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS
from blockmend.formats.rtp.assembly import Stretch
from blockmend.formats.rtp.packet import Shape
from blockmend.formats.rtp.tables import frame_of

END = b"\xff\xd9"
# Decoders start all over the first MCUs of a stretch, so that some are in each phase of an MCU's
# blocks. Once all agree, they have fallen into step.
PROBES, PROBED_MCUS = 24, 2
# They go this far, and in the rare case that they have not met, that far.
PROBE_MCUS = (10, 64)
_RESTART = re.compile(rb"\xff[\xd0-\xd7]")


@dataclass
class Excerpt:
    """Whole MCUs that follow one another."""

    stretch: Stretch
    blocks: Array
    """int16 (MCUs, blocks, 64)."""
    spans: Array
    """(MCUs, 2): the first bit of each in its stretch, and the one after its last."""
    unanchored: int = 0
    """So many at its start have DC values that count from an unknown one."""
    position: int | None = None
    """The number in the frame of its first MCU, once known."""
    period: int = 1
    phase: int = 0
    """Restart markers allow only positions of this remainder."""
    flush: bool = False
    """Whether its last MCU ends where the bytes do."""

    def __len__(self) -> int:
        return len(self.blocks)


@functools.lru_cache(maxsize=8)
def coding_of(shape: Shape) -> Coding:
    luma, chroma = ((STANDARD[DC, n], STANDARD[AC, n]) for n in range(2))
    return Coding(frame_of(shape).grid, (luma, chroma, chroma))


def undeclared_interval(stretch: Stretch, shape: Shape) -> int:
    """The restart interval of data that has markers although its type says no, as FFmpeg's may."""
    markers = [
        match.start() for match, _ in zip(_RESTART.finditer(stretch.data), range(2), strict=False)
    ]
    if len(markers) < 1 + (stretch.offset > 0):
        return 0
    start, stop = (markers[0] + 2, markers[1]) if stretch.offset else (0, markers[0])
    first = decode(Stretch(0, stop - start, stretch.data[start:stop]), shape)
    return len(first) if first.flush else 0


def decode(stretch: Stretch, shape: Shape) -> Excerpt:
    """The MCUs of a stretch, as far as their syntax is sound."""
    data = bytes(stretch.data).partition(END)[0]
    stream = unstuff(Markers(data + END), 0, len(data))
    coding = coding_of(shape)
    total = coding.grid.count
    interval = shape.restart_interval or total
    pieces = min(len(stream.starts), -(-total // interval) + 1)
    due = np.full(pieces, interval)
    known = _first_interval(stretch, stream, data) if shape.restart_interval else None
    in_step = stretch.offset == 0 or (known is not None and stretch.counts[0][0] == 0)
    due[0] += 0 if in_step else PROBE_MCUS[-1]
    starts, stops = stream.starts[:pieces], stream.stops[:pieces]
    decoded = sequence.decode(stream.words, starts, stops, due, coding, stop_when_due=True)

    counts = np.diff(decoded.firsts)
    head = int(counts[0])
    first = (
        0 if in_step else min(max(_in_step_from(stream, decoded, coding), head - interval), head)
    )
    faults = np.flatnonzero(decoded.faulty)
    if not in_step:
        # Standard codes meet no fault in step, so one shows that the decoder was not yet.
        first = max(first, int(faults[faults < head].max(initial=-1)) + 1)
    short = np.flatnonzero(counts[1:] != interval) + 1
    stop = int(decoded.firsts[short[0] + 1]) if len(short) else len(decoded)
    if in_step and 0 < head < interval:
        stop = head
    stop = int(faults[faults >= first].min(initial=stop))
    if not in_step and pieces > 1 and not decoded.flush[0]:
        first = head

    excerpt = Excerpt(stretch, decoded.blocks[first:stop], decoded.spans[first:stop])
    excerpt.unanchored = 0 if in_step else min(head - first, len(excerpt))
    excerpt.flush = bool(decoded.flush[-1]) and stop == len(decoded)
    if stretch.offset == 0:
        excerpt.position = 0
    elif known is not None:
        excerpt.position = (
            known * interval if pieces == 1 else (known + 1) * interval - head + first
        )
    elif pieces > 1 and stream.openers[1] >= 0 and shape.restart_interval:
        excerpt.period = RESTART_NUMBERS * interval
        excerpt.phase = ((int(stream.openers[1]) + 1) * interval - head + first) % excerpt.period
    return excerpt


def _first_interval(stretch: Stretch, stream: Stream, data: bytes) -> int | None:
    """The number of the interval that a stretch starts in, if the headers and markers agree."""
    if not stretch.counts or (stretch.offset and not stretch.counts[0][1]):
        return None
    at, count = stretch.counts[0]
    # A marker may end one packet, or open the next.
    first = count - len(_RESTART.findall(data, 0, at + 2))
    agrees = len(stream.openers) == 1 or stream.openers[1] == first % RESTART_NUMBERS
    return first if agrees and first >= 0 else None


def _in_step_from(stream: Stream, decoded: sequence.Sequence, coding: Coding) -> int:
    """The first MCU at whose start decoders from other bits have come to agree with ours."""
    head, stop = int(decoded.firsts[1]), stream.stops[0]
    if head <= PROBED_MCUS:
        return head
    starts = np.linspace(1, decoded.spans[PROBED_MCUS, 0] - 1, PROBES).astype(np.int64)
    stops = np.full(PROBES, stop)
    for length in PROBE_MCUS:
        due = np.full(len(starts), length)
        probes = sequence.decode(stream.words, starts, stops, due, coding, stop_when_due=True)
        ours = decoded.spans[: min(head, length), 0]
        agreed = np.flatnonzero((probes.spans[:, 1] == ours[:, None]).sum(1) == len(starts))
        if len(agreed):
            return int(agreed[0])
    return len(ours)
