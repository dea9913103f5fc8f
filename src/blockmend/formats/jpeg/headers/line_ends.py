"""Puts back the carriage returns that a transfer in text mode dropped from a scan.

One line feed in 256 had one. For each, the data is decoded both ways, and the carriage return is
kept where the MCUs that follow then meet their neighbours much better.
"""

import itertools
import re
from dataclasses import replace

import numpy as np

from blockmend.core.types import Array, Finding
from blockmend.formats.jpeg.codec.entropy import sequence
from blockmend.formats.jpeg.codec.entropy.stream import to_words
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.quantisers import EXAMPLES
from blockmend.formats.jpeg.codec.segments import DQT, METADATA, SOS, parse_quantisers, segment_at
from blockmend.formats.jpeg.codec.structure import Structure
from blockmend.formats.jpeg.headers import size
from blockmend.formats.jpeg.headers.evidence.rims import Rims
from blockmend.formats.jpeg.headers.evidence.trial import Trial
from blockmend.formats.jpeg.headers.outline import NAMES

RETURN, FEED = 0x0D, 0x0A
# With so many line feeds, a sound scan lacks the pair less than once in 100,000 files.
FEEDS_OF_SURE_SIGN = 3000
# A smaller file has far fewer.
LARGE_BYTES = 128 * FEEDS_OF_SURE_SIGN
HORIZON_MCUS, BATCH = 12, 1024
MOST_ROUNDS, MOST_IN_HEADER = 12, 16
NOISE_LEVELS = 1.0
# In the sum of the logarithms of the steps across seams, which wrong guesses seldom gain at all.
LEAST_GAIN = 6.0
_PAIR = re.compile(rb"\r\n")


def header_restored(data: bytes) -> tuple[bytes, int]:
    """With carriage returns in each segment that is short of its length, and their number."""
    at, added = 2, 0
    if not _has_at_most(data, data.rfind(b"\xff\xda"), len(data) >> 22):
        return data, 0
    # A wrong bit in a length looks the same, so in a small file only tables are believed.
    believed = (DQT, *METADATA) if data.count(FEED) > FEEDS_OF_SURE_SIGN else (DQT,)
    while added < MOST_IN_HEADER and (segment := segment_at(data, at)) and segment.marker != SOS:
        feeds = [n for n, byte in enumerate(segment.body) if byte == FEED]
        lacking = range(min(len(feeds), MOST_IN_HEADER) + 1) if segment.marker in believed else [0]
        count = next((n for n in lacking if _starts_segment(data, segment.stop - n)), None)
        if count is None:
            break
        if count:
            body, feeds = segment.body[:-count], [n for n in feeds if n < len(segment.body) - count]
            # In metadata nothing tells the place, and the last disturbs the fewest offsets.
            places = feeds[-count:] if segment.marker != DQT else _in_table(body, feeds, count)
            body = np.insert(np.frombuffer(body, np.uint8), places, RETURN).tobytes()
            data, added = data[: at + 4] + body + data[segment.stop - count :], added + count
        at = segment.stop
    return data, added


def lacks_returns(structure: Structure, max_pixels: int) -> bool:
    """Whether the file is of a kind that this can mend, and has no line end of two bytes."""
    frame, scans = structure.frame, structure.scans
    if frame is None or not 0 < frame.width * frame.height <= max_pixels:
        return False
    is_plain = not frame.progressive and len(scans) == 1 and structure.end is not None
    # Of two carriage returns before a line feed one is left, so a very few pairs may remain.
    return (
        is_plain
        and _has_at_most(structure.data, scans[0].start, len(structure.data) >> 22)
        and structure.is_complete
    )


def is_sure(structure: Structure) -> bool:
    """Whether a scan that lacks them has too many line feeds for that to be chance."""
    scan = structure.scans[0]
    return structure.data.count(FEED, scan.start, scan.stop) > FEEDS_OF_SURE_SIGN


def may_explain(findings: list[Finding]) -> bool:
    """Whether all that is wrong could come from a few missing bytes."""
    return bool(findings) and not {"header", "blank", "wrapped"} & {one.kind for one in findings}


def restored(structure: Structure) -> tuple[Structure, Array]:
    """The file with the carriage returns that its picture shows, and the MCUs that they are in."""
    assert structure.frame is not None
    added, room = np.zeros(0, int), 2 * structure.frame.width * structure.frame.height + (1 << 16)
    for _ in range(MOST_ROUNDS):
        whole = size.whole_scan(structure, room)
        places = _best_places(structure, whole)
        if not len(places):
            break
        values = np.insert(np.frombuffer(structure.data, np.uint8), places, RETURN)
        added = np.append(added + np.searchsorted(places, added), places + np.arange(len(places)))
        structure = _longer(structure, values.tobytes())
    return structure, np.searchsorted(whole.sequence.spans[:, 1], whole.stream.bit(added), "right")


def _longer(structure: Structure, data: bytes) -> Structure:
    """The same file with more bytes in its one scan."""
    scan, more = structure.scans[0], len(data) - len(structure.data)
    longer = replace(scan, stop=scan.stop + more, far_stop=scan.far_stop + more)
    return replace(structure, markers=Markers(data), scans=[longer], end=longer.far_stop)


