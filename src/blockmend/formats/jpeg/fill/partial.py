"""Completes blocks of a progressive file that kept some coefficients and lost others."""

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.frame import BLOCK, Grid
from blockmend.formats.jpeg.codec.picture import Picture, band_bits
from blockmend.formats.jpeg.codec.pixels import set_missing
from blockmend.formats.jpeg.resync.model import rims, seams
from blockmend.formats.jpeg.resync.model.seams import LEVEL, SPREAD
from blockmend.formats.jpeg.resync.params import LUMA

LEVEL_BIT = band_bits(0, 0)
SLOPE_BITS = band_bits(1, 2)
# The coefficients that the levels around a block say something about.
LOW_BITS = band_bits(1, 9)
# Solving for more levels than this at once takes too long; they are filled as pixels instead.
MOST_LEVELS = 250_000
CHUNK_BLOCKS = 1 << 15


def restore_levels(picture: Picture, component: int) -> None:
    """Give blocks that lost their DC value the one under which their edges meet best."""
    plane = picture.frame.plane(component)
    missing = picture.missing[plane]
    known = missing & LEVEL_BIT == 0
    wanted = ~known & (missing & SLOPE_BITS == 0)
    if not 0 < wanted.sum() <= MOST_LEVELS:
        return
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    unknowns = np.where(wanted, np.cumsum(wanted).reshape(wanted.shape) - 1, -1)
    count = int(wanted.sum())
    # A slight pull towards grey settles areas that touch no known level.
    normal, pull = sparse.identity(count, format="csr") * 1e-6, np.zeros(count)
    for vertical in (True, False):
        near, far = (np.s_[:-1], np.s_[1:]) if vertical else (np.s_[:, :-1], np.s_[:, 1:])
        used = (wanted[near] | wanted[far]) & (wanted | known)[near] & (wanted | known)[far]
        first = _rims(picture, component, plane[near][used], vertical).trailing[:, 0]
        second = _rims(picture, component, plane[far][used], vertical).leading[:, 0]
        weight = 1 / (first[SPREAD] + second[SPREAD])
        nodes = np.concatenate([unknowns[near][used], unknowns[far][used]])
        rows, real = np.tile(np.arange(len(weight)), 2), nodes >= 0
        entries = (np.concatenate([weight, -weight])[real], (rows[real], nodes[real]))
        system = sparse.csr_matrix(entries, (len(weight), count))
        normal += system.T @ system
        pull += system.T @ (weight * (second[LEVEL] - first[LEVEL]))
    levels = np.clip(spsolve(normal.tocsc(), pull), -128, 127) * 2 ** (picture.frame.precision - 8)
    picture.blocks[plane[wanted], 0] = np.rint(levels * BLOCK / picture.quantisers[component][0])
    picture.missing[plane[wanted]] &= ~LEVEL_BIT


def _rims(picture: Picture, component: int, index: Array, vertical: bool) -> seams.Seams:
    grid = Grid(1, len(index), BLOCK, BLOCK, (component,), ((1, 1),))
    steps = picture.quantisers[component][None] * 2.0 ** (8 - picture.frame.precision)
    return rims.measure(picture.blocks[index][:, None], grid, steps, [LUMA], vertical)[0]


def restore_slopes(picture: Picture, component: int, wanted: Bools) -> None:
    """Give blocks that lost their coarsest detail that of a smooth surface through the levels."""
    plane = picture.frame.plane(component)
    rows, columns = np.nonzero(wanted[plane] & (picture.missing[plane] & LOW_BITS != 0))
    step = picture.quantisers[component][0] / BLOCK
    levels = np.pad(picture.blocks[plane, 0], 1, "edge") * np.float32(step)
    around = np.lib.stride_tricks.sliding_window_view(levels, (3, 3))
    for start in range(0, len(rows), CHUNK_BLOCKS):
        chunk = rows[start : start + CHUNK_BLOCKS], columns[start : start + CHUNK_BLOCKS]
        set_missing(picture, component, plane[chunk], _PARABOLA @ around[chunk] @ _PARABOLA.T)


def _parabola() -> Array:
    """(8, 3): the samples of the middle block on a parabola that has three given block means."""
    places = (np.arange(3 * BLOCK) + 0.5) / BLOCK - 1.5
    powers = (places[:, None] ** np.arange(3)).reshape(3, BLOCK, 3)
    return np.asarray(powers[1] @ np.linalg.inv(powers.mean(1)), np.float32)


_PARABOLA = _parabola()
