"""Between a tile's planes and grey or RGB pixels of the same depth (ITU-T H.273)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.nal.decoder import Decoded
from blockmend.formats.nal.syntax import CHROMA_STEPS, Layout
from blockmend.formats.video.planes import FULL_RANGE, pooled

# The shares of red and blue in luma, by the number of the matrix. All others are as in JPEG.
_SHARES = {1: (0.2126, 0.0722), 4: (0.3, 0.11), 7: (0.212, 0.087), 9: (0.2627, 0.0593)}
_JPEG_SHARES, _IDENTITY, _YCGCO = (0.299, 0.114), 0, 8
_BAND_ROWS = 128


def shown_planes(decoded: Decoded, layout: Layout) -> list[Array]:
    left, top, width, height = layout.shown
    steps = [(1, 1), *[CHROMA_STEPS[layout.chroma_format]] * 2]
    return [
        plane[top // down : (top + height) // down, left // across : (left + width) // across]
        for plane, (across, down) in zip(decoded.planes, steps, strict=False)
    ]


class Colours:
    """An `nclx` property says how the samples are coded, or else the decoded frame."""

    def __init__(self, layout: Layout, frame: Any, nclx: bytes | None) -> None:
        self.like = frame
        self.white = (1 << layout.bits) - 1
        self.dtype = np.dtype(np.uint8 if layout.bits == 8 else np.uint16)
        self.channels = 3 if layout.chroma_format else 1
        self._steps = [(1, 1), *[CHROMA_STEPS[layout.chroma_format][::-1]] * (self.channels - 1)]
        number, is_full = int(frame.colorspace), frame.color_range == FULL_RANGE
        if nclx and len(nclx) > 10:
            number, is_full = int.from_bytes(nclx[8:10]), bool(nclx[10] >> 7)
        deeper = 1 << layout.bits - 8
        has_chroma = self.channels == 3 and number != _IDENTITY
        matrix = _matrix(number) if self.channels == 3 else np.eye(1)
        offset = np.array([0, 128, 128]) if has_chroma else np.zeros(self.channels)
        if not is_full:
            ranges = np.where(offset, 224, 219) * deeper / self.white
            matrix, offset = matrix * ranges[:, None], np.maximum(offset, 16)
        self._matrix, self._offset = matrix.astype(np.float32), (offset * deeper).astype(np.float32)

    def pixels(self, planes: Sequence[Array]) -> Array:
        """(H, W, C). Chroma is repeated, so no pixel depends on another tile or on a fill."""
        inverse = np.linalg.inv(self._matrix).T
        pixels = np.empty((*planes[0].shape, self.channels), self.dtype)
        for top in range(0, len(pixels), _BAND_ROWS):
            band = pixels[top : top + _BAND_ROWS]
            samples = np.empty(band.shape, np.float32)
            for channel, (down, across) in enumerate(self._steps):
                rows = planes[channel][top // down : (top + _BAND_ROWS) // down]
                rows = rows - self._offset[channel]
                samples[..., channel] = rows.repeat(across, 1).repeat(down, 0)
            values = samples.reshape(-1, self.channels) @ inverse + np.float32(0.5)
            band[...] = values.clip(0, self.white, out=values).reshape(band.shape)
        return pixels

    def blank(self, shape: tuple[int, int]) -> list[Array]:
        return [np.zeros((shape[0] // a, shape[1] // b), self.dtype) for a, b in self._steps]

    def paint(self, planes: Sequence[Array], pixels: Array, lost: Bools) -> None:
        """Take the samples of the lost pixels from (H, W, C) colours."""
        for channel, (plane, steps) in enumerate(zip(planes, self._steps, strict=True)):
            values = pooled(pixels @ self._matrix[channel], *steps)
            values = np.rint(values + self._offset[channel]).clip(0, self.white)
            np.copyto(plane, values, "unsafe", where=pooled(lost, *steps) > 0)


def _matrix(number: int) -> Array:
    if number == _IDENTITY:
        return np.eye(3)[[1, 2, 0]]
    if number == _YCGCO:
        return np.array([[0.25, 0.5, 0.25], [-0.25, 0.5, -0.25], [0.5, 0, -0.5]])
    red, blue = _SHARES.get(number, _JPEG_SHARES)
    luma = np.array([red, 1 - red - blue, blue])
    return np.stack([luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)])
