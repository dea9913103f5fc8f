"""The two codecs by name, and how to tell them from their units."""

import contextlib
from collections.abc import Callable, Iterable

from blockmend.formats.nal import h264, h264_sets, hevc, hevc_sets
from blockmend.formats.nal.bits import HeaderError
from blockmend.formats.nal.syntax import Syntax

SYNTAXES: dict[str, Callable[[int], Syntax]] = {"h264": h264.H264, "hevc": hevc.Hevc}


def codec_of(nals: Iterable[bytes]) -> str | None:
    """The codec of the first sequence parameter set that makes sense."""
    for nal in nals:
        with contextlib.suppress(HeaderError):
            if nal[:2] == bytes([hevc.SPS << 1, 1]):
                hevc_sets.read_sps(nal)
                return "hevc"
            if nal[:1] and nal[0] & 0x9F == h264.SPS:
                h264_sets.read_sps(nal)
                return "h264"
    return None


def configuration(record: bytes, codec: str) -> tuple[list[bytes], int]:
    """The parameter sets in an `avcC` or `hvcC` box, and the bytes in each unit's length."""
    is_hevc = codec == "hevc"
    at = 21 if is_hevc else 4
    if len(record) < at + 2:
        return [], 4
    length_bytes, sets = 1 + (record[at] & 3), []
    groups, at = (record[at + 1], at + 2) if is_hevc else (2, at + 1)
    for group in range(groups):
        if is_hevc:
            count, at = int.from_bytes(record[at + 1 : at + 3]), at + 3
        else:
            count, at = int.from_bytes(record[at : at + 1]) & (255 if group else 31), at + 1
        for _ in range(count):
            if not (size := int.from_bytes(record[at : at + 2])):
                break
            sets.append(record[at + 2 : at + 2 + size])
            at += 2 + size
    return list(filter(None, sets)), length_bytes
