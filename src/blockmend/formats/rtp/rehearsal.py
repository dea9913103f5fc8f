"""A tiny stream with losses, for a receiver to run through before the real one."""

import io
import struct

import numpy as np
from PIL import Image

from blockmend.formats.mjpeg.detection import header_segments
from blockmend.formats.rtp.packet import JPEG_PAYLOAD_TYPE, Datagram

SIDE, Q, FRAMES, PACKETS, LOST = 64, 50, 3, 4, 1


def rehearsal() -> list[Datagram]:
    """Frames that each lose one packet, so that both the spatial and the temporal fill run."""
    file = io.BytesIO()
    waves = 128 + 100 * np.sin(np.arange(SIDE) / 3)[:, None] * np.cos(np.arange(SIDE) / 4)
    Image.fromarray(waves.astype(np.uint8)).convert("RGB").save(file, "JPEG", quality=Q)
    jpeg = file.getvalue()
    data = jpeg[max(segment.stop for segment in header_segments(jpeg, 0)) :]
    size = -(-len(data) // PACKETS)
    datagrams = []
    for number in range(FRAMES * PACKETS):
        frame, part = divmod(number, PACKETS)
        kind = JPEG_PAYLOAD_TYPE | (part == PACKETS - 1) << 7
        header = struct.pack(">BBHII", 0x80, kind, number, frame, 0)
        header += struct.pack(">IBBBB", part * size, 1, Q, SIDE // 8, SIDE // 8)
        if part != LOST:
            datagrams.append(Datagram(header + data[part * size :][:size], 0.0))
    return datagrams
