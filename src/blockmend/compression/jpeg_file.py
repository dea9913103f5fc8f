"""A JPEG as the carrier of a scheme: its metadata, our side data, and its plain pixels."""

import io
import struct
from dataclasses import replace

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from blockmend.compression import side_data
from blockmend.compression.side_data import SideData
from blockmend.core.errors import UnreadableError
from blockmend.core.limits import require_pixels
from blockmend.core.types import Array, Metadata
from blockmend.formats.jpeg.codec import display, metadata, structure
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.segments import APP0, METADATA, Segment, segment_at
from blockmend.formats.raster import dpi

SIDE_MARKER = APP0 + 9
LABEL = b"blockmend\0"
SEGMENT_ROOM = 65533
# That of any other scheme is longer.
AUTO_RECORD_BYTES = 18
JFIF = b"JFIF\0"
# After the name and version 1.1: the unit, the densities across and down, and no thumbnail.
_JFIF_START, _DENSITY = JFIF + b"\1\1", struct.Struct(">BHH2x")
_TRY_REPAIR = "try `blockmend repair`"


def jfif_with(density: dpi.Dpi | None) -> Segment:
    """With no DPI, it says only that pixels are square."""
    fields = (dpi.JFIF_INCH, *map(round, density)) if density else (0, 1, 1)
    return Segment(APP0, _JFIF_START + _DENSITY.pack(*fields))


def is_jfif(segment: Segment) -> bool:
    return segment.marker == APP0 and segment.body.startswith(JFIF)


def is_bare_jfif(segment: Segment) -> bool:
    """Whether it takes no more bytes than the one that every file of ours has."""
    return is_jfif(segment) and len(segment.body) == len(_JFIF_START) + _DENSITY.size


def metadata_in(segments: list[Segment]) -> Metadata:
    """What other formats can hold, with the DPI of JFIF or else of EXIF."""
    found, density = metadata.for_pixels(segments), None
    jfif = next((s.body[len(_JFIF_START) :] for s in segments if is_jfif(s)), b"")
    if len(jfif) >= _DENSITY.size:
        unit, across, down = _DENSITY.unpack_from(jfif)
        density = dpi.checked(across, down, dpi.JFIF_UNITS.get(unit))
    return replace(found, dpi=density or dpi.in_exif(found.exif))


def is_side_data(segment: Segment) -> bool:
    """Damage may have hit the label or the marker, but a comment that names us is not ours."""
    if segment.marker == SIDE_MARKER:
        return side_data.bears(segment.body, LABEL)
    return segment.body.startswith(LABEL)


def assemble(jpeg: bytes, segments: list[Segment], side: SideData | None = None) -> bytes:
    """An encoder's file with these segments in place of its own."""
    at = 2
    while (segment := segment_at(jpeg, at)) and segment.marker in METADATA:
        at = segment.stop
    jfif = list(filter(is_jfif, segments))
    others = [s for s in segments if s not in jfif]
    record, room = bytes(side) if side else b"", SEGMENT_ROOM - len(LABEL)
    ours = [Segment(SIDE_MARKER, LABEL + record[n : n + room]) for n in range(0, len(record), room)]
    first = jfif[0] if jfif else jfif_with(None)
    return b"".join([jpeg[:2], *map(bytes, [first, *others, *ours]), jpeg[at:]])


class JpegFile:
    """A JPEG whose header has been read and found within the limits."""

    def __init__(self, data: bytes, max_pixels: int) -> None:
        found = structure.parse(Markers(data))
        if found.frame is None or not found.frame.height:
            raise UnreadableError(f"its header is damaged; {_TRY_REPAIR}")
        self.frame = frame = found.frame
        require_pixels(frame.width, frame.height, max_pixels)
        if not display.pillow_reads(frame):
            raise UnreadableError(
                "it is no ordinary 8-bit JPEG; `blockmend repair -o OUT.png` gives its pixels"
            )
        channels = len(frame.components)
        self.shape = (frame.height, frame.width, channels)[: 2 + (channels > 1)]
        self.segments = [segment for segment in found.metadata if not is_side_data(segment)]
        self._ours = [segment.body for segment in found.metadata if is_side_data(segment)]
        is_lossless = "lossless" in (found.other_coding or "")
        has_luma = channels == 1 or (
            channels == 3 and found.is_luma_chroma and frame.block_size(0) == (8, 8)
        )
        self.has_luma_blocks = has_luma and not is_lossless
        """Whether it is grey or YCbCr, with luma at full size and in blocks of DCT."""
        self.trailer = b"" if found.end is None else data[found.end + 2 :]
        self._data = metadata.stripped(data)

    def side_data(self) -> SideData | None:
        if not self._ours:
            return None
        return side_data.parse(self._record())

    def has_spoilt_strengths(self) -> bool:
        """Whether it is a baseline file of `auto` whose record a loss or a crop has made useless.

        Such a file is meant for bad links, and can be restored without the record.
        """
        record, chroma_tables = self._record(), {c.table for c in self.frame.components[1:]}
        is_baseline = not self.frame.progressive and len(chroma_tables) <= 1
        if not (is_baseline and self._ours and len(record) <= AUTO_RECORD_BYTES):
            return False
        return side_data.is_damaged(record) or side_data.parse(record).shape != self.shape

    def _record(self) -> bytes:
        return b"".join(body[len(LABEL) :] for body in self._ours)

    def decoded(self, mode: str | None = None) -> JpegImageFile:
        """Pillow's picture; with the mode "YCbCr", before the conversion of its colours."""
        try:
            image = JpegImageFile(io.BytesIO(self._data))
            image.draft(mode, None)
            image.load()
        except (OSError, SyntaxError, ValueError) as error:
            problem = "it is damaged or cut short, or coded in a rare way"
            raise UnreadableError(f"{problem}; {_TRY_REPAIR}") from error
        return image

    def pixels(self, mode: str | None = None) -> Array:
        return np.array(self.decoded(mode))
