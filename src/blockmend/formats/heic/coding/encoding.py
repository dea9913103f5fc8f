"""Encodes a mended tile without loss, so that what survived of it stays exactly as it was."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from blockmend.core.errors import ArgumentError
from blockmend.core.types import Array
from blockmend.formats.nal.bits import START_CODE, unescaped
from blockmend.formats.nal.hevc import PPS, SPS, VPS
from blockmend.formats.nal.hevc_slices import unit_type
from blockmend.formats.video.library import failing_as, pyav
from blockmend.formats.video.planes import arrays_of

_SETTINGS = "lossless=1:keyint=1:info=0:log-level=none:pools=none:frame-threads=1:ctu=16"
_COLOUR_TAGS = ("color_range", "colorspace", "color_primaries", "color_trc")
# In an `hvcC` box the profile and level follow the version, and after them come bytes that stay.
_PROFILE_IN_SPS, _FORMAT_IN_RECORD = slice(3, 15), slice(13, 21)
_ONE_LAYER_AND_FOUR_BYTES = 0x0F


def encoded(planes: Sequence[Array], like: Any, record: bytes) -> tuple[bytes, bytes]:
    """The item's bytes and its `hvcC`. `like` is a decoded frame, and `record` the box for that."""
    av, (height, width) = pyav(), planes[0].shape
    with failing_as(ArgumentError, "cannot be saved as HEIC (try .png), for the encoder says"):
        frame = av.VideoFrame(width, height, like.format.name)
        for ours, theirs in zip(arrays_of(frame), planes, strict=True):
            ours[...] = theirs
        context = av.CodecContext.create("libx265", "w")
        context.width, context.height, context.pix_fmt = width, height, like.format.name
        context.time_base = Fraction(1)
        context.options = {"preset": "superfast", "x265-params": _SETTINGS}
        for tag in _COLOUR_TAGS:
            setattr(context, tag, getattr(like, tag))
        stream = b"".join(map(bytes, [*context.encode(frame), *context.encode(None)]))
    nals = [nal.rstrip(b"\0") for nal in stream.split(START_CODE)[1:]]
    sets = {unit_type(nal): nal for nal in nals if VPS <= unit_type(nal) <= PPS}
    content = b"".join(len(nal).to_bytes(4) + nal for nal in nals if unit_type(nal) < VPS)
    return content, record_of(list(sets.values()), record[_FORMAT_IN_RECORD])


def record_of(sets: Sequence[bytes], sample_format: bytes) -> bytes:
    """The content of an `hvcC` box, with one parameter set of each kind."""
    profile = next(unescaped(nal) for nal in sets if unit_type(nal) == SPS)[_PROFILE_IN_SPS]
    head = b"\1" + profile + sample_format + bytes([_ONE_LAYER_AND_FOUR_BYTES, len(sets)])
    return head + b"".join(
        bytes([0x80 | unit_type(nal), 0, 1]) + len(nal).to_bytes(2) + nal for nal in sets
    )
