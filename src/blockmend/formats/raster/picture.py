"""Pixels with what it takes to save them again."""

from dataclasses import dataclass, field

import numpy as np

from blockmend.core.types import Array, Metadata

ORIENTATION_TAG = 274
XMP_TAG = 700
ICC_TAG = 34675
# Tags that say how a file stores its pixels, and so must not move to another file.
STORAGE_TAGS = (*range(254, 267), 273, 277, 278, 279, 284, *range(317, 342), *range(512, 533))
# TIFF's tags for text, under the keywords that PNG has for the same.
TEXT_TAGS = {270: "Description", 305: "Software", 315: "Author", 33432: "Copyright"}


@dataclass(frozen=True)
class Raster:
    """A picture as an array: (H, W) or (H, W, C), unrotated."""

    pixels: Array
    metadata: Metadata = field(default_factory=Metadata)
    cmyk: bool = False
    bits: int | None = None
    """Bits a sample, when fewer than the array's type holds."""
    format: str = ""
    """What it was read from, such as "png"."""
    animated: bool = False
    """Whether that file holds further frames or pages."""

    @property
    def channels(self) -> int:
        return 1 if self.pixels.ndim == 2 else int(self.pixels.shape[2])

    @property
    def has_alpha(self) -> bool:
        return self.channels in (2, 4) and not self.cmyk

    @property
    def colours(self) -> Array:
        """A view of shape (H, W, C) that leaves alpha out."""
        planes = self.pixels.reshape(*self.pixels.shape[:2], -1)
        return planes[..., :-1] if self.has_alpha else planes

    @property
    def white(self) -> float:
        """The value of a sample at full brightness."""
        if self.pixels.dtype.kind == "f":
            return 1.0
        return (1 << self.bits) - 1 if self.bits else int(np.iinfo(self.pixels.dtype).max)
