"""One H.264 intra frame in an Annex B file, with our side data in an SEI message."""

import importlib
import re
from fractions import Fraction
from typing import Any

import numpy as np

from blockmend.compression import side_data
from blockmend.compression.colour import NEUTRAL
from blockmend.compression.side_data import SideData
from blockmend.core.errors import ArgumentError, LimitError, UnreadableError
from blockmend.core.limits import require_pixels
from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.pixels import FROM_RGB
from blockmend.formats.jpeg.codec.segments import Segment, segment_at

UUID = bytes.fromhex("6b1c7e52a39d4f08b5e2d94c81f7a630")
LARGEST_SIDE = 16384
IDR_SLICE, SEI, SEQUENCE_PARAMETERS, PICTURE_PARAMETERS = 5, 6, 7, 8
UNREGISTERED_USER_DATA = 5
# FFmpeg's limit counts rows of aligned length, and so has to be looser than ours.
LIMIT_SLACK = 80 * LARGEST_SIDE
# Full-range BT.601, as in a JPEG, in 8192ths: R, G and B from Y, Cb - 128 and Cr - 128.
TO_RGB = ((8192, 0, 11485), (8192, -2819, -5850), (8192, 14516, 0))
_START = b"\0\0\1"
_NEEDS_ESCAPE = re.compile(rb"\0\0(?=[\0-\3])")
_MESSAGE_HEAD = re.compile(rb"(?s)\x05(\xff*.)")
# Without ipratio, x264 codes an intra frame more finely than its QP says. Without psy and trellis,
# its frames are as large as those of the reference encoder that the paper used.
_X264_OPTIONS = "ipratio=1:keyint=1:psy=0:trellis=0:colormatrix=smpte170m:fullrange=on:chromaloc=1"


def recognises(data: bytes) -> bool:
    return data.startswith((_START, b"\0" + _START))


def to_yuv(pixels: Array) -> list[Array]:
    """Float planes in 4:2:0 and full range. Odd sides are made even."""
    if max(pixels.shape[:2]) > LARGEST_SIDE:
        raise LimitError(f"a side of an H.264 frame is at most {LARGEST_SIDE:,} pixels")
    more = [(0, side % 2) for side in pixels.shape[:2]]
    even = np.pad(np.atleast_3d(pixels), [*more, (0, 0)], "edge").astype(np.float32)
    planes = np.moveaxis(np.broadcast_to(even, (*even.shape[:2], 3)) @ FROM_RGB.T, -1, 0)
    chroma = [plane.reshape(len(plane) // 2, 2, -1, 2).mean((1, 3)) for plane in planes[1:]]
    return [planes[0], *(NEUTRAL + plane for plane in chroma)]


def encode(planes: list[Array], qp: int, side: SideData | None = None) -> bytes:
    av = _pyav()
    if "libx264" not in av.codecs_available:
        raise ArgumentError("this build of PyAV has no x264; its wheels on PyPI do")
    encoder = av.CodecContext.create("libx264", "w")
    encoder.height, encoder.width = planes[0].shape
    encoder.pix_fmt, encoder.time_base, encoder.thread_count = "yuv420p", Fraction(1, 25), 1
    encoder.options = {"qp": str(qp), "x264-params": _X264_OPTIONS}
    samples = np.concatenate([np.rint(p).clip(0, 255).astype(np.uint8).ravel() for p in planes])
    frame = av.VideoFrame.from_ndarray(samples.reshape(-1, encoder.width), "yuv420p")
    coded = b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))
    # x264's own SEI message, a list of its settings, takes 600 bytes.
    units = [unit for unit in _units(coded) if _kind(unit) != SEI]
    if side:
        units.insert(next(n for n, u in enumerate(units) if _kind(u) == IDR_SLICE), _message(side))
    return b"".join(b"\0" + _START + unit for unit in units)


