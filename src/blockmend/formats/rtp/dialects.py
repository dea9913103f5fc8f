"""Rewrites what real senders send as the packets that RFC 2435 asks for.

Each of them says something in a frame's first packet alone. That is remembered for the packets
after it, and for later frames that lose their first.
"""

from collections.abc import Iterable, Iterator

from blockmend.core.errors import UnreadableError
from blockmend.formats.jpeg.codec import segments
from blockmend.formats.jpeg.codec.segments import DHT, DQT, DRI, SOF0, SOS, STANDARD_TABLES, Segment
from blockmend.formats.mjpeg.detection import header_segments
from blockmend.formats.network.ordering import Tally
from blockmend.formats.rtp.packet import DYNAMIC_Q, Packet

_START = b"\xff\xd8"
# A side is sent in eighths, in one byte.
_SIDE_WRAPS = 8 * 256
_HUFFMAN_COUNTS = 16


def standardised(
    entries: Iterable[tuple[int, Packet] | None], size: tuple[int, int] | None, tally: Tally
) -> Iterator[tuple[int, Packet] | None]:
    """Takes and gives what `in_order` gives. `size` is the session description's."""
    dialect, epoch = _Dialect(size), 0
    for entry in entries:
        if entry is None:
            yield None
            continue
        if entry[0] != epoch:
            dialect, epoch = _Dialect(size), entry[0]
        packet = dialect.standard(entry[1])
        if packet.shape.width and packet.shape.height:
            yield epoch, packet
        else:
            tally.received -= 1
            tally.ignored += 1


class _Dialect:
    def __init__(self, size: tuple[int, int] | None) -> None:
        self._size = size
        self._first: Packet | None = None
        self._false_q: int | None = None
        self._header_bytes = 0
        self._sampling: dict[str, int] = {}

    def standard(self, packet: Packet) -> Packet:
        if packet.offset == 0:
            packet = self._first = self._opening(packet)
        else:
            # Micro-RTSP gives the true Q in the first packet only.
            if (first := self._first) and first.timestamp == packet.timestamp:
                self._false_q = packet.q if packet.q != first.q else None
            if packet.q == self._false_q:
                q = first.q if first and first.timestamp == packet.timestamp else DYNAMIC_Q
                packet = packet._replace(q=q)
            if self._header_bytes:
                packet = packet._replace(offset=max(packet.offset - self._header_bytes, 1))
        shape = packet.shape._replace(**self._sampling) if self._sampling else packet.shape
        if self._size and (0 in shape[:2] or _has_wrapped(shape[:2], self._size)):
            shape = shape._replace(width=self._size[0], height=self._size[1])
        return packet if shape is packet.shape else packet._replace(shape=shape)

    def _opening(self, packet: Packet) -> Packet:
        """ESP32-RTSPServer sends the whole file, and ONVIF the header in an extension."""
        self._header_bytes, self._sampling = 0, {}
        found = list(header_segments(packet.data, 0)) if packet.data.startswith(_START) else []
        if found and found[-1].marker == SOS:
            self._header_bytes = found[-1].stop
            packet = packet._replace(data=packet.data[self._header_bytes :])
        elif packet.header:
            found = _padded_segments(packet.header)
        tables = b""
        for segment in found:
            if segment.marker == DQT and len(segment.body) % 65 == 0:
                body = segment.body
                tables += b"".join(body[at + 1 : at + 65] for at in range(0, len(body), 65))
            elif segment.marker == DRI:
                self._sampling["restart_interval"] = int.from_bytes(segment.body[:2])
            elif segment.marker == DHT:
                _require_standard(segment.body)
            elif segment.marker == SOF0 and (frame := segments.parse_frame(segment)):
                self._size = frame.width, frame.height
                self._sampling["luma_rows"] = min(frame.components[0].down, 2)
                self._sampling |= {"width": frame.width, "height": frame.height}
        return packet._replace(q=DYNAMIC_Q, precision=0, tables=tables) if tables else packet


def _has_wrapped(sent: tuple[int, int], true: tuple[int, int]) -> bool:
    misses = [(ours - theirs + 7) % _SIDE_WRAPS for ours, theirs in zip(sent, true, strict=True)]
    return max(true) > _SIDE_WRAPS - 8 and max(misses) < 15


def _padded_segments(data: bytes) -> list[Segment]:
    """Marker segments with any number of 0xFF before each."""
    found = []
    while segment := segments.segment_at(data := b"\xff" + data.lstrip(b"\xff"), 0):
        found.append(segment)
        data = data[segment.stop :]
    return found


def _require_standard(body: bytes) -> None:
    while body:
        size = 1 + _HUFFMAN_COUNTS + sum(body[1 : 1 + _HUFFMAN_COUNTS])
        if body[:size] not in STANDARD_TABLES.body:
            raise UnreadableError("its frames have Huffman tables of their own, against RFC 2435")
        body = body[size:]
