"""Reads UDP datagrams from a pcap or pcapng file, one at a time."""

import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

from blockmend.core.errors import UnreadableError
from blockmend.formats.rtp.packet import Datagram

MOST_RECORD_BYTES = 1 << 20
MOST_FRAGMENTED, MOST_FRAGMENTS = 16, 128
# Byte order and ticks in a second, by the first four bytes.
_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 1e6),
    b"\xa1\xb2\xc3\xd4": (">", 1e6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e9),
    b"\xa1\xb2\x3c\x4d": (">", 1e9),
}
_SECTION, _LITTLE_ENDIAN = b"\n\r\r\n", b"\x4d\x3c\x2b\x1a"
_INTERFACE, _SIMPLE_PACKET, _PACKET, _RESOLUTION = 1, 3, 6, 9
_ETHERNET = 1
# The bytes before the IP header: loopback, Ethernet, raw IP, and Linux's two cooked forms.
_LINK_HEADERS = {0: 4, 108: 4, _ETHERNET: 14, 12: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8")
_UDP, _UDP_HEADER, _IPV6_HEADER = 17, struct.Struct(">HHHH"), 40
_MORE_FRAGMENTS, _FRAGMENT_OFFSET = 0x2000, 0x1FFF


class _Record(NamedTuple):
    link: int
    time: float
    data: bytes


class Capture:
    """The datagrams to one port, or to any."""

    def __init__(self, file: IO[bytes], port: int | None = None) -> None:
        self._file, self._port = file, port
        self._magic = file.read(4)
        if self._magic not in (*_PCAP, _SECTION):
            raise UnreadableError("not a pcap or pcapng file")
        self._fragments: dict[bytes, dict[int, tuple[bytes, bool]]] = {}
        self.breaks_off = False
        """Whether it ended in the middle of a record, or at one that makes no sense."""

    def __iter__(self) -> Iterator[Datagram]:
        try:
            for record in self._blocks() if self._magic == _SECTION else self._records():
                udp = self._udp(record)
                if len(udp) >= _UDP_HEADER.size:
                    _, port, length, _ = _UDP_HEADER.unpack_from(udp)
                    if self._port in (None, port):
                        yield Datagram(
                            udp[_UDP_HEADER.size : length], record.time, len(udp) >= length
                        )
        except (struct.error, EOFError, IndexError):
            self.breaks_off = True

    def _read(self, size: int) -> bytes:
        if not 0 <= size <= MOST_RECORD_BYTES or len(data := self._file.read(size)) < size:
            raise EOFError
        return data

    def _records(self) -> Iterator[_Record]:
        order, ticks = _PCAP[self._magic]
        link = struct.unpack(order + "16xI", self._read(20))[0] & 0xFFFF
        header = struct.Struct(order + "III4x")
        while head := self._file.read(header.size):
            seconds, fraction, size = header.unpack(head)
            yield _Record(link, seconds + fraction / ticks, self._read(size))

    def _blocks(self) -> Iterator[_Record]:
        order, name = "<", self._magic
        interfaces: list[tuple[int, float]] = []
        while name:
            head = self._read(8)
            if name == _SECTION:
                order, interfaces = "<" if head[4:] == _LITTLE_ENDIAN else ">", []
            kind, size = struct.unpack(order + "II", name + head[:4])
            body = head[4:] + self._read(size - 12)
            if kind == _INTERFACE:
                interfaces.append((struct.unpack_from(order + "H", body)[0], _ticks(body, order)))
            elif kind == _PACKET:
                interface, high, low, kept = struct.unpack_from(order + "IIII", body)
                link, ticks = interfaces[interface]
                yield _Record(link, (high << 32 | low) / ticks, body[20 : 20 + kept])
            elif kind == _SIMPLE_PACKET:
                yield _Record(interfaces[0][0], 0.0, body[4:-4])
            name = self._file.read(4)

    def _udp(self, record: _Record) -> bytes:
        """The UDP header and payload that a record holds or completes; empty if none."""
        if (at := _LINK_HEADERS.get(record.link)) is None:
            raise UnreadableError(f"its link type, {record.link}, is not supported")
        while record.link == _ETHERNET and record.data[at - 2 : at] in _VLAN_TAGS:
            at += 4
        ip = record.data[at:]
        if len(ip) >= _IPV6_HEADER and ip[0] >> 4 == 6 and ip[6] == _UDP:
            return ip[_IPV6_HEADER:]
        if len(ip) < 20 or ip[0] >> 4 != 4 or ip[9] != _UDP:
            return b""
        length, _, flags = struct.unpack_from(">HHH", ip, 2)
        payload = ip[4 * (ip[0] & 15) : length or None]
        if flags & (_MORE_FRAGMENTS | _FRAGMENT_OFFSET):
            return self._reassembled(ip[4:6] + ip[12:20], flags, payload)
        return payload

    def _reassembled(self, key: bytes, flags: int, payload: bytes) -> bytes:
        pieces = self._fragments.setdefault(key, {})
        if len(pieces) < MOST_FRAGMENTS:
            pieces[8 * (flags & _FRAGMENT_OFFSET)] = payload, not flags & _MORE_FRAGMENTS
        if len(self._fragments) > MOST_FRAGMENTED:
            del self._fragments[next(iter(self._fragments))]
        whole = b""
        while len(whole) in pieces:
            piece, last = pieces[len(whole)]
            whole += piece
            if last or not piece:
                self._fragments.pop(key, None)
                return whole
        return b""


def _ticks(interface: bytes, order: str) -> float:
    """Ticks in a second, from the options of an interface's block."""
    at = 8
    while at + 8 <= len(interface):
        code, size = struct.unpack_from(order + "HH", interface, at)
        if code == _RESOLUTION:
            binary, power = divmod(interface[at + 4], 128)
            return float((2 if binary else 10) ** power)
        at += 4 + size + -size % 4
    return 1e6
