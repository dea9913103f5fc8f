"""A sender written from the text of RFC 2435, for the forms that FFmpeg's does not send."""

import io
import re
import struct
from collections.abc import Iterable
from pathlib import Path

TICKS = 3600
_RESTART = re.compile(rb"\xff[\xd0-\xd7]")


def _parts(jpeg: bytes) -> tuple[dict[int, bytes], bytes]:
    found, at = {}, 2
    while 0xDA not in found:
        marker, length = struct.unpack_from(">xBH", jpeg, at)
        found[marker] = found.get(marker, b"") + jpeg[at + 4 : at + 2 + length]
        at += 2 + length
    return found, jpeg[at:-2]


def _fragments(scan: bytes, size: int, aligned: bool) -> list[tuple[int, int, int]]:
    """Start, stop, and the word of F, L and Restart Count."""
    if not aligned:
        return [(at, min(at + size, len(scan)), 0xFFFF) for at in range(0, len(scan), size)]
    starts = [0, *(match.start() for match in _RESTART.finditer(scan))]
    found = []
    for count, (start, stop) in enumerate(zip(starts, [*starts[1:], len(scan)], strict=True)):
        for at in range(start, stop, size):
            flags = 0x8000 * (at == start) + 0x4000 * (at + size >= stop)
            found.append((at, min(at + size, stop), flags | count))
    return found


def send(
    jpegs: Iterable[bytes],
    *,
    q=255,
    size=400,
    aligned=False,
    tables_once=False,
    wide=False,
    padding=b"",
    sequence=0,
    timestamp=0,
    sender=1,
) -> list[list[bytes]]:
    """The packets of each frame."""
    frames = []
    for number, jpeg in enumerate(jpegs):
        found, scan = _parts(jpeg)
        scan += padding
        _, height, width, _, _, sampling = struct.unpack_from(">BHHBBB", found[0xC0])
        kind = {0x21: 0, 0x22: 1}[sampling] + 64 * (0xDD in found)
        tables = found[0xDB][1:65] + found[0xDB][66:130]
        tables = struct.pack(">128H", *tables) if wide else tables
        tables = b"" if tables_once and number else tables
        frames.append([])
        for start, stop, word in _fragments(scan, size, aligned):
            marker, time = 0x80 * (stop == len(scan)), (timestamp + TICKS * number) % 2**32
            packet = struct.pack(">BBHII", 0x80, marker | 26, sequence % 2**16, time, sender)
            packet += struct.pack(">IBBBB", start, kind, q, width // 8, height // 8)
            if kind >= 64:
                packet += found[0xDD] + struct.pack(">H", word)
            if q >= 128 and start == 0:
                packet += struct.pack(">BBH", 0, 3 * wide, len(tables)) + tables
            frames[-1].append(packet + scan[start:stop])
            sequence += 1
    return frames


def flat(frames: list[list[bytes]], without=()) -> list[bytes]:
    """All packets but those named by (frame, packet); packets may count from the end."""
    gone = {(n, k % len(frames[n])) for n, k in without}
    return [p for n, own in enumerate(frames) for k, p in enumerate(own) if (n, k) not in gone]


def save_capture(path: Path, packets: Iterable[bytes], port=5004) -> Path:
    """As dpkt writes it."""
    import dpkt

    with path.open("wb") as file:
        writer = (dpkt.pcapng if path.suffix == ".pcapng" else dpkt.pcap).Writer(file, 65535)
        for number, packet in enumerate(packets):
            udp = dpkt.udp.UDP(sport=1, dport=port, ulen=8 + len(packet), data=packet)
            ip = dpkt.ip.IP(p=17, data=udp)
            writer.writepkt(bytes(dpkt.ethernet.Ethernet(data=ip)), number / 500)
    return path


def rtsp_capture(packets: Iterable[bytes], encoding: str, order=(2, 3, 4), size=500) -> bytes:
    """The server's side of an RTSP connection. Its third to fifth segments come in that `order`."""
    import dpkt

    sdp = f"m=video 0 RTP/AVP 96\r\na=rtpmap:96 {encoding}/90000\r\n"
    data = f"RTSP/1.0 200 OK\r\nContent-Length: {len(sdp)}\r\n\r\n{sdp}".encode()
    data += b"".join(b"$\0" + len(packet).to_bytes(2) + packet for packet in packets)
    writer = dpkt.pcap.Writer(file := io.BytesIO(), 65535)
    for count, n in enumerate([0, 1, *order, *range(5, -(-len(data) // size))]):
        sequence, part = (n - 3) * size % 2**32, data[n * size :][:size]
        tcp = dpkt.tcp.TCP(sport=554, dport=50000, seq=sequence, flags=16, data=part)
        writer.writepkt(bytes(dpkt.ethernet.Ethernet(data=dpkt.ip.IP(p=6, data=tcp))), count / 500)
    return file.getvalue()
