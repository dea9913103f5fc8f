"""A TIFF as the pipeline sees it: one file, whose pixels are those of its first page."""

import functools
from collections.abc import Callable
from dataclasses import replace

from blockmend.core.errors import UnreadableError
from blockmend.core.types import Bools, Filler, Finding, Mended, Received, Status
from blockmend.formats.parts.filling import require_bytes_for, require_enough
from blockmend.formats.parts.part import Box, mask_of
from blockmend.formats.raster.decode import tiff_metadata
from blockmend.formats.raster.reader import SUFFIXES
from blockmend.formats.tiff import mending
from blockmend.formats.tiff.harm import Harm
from blockmend.formats.tiff.index import Index
from blockmend.formats.tiff.mending import Level
from blockmend.formats.tiff.page import INKS
from blockmend.formats.tiff.pixels import pixels_of
from blockmend.formats.tiff.writing import written


class SoundTiff(Received):
    format, suffixes = "tiff", SUFFIXES["tiff"]

    def __init__(self, first: Level, has_more: bool, status: Status, finding: Finding) -> None:
        self._has_more = has_more
        self._first, self.status, self.findings = first, status, (finding,)

    def mend(self, fill: Filler) -> Mended:
        return _mended(self._first, self._first.data, [], self._has_more)


class DamagedTiff(Received):
    format, suffixes = "tiff", SUFFIXES["tiff"]
    status: Status = "damaged"

    def __init__(self, findings: list[Finding], index: Index, families: list[list[Level]]) -> None:
        """A family is a page and its smaller copies."""
        self.findings, self._index, self._families = tuple(findings), index, families

    def mend(self, fill: Filler) -> Mended:
        first, kept, findings, lost = self._families[0][0], [], [], 0
        for family in self._families:
            # Smaller levels first, so that they are whole when they guide.
            for level in sorted(family, key=lambda level: level.page.width):
                label = level.page.label or None
                try:
                    require_bytes_for(lost + (own := level.lost_pixels), len(level.data))
                    if self._mend_level(level, family, fill):
                        problem = "the file holds the picture at another size"
                        action = "used it to fill the holes"
                        findings.append(Finding("preview", problem, action, picture=label))
                    kept.append(level)
                    lost += own
                except UnreadableError as error:
                    if level is first:
                        raise
                    findings.append(Finding("not-kept", str(error), "left it out", picture=label))
        return _mended(first, written(self._index, kept), findings, len(self._families) > 1)

    @staticmethod
    def _mend_level(level: Level, family: list[Level], fill: Filler) -> bool:
        if level.fault:
            raise UnreadableError(level.fault)
        if not level.harms:
            return False
        if len(family) == 1:
            holes = [harm.loss for harm in level.harms.values() if not harm.finish]
            require_enough(holes, level.page.shape)
        return mending.mend(level, [other for other in family if not other.fault], fill)


def _mended(first: Level, file: bytes, findings: list[Finding], has_more: bool) -> Mended:
    page, image = first.page, functools.cache(lambda: pixels_of(first, file))
    if not page.is_known:
        image()  # Only a library can show that such a page is of any use.
    return Mended(
        image=image,
        mask=lambda: _mask(first, lambda harm: harm.marked),
        adjusted=lambda: _mask(first, lambda harm: harm.adjusted),
        encode=lambda: file,
        metadata=tiff_metadata(file),
        cmyk=page.photometric == INKS and page.samples == 4,
        bits=page.bits if 8 < page.bits < 16 and page.palette is None else None,
        findings=tuple(findings),
        has_more=has_more,
    )


def _mask(level: Level, choose: Callable[[Harm], Bools | None]) -> Bools:
    chosen = ((harm.loss, choose(harm)) for harm in level.harms.values())
    losses = [replace(loss, lost=own) for loss, own in chosen if own is not None]
    return mask_of(losses, Box.of(level.page.shape))
