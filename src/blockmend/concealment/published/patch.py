"""The two patch matchers that the paper on alternating projections compares itself with.

Sangari and Susi, "Recovery of missing blocks in image using alternating projections", undated.
"""

import numpy as np

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.published.grid import fill_order
from blockmend.concealment.published.holes import Holes, run_on_blocks
from blockmend.concealment.published.matching import (
    ABSOLUTE,
    SIGNED,
    SQUARED,
    best_source,
    library_of,
)
from blockmend.core.checks import whole
from blockmend.core.types import Floats

WIDEST_FRAME = 16


def fill_euclidean(
    damaged: Damaged, *, frame: int = 2, search: int = 3, guide: str = "regression"
) -> Floats:
    """Copy the block whose frame has the least sum of (t - s)², within `search` blocks."""
    return _fill(damaged, frame, search, guide, SQUARED)


def fill_hamming(
    damaged: Damaged,
    *,
    frame: int = 2,
    search: int = 3,
    literal: bool = False,
    guide: str = "regression",
) -> Floats:
    """Copy the block whose frame has the least sum of |t² - s²|, within `search` blocks.

    `literal` drops the absolute value, as the paper prints it; the brightest patch then wins.
    """
    return _fill(damaged, frame, search, guide, SIGNED if literal else ABSOLUTE)


def _fill(damaged: Damaged, frame: int, search: int, guide: str, metric: int) -> Floats:
    frame = whole("frame", frame, 1, WIDEST_FRAME)
    radius = min(
        whole("search", search, 1) * damaged.block, max(damaged.lost.shape) + damaged.block
    )
    power = 1 if metric == SQUARED else 2

    def method(holes: Holes) -> None:
        n, pixels, known = holes.block, holes.pixels, ~holes.lost
        library = library_of(pixels, holes.lost, n + 2 * frame)
        compared = library._replace(planes=library.planes**power)
        targets = pixels**power
        for top, left in (n * fill_order(holes.lost_blocks)).tolist():
            y, x, _ = best_source(
                compared, targets, known, top + n // 2, left + n // 2, radius, metric
            )
            source = library.planes[:, y + frame :, x + frame :][:, :n, :n].transpose(1, 2, 0)
            block = np.s_[top : top + n, left : left + n]
            np.copyto(pixels[block], source, where=holes.lost[block][..., None])
            targets[block], known[block] = pixels[block] ** power, True

    return run_on_blocks(damaged, method, guide)
