"""What the integrations share: a damaged JPEG turned into one that Pillow reads."""

import io
import logging
from dataclasses import dataclass
from typing import Any

from PIL import Image, ImageFile, JpegImagePlugin

from blockmend.core.errors import BlockmendError, UnreadableError
from blockmend.core.limits import MAX_PIXELS
from blockmend.core.text import plain
from blockmend.core.types import ReadOptions
from blockmend.formats import registry
from blockmend.formats.jpeg import reader
from blockmend.formats.jpeg.codec import metadata
from blockmend.formats.source import Source, read_source
from blockmend.pipeline.api import filler
from blockmend.pipeline.log import log_picture, logger

INFO_KEY = "blockmend"
JPEG_START, SCAN_START, JPEG_END = b"\xff\xd8\xff", b"\xff\xda", b"\xff\xd9"
# Pillow warns at its own limit on pixels, and refuses at this many times that.
PILLOW_LIMIT_FACTOR = 2


@dataclass(frozen=True)
class Repair:
    """A JPEG that Pillow reads, and what to add to the image's `info`."""

    data: bytes
    info: dict[str, Any]

    def open(self, name: str | bytes | None = None) -> ImageFile.ImageFile:
        image = JpegImagePlugin.jpeg_factory(io.BytesIO(self.data), name)
        image.info.update(self.info.items())
        return image


def is_jpeg(head: bytes) -> bool:
    """Whether a file is a JPEG, even one whose start is damaged."""
    return head.startswith(JPEG_START) or registry.find_reader(head) is reader


def mend_jpeg(data: bytes, name: object, method: str) -> Repair | None:
    """None if the JPEG needs nothing. Raises `BlockmendError` if it is past help."""
    limit = Image.MAX_IMAGE_PIXELS
    options = ReadOptions(max_pixels=PILLOW_LIMIT_FACTOR * limit if limit else MAX_PIXELS)
    received = next(reader.read(data, options))
    # The caller asked for a picture and not for a repair, so this is worth a warning.
    log_picture(name, received, logging.WARNING)
    if received.status != "damaged":
        # A file that lacks nothing but its end marker is intact to us, and truncated to Pillow.
        unended = not data.endswith(JPEG_END) and data.rfind(JPEG_END) < data.rfind(SCAN_START)
        return Repair(data + JPEG_END, {}) if unended else None
    mended = received.mend(filler(method))
    assert mended.encode is not None
    # A picture and not an array, since Pillow compares images by their `info` too.
    mask = Image.fromarray(mended.mask())
    info = {"status": "damaged", "findings": (*received.findings, *mended.findings), "mask": mask}
    return Repair(_openable(mended.encode()), {INFO_KEY: info})


def try_mending(source: Source, name: object, method: str) -> Repair | None:
    """Like `mend_jpeg`, but None for a file that is past help, which then gets Pillow's error."""
    try:
        return mend_jpeg(read_source(source), name, method)
    except BlockmendError as error:
        logger.warning("%s: left to Pillow: %s", plain(name or "<bytes>"), plain(error))
        return None


def _openable(data: bytes) -> bytes:
    """The file, without its metadata if that is too damaged for Pillow."""
    for candidate in (data, metadata.stripped(data)):
        try:
            JpegImagePlugin.JpegImageFile(io.BytesIO(candidate))
        except (OSError, SyntaxError, ValueError):
            continue
        return candidate
    raise UnreadableError("Pillow does not read this kind of JPEG; `blockmend.repair` does")
