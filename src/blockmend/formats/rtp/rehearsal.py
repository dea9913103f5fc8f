"""A tiny stream with losses, for a receiver to run through before the real one."""

import io
import struct

import numpy as np
from PIL import Image

from blockmend.formats.mjpeg.detection import header_segments
from blockmend.formats.network.rtp import Datagram
from blockmend.formats.rtp.packet import JPEG_PAYLOAD_TYPE

SIDE, Q, PACKETS, LOST = 128, 50, 8, (2, 5)
# How far each frame has moved. The first is dark, and so shows another scene.
SHIFTS, OTHER_SCENE = (0, 0, 6, 12), 0


def rehearsal() -> list[Datagram]:
    """Damaged frames with a cut and with motion, so that every way to place and fill is taken."""
    datagrams = []
    for frame, shift in enumerate(SHIFTS):
        data = _scan(shift, frame == OTHER_SCENE)
        size = -(-len(data) // PACKETS)
        for part in range(PACKETS):
            kind = JPEG_PAYLOAD_TYPE | (part == PACKETS - 1) << 7
            header = struct.pack(">BBHII", 0x80, kind, frame * PACKETS + part, frame, 0)
            header += struct.pack(">IBBBB", part * size, 1, Q, SIDE // 8, SIDE // 8)
            if part not in LOST:
                datagrams.append(Datagram(header + data[part * size :][:size], 0.0))
    return datagrams


def _scan(shift: int, other: bool) -> bytes:
    file = io.BytesIO()
    y, x = np.indices((SIDE, SIDE))
    waves = 60 * np.sin(y * y / 400) + 40 * np.cos((x + shift) ** 2 / 500 + y / 9)
    pixels = 128 + (waves / 4 - 90 if other else waves)
    Image.fromarray(pixels.astype(np.uint8)).convert("RGB").save(file, "JPEG", quality=Q)
    jpeg = file.getvalue()
    return jpeg[max(segment.stop for segment in header_segments(jpeg, 0)) :]
