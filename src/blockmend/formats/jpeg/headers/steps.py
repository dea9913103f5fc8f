"""Finds a wrong bit in a quantisation table. The data decodes as ever, but the picture rings.

An odd step only raises the suspicion. It is called wrong if the coefficients are as large as under
the usual step, which in a file that was truly written with it they are not.
"""

import functools
from dataclasses import replace

import numpy as np

from blockmend.core.types import Array, Finding
from blockmend.formats.jpeg.codec.frame import BLOCK, ZIGZAG, Grid
from blockmend.formats.jpeg.codec.quantisers import by_quality
from blockmend.formats.jpeg.codec.structure import Structure
from blockmend.formats.jpeg.headers.evidence.spectrum import Spectrum
from blockmend.formats.jpeg.headers.words import Wrong

# A step stands out when it is this many times its largest neighbour, and so much more.
ODD_RATIO, ODD_MARGIN = 2.0, 6
# As logarithms: how far off the data must put the step, and how much nearer the other must be.
LEAST_ERROR, LEAST_GAIN = 0.6, 0.45
# Of a block of 8 bits a sample, times its step. Some encoders overshoot a little on purpose.
LARGEST_DC, OVERSHOOT = 1024, 1.15

_PLACES = np.pad(np.argsort(ZIGZAG).reshape(BLOCK, BLOCK), 1, "reflect")
_NEIGHBOURS = np.stack(
    [_PLACES[:-2, 1:-1], _PLACES[2:, 1:-1], _PLACES[1:-1, :-2], _PLACES[1:-1, 2:]]
).reshape(4, -1)[:, ZIGZAG]
_USUAL = np.concatenate([by_quality(quality) for quality in range(1, 101)])

Suspect = tuple[int, tuple[int, ...]]
"""A coefficient, and the steps that it may have had."""


def suspects(structure: Structure) -> dict[int, Suspect]:
    """By component, for those with an odd step."""
    if structure.frame is None or structure.frame.precision != 8:
        return {}
    found = {
        c: _suspect(steps.astype(np.uint16).tobytes()) for c, steps in structure.quantisers.items()
    }
    return {c: suspect for c, suspect in found.items() if suspect}


def with_first_guess(structure: Structure) -> Structure:
    """With the smallest step that each odd one may have had."""
    for component, (index, others) in suspects(structure).items():
        structure = _with_step(structure, component, index, min(others))
    return structure


def corrected(structure: Structure, blocks: Array, grid: Grid) -> tuple[Structure, Finding] | None:
    """With the step restored that `blocks`, which are MCUs of `grid` in order, show to be wrong."""
    for component, (index, others) in suspects(structure).items() if len(blocks) else ():
        own = structure.quantisers[component]
        tables = np.repeat(own[None], 1 + len(others), 0)
        tables[1:, index] = others
        if best := _likeliest(tables, index, blocks, grid, component):
            step = int(tables[best, index])
            return _with_step(structure, component, index, step), Wrong.STEP.at(
                old=own[index], new=step
            )
    return None


def _likeliest(tables: Array, index: int, blocks: Array, grid: Grid, component: int) -> int:
    """Which of the tables the data was written with; the first, unless it is clearly not."""
    spectrum = Spectrum.of(blocks, grid, component)
    errors = np.abs(spectrum.residuals(tables, without=index)[:, index])
    best = int(errors.argmin())
    is_measured = spectrum.weights[index - 1] if index else spectrum.slope
    is_clear = errors[0] > LEAST_ERROR and errors[best] < min(errors[0] - LEAST_GAIN, errors[0] / 2)
    if is_measured and is_clear:
        return best
    # A step for DC is also wrong if blocks are whiter than white under it, or blacker than black.
    reach = int(np.abs(blocks[:, grid.slots(component).ravel(), 0]).max()) - 1
    fits = reach * tables[:, 0].astype(int) <= LARGEST_DC
    return (
        int(fits.argmax())
        if index == 0 and len(tables) == 2 and reach * int(tables[0, 0]) > OVERSHOOT * LARGEST_DC
        else 0
    )


def _with_step(structure: Structure, component: int, index: int, step: int) -> Structure:
    own = structure.quantisers[component]
    new = np.where(np.arange(len(own)) == index, step, own).astype(own.dtype)
    shared = {c: new if steps is own else steps for c, steps in structure.quantisers.items()}
    return replace(structure, quantisers=shared)


@functools.lru_cache(maxsize=64)
def _suspect(table: bytes) -> Suspect | None:
    steps = np.frombuffer(table, np.uint16).astype(int)
    unlike = (steps != _USUAL).sum(1)
    if not unlike.min():
        return None
    for usual in _USUAL[unlike == 1]:
        index = int((usual != steps).argmax())
        if int(usual[index] ^ steps[index]).bit_count() == 1:
            return index, (int(usual[index]),)
    around = steps[_NEIGHBOURS].max(0)
    index = int((steps / np.maximum(around, 1)).argmax())
    step = int(steps[index])
    if step < max(ODD_RATIO * around[index], around[index] + ODD_MARGIN):
        return None
    cleared = tuple(step ^ 1 << bit for bit in range(16) if step >> bit & 1)
    return (index, cleared) if len(cleared) > 1 else None
