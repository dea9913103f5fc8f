"""Plain pixels as `repair` and `check` see them: known, but with no way to tell what was lost."""

from collections.abc import Iterator

import numpy as np

from blockmend.core.limits import vouched_pixels
from blockmend.core.types import Filler, Finding, Mended, Metadata, ReadOptions, Received, Status
from blockmend.formats.raster.decode import decode, describe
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
    if (name := format_of(data)) in ("gif", "webp", "avif"):
        shape, metadata = describe(data, name, options.max_pixels)
        if shape[0] * shape[1] > vouched_pixels(len(data)):
            yield _Vast(data, name, shape, metadata)
            return
    raster = decode(data, options.max_pixels)
    yield Sound(data, raster.format, raster.pixels.shape[:2], "unchecked", raster)


class Sound(Received):
    """A file with no fault found. Unless its `raster` is given, only a repair decodes it."""

    def __init__(
        self,
        data: bytes,
        name: str,
        shape: tuple[int, ...],
        status: Status,
        raster: Raster | None = None,
        problem: str | None = None,
    ) -> None:
        self._data, self._shape, self._raster = data, shape, raster
        self.format, self.suffixes, self.status = name, SUFFIXES[name], status
        problem = problem or f"{name.upper()} keeps no record of lost blocks"
        if status == "intact":
            problem = "its checksums hold, but cannot show what was lost before it was saved"
        hint = "if the picture shows black blocks, `blockmend conceal` fills them"
        self.findings = (Finding("unchecked", f"{problem}; {hint}"),)

    def mend(self, fill: Filler) -> Mended:
        area = self._shape[0] * self._shape[1]
        raster = self._raster or decode(self._data, area, any_numbers=True)
        return Mended(
            image=lambda: raster.pixels,
            mask=lambda: np.zeros(raster.pixels.shape[:2], bool),
            metadata=raster.metadata,
            cmyk=raster.cmyk,
            bits=raster.bits,
        )


class _Vast(Sound):
    """A small file of very many pixels, as a blank picture may be. It is decoded on request."""

    def __init__(self, data: bytes, name: str, shape: tuple[int, int], metadata: Metadata) -> None:
        super().__init__(data, name, shape, "unchecked")
        self._metadata = metadata

    def mend(self, fill: Filler) -> Mended:
        return Mended(
            image=lambda: Sound.mend(self, fill).image(),
            mask=lambda: np.zeros(self._shape, bool),
            metadata=self._metadata,
        )