def _starts_segment(data: bytes, at: int) -> bool:
    following = segment_at(data, at)
    return following is not None and following.marker in NAMES


def _in_table(body: bytes, feeds: list[int], count: int) -> list[int]:
    """The places under which quantisation tables are most like scaled examples."""

    def unlikeness(places: tuple[int, ...]) -> float:
        whole = np.insert(np.frombuffer(body, np.uint8), places, RETURN).tobytes()
        tables = (parse_quantisers(whole) or {}).values()
        spreads = (np.log(np.maximum(steps, 1) / EXAMPLES).std(1).min() for steps in tables)
        return float(sum(spreads)) if tables else np.inf

    choices = itertools.islice(itertools.combinations(feeds, count), BATCH)
    return list(min(choices, key=unlikeness, default=()))


def _has_at_most(data: bytes, start: int, pairs: int) -> bool:
    return next(itertools.islice(_PAIR.finditer(data, start), pairs, None), None) is None


def _best_places(structure: Structure, whole: Trial) -> Array:
    """File offsets, far enough apart that one fault does not blur the evidence for the next."""
    scan, decoded, columns = structure.scans[0], whole.sequence, whole.coding.grid.columns
    values = np.frombuffer(structure.data, np.uint8)
    feeds = scan.start + np.flatnonzero(values[scan.start : scan.stop] == FEED)
    feeds = feeds[(values[feeds - 1] != 0xFF) & (values[feeds - 1] != RETURN)]
    bits = whole.stream.bit(feeds)
    mcus = np.searchsorted(decoded.spans[:, 1], bits, "right")
    feeds, bits, mcus = (part[mcus < len(decoded)] for part in (feeds, bits, mcus))
    if not len(feeds):
        return feeds
    payload = whole.stream.words.astype(">u4").tobytes()
    rims = _all_rims(whole, decoded.blocks)
    batches = (slice(start, start + BATCH) for start in range(0, len(feeds), BATCH))
    gains = np.concatenate([_gains(whole, payload, rims, bits[b], mcus[b]) for b in batches])
    chosen: list[int] = []
    for index in np.argsort(-gains)[: np.count_nonzero(gains > LEAST_GAIN)]:
        if (np.abs(mcus[chosen] - mcus[index]) > columns + HORIZON_MCUS).all():
            chosen.append(index)
    return np.sort(feeds[chosen])


def _gains(whole: Trial, payload: bytes, rims: Rims, bits: Array, mcus: Array) -> Array:
    """How much better the picture is with a carriage return before each of these bits."""
    decoded, grid = whole.sequence, whole.coding.grid
    pieces = np.searchsorted(decoded.firsts, mcus, "right") - 1
    starts = decoded.spans[mcus, 0]
    reach = decoded.spans[np.minimum(mcus + 2 * HORIZON_MCUS, len(decoded) - 1), 1] + 64
    stops = np.minimum(reach, whole.stream.stops[pieces])
    snippets = [
        payload[start // 8 : bit // 8] + b"\r" + payload[bit // 8 : -(-stop // 8)]
        for start, bit, stop in zip(starts.tolist(), bits.tolist(), stops.tolist(), strict=True)
    ]
    ends = 8 * np.cumsum([len(snippet) for snippet in snippets])
    due = np.full(len(mcus), HORIZON_MCUS)
    other = sequence.decode(
        to_words(b"".join(snippets)),
        np.append(0, ends[:-1]) + starts % 8,
        ends,
        due,
        whole.coding,
        stop_when_due=True,
    )
    owner = np.repeat(np.arange(len(mcus)), np.diff(other.firsts))
    step = np.arange(len(other)) - other.firsts[owner]
    last_slots = [grid.slots(channel).max() for channel in grid.channels]
    levels = (
        decoded.blocks[mcus - 1, :, 0][:, last_slots] * (mcus > decoded.firsts[pieces])[:, None]
    )
    other.blocks[..., 0] += levels[owner]

    at = np.minimum(mcus[owner] + step, len(decoded) - 1)
    theirs = _all_rims(whole, other.blocks)
    above, beside = rims.bottom[np.maximum(at - grid.columns, 0)], rims.right[at - 1]
    their_beside = np.where((step == 0)[:, None], beside, np.roll(theirs.right, 1, 0))
    gains = (_cost(rims.top[at] - above) - _cost(theirs.top - above)) * (at >= grid.columns)
    gains += (_cost(rims.left[at] - beside) - _cost(theirs.left - their_beside)) * (
        at % grid.columns > 0
    )
    gains += 2 * LEAST_GAIN * (decoded.faulty[at] * 1.0 - other.faulty)
    return np.bincount(owner, gains, len(mcus))


def _all_rims(whole: Trial, blocks: Array) -> Rims:
    parts = [Rims.of(blocks, whole.coding.grid, steps, c) for c, steps in enumerate(whole.steps)]
    sides = zip(*((part.top, part.bottom, part.left, part.right) for part in parts), strict=True)
    return Rims(*map(np.hstack, sides))


def _cost(steps: Array) -> Array:
    return np.asarray(np.log(np.abs(steps) + NOISE_LEVELS).sum(1))
