"""Finds the damage in each frame of a stream, with the frames around it as evidence."""

import contextlib
import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from PIL import Image

from blockmend.core.errors import LimitError, UnreadableError
from blockmend.core.types import Array, Finding, ReadOptions
from blockmend.formats.jpeg.codec import display
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.frame import Frame
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.preview import Preview
from blockmend.formats.jpeg.fill.partial import LEVEL_BIT
from blockmend.formats.jpeg.headers import header
from blockmend.formats.jpeg.headers.borrowed import own_or_borrowed
from blockmend.formats.jpeg.recovery.analysis import analyse
from blockmend.formats.mjpeg import bands
from blockmend.formats.mjpeg.coded import CodedFrame, with_later
from blockmend.formats.mjpeg.detection import size_of
from blockmend.formats.mjpeg.source import Stored

# So many later frames are searched for a header, and for a sound picture.
LOOK_AHEAD = 4


@dataclass
class _Raw:
    stored: Stored
    max_pixels: int

    @cached_property
    def own(self) -> header.Header | None:
        """Its header, if it has a usable one."""
        with contextlib.suppress(UnreadableError, LimitError):
            structure = header.own_structure(Markers(self.stored.data))
            if self.stored.data and not structure.other_coding:
                return header.settle(structure, self.max_pixels)
        return None

    @property
    def is_sound(self) -> bool:
        return bool(
            self.own and not self.own.findings and self.own.first and self.own.first.is_sound
        )

    @property
    def can_lend_header(self) -> bool:
        frame = self.own.structure.frame if self.own and not self.own.findings else None
        return frame is not None and not frame.progressive


def read(frames: Iterable[Stored], options: ReadOptions) -> Iterator[CodedFrame]:
    """Each frame, with its `Stored` as its place."""
    reader = _Reader(options)
    raws = (_Raw(stored, options.max_pixels) for stored in frames)
    for raw, later in filter(None, with_later(raws, LOOK_AHEAD, lambda *_: True)):
        if raw.stored.data:
            yield reader.coded(raw, later)
        else:
            yield CodedFrame("intact", b"", lambda: None, place=raw.stored)


class _Reader:
    """Remembers a header to lend, and how the scene looked."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._lender: _Raw | None = None
        self._scene: bytes | Array | None = None

    def coded(self, raw: _Raw, later: Sequence[_Raw]) -> CodedFrame:
        stored = raw.stored
        lender = self._lender or next((one for one in later if one.can_lend_header), None)
        try:
            settled = self._settled(raw, lender)
        except UnreadableError:
            return self._unusable(stored, lender)
        structure = settled.structure
        assert structure.frame is not None
        previews = functools.partial(
            self._previews, structure.frame, structure.is_luma_chroma, later
        )
        analysis = analyse(structure, settled.first, previews)
        findings = [*settled.findings, *analysis.findings]
        if raw.can_lend_header and (not findings or self._lender is None):
            self._lender = raw
        if not findings:
            self._scene = stored.data
            return CodedFrame("intact", stored.data, analysis.picture, place=stored)
        picture = analysis.picture()
        self._remember(picture)
        worded = tuple(_in_file(finding, stored) for finding in findings)
        return CodedFrame("damaged", stored.data, lambda: picture, worded, stored, analysis.trailer)

    def _settled(self, raw: _Raw, lender: _Raw | None) -> header.Header:
        data = raw.stored.data
        usual = lender is None or size_of(data) == size_of(lender.stored.data)
        if raw.own and (raw.is_sound or (usual and not raw.own.findings)):
            return raw.own
        reference = lender.stored.data if lender else self._options.reference
        structure = header.own_structure(Markers(data))
        if reference is None:
            return header.settle(structure, raw.max_pixels)
        return own_or_borrowed(structure, reference, raw.max_pixels)

    def _unusable(self, stored: Stored, lender: _Raw | None) -> CodedFrame:
        if lender is None and (coding := header.own_structure(Markers(stored.data)).other_coding):
            finding = Finding("unchecked", f"{coding} JPEG frames are not checked")
            return CodedFrame("unchecked", stored.data, lambda: None, (finding,), stored)
        picture = None
        if lender and lender.own:
            picture = analyse(lender.own.structure, lender.own.first).blank_picture()
        action = "made it up from the frames around" if picture else "left it as it is"
        finding = Finding("frame-lost", "none of it can be decoded", action, stored.offset)
        return CodedFrame("damaged", stored.data, lambda: picture, (finding,), stored)

    def _seen(self) -> Array | None:
        if isinstance(self._scene, bytes):
            self._scene = display.by_pillow(self._scene)
        return self._scene

    def _remember(self, picture: Picture) -> None:
        """Paint what arrived over how the scene looked before."""
        frame, older = picture.frame, self._seen()
        if not bands.can_render(frame):
            return
        planes = bands.render(picture, range(frame.grid.rows))[:, : frame.height, : frame.width]
        scene = np.moveaxis(np.rint(planes).astype(np.uint8), 0, 2).squeeze()
        if older is not None and older.shape == scene.shape:
            cells = picture.cell_mask(picture.missing & LEVEL_BIT != 0)
            lost = cells.repeat(8, 1).repeat(8, 0)[: frame.height, : frame.width]
            scene[lost] = older[lost]
        self._scene = scene

    def _previews(self, frame: Frame, luma_chroma: bool, later: Sequence[_Raw]) -> list[Preview]:
        sound = next((one.stored.data for one in later if one.is_sound), None)
        shape = (frame.height, frame.width, 3)[: 2 + (len(frame.components) == 3)]
        scenes = [self._seen(), sound and display.by_pillow(sound)]
        alike = [s for s in scenes if isinstance(s, np.ndarray) and s.shape == shape]
        if frame.precision != 8 or len(frame.components) not in (1, 3):
            return []
        if len(alike) == 2 and later[0].is_sound:
            # Motion cancels in the mean of the frames before and after.
            alike.insert(0, ((alike[0].astype(np.uint16) + alike[1]) >> 1).astype(np.uint8))
        return [Preview(Image.fromarray(scene), frame, luma_chroma) for scene in alike]


def _in_file(finding: Finding, stored: Stored) -> Finding:
    known = finding.byte is not None and stored.offset is not None
    byte = (finding.byte or 0) + (stored.offset or 0) if known else None
    return replace(finding, byte=byte)
