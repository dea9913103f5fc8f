"""Tells whether a file holds H.264 or HEVC."""

import importlib.util
from pathlib import Path

from blockmend.core.errors import UnreadableError
from blockmend.core.limits import MAX_PIXELS
from blockmend.core.streams import Recording
from blockmend.formats.raster.signatures import format_of
from blockmend.formats.source import open_bytes
from blockmend.formats.video.signatures import (
    RAW_SUFFIXES,
    SIGNATURE_BYTES,
    TRANSPORT_SUFFIXES,
    container_of,
)

CONTAINERS = ("mov", "matroska", "mpegts")
# So much is searched of a stream that may start in the middle.
HEAD_BYTES = 1 << 22
_NAMED = (*TRANSPORT_SUFFIXES, *(suffix for own in RAW_SUFFIXES.values() for suffix in own))


def find(source: Path | bytes) -> Recording | None:
    """For the registry. With no PyAV, such a file is passed over like any other video."""
    with open_bytes(source) as file:
        head = file.read(SIGNATURE_BYTES)
        form = container_of(head)
        is_named = isinstance(source, Path) and source.suffix.lower() in _NAMED
        is_bare = not form and (head.startswith((b"\0\0\1", b"\0\0\0\1")) or is_named)
        if format_of(head) or not (is_bare or form in CONTAINERS):
            return None
        head += file.read(HEAD_BYTES * is_bare)
    if importlib.util.find_spec("av") is None:
        return None
    from blockmend.formats.coded.recording import CodedVideo
    from blockmend.formats.coded.sources.files import RAW, TRANSPORT, CodedFile
    from blockmend.formats.coded.sources.transport_stream import find_packets
    from blockmend.formats.nal.codecs import SYNTAXES, codec_of
    from blockmend.formats.video.reading import open_video

    if is_bare and not find_packets(head[: 64 * SIGNATURE_BYTES]):
        codec = codec_of(head.split(b"\0\0\1")[1:])
        return CodedVideo(CodedFile(source, RAW, codec)) if codec else None
    form = form or TRANSPORT
    try:
        demuxer = TRANSPORT if form == TRANSPORT else None
        with (
            open_bytes(source) as file,
            open_video(file, MAX_PIXELS, demuxer) as video,
        ):
            codec = video.codec
    except UnreadableError:
        return None
    return CodedVideo(CodedFile(source, form, codec)) if codec in SYNTAXES else None
