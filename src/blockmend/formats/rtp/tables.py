"""Quantisation tables, by Q or in band, and the JPEG header that a frame's data needs."""

import functools
import struct

import numpy as np

from blockmend.formats.jpeg.codec.frame import COEFFICIENTS, Component, Frame
from blockmend.formats.jpeg.codec.quantisers import by_quality
from blockmend.formats.jpeg.codec.segments import (
    APP0,
    DQT,
    DRI,
    SOF0,
    SOF1,
    SOS,
    STANDARD_TABLES,
    Segment,
)
from blockmend.formats.rtp.packet import Packet, Shape

Tables = tuple[tuple[int, ...], tuple[int, ...]]
"""The steps for luma and for chroma, in zigzag order."""

JFIF = Segment(APP0, b"JFIF\0\1\1\0\0\1\0\1\0\0")


@functools.cache
def by_q(q: int) -> Tables:
    """RFC 2435, section 4.2. Its appendix leaves out the zigzag, which every sender applies."""
    luma, chroma = map(tuple, by_quality(min(max(q, 1), 99)).tolist())
    return luma, chroma


def in_band(packet: Packet) -> Tables | None:
    """The tables that a packet carries. FFmpeg sends a single one for all components."""
    found: list[tuple[int, ...]] = []
    rest = packet.tables
    for number in range(2):
        wide = packet.precision >> number & 1
        if len(rest) >= COEFFICIENTS << wide:
            steps = np.frombuffer(rest, ">u2" if wide else np.uint8, COEFFICIENTS)
            found.append(tuple(steps.clip(1).tolist()))
        rest = rest[COEFFICIENTS << wide :]
    return (found[0], found[-1]) if found else None


@functools.lru_cache(maxsize=8)
def frame_of(shape: Shape) -> Frame:
    components = Component(1, 2, shape.luma_rows, 0), Component(2, 1, 1, 1), Component(3, 1, 1, 1)
    return Frame(shape.width, shape.height, components)


@functools.lru_cache(maxsize=32)
def header(shape: Shape, tables: Tables) -> bytes:
    """All of a JPEG file that comes before its data."""
    wide = max(map(max, tables)) > 255
    layout = ">B64H" if wide else "65B"
    found = [JFIF]
    found += [Segment(DQT, struct.pack(layout, 16 * wide + n, *tables[n])) for n in range(2)]
    body = struct.pack(">BHHB", 8, shape.height, shape.width, 3)
    for component in frame_of(shape).components:
        body += bytes(
            [component.identifier, 16 * component.across + component.down, component.table]
        )
    found.append(Segment(SOF1 if wide else SOF0, body))
    found.append(STANDARD_TABLES)
    if shape.restart_interval:
        found.append(Segment(DRI, struct.pack(">H", shape.restart_interval)))
    found.append(Segment(SOS, bytes([3, 1, 0x00, 2, 0x11, 3, 0x11, 0, COEFFICIENTS - 1, 0])))
    return b"\xff\xd8" + b"".join(map(bytes, found))
