"""A JPEG as the pipeline sees it."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from blockmend.core.arrangement import Arrangement, Board
from blockmend.core.errors import UnreadableError
from blockmend.core.types import Array, Filler, Finding, Mended, Received, Status
from blockmend.formats.jpeg.codec import display, metadata
from blockmend.formats.jpeg.codec.encode import encode
from blockmend.formats.jpeg.codec.picture import Picture, pixel_mask
from blockmend.formats.jpeg.codec.preview import Preview
from blockmend.formats.jpeg.codec.structure import Structure
from blockmend.formats.jpeg.editing import rearranging
from blockmend.formats.jpeg.editing.sketch import sketch as fill_roughly
from blockmend.formats.jpeg.fill.cropping import without_lost_end
from blockmend.formats.jpeg.fill.mend import mend

SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo")


def mended(
    picture: Picture,
    fill: Filler,
    trailer: bytes = b"",
    preview: Preview | None = None,
    restored: bytes | None = None,
) -> Mended:
    """Complete a picture of coefficients and write it as a JPEG, unless that is `restored`."""
    invented = picture.missing != 0
    invented[picture.guessed] = True
    frame, cells = picture.frame, picture.cell_mask(invented)
    adjusted = np.zeros_like(invented)
    adjusted[picture.adjusted] = True
    adjusted_cells = picture.cell_mask(adjusted) & ~cells
    picture.metadata, findings = metadata.keepable(picture.metadata, trailer)
    if mend(picture, fill, preview):
        problem = "the file, or a raw file beside it, holds a preview"
        findings.append(Finding("preview", problem, "used it to fill the large holes"))
    data = restored or metadata.with_trailer(encode(picture), picture.metadata, trailer)
    # The coefficients are large, so they are only kept when Pillow will not read the file.
    own_pixels = None if display.pillow_reads(frame) else display.by_ourselves(picture)
    return Mended(
        image=functools.cache(lambda: _shown(data) if own_pixels is None else own_pixels),
        mask=lambda: pixel_mask(cells, frame),
        adjusted=lambda: pixel_mask(adjusted_cells, frame),
        encode=lambda: data,
        metadata=metadata.for_pixels(picture.metadata),
        cmyk=len(frame.components) == 4,
        bits=None if frame.precision == 8 else frame.precision,
        findings=tuple(findings),
    )


def cropped(whole: Received, picture: Picture, preview: Preview | None = None) -> Received:
    """`whole`, whose coefficients are `picture`, less its lost end.

    Data that trails the picture is left out: a gain map or a second view would no longer fit.
    """
    shorter = without_lost_end(picture)
    if shorter is picture:
        return whole
    height, last = shorter.frame.height, picture.frame.height - 1
    findings = [
        replace(one, action="") if one.rows and one.rows[0] >= height else one
        for one in whole.findings
    ]
    problem, action = "the end of the picture is lost", "cut it off, and any data after it"
    findings.append(Finding("cropped", problem, action, rows=(height, last)))
    part = DamagedJpeg(findings, shorter, preview=preview)
    part.format, part.label, part.explanation = whole.format, whole.label, whole.explanation
    return part


def with_arrangement(
    whole: Received,
    picture: Picture,
    arrangement: Arrangement,
    sketch: bool,
    trailer: bytes = b"",
    preview: Preview | None = None,
) -> Received:
    """`whole`, whose coefficients are `picture`, with its MCUs where a person wants them."""
    new = rearranging.rearranged(picture, arrangement)
    preview = preview if new.frame.grid == picture.frame.grid else None
    other = (_Sketched if sketch else DamagedJpeg)(whole.findings, new, trailer, preview)
    other.format, other.label, other.explanation = whole.format, whole.label, whole.explanation
    return other


class DamagedJpeg(Received):
    """What survived of a JPEG. Mending uses the coefficients up, so it happens only once."""

    format = "jpeg"
    suffixes = SUFFIXES
    status: Status = "damaged"

    def __init__(
        self,
        findings: Iterable[Finding],
        picture: Picture,
        trailer: bytes = b"",
        preview: Preview | None = None,
        restored: bytes | None = None,
    ) -> None:
        self.findings = tuple(findings)
        self._picture: Picture | None = picture
        self._trailer, self._preview, self._restored = trailer, preview, restored
        self._mended: Mended | None = None

    def mend(self, fill: Filler) -> Mended:
        if self._picture is not None:
            self._mended = mended(self._picture, fill, self._trailer, self._preview, self._restored)
            self._picture = None
        assert self._mended is not None
        return self._mended

    def without_lost_end(self) -> Received:
        return self if self._picture is None else cropped(self, self._picture, self._preview)

    def board(self) -> Board | None:
        return None if self._picture is None else rearranging.board_of(self._picture)

    def rearranged(self, arrangement: Arrangement, sketch: bool) -> Received:
        assert self._picture is not None
        rest = self._trailer, self._preview
        return with_arrangement(self, self._picture, arrangement, sketch, *rest)


class _Sketched(DamagedJpeg):
    def mend(self, fill: Filler) -> Mended:
        if self._picture is not None:
            fill_roughly(self._picture, fill)
        return super().mend(fill)


class WholeJpeg(Received):
    """A file that needs no filling, and is handed on as it is unless it is to be tidied."""

    format = "jpeg"
    suffixes = SUFFIXES

    def __init__(
        self,
        structure: Structure,
        status: Status,
        findings: Iterable[Finding] = (),
        assemble: Callable[[], Picture] | None = None,
        tidied: Callable[[], bytes] | None = None,
        as_damaged: Callable[[], Received] | None = None,
    ) -> None:
        self.viewable, self._tidied = tidied is None, tidied
        self.status, self.findings = status, tuple(findings)
        self._structure, self._assemble = structure, assemble
        self._as_damaged = as_damaged and functools.cache(as_damaged)

    def board(self) -> Board | None:
        return self._as_damaged().board() if self._as_damaged else None

    def rearranged(self, arrangement: Arrangement, sketch: bool) -> Received:
        assert self._as_damaged is not None
        return self._as_damaged().rearranged(arrangement, sketch)

    def mend(self, fill: Filler) -> Mended:
        frame, data = self._structure.frame, self._structure.data
        assert frame is not None
        return Mended(
            image=functools.cache(self._pixels),
            mask=lambda: np.zeros((frame.height, frame.width), bool),
            encode=self._tidied or (lambda: data),
            metadata=metadata.for_pixels(self._structure.metadata),
            cmyk=len(frame.components) == 4,
            bits=None if frame.precision == 8 else frame.precision,
        )

    def _pixels(self) -> Array:
        image = display.by_pillow(self._structure.data)
        if image is not None:
            return image
        if self._assemble is None:
            raise UnreadableError(f"this {self._structure.other_coding} JPEG cannot be decoded")
        picture = self._assemble()
        if display.pillow_reads(picture.frame):
            return _shown(encode(picture))
        return display.by_ourselves(picture)


def _shown(data: bytes) -> Array:
    image = display.by_pillow(data)
    if image is None:
        image = display.by_pillow(metadata.stripped(data))
    if image is None:
        raise UnreadableError("the repaired picture could not be decoded")
    return image
