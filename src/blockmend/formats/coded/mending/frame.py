"""A decoded frame on its way out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blockmend.core.streams import Shot, per_pixel
from blockmend.core.types import Array, Bools, Finding
from blockmend.formats.coded.mending.units import Unit
from blockmend.formats.nal.decoder import Decoded
from blockmend.formats.nal.syntax import Layout
from blockmend.formats.video.library import pyav
from blockmend.formats.video.planes import FULL_RANGE, arrays_of

CELL = 8
INHERITED = Finding("inherited", "parts of it are predicted from invented pixels")


@dataclass
class Frame:
    """A whole picture."""

    time: int
    layout: Layout
    planes: list[Array]
    """Uncropped. They may be the decoder's, and must not be changed."""
    picture: Decoded
    """It or a neighbour as FFmpeg gave it, which knows the pixel format and the colours."""
    unit: Unit | None = None
    """None for a lost frame that no other refers to."""
    findings: list[Finding] = field(default_factory=list)
    cells: Bools | None = None
    """For each 8x8 pixels, whether any was invented, or predicted from one that was."""
    lost: Bools | None = None
    """Those of the cells that were lost in this very frame."""
    method: str | None = None

    @property
    def shot(self) -> Shot:
        return Shot(self.planes, self.time, self.layout.bits)

    @property
    def is_clean(self) -> bool:
        return self.cells is None and not self.findings

    @property
    def shown_cells(self) -> Bools:
        left, top, width, height = self.layout.shown
        if self.cells is None:
            return np.zeros((-(-height // CELL), -(-width // CELL)), bool)
        return self.cells[
            top // CELL : -(-(top + height) // CELL), left // CELL : -(-(left + width) // CELL)
        ]

    @property
    def mask(self) -> Bools:
        left, top, width, height = self.layout.shown
        if self.cells is None:
            return np.zeros((height, width), bool)
        return per_pixel(self.cells, left + width, top + height)[top:, left:]

    def cropped(self) -> Any:
        """A copy of what is shown, as a frame of FFmpeg's."""
        (left, top, width, height), like = self.layout.shown, self.picture.frame
        # Encoders know JPEG's old pixel formats by their newer names.
        copy = pyav().VideoFrame(width, height, like.format.name.replace("yuvj", "yuv"))
        for name in ("colorspace", "color_range", "color_trc", "color_primaries"):
            setattr(copy, name, getattr(like, name))
        if "yuvj" in like.format.name:
            copy.color_range = FULL_RANGE
        copy.pts = self.time
        for ours, plane in zip(arrays_of(copy), self.planes, strict=True):
            y, x = (
                top * len(plane) // self.layout.height,
                left * plane.shape[1] // self.layout.width,
            )
            ours[...] = plane[y : y + len(ours), x : x + ours.shape[1]]
        return copy


def all_cells(layout: Layout) -> Bools:
    return np.ones((layout.height // CELL, layout.width // CELL), bool)


def lost_frame(offset: int | None = None) -> Finding:
    return Finding(
        "frame-lost", "none of it can be decoded", "made it up from the frames around", offset
    )
