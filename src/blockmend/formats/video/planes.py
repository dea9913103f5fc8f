"""A decoded frame as its own planes, so that what is not lost can stay exactly as it is."""

import re
from typing import Any

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.video.library import pyav

WHITE = 255
FULL_RANGE, BT709 = 2, 1
_PLANAR = re.compile(r"(yuv[ja]?4\d\dp|gbra?p|gray)((9|1[0246])le)?")
_ORDER_OF_RGB = (2, 0, 1)


def _planar_name(form: Any) -> str:
    """The planar format that holds all of another."""
    if _PLANAR.fullmatch(form.name):
        return str(form.name)
    bits = max(component.bits for component in form.components)
    alpha = "a" * any(component.is_alpha for component in form.components)
    depth = "" if bits <= 8 else "10le" if bits == 10 else "16le"
    if form.is_rgb or form.has_palette or form.is_bayer:
        return f"gbr{alpha * (not form.has_palette)}p{depth}"
    if len(form.components) < 3:
        return f"gray{depth}"
    sampling = (
        "444" if form.chroma_width(4) == 4 else "422" if form.chroma_height(4) == 4 else "420"
    )
    return f"yuv{alpha}{sampling}p{depth}"


def arrays_of(frame: Any) -> list[Array]:
    """The planes of a frame in a planar format, with no copy."""
    kind = np.dtype("<u2" if frame.format.components[0].bits > 8 else np.uint8)
    return [
        np.ndarray((p.height, p.width), kind, p, strides=(p.line_size, kind.itemsize))
        for p in frame.planes
    ]


def _as_full_range(frame: Any) -> Any:
    """A frame of JPEG's old pixel formats under the name that lossless encoders know."""
    copy = pyav().VideoFrame(frame.width, frame.height, frame.format.name.replace("yuvj", "yuv"))
    copy.pts, copy.colorspace, copy.color_range = frame.pts, frame.colorspace, FULL_RANGE
    for ours, theirs in zip(arrays_of(copy), arrays_of(frame), strict=True):
        ours[...] = theirs
    return copy


class Planes:
    """Takes over a frame. What is painted shows in `frame`."""

    def __init__(self, decoded: Any) -> None:
        name = _planar_name(decoded.format)
        self.rotation: int = decoded.rotation
        frame = decoded if name == decoded.format.name else decoded.reformat(format=name)
        if name.startswith("yuvj"):
            frame = _as_full_range(frame)
        # The decoder may still predict from its own buffer.
        frame.make_writable()
        frame.pict_type = pyav().video.frame.PictureType.NONE
        self.frame, arrays = frame, arrays_of(frame)
        self.shape: tuple[int, int] = frame.height, frame.width
        self._planes = [arrays[n] for n in _ORDER_OF_RGB] if name.startswith("gbr") else arrays[:3]
        self._is_yuv, self._bits = name.startswith("yuv"), frame.format.components[0].bits

    def _factors(self, plane: Array) -> tuple[int, int]:
        """The pixels down and across that a sample covers."""
        if plane.shape == self.shape or not self._is_yuv:
            return 1, 1
        form = self.frame.format
        return 4 // form.chroma_height(4), 4 // form.chroma_width(4)

    def _coding(self) -> tuple[Array, Array]:
        """The matrix and offset that take RGB, from 0 to 255, to samples."""
        if not self._is_yuv:
            count = len(self._planes)
            return np.eye(count) * ((1 << self._bits) - 1) / WHITE, np.zeros(count)
        red, blue = (0.2126, 0.0722) if self.frame.colorspace == BT709 else (0.299, 0.114)
        luma = np.array([red, 1 - red - blue, blue])
        matrix = np.stack(
            [luma, (np.eye(3)[2] - luma) / (2 - 2 * blue), (np.eye(3)[0] - luma) / (2 - 2 * red)]
        )
        offset, deeper = np.array([0, 128, 128]), 1 << (self._bits - 8)
        if self.frame.color_range != FULL_RANGE:
            matrix, offset[0] = matrix * np.array([[219], [224], [224]]) / WHITE, 16
        return matrix * deeper, offset * deeper

    def colours(self) -> Array:
        """(H, W, C), grey or RGB from 0 to 255: float32, unless the samples are just that."""
        height, width = self.shape
        full = []
        for plane in self._planes:
            down, across = self._factors(plane)
            full.append(plane.repeat(across, 1).repeat(down, 0)[:height, :width])
        samples = np.stack(full, 2)
        if not self._is_yuv and self._bits == 8:
            return samples
        matrix, offset = self._coding()
        return np.asarray(
            (samples - offset.astype(np.float32)) @ np.linalg.inv(matrix).T.astype(np.float32)
        )

    def shown(self) -> Array:
        """The colours in 8 bits."""
        return np.asarray(np.rint(self.colours()).clip(0, WHITE), np.uint8)

    def spoilt_by(self, lost: Bools) -> Bools:
        """The lost pixels, and those that share their chroma."""
        down, across = self._factors(self._planes[-1])
        coarse = pooled(lost, down, across) > 0
        return coarse.repeat(across, 1).repeat(down, 0)[: len(lost), : lost.shape[1]]

    def paint(self, colours: Array, lost: Bools) -> None:
        """Take the samples of the lost pixels from (H, W, C) colours."""
        matrix, offset = self._coding()
        for plane, row, base in zip(self._planes, matrix.astype(np.float32), offset, strict=True):
            factors = self._factors(plane)
            wanted = pooled(lost, *factors) > 0
            values = pooled(colours @ row, *factors)[wanted] + base
            plane[wanted] = np.rint(values).clip(0, (1 << self._bits) - 1)

    def blacken(self, lost: Bools) -> None:
        self.paint(np.zeros((*self.shape, len(self._planes)), np.float32), lost)


def pooled(plane: Array, down: int, across: int) -> Array:
    if down == across == 1:
        return plane
    plane = np.pad(plane, [(0, -len(plane) % down), (0, -plane.shape[1] % across)], "edge")
    parts = (plane[y::down, x::across] for y in range(down) for x in range(across))
    return np.asarray(sum(parts, np.float32(0)) / np.float32(down * across))
