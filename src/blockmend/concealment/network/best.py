"""The method `best`: the network's mean over four recolourings, refined with similar patches."""

from dataclasses import replace
from pathlib import Path

from blockmend.concealment.cells import CELL
from blockmend.concealment.damaged import Damaged
from blockmend.concealment.network.auto import predict
from blockmend.concealment.network.wide import fill_by_network
from blockmend.concealment.scale import WHITE
from blockmend.concealment.similar import SEARCH, refine
from blockmend.core.types import Floats

MARGIN_CELLS = SEARCH // CELL + 1


def fill(damaged: Damaged) -> Floats:
    """Fill any mask, as well as we can."""
    return fill_by_network(damaged, _fill_window, MARGIN_CELLS)


def _fill_window(window: Damaged, weights: Path) -> Floats:
    # Turns and mirrors would add nothing: the network is built to be indifferent to them.
    filled = _with_negative(window, weights)
    if window.pixels.shape[2] > 1:
        means = None if window.means is None else window.means[..., ::-1]
        swapped = replace(window, pixels=window.pixels[..., ::-1], means=means)
        filled = (filled + _with_negative(swapped, weights)[..., ::-1]) / 2
    filled = filled.clip(0, WHITE)
    refine(filled, window.lost)
    return filled


def _with_negative(window: Damaged, weights: Path) -> Floats:
    means = None if window.means is None else WHITE - window.means
    negative = replace(window, pixels=WHITE - window.pixels, means=means)
    filled = predict(window, weights)
    filled += WHITE - predict(negative, weights)
    filled /= 2
    return filled
