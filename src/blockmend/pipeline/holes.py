"""The ways in which `blockmend conceal` learns which pixels of a picture are lost."""

from collections.abc import Iterator
from dataclasses import dataclass

from blockmend.core.errors import ArgumentError
from blockmend.core.types import Bools, ReadOptions, Received
from blockmend.formats.raster import masks
from blockmend.formats.raster.decode import decode
from blockmend.formats.raster.holes import Holed, described


@dataclass(frozen=True)
class ByMask:
    """A mask says so."""

    lost: Bools

    def __call__(self, data: bytes, options: ReadOptions) -> Iterator[Received]:
        raster = decode(data, options.max_pixels)
        lost = masks.fitted(self.lost, raster)
        yield Holed(raster, lost, described(lost, "masked", "lie under the mask"))


@dataclass(frozen=True)
class ByAlpha:
    """They are transparent, and become opaque."""

    invert: bool = False

    def __call__(self, data: bytes, options: ReadOptions) -> Iterator[Received]:
        raster = decode(data, options.max_pixels)
        if not raster.has_alpha:
            raise ArgumentError("--mask alpha needs a picture with an alpha channel")
        lost = (raster.pixels[..., -1] < raster.white / 2) != self.invert
        cause = "are opaque" if self.invert else "are transparent"
        yield Holed(raster, lost, described(lost, "masked", cause), opaque=True)
