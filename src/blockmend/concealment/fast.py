"""The method `fast`: a membrane, with edges carried through it along rays."""

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.membrane import stretch
from blockmend.concealment.piecewise import fill_piecewise
from blockmend.concealment.rays import cast_rays, restore_means
from blockmend.core.types import Floats

MARGIN_CELLS = 2


def fill(damaged: Damaged) -> Floats:
    """Fill any mask, with no network."""
    return fill_piecewise(damaged, _fill_window, MARGIN_CELLS)


def _fill_window(window: Damaged) -> Floats:
    stretch(window.pixels, window.lost, window.means, window.block)
    cast_rays(window.pixels, window.lost)
    if window.means is not None:
        restore_means(window.pixels, window.lost, window.means, window.block)
    return window.pixels
