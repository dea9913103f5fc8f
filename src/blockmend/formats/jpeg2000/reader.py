"""JP2 files and bare JPEG 2000 codestreams."""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from blockmend.core.errors import UnreadableError
from blockmend.core.limits import JPEG2000_PIXELS_A_BYTE, PIXELS_OF_ANY_FILE
from blockmend.core.types import Filler, Finding, Mended, ReadOptions, Received
from blockmend.formats.jpeg2000.boxes import CODESTREAM_START, SIGNATURE
from blockmend.formats.jpeg2000.markers import EOC

if TYPE_CHECKING:
    from blockmend.formats.jpeg2000.tiles import Survey

_BOX_TYPES = (b"jP  ", b"ftyp", b"jp2h", b"ihdr")
_FIRST_BOXES_BYTES = 128


def recognises(data: bytes) -> bool:
    if data.startswith((CODESTREAM_START, SIGNATURE)):
        return True
    # A damaged signature still leaves the names of the boxes that follow it.
    head = data[:_FIRST_BOXES_BYTES]
    return data[4:8] != b"ftyp" and sum(name in head for name in _BOX_TYPES) >= 3


def read(data: bytes, options: ReadOptions) -> Iterator[Received]:
    from blockmend.formats.jpeg2000.findings import describe
    from blockmend.formats.jpeg2000.tiles import pooled, survey

    surveys, errors = [], []
    for file in (data, *options.copies):
        try:
            surveys.append(survey(file, options.max_pixels))
        except UnreadableError as error:
            errors.append(error)
    if not surveys:
        raise errors[0]
    best = functools.reduce(pooled, surveys)
    if not best.tiles:
        raise UnreadableError("no tile of this JPEG 2000 file is left to recover")
    findings = list(describe(best))
    if borrowed := sum(tile.data is not data for tile in best.tiles.values()):
        problem = f"{borrowed} of the tiles are in a better state in a copy"
        findings.append(Finding("copy", problem, "taken from there"))
    yield _Jpeg2000(data, best, tuple(findings))


class _Jpeg2000(Received):
    format = "jpeg2000"

    def __init__(self, data: bytes, survey: "Survey", findings: tuple[Finding, ...]) -> None:
        self._data, self._survey, self.findings = data, survey, findings
        boxed = survey.container.start > 0
        self.suffixes = (".jp2", ".jpf", ".jpx") if boxed else (".j2k", ".j2c", ".jpc")
        self.status = "damaged" if findings else "intact"
        if survey.header.extended and not findings:
            self.status = "unchecked"
            problem = "it uses high-throughput or Part 2 coding, so only its tiles were counted"
            self.findings = (Finding("unchecked", problem),)

    def mend(self, fill: Filler) -> Mended:
        from blockmend.formats.jpeg2000 import mend, pixels
        from blockmend.formats.jpeg2000.rebuild import rebuild
        from blockmend.formats.parts.filling import require_enough

        survey = self._survey
        container, header = survey.container, survey.header
        height, width = header.shape
        size = sum(part.end - part.body for tile in survey.tiles.values() for part in tile.parts)
        is_sparse = height * width > PIXELS_OF_ANY_FILE + JPEG2000_PIXELS_A_BYTE * size
        if self.status == "damaged":
            require_enough(survey.lost_parts, header.shape)
            if is_sparse:
                problem = (
                    f"the header claims {width}x{height} pixels, but only {size:,} bytes are left"
                )
                raise UnreadableError(problem)
            codestream = rebuild(header, survey.tiles)
        else:
            codestream = self._data[container.start : container.end].removesuffix(EOC) + EOC
        mask = functools.partial(mend.affected, survey)
        if is_sparse and pixels.is_plain(container, header):
            # A blank picture of any size is valid. It can be copied without being decoded.
            bits = header.components[0].bits
            return Mended(
                lambda: pixels.decode(codestream, survey)[0].pixels,
                mask,
                metadata=container.metadata,
                cmyk=container.cmyk and len(header.components) == 4,
                bits=bits if bits % 8 else None,
            )
        raster, findings = pixels.decode(codestream, survey)
        mend.complete(raster, survey, fill)
        keeps_boxes = pixels.is_plain(container, header) and not container.broken
        encode = functools.partial(pixels.encode, raster.pixels, container, header)
        return Mended(
            image=lambda: raster.pixels,
            mask=mask,
            encode=encode if keeps_boxes else None,
            metadata=raster.metadata,
            cmyk=raster.cmyk,
            bits=raster.bits,
            findings=findings,
        )