def decode_planes(data: bytes, max_pixels: int) -> list[Array]:
    """The first frame as uint8 planes."""
    av = _pyav()
    limit = str(min(max_pixels + LIMIT_SLACK, 2**31 - 1))
    options = {"max_pixels": limit, "err_detect": "explode"}
    decoder = av.CodecContext.create("h264", "r")
    decoder.options, decoder.thread_count = options, 1
    wanted = (SEQUENCE_PARAMETERS, PICTURE_PARAMETERS, IDR_SLICE)
    coded = b"".join(_START + unit for unit in _units(data) if _kind(unit) in wanted)
    try:
        packets = [*decoder.parse(coded), *decoder.parse(None)]
        frame = [*decoder.decode(packets[0]), *decoder.decode(None)][0]
    except (av.FFmpegError, IndexError) as error:
        raise UnreadableError("its H.264 frame is damaged, cut short or too large") from error
    require_pixels(frame.width - 1, frame.height - 1, max_pixels)
    if frame.is_corrupt:
        raise UnreadableError("its H.264 frame is damaged or cut short")
    if frame.format.name not in ("yuv420p", "yuvj420p"):
        raise UnreadableError(f"its H.264 frame is {frame.format.name}, and not 8-bit 4:2:0")
    return [
        np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width].copy()
        for plane in frame.planes
    ]


def decode(data: bytes, max_pixels: int) -> Array:
    """The first frame as RGB. Whole numbers throughout, so that every machine agrees."""
    luma, *chroma = (plane.astype(np.int32) for plane in decode_planes(data, max_pixels))
    planes = [16 * luma, *(_doubled(_doubled(p - NEUTRAL).T).T for p in chroma)]
    pixels = np.empty((*luma.shape, 3), np.uint8)
    for channel, shares in enumerate(TO_RGB):
        total = sum(share * plane for share, plane in zip(shares, planes, strict=True))
        pixels[..., channel] = np.clip((total + (1 << 16)) >> 17, 0, 255)
    return pixels


def trimmed(pixels: Array, shape: tuple[int, ...]) -> Array:
    """A frame as the picture of that shape that it was made from, if it can have been."""
    if pixels.shape[:2] == tuple(side + side % 2 for side in shape[:2]):
        pixels = pixels[: shape[0], : shape[1]]
    return np.ascontiguousarray(pixels if len(shape) == 3 else pixels[..., 1])


def side_data_of(data: bytes) -> SideData | None:
    for unit in _units(data):
        payload = unit[1:].replace(b"\0\0\3", b"\0\0") if _kind(unit) == SEI else b""
        if head := _MESSAGE_HEAD.match(payload):
            body = payload[head.end() :][: sum(head[1])]
            if side_data.bears(body, UUID):
                return side_data.parse(body[len(UUID) :])
    return None


def segments_in(part: bytes) -> list[Segment]:
    """H.264 has no place for EXIF and the like, so the side data holds them as a JPEG would."""
    segments: list[Segment] = []
    while segment := segment_at(part, segments[-1].stop if segments else 0):
        segments.append(segment)
    return segments


def _message(side: SideData) -> bytes:
    body = UUID + bytes(side)
    size = b"\xff" * (len(body) // 255) + bytes([len(body) % 255])
    payload = bytes([UNREGISTERED_USER_DATA]) + size + body + b"\x80"
    return bytes([SEI]) + _NEEDS_ESCAPE.sub(b"\0\0\3", payload)


def _units(data: bytes) -> list[bytes]:
    return [unit for piece in data.split(_START) if (unit := piece.rstrip(b"\0"))]


def _kind(unit: bytes) -> int:
    return unit[0] & 31


def _doubled(plane: Array) -> Array:
    """Twice the rows, each 3 times the nearer old row plus the farther."""
    padded = np.pad(plane, ((1, 1), (0, 0)), "edge")
    pairs = np.stack([3 * plane + padded[:-2], 3 * plane + padded[2:]], 1)
    return pairs.reshape(-1, plane.shape[1])


def _pyav() -> Any:
    try:
        return importlib.import_module("av")
    except ImportError:
        raise ArgumentError("H.264 needs PyAV: pip install 'blockmend[video]'") from None
