"""The video in an MPEG transport stream (ITU-T H.222.0), with the exact place of each loss.

FFmpeg's demuxer would join what came before a gap to what came after.
"""

from collections.abc import Iterator
from typing import IO

from blockmend.formats.coded.sources.pieces import Begin, ByteStream, Gap, Piece
from blockmend.formats.network.rtp import signed

CELL, SYNC = 188, 0x47
# Blu-ray and AVCHD put a time before each packet, and DVB may put parity after it.
STRIDES = (CELL, 192, 204)
# So many sync bytes in step show where packets start.
SYNCS_IN_STEP = 4
READ_BYTES = 1 << 18
CLOCK_BITS = 33
_ERROR, _STARTS, _ADAPTS, _CARRIES, _DISCONTINUITY = 0x80, 0x40, 0x20, 0x10, 0x80
_PES_HEADER = 9


def find_packets(data: bytes, start: int = 0) -> tuple[int, int] | None:
    """Where the first of a row of packets starts, and how far apart they are."""
    at = data.find(SYNC, start)
    while at >= 0:
        for stride in STRIDES:
            if data[at : at + SYNCS_IN_STEP * stride : stride] == bytes([SYNC]) * SYNCS_IN_STEP:
                return at, stride
        at = data.find(SYNC, at + 1)
    return None


def _packets(file: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each packet with its offset. Where bytes are out of step, the counters will tell the cost."""
    data, offset, at, stride = b"", 0, 0, 0
    keep = SYNCS_IN_STEP * max(STRIDES)
    while True:
        more = file.read(READ_BYTES)
        data, offset, at = data[at:] + more, offset + at, 0
        end = len(data) - keep if more else len(data) - 4
        while at < end:
            # If the next one is out of step, the fault may lie anywhere in this one.
            if stride and data[at] == SYNC and data[at + stride : at + stride + 1] in (b"", b"G"):
                yield offset + at, data[at : at + CELL]
                at += stride
            else:
                at, stride = find_packets(data, at + bool(stride)) or (end, 0)
        if not more:
            return


def read(file: IO[bytes], pid: int, start: int) -> Iterator[Piece]:
    """The stream with that number. Times count from `start`."""
    stream = _Elementary(start)
    last = b""
    for offset, packet in _packets(file):
        if (packet[1] & 0x1F) << 8 | packet[2] != pid or not packet[3] & _CARRIES:
            continue
        if packet[1] & _ERROR:
            continue
        adaptation = packet[5 : 5 + packet[4]] if packet[3] & _ADAPTS else None
        payload = packet[4:] if adaptation is None else packet[5 + len(adaptation) :]
        step = (packet[3] - last[3]) & 15 if last else 1
        if step == 0 and last.endswith(payload):
            continue
        if step != 1 and not (adaptation and adaptation[0] & _DISCONTINUITY):
            yield from stream.interrupt(certain=True)
        last = packet
        if packet[1] & _STARTS:
            yield from stream.begin(payload, offset)
        else:
            stream.parts.append(payload)
            if len(stream.parts) * CELL > READ_BYTES:
                yield from stream.advance()
    yield from stream.interrupt(certain=False)


class _Elementary:
    """Joins payloads, and takes the headers of PES packets off."""

    def __init__(self, start: int) -> None:
        self.parts: list[bytes] = []
        self._units, self._offset = ByteStream(), 0
        self._clock, self._time = start, 0

    def begin(self, payload: bytes, offset: int) -> Iterator[Piece]:
        yield from self.advance()
        if len(payload) < _PES_HEADER or not payload.startswith(b"\0\0\1"):
            yield from self.interrupt(certain=True)
            return
        data, self._offset = payload[_PES_HEADER + payload[8] :], offset
        if payload[7] & 0x80 and len(payload) >= _PES_HEADER + 5:
            # The time is that of the first picture that starts in this packet.
            lead = data.find(b"\0\0\1")
            yield from self._units.feed(data[: lead if lead >= 0 else None], offset, exact=False)
            if lead >= 0:
                yield from self._units.flush()
            data = data[lead:] if lead >= 0 else b""
            yield Begin(self._read_clock(int.from_bytes(payload[9:14])))
        self.parts.append(data)

    def advance(self) -> Iterator[Piece]:
        data, self.parts = b"".join(self.parts), []
        return self._units.feed(data, self._offset, exact=False)

    def interrupt(self, certain: bool) -> Iterator[Piece]:
        yield from self.advance()
        yield from self._units.flush()
        yield Gap(certain)

    def _read_clock(self, field: int) -> int:
        clock = (field >> 33 & 7) << 30 | (field >> 17 & 0x7FFF) << 15 | field >> 1 & 0x7FFF
        self._time += signed(clock - self._clock, CLOCK_BITS)
        self._clock = clock
        return self._time
