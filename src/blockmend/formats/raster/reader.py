"""Plain pixels as `repair` and `check` see them: known, but with no way to tell what was lost."""

from collections.abc import Iterator

import numpy as np

from blockmend.core.types import Filler, Finding, Mended, ReadOptions, Received
from blockmend.formats.raster.decode import decode
from blockmend.formats.raster.picture import Raster
from blockmend.formats.raster.signatures import format_of

SUFFIXES = {
    "png": (".png",),
    "tiff": (".tif", ".tiff"),
    "bmp": (".bmp",),
    "gif": (".gif",),
    "webp": (".webp",),
    "ppm": (".pnm", ".pbm", ".pgm", ".ppm"),
    "avif": (".avif",),
}


def recognises(data: bytes) -> bool:
    return format_of(data) in SUFFIXES


def read(data: bytes, options: ReadOptions) -> Iterator[Received]:
    yield _Unchecked(decode(data, options.max_pixels))


class _Unchecked(Received):
    def __init__(self, raster: Raster) -> None:
        self._raster = raster
        self.format, self.suffixes = raster.format, SUFFIXES[raster.format]
        self.status = "unchecked"
        self.findings = (
            Finding(
                "unchecked",
                f"{raster.format.upper()} keeps no record of lost blocks;"
                " if the picture shows black ones, `blockmend conceal` fills them",
            ),
        )

    def mend(self, fill: Filler) -> Mended:
        raster = self._raster
        return Mended(
            image=lambda: raster.pixels,
            mask=lambda: np.zeros(raster.pixels.shape[:2], bool),
            metadata=raster.metadata,
            cmyk=raster.cmyk,
            bits=raster.bits,
        )
