"""Recovers packets with up to 16 wrong bytes from their Reed-Solomon parity.

Decoding is too slow to try at every offset, so it is tried where a packet is likely: next to a
good one, and where the bytes resemble a header.
"""

import functools
import itertools
import re
import zlib
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from blockmend.formats.ssdv import hunt
from blockmend.formats.ssdv.hunt import CRC_BYTES, LONGEST_PACKET, PARITY_BYTES
from blockmend.formats.ssdv.packet import Packet

# So that a capture which is all noise ends soon.
FAILURES_ALLOWED = 300
FAILURES_EARNED_PER_PACKET = 4
MOST_HEADERS = 8
LEAST_BYTES_ALIKE = 4
USUAL_LENGTHS = (256, 128)
FIRST_PACKETS_TRIED = 6

_MARK = bytes([hunt.SYNC, hunt.WITH_PARITY])
_HEAD_BYTES = 1 + hunt.PREFIX_BYTES
_SHORTEST = 1 + hunt.LEAST_CHECKED_BYTES + CRC_BYTES + PARITY_BYTES
_MOST_MARKS = 256
# Sync, type, callsign, image, width, height and flags: the same in all packets of a picture.
_STEADY_BYTES = (0, 1, 2, 3, 4, 5, 6, 9, 10, 11)
# The code of CCSDS 131.0, in the conventional basis. Its roots step by alpha to the 11th, 0xAD.
_CODE = {"nsym": PARITY_BYTES, "fcr": 112, "prim": 0x187, "generator": 0xAD}


def with_corrected(data: bytes, good: list[Packet]) -> list[Packet]:
    """The good packets and all that can be recovered between them, in the order of the capture."""
    found = list(good) or list(itertools.islice(first_corrected(data), 1))
    protected = [one for one in found if one.end - one.start == _length_with_parity(one)]
    taken = np.zeros(len(data) + 1, bool)
    for one in found:
        taken[max(one.start, 0) : one.end] = True
    allowance = FAILURES_ALLOWED + FAILURES_EARNED_PER_PACKET * len(found)
    for length in sorted({packet.end - packet.start for packet in protected}, reverse=True):
        seeds = [packet for packet in protected if packet.end - packet.start == length]
        steps = {length, *_usual_spacing(seeds)}
        waiting = deque(_lookalikes(data, seeds))
        waiting.extend(
            one.start + side * step for one in seeds for step in steps for side in (1, -1)
        )
        tried = set()
        while waiting and allowance > 0:
            start = waiting.popleft()
            if start in tried or not 0 <= start <= len(data) - length:
                continue
            tried.add(start)
            if taken[start : start + length].any():
                continue
            packet = _corrected(data, start, length)
            allowance += FAILURES_EARNED_PER_PACKET if packet else -1
            if packet:
                found.append(packet)
                taken[start : start + length] = True
                waiting.extend(start + side * step for step in steps for side in (1, -1))
    return sorted(found, key=lambda packet: packet.start)


def first_corrected(data: bytes) -> Iterator[Packet]:
    """Packets of a capture that has no good one to tell their length."""
    marks = [0] if data[:1] == _MARK[:1] or data[1:2] == _MARK[1:] else []
    at = 0
    while len(marks) < _MOST_MARKS and (at := data.find(_MARK, at + 1)) > 0:
        marks.append(at)
    heads = Counter(data[at : at + _HEAD_BYTES] for at in marks)
    marks.sort(key=lambda at: -heads[data[at : at + _HEAD_BYTES]])
    spacings = Counter(b - a for a, b in itertools.pairwise([*sorted(marks), len(data)]))
    likely = dict.fromkeys([*USUAL_LENGTHS, *(step for step, _ in spacings.most_common(1))])
    attempts = [(start, length) for start in marks[:FIRST_PACKETS_TRIED] for length in likely]
    # Trying every length takes a second, so it needs a header that repeats, in what is not text.
    if marks and heads[data[marks[0] : marks[0] + _HEAD_BYTES]] > 2 and not data.isascii():
        attempts += [(marks[0], length) for length in range(_SHORTEST, LONGEST_PACKET)]
    for start, length in attempts:
        fits = _SHORTEST <= length <= min(LONGEST_PACKET, len(data) - start)
        if fits and (packet := _corrected(data, start, length)):
            yield packet


def _length_with_parity(packet: Packet) -> int:
    return _SHORTEST - 2 + len(packet.payload)


def _usual_spacing(packets: list[Packet]) -> list[int]:
    spacings = Counter(b.start - a.start for a, b in itertools.pairwise(packets))
    return [spacing for spacing, count in spacings.most_common(1) if count > 1]


def _lookalikes(data: bytes, seeds: list[Packet]) -> list[int]:
    """The places that start much as a good packet does."""
    view, places = np.frombuffer(data, np.uint8), []
    count = len(data) - max(_STEADY_BYTES)
    heads = Counter(bytes(data[seed.start + at] for at in _STEADY_BYTES) for seed in seeds)
    for head, _ in heads.most_common(MOST_HEADERS):
        alike = np.zeros(count, np.uint8)
        for at, value in zip(_STEADY_BYTES, _MARK + head[2:], strict=True):
            if value:  # Zeros are common in what lies between packets.
                alike += view[at : at + count] == value
        places += np.flatnonzero(alike >= LEAST_BYTES_ALIKE).tolist()
    return places + [mark.start() for mark in re.finditer(_MARK, data)]


def _corrected(data: bytes, start: int, length: int) -> Packet | None:
    import reedsolo

    received = data[start + 1 : start + length]
    try:
        message = bytes(_codec().decode(_MARK[1:] + received[1:])[0])
    except (reedsolo.ReedSolomonError, ZeroDivisionError):
        return None
    checked, crc = message[:-CRC_BYTES], message[-CRC_BYTES:]
    if checked[0] != hunt.WITH_PARITY or zlib.crc32(checked) != int.from_bytes(crc):
        return None
    wrong = sum(a != b for a, b in zip(message, received, strict=False))
    return hunt.standard_packet(checked, start, corrected=wrong)


@functools.cache
def _codec() -> Any:
    import reedsolo

    return reedsolo.RSCodec(**_CODE)
