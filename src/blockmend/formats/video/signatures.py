"""Tells video files by their first bytes, or by their names."""

import re

_SIGNATURES = {
    "avi": rb"RIFF....AVI ",
    "mov": rb"....(ftyp(?!avi[fs]|hei[cxms]|mif[12]|crx )|moov|mdat|wide|free)",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "y4m": rb"YUV4MPEG2 ",
    "nut": rb"nut/multimedia",
    "flv": rb"FLV\x01",
    "mpegts": rb"(G.{187}){4}G|....(G.{191}){4}G",
}
_PATTERNS = {name: re.compile(pattern, re.DOTALL) for name, pattern in _SIGNATURES.items()}
SIGNATURE_BYTES = 1024

STREAM_SUFFIXES = (".mjpeg", ".mjpg")
"""Of frames with no container."""
RAW_SUFFIXES = {"h264": (".h264", ".264"), "hevc": (".hevc", ".h265", ".265")}
TRANSPORT_SUFFIXES = (".ts", ".m2ts", ".mts")
_SUFFIXES = (
    ".avi .mov .mp4 .m4v .mkv .webm .y4m .nut .flv .ts .mts .m2ts .mpg .mpeg .vob .wmv .asf .ogv "
    ".3gp .mxf .dv .ivf .h264 .264 .h265 .265 .hevc"
)
VIDEO_SUFFIXES = frozenset((*_SUFFIXES.split(), *STREAM_SUFFIXES))


def container_of(head: bytes) -> str | None:
    """The container's name, such as "avi"."""
    return next((name for name, pattern in _PATTERNS.items() if pattern.match(head)), None)
