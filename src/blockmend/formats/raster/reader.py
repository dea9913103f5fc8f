"""Plain pixels as `repair` and `check` see them: known, but with no way to tell what was lost."""

import functools
from collections.abc import Callable, Iterator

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
NO_RECORD = "{} keeps no record of lost blocks"
CHECKSUMS_HOLD = "its checksums hold, but cannot show what was lost before it was saved"


def recognises(data: bytes) -> bool:
    return format_of(data) in SUFFIXES


def read(data: bytes, options: ReadOptions) -> Iterator[Received]:
    if (name := format_of(data)) in ("gif", "webp", "avif"):
        shape, metadata = describe(data, name, options.max_pixels)
        if shape[0] * shape[1] > vouched_pixels(len(data)):
            yield _Vast(data, name, shape, metadata)
            return
    raster = decode(data, options.max_pixels)
    yield Sound(raster.format, "unchecked", NO_RECORD.format(raster.format.upper()), lambda: raster)


def hint(problem: str) -> Finding:
    """Says what a check of plain pixels cannot see."""
    advice = "if the picture shows black blocks, `blockmend conceal` fills them"
    return Finding("unchecked", f"{problem}; {advice}")


class Sound(Received):
    """A file with no fault found."""

    def __init__(self, name: str, status: Status, limit: str, load: Callable[[], Raster]) -> None:
        self.format, self.suffixes, self.status = name, SUFFIXES[name], status
        self.findings, self._load = (hint(limit),), load

    def mend(self, fill: Filler) -> Mended:
        raster = self._load()
        return Mended(
            image=lambda: raster.pixels,
            mask=lambda: np.zeros(raster.pixels.shape[:2], bool),
            metadata=raster.metadata,
            cmyk=raster.cmyk,
            bits=raster.bits,
            has_more=raster.animated,
        )


class _Vast(Sound):
    """A small file of very many pixels, as a blank picture may be. It is decoded on request."""

    def __init__(self, data: bytes, name: str, shape: tuple[int, int], metadata: Metadata) -> None:
        load = functools.partial(decode, data, shape[0] * shape[1])
        super().__init__(name, "unchecked", NO_RECORD.format(name.upper()), load)
        self._shape, self._metadata = shape, metadata

    def mend(self, fill: Filler) -> Mended:
        return Mended(
            image=lambda: Sound.mend(self, fill).image(),
            mask=lambda: np.zeros(self._shape, bool),
            metadata=self._metadata,
        )
