"""The records of a pcap or pcapng file, each down to its IP packet.

dpkt decodes the headers and layers. Its own readers are not used: they believe any length, and take
the first interface's link type for that of all.
"""

import struct
from collections.abc import Callable, Iterator
from typing import IO, Any

from dpkt import Error, ethernet, ip, ip6, pcap, pcapng, sll, sll2

from blockmend.core.errors import UnreadableError

MOST_RECORD_BYTES = 1 << 20
# What dpkt raises on a malformed packet.
MALFORMED = (Error, struct.error, AttributeError, IndexError, KeyError, RecursionError, ValueError)
# Whether it is little-endian, and its ticks in a second, by the first four bytes.
_PCAP = {
    b"\xd4\xc3\xb2\xa1": (True, 1e6),
    b"\xa1\xb2\xc3\xd4": (False, 1e6),
    b"\x4d\x3c\xb2\xa1": (True, 1e9),
    b"\xa1\xb2\x3c\x4d": (False, 1e9),
}
_SECTION, _LITTLE_ENDIAN = b"\n\r\r\n", b"\x4d\x3c\x2b\x1a"


def _raw(data: bytes) -> Any:
    return (ip6.IP6 if data[0] >> 4 == 6 else ip.IP)(data)


def _after_type(ether_type: int, data: bytes) -> Any:
    # dpkt looks behind VLAN tags only in an Ethernet frame.
    return ethernet.Ethernet(bytes(12) + ether_type.to_bytes(2) + data).data


# By link type: Ethernet, Linux's two cooked forms, loopback, and raw IP.
_LINKS: dict[int, Callable[[bytes], Any]] = {
    1: lambda data: ethernet.Ethernet(data).data,
    113: lambda data: _after_type(sll.SLL(data[:16]).ethtype, data[16:]),
    276: lambda data: _after_type(sll2.SLL2(data[:20]).ethtype, data[20:]),
    **dict.fromkeys((0, 108), lambda data: _raw(data[4:])),
    **dict.fromkeys((12, 14, 101, 228, 229), _raw),
}


class CaptureFile:
    """Iterates over IP packets, each with its time in seconds."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._magic = file, file.read(4)
        if self._magic not in (*_PCAP, _SECTION):
            raise UnreadableError("not a pcap or pcapng file")
        self.breaks_off = False
        """Whether it ended in the middle of a record, or at one that makes no sense."""

    def __iter__(self) -> Iterator[tuple[float, Any]]:
        links = set()
        try:
            for link, time, data in self._blocks() if self._magic == _SECTION else self._records():
                links.add(link)
                try:
                    packet = _LINKS[link](data)
                except MALFORMED:
                    continue
                if isinstance(packet, ip.IP | ip6.IP6):
                    yield time, packet
        except (EOFError, *MALFORMED):
            self.breaks_off = True
        if links and not links & _LINKS.keys():
            raise UnreadableError(f"its link type, {min(links)}, is not supported")

    def _read(self, size: int) -> bytes:
        if not 0 <= size <= MOST_RECORD_BYTES or len(data := self._file.read(size)) < size:
            raise EOFError
        return data

    def _records(self) -> Iterator[tuple[int, float, bytes]]:
        little, ticks = _PCAP[self._magic]
        opening = (pcap.LEFileHdr if little else pcap.FileHdr)(self._magic + self._read(20))
        while head := self._file.read(pcap.PktHdr.__hdr_len__):
            record = (pcap.LEPktHdr if little else pcap.PktHdr)(head)
            time = record.tv_sec + record.tv_usec / ticks
            yield opening.linktype & 0xFFFF, time, self._read(record.caplen)

    def _blocks(self) -> Iterator[tuple[int, float, bytes]]:
        little, name = True, self._magic
        interfaces: list[tuple[int, float]] = []
        while name:
            head = name + self._read(8)
            if name == _SECTION:
                little, interfaces = head[8:] == _LITTLE_ENDIAN, []
            kind, size = struct.unpack_from("<II" if little else ">II", head)
            data = head + self._read(size - len(head))
            if kind == pcapng.PCAPNG_BT_IDB:
                forms = pcapng.InterfaceDescriptionBlock, pcapng.InterfaceDescriptionBlockLE
                block = forms[little](data)
                interfaces.append((block.linktype, _ticks(block)))
            elif kind == pcapng.PCAPNG_BT_EPB:
                block = (pcapng.EnhancedPacketBlock, pcapng.EnhancedPacketBlockLE)[little](data)
                link, ticks = interfaces[block.iface_id]
                yield link, (block.ts_high << 32 | block.ts_low) / ticks, block.pkt_data
            elif kind == pcapng.PCAPNG_BT_SPB:
                yield interfaces[0][0], 0.0, data[12:-4]
            name = self._file.read(4)


def _ticks(interface: Any) -> float:
    """Ticks in a second."""
    for option in interface.opts:
        if option.code == pcapng.PCAPNG_OPT_IF_TSRESOL:
            binary, power = divmod(option.data[0], 128)
            return float((2 if binary else 10) ** power)
    return 1e6
