"""Whether a file is to be taken as a video or as a picture."""

from pathlib import Path

from blockmend.formats.mjpeg.detection import find_stream
from blockmend.formats.raster.signatures import format_of
from blockmend.formats.video.signatures import SIGNATURE_BYTES, VIDEO_SUFFIXES, container_of


def is_video(path: Path) -> bool:
    """By its content; or by its name, for the many forms that FFmpeg alone can tell."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(SIGNATURE_BYTES)
    except OSError:  # Whoever reads it as a picture will say why.
        return False
    if container_of(head) or find_stream(path):
        return True
    return path.suffix.lower() in VIDEO_SUFFIXES and format_of(head) is None
