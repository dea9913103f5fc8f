"""Gives the blocks after a fault in a JPEG part the brightness and colour of the parts around.

The JPEG reader has only the rows across the gap to go by, and a tile has few of them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.parts.part import Box, Part
from blockmend.formats.tiff.harm import Harm

# A smaller step, in levels, is left alone, since mending it means encoding the part anew. It is
# measured on at least so many pairs of pixels.
LEAST_STEP, FEWEST_PAIRS = 3, 32
# Blocks whose border is still so many times as rough as the rows beside it are in the wrong place.
MISFIT = 2.0


def levelled(harm: Harm, surroundings: Callable[[Part], tuple[Box, Array, Bools]]) -> Harm:
    """If it is out of step, a harm whose holes are to be filled again."""
    if harm.pixels is None or harm.marked is None or not harm.marked.any():
        return harm
    after = unsure(harm) & ~harm.marked
    window, pixels, is_sound = surroundings(harm.loss.part)
    inside = np.zeros(window.shape, bool)
    inside[harm.loss.part.box.slices(window)] = after
    pairs = [_steps(pixels, inside, is_sound, turns) for turns in range(4)]
    steps, beyond = (np.concatenate(own) for own in zip(*pairs, strict=True))
    if len(steps) < FEWEST_PAIRS:
        return harm
    step = np.median(steps, axis=0)
    if (abs(steps - step).mean(axis=0) > MISFIT * abs(beyond).mean(axis=0) + LEAST_STEP).any():
        lost = harm.marked | after
        return Harm(replace(harm.loss, lost=lost), harm.pixels, adjusted=~lost)
    if abs(step).max() < LEAST_STEP:
        return harm
    moved = np.rint(harm.pixels + step * after[..., None]).clip(0, 255).astype(np.uint8)
    return Harm(replace(harm.loss, lost=harm.marked), moved, adjusted=~harm.marked)


def unsure(harm: Harm) -> Bools:
    """The pixels that are invented, or that follow a fault."""
    invented = harm.shown.lost
    found = invented | _after_fault(invented) if invented.any() else invented
    return found if harm.adjusted is None else found | harm.adjusted


def _steps(pixels: Array, inside: Bools, is_sound: Bools, turns: int) -> tuple[Array, Array]:
    """From inside to the sound pixels beyond one of the four sides, and from those to the next."""
    pixels, inside, is_sound = (np.rot90(one, turns) for one in (pixels, inside, is_sound))
    steps, pairs = np.diff(pixels.astype(np.int16), axis=0), inside[:-2] & is_sound[1:-1]
    return steps[:-1][pairs], steps[1:][pairs]


def _after_fault(invented: Bools) -> Bools:
    """Below the last invented pixel of each column, or else of the part."""
    rows = np.arange(len(invented))[:, None]
    last = np.where(invented, rows, -1).max(axis=0)
    return np.asarray(rows > np.where(last < 0, last.max(), last))
