"""The ways in which `blockmend conceal` learns which pixels of a picture are lost."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import ImageColor

from blockmend.core.errors import ArgumentError
from blockmend.core.types import Array, Bools, Finding, ReadOptions, Received
from blockmend.formats.raster import masks
from blockmend.formats.raster.decode import decode
from blockmend.formats.raster.holes import Holed, described
from blockmend.formats.raster.picture import Raster


@dataclass(frozen=True)
class ByMask:
    """A mask says so."""

    lost: Bools

    def __call__(self, data: bytes, options: ReadOptions) -> Iterator[Received]:
        raster = decode(data, options.max_pixels)
        lost = masks.fitted(self.lost, raster)
        yield Holed(raster, lost, described(lost, "masked", "lie under the mask"))


@dataclass(frozen=True)
class MaskFile:
    """The masks of a video: a picture, a folder of pictures, or a video."""

    path: Path
    invert: bool = False


def needs_one_mask(data: bytes, options: ReadOptions) -> Iterator[Received]:
    """Stands in for `ByMask` when the masks suit only a video."""
    raise ArgumentError("is a picture, so its mask must be one too, and not a folder or a video")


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


@dataclass(frozen=True)
class ByPaint:
    """The decoder that made the picture painted them in one colour."""

    colour: tuple[float, ...] = (0,)
    """One value for all channels, or one for each."""
    in_255ths: bool = False
    """Whether those are on the scale of colour names, and not the picture's own."""

    @classmethod
    def parse(cls, text: str) -> "ByPaint":
        """From "128", "255,0,255", "#ff00ff" or "magenta"."""
        with contextlib.suppress(ValueError):
            return cls(tuple(map(float, text.split(","))))
        try:
            colour = ImageColor.getrgb(text)[:3]
        except ValueError:
            raise ArgumentError(
                f"--lost-color {text} is no colour; try 128, 255,0,255, #ff00ff or white"
            ) from None
        return cls(colour[:1] if len(set(colour)) == 1 else colour, in_255ths=True)

    def __call__(self, data: bytes, options: ReadOptions) -> Iterator[Received]:
        from blockmend.formats.raster.painted import find_painted

        raster = decode(data, options.max_pixels)
        lost = find_painted(raster.colours, self._paint(raster), raster.white)
        yield Holed(raster, lost, tuple(self._findings(raster, lost)))

    def _paint(self, raster: Raster) -> Array:
        paint = np.array(self.colour) * (raster.white / 255 if self.in_255ths else 1)
        if len(paint) not in (1, channels := raster.colours.shape[2]):
            raise ArgumentError(f"--lost-color has {len(paint)} channels, the picture {channels}")
        if raster.pixels.dtype.kind == "u" and not all(0 <= one <= raster.white for one in paint):
            raise ArgumentError(f"--lost-color is outside the picture's range, 0 to {raster.white}")
        return np.asarray(paint)

    def _findings(self, raster: Raster, lost: Bools) -> Iterator[Finding]:
        everywhere = np.asarray(lost.all(axis=2))
        yield from described(
            everywhere, "painted-loss", "are lost blocks or lines that were painted over"
        )
        names = ("red", "green", "blue") if lost.shape[2] == 3 else range(1, lost.shape[2] + 1)
        for channel, name in enumerate(names):
            only = lost[..., channel] & ~everywhere
            yield from described(only, "painted-loss", f"lost channel {name} but not all others")
        if raster.has_alpha and (raster.pixels[everywhere, -1] == 0).any():
            problem = "lost pixels are transparent, and stay so; `--mask alpha` makes them opaque"
            yield Finding("transparent", problem)
        if not lost.any():
            problem = "no painted-over losses were found; --mask or --lost-color can point to them"
            yield Finding("nothing-found", problem)
