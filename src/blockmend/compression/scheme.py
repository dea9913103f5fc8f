"""What passes between a scheme and the functions that serve all of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.segments import Segment


@dataclass(frozen=True)
class Original:
    """A picture that is ready to be compressed."""

    pixels: Array
    """uint8 (H, W) or (H, W, 3)."""
    segments: list[Segment] = field(default_factory=list)
    """Its metadata, as a JPEG holds it."""
    notes: tuple[str, ...] = ()
    """What was changed on the way, in words for people."""


@dataclass(frozen=True)
class Written:
    """A compressed file, and what was left out of it."""

    data: bytes
    dropped: Bools | None = None
    """For each 8x8 block; None for a scheme that drops no block whole."""
    edges: Bools | None = None
    """The edge pixels that were sent."""


@dataclass(frozen=True)
class Rebuilt:
    """A decompressed picture."""

    pixels: Array
    invented: Bools
    """(H, W)"""
    scheme: str
    segments: list[Segment]
    notes: tuple[str, ...] = ()


class Writer(Protocol):
    """A picture that a scheme has studied, and can now write at any setting."""

    unit: str
    """What a setting is called."""
    settings: Sequence[float]
    """From the smallest file to the largest."""

    def setting_for(self, quality: float) -> float: ...

    def write(self, setting: float) -> Written: ...


class ByQuality:
    """For a writer whose setting is JPEG's quality."""

    unit = "quality"
    settings: Sequence[float] = range(1, 101)

    def setting_for(self, quality: float) -> float:
        return min(self.settings, key=lambda setting: abs(setting - quality))


def table_scale(quality: float) -> float:
    """What libjpeg multiplies the standard tables by."""
    return 50 / quality if quality < 50 else 2 - quality / 50
