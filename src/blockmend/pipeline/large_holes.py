"""Notices when a repair fills a hole that is large enough for the method `natural` to matter."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blockmend.concealment.cells import enclosed
from blockmend.concealment.natural import extent
from blockmend.core.types import Array, Filler


@dataclass
class WatchedFiller:
    """A `Filler` that hands its work on to `fill`.

    A result's mask would not do: it also marks pixels that lost only some of their detail.
    """

    fill: Filler
    met_large_hole: bool = False

    def __call__(self, image: Array, mask: Array, **known: Any) -> Array:
        cells = extent.lost_cells(np.asarray(np.atleast_3d(mask).all(2)))
        # With nothing to go by, `natural` leaves a lost end as smooth as `auto` does.
        if known.get("preview") is None:
            cells &= enclosed(cells)
        if extent.cores(cells).any():
            self.met_large_hole = True
        return self.fill(image, mask, **known)
