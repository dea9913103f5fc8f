"""The datagrams in a capture: those of UDP, and those inside RTSP connections."""

import contextlib
from collections.abc import Collection, Iterator
from typing import IO, Any, TypeVar

from dpkt import ip, tcp, udp

from blockmend.core.errors import UnreadableError
from blockmend.formats.network import sdp
from blockmend.formats.network.capture_files import MALFORMED, CaptureFile
from blockmend.formats.network.messages import Message, Record, Splitter
from blockmend.formats.network.rtp import Datagram, signed

MOST_FRAGMENTED, MOST_FRAGMENTS = 16, 128
MOST_CONNECTIONS = 64
# A segment that the capture missed is given up once this many later ones are in.
MOST_EARLY_SEGMENTS = 256

Value = TypeVar("Value")


class Capture:
    """The datagrams to these ports, or to any."""

    def __init__(self, file: IO[bytes], ports: Collection[int] = ()) -> None:
        self._file, self._ports = CaptureFile(file), ports
        self._fragments: dict[object, dict[int, tuple[bytes, bool]]] = {}
        self._connections: dict[object, _Connection] = {}
        self.session: sdp.Session | None = None
        """What an RTSP server has described so far."""

    @property
    def breaks_off(self) -> bool:
        return self._file.breaks_off

    def __iter__(self) -> Iterator[Datagram]:
        time = 0.0
        for time, packet in self._file:
            try:
                inner = self._inside(packet)
            except MALFORMED:
                continue
            if isinstance(inner, udp.UDP) and self._wants(inner.dport):
                size = max(inner.ulen - inner.__hdr_len__, 0)
                yield Datagram(inner.data[:size], time, len(inner.data) >= size, inner.dport)
            elif isinstance(inner, tcp.TCP) and self._wants(inner.sport, inner.dport):
                key = packet.src, packet.dst, inner.sport, inner.dport
                if inner.flags & tcp.TH_SYN:
                    self._connections[key] = _Connection(inner.seq + 1)
                connection = _kept(self._connections, key, _Connection(inner.seq), MOST_CONNECTIONS)
                yield from self._datagrams(connection.add(inner.seq, inner.data), time)
        for connection in self._connections.values():
            yield from self._datagrams(connection.release(0), time)

    def _wants(self, *ports: int) -> bool:
        return not self._ports or any(port in self._ports for port in ports)

    def _datagrams(self, items: Iterator[Message | Record], time: float) -> Iterator[Datagram]:
        for item in items:
            if isinstance(item, Record):
                yield Datagram(item.data, time, port=item.channel)
            elif item.body and self.session is None:
                with contextlib.suppress(UnreadableError):
                    self.session = sdp.parse(item.body)

    def _inside(self, packet: Any) -> Any:
        """What an IP packet holds, or completes if it is a fragment."""
        if isinstance(packet, ip.IP):
            number, offset, more = packet.id, packet.offset, packet.mf
        elif header := packet.extension_hdrs.get(ip.IP_PROTO_FRAGMENT):
            number, offset, more = header.id, header.frag_off, header.m_flag
        else:
            return packet.data
        if not (offset or more):
            return packet.data
        key = packet.src, packet.dst, number
        pieces = _kept(self._fragments, key, {}, MOST_FRAGMENTED)
        if len(pieces) < MOST_FRAGMENTS:
            pieces[8 * offset] = bytes(packet.data), bool(more)
        whole = b""
        while len(whole) in pieces:
            piece, more = pieces[len(whole)]
            whole += piece
            if not more or not piece:
                del self._fragments[key]
                return udp.UDP(whole) if packet.p == ip.IP_PROTO_UDP else None
        return None


def _kept(table: dict[object, Value], key: object, default: Value, most: int) -> Value:
    """The entry of a table that forgets what has gone unused for longest."""
    table[key] = value = table.pop(key, default)
    if len(table) > most:
        del table[next(iter(table))]
    return value


class _Connection:
    """One direction of a TCP connection, put in order."""

    def __init__(self, due: int) -> None:
        self._due, self._splitter = due, Splitter()
        self._early: dict[int, bytes] = {}

    def add(self, sequence: int, data: bytes) -> Iterator[Message | Record]:
        start = self._due + signed(sequence - self._due, 32)
        if len(data) > len(self._early.get(start, b"")):
            self._early[start] = data
        return self.release(MOST_EARLY_SEGMENTS)

    def release(self, patience: int) -> Iterator[Message | Record]:
        while self._early:
            start = min(self._early)
            if start > self._due:
                if len(self._early) <= patience:
                    return
                self._due, self._splitter = start, Splitter()
            fresh = self._early.pop(start)[self._due - start :]
            self._due += len(fresh)
            yield from self._splitter.feed(fresh)
