"""Finds what is right before a fault in a PNG's data, and after it.

A chunk's checksum says only that the fault is somewhere in it, and garbage inflates as well as
anything. The evidence is the byte before each row, which names its filter: a fault moves those.
"""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.lossless.deflate import GROWTH, SETTLING_BYTES, WINDOW_BYTES, Run, Stream
from blockmend.formats.lossless.remains import UNKNOWN, first_blank
from blockmend.formats.png.chunks import State
from blockmend.formats.png.coded import HIGHEST_FILTER, Coded
from blockmend.formats.png.layout import Layout

# Filter bytes must be this much likelier in their places than by chance: 3,000 to 1.
SURE_NATS = 8.0
# After a fault, a filter byte may be a copy of garbage. An invalid one counts so much against.
INVALID_NATS = 2.0
# How common each byte is, is taken from so many beside the fault.
SAMPLED_BYTES = 1 << 17


@dataclass(frozen=True)
class Salvage:
    """Places count inflated bytes."""

    stream: Stream
    head: Array
    byte: int
    """Of the fault, in the stream."""
    doubtful: int | None = None
    """If the head is all there is, the place from which some byte of it is wrong."""
    tail: tuple[Run, int] | None = None
    """The run that ends the stream, and the place from which it is right."""

    def count(self, size: int) -> int:
        return len(self.head) + (size - self.tail[1] if self.tail else 0)

    def values(self, size: int) -> Array:
        """All the inflated bytes, as int16 that may be UNKNOWN."""
        values = np.full(size, UNKNOWN, np.int16)
        values[: len(self.head)] = self.head
        if self.tail:
            self.stream.resume(self.tail[0], values, self.tail[1])
        return values


def salvage(coded: Coded, resume: bool) -> Salvage:
    """The end of the stream is only used with `resume`, since it may be another picture's."""
    layout, stream = coded.layout, Stream(coded.data)
    first = stream.run(most := GROWTH * layout.size + WINDOW_BYTES)
    harmed, cut_off = coded.spans(State.HARMED), coded.spans(State.CUT_OFF)
    # With no chunk to blame, the fault is older than the checksums, or whole chunks are gone.
    suspect = harmed or cut_off or [(0, len(stream.data))]
    blank = first_blank(stream.data, *suspect[0])
    head = first.values[: layout.size]
    head = head[: _first(head == UNKNOWN)]
    starts = layout.row_starts(0, len(head))
    invalid = _first(head[starts] > HIGHEST_FILTER)
    if invalid == len(starts) and blank is None:
        if first.ends_stream and len(first.values) == len(head) == layout.size:
            return Salvage(stream, head, suspect[0][0], first.place_of(suspect[0][0]))
        if not harmed and stream.is_open(first):
            return Salvage(stream, head, len(stream.data))
    sure = first.place_of(suspect[0][0])
    if blank is not None and first.place_of(blank[0]) <= np.append(starts, len(head))[invalid]:
        kept = first.place_of(blank[0])
    else:
        kept = _vouched_for(head, starts[:invalid][::-1]) or 0
    kept = min(max(kept, sure), int(np.append(starts, len(head))[invalid]))
    last = stream.last_run(first, most) if resume else None
    start = _tail_start(last, layout, kept, harmed[-1][1] if harmed else None) if last else None
    tail = (last, start) if last and start is not None else None
    return Salvage(stream, head[:kept], first.byte_of(kept), None, tail)


def _tail_start(last: Run, layout: Layout, kept: int, harm_ends: int | None) -> int | None:
    offset = layout.size - len(last.values)
    starts = layout.row_starts(max(offset, kept), layout.size) - offset
    starts = starts[last.values[starts] != UNKNOWN]
    is_valid = last.values[starts] <= HIGHEST_FILTER
    nats = np.full(len(starts), -INVALID_NATS)
    nats[is_valid] = _evidence(last.values, starts[is_valid])
    best = len(starts) - int(np.cumsum(np.append(0, nats[::-1])).argmax())
    places = [_vouched_for(last.values, starts[best:][is_valid[best:]])]
    if harm_ends is not None:
        places.append(last.place_of(harm_ends + SETTLING_BYTES))
    start = min((place for place in places if place is not None), default=None)
    return None if start is None or start >= len(last.values) else max(start + offset, kept)


def _vouched_for(values: Array, starts: Array) -> int | None:
    """The first of these valid filter bytes by which they have shown that they are such."""
    enough = _first(np.cumsum(_evidence(values, starts)) >= SURE_NATS)
    return int(starts[enough]) if enough < len(starts) else None


def _evidence(values: Array, starts: Array) -> Array:
    """For each, in nats, how much commoner it is as a filter byte than as any byte."""
    if not len(starts):
        return np.zeros(0)
    near = values[max(starts[0] - SAMPLED_BYTES, 0) : starts[0] + SAMPLED_BYTES]
    by_chance = (np.bincount(near[near != UNKNOWN], minlength=256) + 1) / (len(near) + 256)
    kinds = values[starts]
    return np.asarray(np.log(np.bincount(kinds)[kinds] / (len(kinds) + 1) / by_chance[kinds]))


def _first(flags: Array) -> int:
    """The first that is true; their count if none is."""
    return int(flags.argmax()) if flags.any() else len(flags)
