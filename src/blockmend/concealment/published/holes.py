"""Runs a published method: squares up the grid, lets channels help each other, restores means."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.published.grid import covering_blocks, padded
from blockmend.concealment.published.harmonic import fill_harmonic
from blockmend.concealment.published.side_information import guide_detail, restore_means
from blockmend.core.checks import one_of
from blockmend.core.types import Bools, Floats

GUIDES = ("regression", "none")
GUIDES_FOR_INPAINTING = (*GUIDES, "paste")


@dataclass(frozen=True)
class Holes:
    """Channels that lost the same pixels, on a grid of whole blocks. A method fills `pixels`."""

    pixels: Floats
    """(H, W, C)"""
    lost: Bools
    """(H, W)"""
    block: int
    means: Floats | None
    """(block rows, block columns, C)"""
    labels: Bools | None
    """(block rows, block columns)"""
    primed: bool
    """Whether the holes hold a starting state."""

    @cached_property
    def lost_blocks(self) -> Bools:
        """The blocks that cover the mask."""
        return covering_blocks(self.lost, self.block)


Method = Callable[[Holes], None]


def run(damaged: Damaged, method: Method, guide: str, guides: tuple[str, ...] = GUIDES) -> Floats:
    """The picture, filled by `method`."""
    one_of("guide", guide, guides)
    if damaged.lost.shape[2] == 1:
        pixels = _filled(damaged, method, damaged.pixels, 0, slice(None))
    else:
        pixels = _fill_by_channel(damaged, method, guide)
    if damaged.means is not None:
        restore_means(pixels, damaged.lost, damaged.means, damaged.block)
    return pixels


def run_on_blocks(damaged: Damaged, method: Method, guide: str) -> Floats:
    """As `run`, for a method that needs a whole received block to start from."""

    def guarded(holes: Holes) -> None:
        if holes.lost_blocks.all():
            fill_harmonic(holes.pixels, holes.lost)
        else:
            method(holes)

    return run(damaged, guarded, guide)


def _filled(
    damaged: Damaged,
    method: Method,
    pixels: Floats,
    mask_channel: int,
    channels: slice,
    primed: bool = False,
) -> Floats:
    block, means, labels = damaged.block, damaged.means, damaged.labels
    holes = Holes(
        pixels=np.ascontiguousarray(padded(pixels[..., channels], block)),
        lost=np.ascontiguousarray(padded(damaged.lost[..., mask_channel], block)),
        block=block,
        means=None if means is None else np.ascontiguousarray(means[..., channels]),
        labels=None if labels is None else np.ascontiguousarray(labels[..., mask_channel]),
        primed=primed,
    )
    method(holes)
    return np.ascontiguousarray(holes.pixels[: pixels.shape[0], : pixels.shape[1]])


def _fill_by_channel(damaged: Damaged, method: Method, guide: str) -> Floats:
    lost = damaged.lost
    gone = lost.all((0, 1))
    holed = np.flatnonzero(lost.any((0, 1)) & ~gone).tolist()
    alone = _pasted(damaged, holed) if guide == "paste" else damaged.pixels.copy()
    for c in holed:
        own = slice(c, c + 1)
        alone[..., own] = _filled(damaged, method, alone, c, own, primed=guide == "paste")
    result = alone.copy()
    if guide == "regression":
        for c in holed:
            # What the method misses in a channel that arrived, it will have missed in this one.
            blind = _filled(damaged, method, alone * ~lost[..., c : c + 1], c, slice(None))
            detail = guide_detail(alone, blind, lost, c, damaged.block)
            result[..., c] = np.where(lost[..., c], blind[..., c] + detail, alone[..., c])
    result[..., gone] = result[..., ~gone].mean(2, keepdims=True)
    return result


def _pasted(damaged: Damaged, holed: list[int]) -> Floats:
    """Each hole holding the last channel that arrived there: blue, for a hole in red."""
    start = damaged.pixels.copy()
    for c in holed:
        plane, lost = start[..., c : c + 1].copy(), damaged.lost[..., c].copy()
        fill_harmonic(plane, lost)
        for other in range(start.shape[2]):
            arrived = lost & ~damaged.lost[..., other]
            plane[arrived, 0] = damaged.pixels[arrived, other]
        start[..., c : c + 1] = plane
    return start
