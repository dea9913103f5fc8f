"""The method `auto`: the fill by rays, corrected by the network."""

import warnings
from pathlib import Path

import numpy as np

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.network import session
from blockmend.concealment.network.inputs import ESTIMATE, LOST, STRIDE, network_input
from blockmend.concealment.network.wide import fill_by_network
from blockmend.concealment.rays import COLOURS
from blockmend.core.types import Floats

MARGIN_CELLS = 2


def fill(damaged: Damaged) -> Floats:
    """Fill any mask, with one pass of the network around each hole."""
    return fill_by_network(damaged, predict, MARGIN_CELLS)


def predict(window: Damaged, weights: Path) -> Floats:
    """The network's fill of a window. Channels go in threes, and any left over as grey."""
    channels = window.pixels.shape[2]
    filled = window.pixels.copy()
    first = 0
    while first < channels:
        group = slice(first, first + (COLOURS if channels - first >= COLOURS else 1))
        means = None if window.means is None else window.means[..., group].copy()
        pixels = window.pixels[..., group].copy()
        colours = _run(network_input(pixels, window.lost, means, window.block), weights)
        planes = colours if pixels.shape[2] == COLOURS else [colours.mean(0)]
        for channel, plane in enumerate(planes, first):
            np.copyto(filled[..., channel], plane, where=window.lost[..., 0])
        first = group.stop
    return filled


def _run(planes: Floats, weights: Path) -> Floats:
    """Sides that the network cannot halve are made up with lost pixels."""
    if not session.has_runtime():
        warnings.warn(session.PLAINER_FILL, RuntimeWarning, stacklevel=1)
        return planes[ESTIMATE]
    height, width = planes.shape[1:]
    if height % STRIDE or width % STRIDE:
        planes = np.pad(planes, ((0, 0), (0, -height % STRIDE), (0, -width % STRIDE)), "edge")
        planes[LOST, height:] = planes[LOST, :, width:] = 1
    return session.run(planes, weights)[:, :height, :width]
