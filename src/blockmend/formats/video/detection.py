"""Whether a file is to be taken as a video or as a picture."""

import itertools
from pathlib import Path

from blockmend.core.errors import BlockmendError
from blockmend.core.limits import MAX_PIXELS
from blockmend.formats import registry
from blockmend.formats.raster.signatures import format_of
from blockmend.formats.video.reading import open_video
from blockmend.formats.video.signatures import SIGNATURE_BYTES, VIDEO_SUFFIXES, container_of

# FFmpeg also plays text, and takes stray bytes for Motion JPEG.
_NO_VIDEO_CODECS = ("ansi", "bintext", "xbin", "idf", "mjpeg")


def is_video(path: Path, *, ask_ffmpeg: bool = True) -> bool:
    """By its content or its name. FFmpeg is asked about a file of no kind that we know."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(registry.HEAD_BYTES)
    except OSError:  # Whoever reads it as a picture will say why.
        return False
    if container_of(head[:SIGNATURE_BYTES]) or registry.find_recording(path):
        return True
    if path.suffix.lower() in VIDEO_SUFFIXES:
        return format_of(head) is None
    if not ask_ffmpeg or path.suffix.lower() in registry.PICTURE_SUFFIXES:
        return False
    return registry.find_reader(head) is None and _plays(path)


def _plays(path: Path) -> bool:
    try:
        with open_video(path, MAX_PIXELS) as video:
            moves = len(list(itertools.islice(video.packets(), 2))) > 1
            return moves and video.codec not in _NO_VIDEO_CODECS
    except BlockmendError:
        return False
