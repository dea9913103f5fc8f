"""Maps samples of any type and range onto the 0..255 that methods work in, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blockmend.core.types import Array, Bools, Floats

WHITE = 255.0
USUAL_WHITES = (1.0, 255.0, 1023.0, 4095.0, 65535.0)
# Samples that span less of a usual range than this are stretched instead, or the methods'
# thresholds would take them for flat.
LEAST_SHARE_OF_RANGE = 0.25
BAND_SAMPLES = 1 << 20


def bands(planes: Array) -> list[slice]:
    """Runs of rows to convert one at a time, so that temporary arrays stay small."""
    rows = max(BAND_SAMPLES // planes[0].size, 1)
    return [slice(top, top + rows) for top in range(0, len(planes), rows)]


@dataclass(frozen=True)
class Scale:
    """The sample values that stand for 0 and 255. No fill leaves this range."""

    low: float
    high: float

    @classmethod
    def of(cls, planes: Array, unknown: Bools) -> "Scale":
        """The scale that suits the known samples."""
        if planes.dtype == np.uint8:
            return cls(0.0, WHITE)
        low, high = np.inf, -np.inf
        for rows in bands(planes):
            known = planes[rows][~np.broadcast_to(unknown[rows], planes[rows].shape)]
            if known.size:
                low, high = min(low, float(known.min())), max(high, float(known.max()))
        for white in USUAL_WHITES:
            if low >= 0 and high <= white and high - low >= LEAST_SHARE_OF_RANGE * white:
                return cls(0.0, white)
        return cls(low, high)

    @property
    def _step(self) -> float:
        return self.high / WHITE - self.low / WHITE

    def forward(self, samples: Array) -> Floats:
        """A new float32 array on the scale 0..255."""
        if (self.low, self.high) == (0.0, WHITE):
            return samples.astype(np.float32)
        step = self._step or 1.0
        return np.asarray(samples.astype(np.float64) / step - self.low / step, np.float32)

    def backward(self, values: Floats, dtype: np.dtype[Any]) -> Array:
        """Values on the scale 0..255 as samples of the caller's type."""
        if dtype == np.uint8:
            return np.asarray(np.rint(np.clip(values, 0, WHITE)), dtype)
        samples = np.clip(values.astype(np.float64) * self._step + self.low, self.low, self.high)
        return np.asarray(samples if dtype.kind == "f" else np.rint(samples), dtype)
