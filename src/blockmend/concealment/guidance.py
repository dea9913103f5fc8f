"""Lets the channels that arrived lend their detail to one that did not."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blockmend.concealment.cells import cell_sums, per_pixel
from blockmend.concealment.damaged import Damaged
from blockmend.concealment.membrane import stretch
from blockmend.core.types import Array, Bools, Floats

NOISE_VARIANCE = 2.0
LEAST_PIXELS_IN_FIT = 32
# Keeps a guide that matches perfectly from getting an infinite weight.
LEAST_UNEXPLAINED = 0.01
# The network's differences between channels are noisier than those of a plain method, which gets
# this share of the fill where a guide explains everything.
PLAIN_SHARE = 0.7

Fill = Callable[[Damaged], Floats]


def fill_guided(damaged: Damaged, fill_alike: Fill, plain: Fill | None = None) -> Floats:
    """Fill channels that lost different pixels, with a method that needs them to lose the same.

    Each channel's holes are cut into all channels and filled. What that fill misses in a channel
    that did arrive, times the local slope of one on the other, it misses in the lost one too.
    """
    stretch(damaged.pixels, damaged.lost, damaged.means, damaged.block)
    # Twice, since each channel's fill leans on the others' where those are lost.
    rough = replace(damaged, pixels=_refined(damaged, plain or fill_alike)[0])
    filled, explained = _refined(rough, fill_alike)
    if plain:
        filled += PLAIN_SHARE * explained * (_refined(rough, plain)[0] - filled)
    return filled


def _refined(damaged: Damaged, fill_alike: Fill) -> tuple[Floats, Floats]:
    """A better fill, and the share of each lost sample's variance that its guides explain."""
    pixels, lost = damaged.pixels, damaged.lost
    result, channels = pixels.copy(), range(pixels.shape[2])
    explained = np.zeros_like(pixels)
    waiting = [c for c in channels if lost[..., c].any()]
    while waiting:
        holes = lost[..., waiting[0]].copy()
        blind = fill_alike(replace(damaged, pixels=pixels.copy(), lost=holes[..., None]))
        for target in [c for c in waiting if np.array_equal(lost[..., c], holes)]:
            detail = np.zeros(holes.shape, np.float32)
            total = np.full_like(detail, 1e-6)
            for guide in channels:
                arrived = holes & ~lost[..., guide]
                if arrived.any():
                    both = ~(holes | lost[..., guide])
                    slope, merit = _local_fit(pixels[..., target], pixels[..., guide], both)
                    merit *= arrived
                    detail += merit * slope * (pixels[..., guide] - blind[..., guide])
                    total += merit
            np.copyto(result[..., target], blind[..., target] + detail / total, where=holes)
            explained[..., target] = 1 - 1 / np.sqrt(np.maximum(total, 1))
            waiting.remove(target)
    return result, explained


def _local_fit(target: Floats, guide: Floats, both: Bools) -> tuple[Floats, Floats]:
    """At each pixel, the slope of `target` on `guide` nearby, and how well the line fits."""
    t, g = np.where(both, target, 0.0).astype(float), np.where(both, guide, 0.0).astype(float)
    count, *sums = (_ring(cell_sums(term)) for term in (both, t, g, t * t, g * g, t * g))
    mean_t, mean_g, tt, gg, tg = sums / np.maximum(count, 1)
    moments = np.dstack([tt - mean_t**2, gg - mean_g**2, tg - mean_t * mean_g]).astype(np.float32)
    stretch(moments, (count < LEAST_PIXELS_IN_FIT)[..., None], None, 8, 0.0)
    variance_t, variance_g, covariance = moments.transpose(2, 0, 1)
    slope = covariance / (variance_g + NOISE_VARIANCE)
    unexplained = 1 - slope * covariance / (variance_t + NOISE_VARIANCE)
    merit = 1 / np.maximum(unexplained, LEAST_UNEXPLAINED) ** 2
    everywhere = slice(0, both.shape[0]), slice(0, both.shape[1])
    return per_pixel(slope, *everywhere), per_pixel(merit, *everywhere)


def _ring(cells: Array) -> Array:
    """The sum over each cell and its eight neighbours."""
    padded = np.pad(cells.astype(float), 1)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return np.asarray(rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:])
