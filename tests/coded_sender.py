"""Encodes clips with x264 and x265, and sends them as RFC 6184 and RFC 7798 say."""

import functools
import io
import struct
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from moving_scenes import panning

RATE, TICKS, CELL = 25, 3600, 188
ENCODINGS = {"h264": "H264", "hevc": "H265"}
_COMMON = "crf=20:keyint={0}:min-keyint={0}:scenecut=0:open-gop=0:repeat-headers=1:bframes=0"
_OWN = {"h264": "threads=1", "hevc": "pools=1:frame-threads=1:ctu=32:info=0:log-level=none"}
_ENCODERS = {"h264": "x264", "hevc": "x265"}


@dataclass(frozen=True, eq=False)
class Clip:
    codec: str
    units: list[tuple[int, bytes]]
    """Each coded frame with its number in display, in the order of sending."""
    files: dict[str, bytes]

    @functools.cached_property
    def frames(self) -> list[np.ndarray]:
        """Luma, as FFmpeg decodes it."""
        return lumas(self.files["mpegts"])

    @property
    def raw(self) -> bytes:
        return b"".join(unit for _, unit in self.units)


def luma(frame) -> np.ndarray:
    plane, kind = frame.planes[0], np.uint16 if frame.format.components[0].bits > 8 else np.uint8
    return np.frombuffer(plane, kind).reshape(frame.height, -1)[:, : frame.width].copy()


def lumas(source) -> list[np.ndarray]:
    with av.open(io.BytesIO(source) if isinstance(source, bytes) else str(source)) as file:
        return [luma(frame) for frame in file.decode(video=0)]


@functools.cache
def clip(codec, options="", *, count=24, size=(128, 96), pixels="yuv420p", group=8) -> Clip:
    name = _ENCODERS[codec]
    encoder = av.CodecContext.create(f"lib{name}", "w")
    encoder.width, encoder.height, encoder.pix_fmt = *size, pixels
    encoder.time_base, encoder.framerate = Fraction(1, RATE), RATE
    parameters = f"{_COMMON.format(group)}:{_OWN[codec]}:{options}".rstrip(":")
    encoder.options = {"preset": "veryfast", f"{name}-params": parameters}
    frames = [av.VideoFrame.from_ndarray(one, "rgb24") for one in panning(count, size)]
    for number, frame in enumerate(frames):
        frame.pts = number
    coded = [packet for frame in [*frames, None] for packet in encoder.encode(frame)]
    files = {muxer: _muxed(coded, codec, size, muxer) for muxer in ("mpegts", "mp4", "matroska")}
    return Clip(codec, [(packet.pts, bytes(packet)) for packet in coded], files)


def _muxed(coded, codec, size, muxer) -> bytes:
    with av.open(file := io.BytesIO(), "w", muxer) as container:
        stream = container.add_mux_stream(codec, RATE, width=size[0], height=size[1])
        for one in coded:
            packet = av.Packet(bytes(one))
            packet.stream, packet.time_base, packet.duration = stream, Fraction(1, RATE), 1
            packet.pts, packet.dts, packet.is_keyframe = one.pts, one.dts, one.is_keyframe
            container.mux(packet)
    return file.getvalue()


def nals(unit: bytes) -> list[bytes]:
    return [nal.rstrip(b"\0") for nal in unit.split(b"\0\0\1")[1:]]


def _is_slice(nal: bytes, codec: str) -> bool:
    return nal[0] & 31 <= 5 if codec == "h264" else nal[0] >> 1 < 32


def _payloads(unit: bytes, codec: str, size: int) -> list[bytes]:
    """What is no slice goes into one aggregation packet, and a long slice into fragments."""
    extras = [nal for nal in nals(unit) if not _is_slice(nal, codec)]
    joined = b"".join(len(nal).to_bytes(2) + nal for nal in extras)
    payloads = [(b"\x78" if codec == "h264" else b"\x60\x01") + joined] * bool(extras)
    for nal in (nal for nal in nals(unit) if _is_slice(nal, codec)):
        if len(nal) <= size:
            payloads.append(nal)
            continue
        if codec == "h264":
            head, kind = bytes([nal[0] & 0xE0 | 28]), nal[0] & 31
        else:
            head, kind = bytes([49 << 1, nal[1]]), nal[0] >> 1
        body = nal[len(head) :]
        for at in range(0, len(body), size):
            flags = (at == 0) << 7 | (at + size >= len(body)) << 6
            payloads.append(head + bytes([flags | kind]) + body[at : at + size])
    return payloads


def send(clip: Clip, size=200, sequence=65_500, timestamp=2**32 - 5 * TICKS, sender=1):
    """The packets of each frame, in the order of sending. Both counters wrap."""
    frames = []
    for number, unit in clip.units:
        payloads, time = _payloads(unit, clip.codec, size), (timestamp + TICKS * number) % 2**32
        frames.append([])
        for index, payload in enumerate(payloads, 1):
            kind = 96 | (index == len(payloads)) << 7
            frames[-1].append(
                struct.pack(">BBHII", 0x80, kind, sequence % 2**16, time, sender) + payload
            )
            sequence += 1
    return frames
