"""Lets a method fill samples as a file stores them: indices, few bits, signed or very wide."""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array, Filler


@dataclass(frozen=True)
class StoredFiller:
    """A `Filler` for such samples. Those that arrived come back exactly."""

    fill: Filler
    bits: int
    palette: Array | None = None
    """(entries, channels) of uint8, if the first channel holds indices."""
    no_data: float | None = None
    """A value that marks pixels with no measurement, which must not seep into a hole."""

    def __call__(
        self,
        image: Array,
        mask: Array,
        *,
        block: int | None = None,
        means: Array | None = None,
        preview: Array | None = None,
    ) -> Array:
        planes, lost = np.atleast_3d(image), np.atleast_3d(mask)
        unknown = lost if self.no_data is None else lost | (planes == self.no_data)
        if self.no_data is not None and (unknown | np.isnan(planes)).all():
            return np.where(lost, self.no_data, planes).astype(image.dtype).reshape(image.shape)
        if self.palette is not None:
            unknown = unknown.any(axis=2)
        guide = None if preview is None else self.shown(np.atleast_3d(preview))
        if guide is not None and guide.dtype.kind == "f" and not np.isfinite(guide).all():
            guide = None
        filled = self.fill(self.shown(planes), unknown, preview=guide)
        holes, result = lost.any(axis=2), planes.copy()
        stored = self._stored(filled[holes], image.dtype)
        result[holes] = np.where(lost[holes], stored, planes[holes])
        return result.reshape(image.shape)

    def shown(self, planes: Array) -> Array:
        """(H, W, C) as uint8, uint16 or float."""
        if self.palette is not None:
            colours = self.palette.take(planes[..., 0], axis=0, mode="clip")
            return np.dstack([colours, planes[..., 1:]])
        if self.bits < 8:
            return planes * np.uint8(255 // self._white)
        is_usual = planes.dtype.kind == "f" or (planes.dtype.kind == "u" and self.bits <= 16)
        return planes if is_usual else planes.astype(np.float64)

    @property
    def _white(self) -> int:
        return (1 << self.bits) - 1

    def _stored(self, values: Array, dtype: np.dtype[np.generic]) -> Array:
        if self.palette is not None:
            from scipy.spatial import KDTree

            count = self.palette.shape[1]
            indices = KDTree(self.palette[: self._white + 1]).query(values[:, :count])[1]
            return np.column_stack([indices, values[:, count:]]).astype(dtype)
        if dtype.kind == "f":
            return values
        if self.bits < 8:
            values = values / (255 // self._white)
        low = -(1 << (self.bits - 1)) if dtype.kind == "i" else 0
        return np.asarray(np.rint(values.astype(float)).clip(low, low + self._white), dtype)
