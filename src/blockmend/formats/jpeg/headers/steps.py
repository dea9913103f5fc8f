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
from blockmend.formats.jpeg.headers.evidence.spectrum import ACROSS, Spectrum
from blockmend.formats.jpeg.headers.words import Wrong

# A step stands out when it is this many times its largest neighbour, and so much more.
ODD_RATIO, ODD_MARGIN = 2.0, 6
# As logarithms: how far off the data must put the step, and how much nearer the other must be.
LEAST_ERROR, LEAST_GAIN = 0.6, 0.45

_PLACES = np.pad(np.argsort(ZIGZAG).reshape(BLOCK, BLOCK), 1, "reflect")
_NEIGHBOURS = np.stack(
    [_PLACES[:-2, 1:-1], _PLACES[2:, 1:-1], _PLACES[1:-1, :-2], _PLACES[1:-1, 2:]]
).reshape(4, -1)[:, ZIGZAG]
_USUAL = np.concatenate([by_quality(quality) for quality in range(1, 101)])

Suspect = tuple[int, tuple[int, ...]]
"""A coefficient, and the steps that it may have had."""


def suspects(structure: Structure) -> dict[int, Suspect]:
    """By component, for those with an odd step."""
    found = {
        c: _suspect(steps.astype(np.uint16).tobytes()) for c, steps in structure.quantisers.items()
    }
    return {c: suspect for c, suspect in found.items() if suspect}


def corrected(structure: Structure, blocks: Array, grid: Grid) -> tuple[Structure, Finding] | None:
    """With the step restored that `blocks`, which are MCUs of `grid` in order, show to be wrong."""
    for component, (index, others) in suspects(structure).items():
        if component not in grid.components or not len(blocks):
            continue
        own = structure.quantisers[component]
        tables = np.repeat(own[None], 1 + len(others), 0)
        tables[1:, index] = others
        spectrum = Spectrum.of(blocks, grid, grid.components.index(component))
        if not (
            spectrum.weights[index - 1]
            if index
            else spectrum.slope and spectrum.weights[ACROSS - 1]
        ):
            continue
        errors = np.abs(spectrum.residuals(tables, without=index)[:, index])
        best = int(errors.argmin())
        if errors[0] > LEAST_ERROR and errors[best] < min(errors[0] - LEAST_GAIN, errors[0] / 2):
            quantisers = {
                c: tables[best] if steps is own else steps
                for c, steps in structure.quantisers.items()
            }
            finding = Wrong.STEP.at(old=own[index], new=tables[best, index])
            return replace(structure, quantisers=quantisers), finding
    return None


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
    return index, tuple(
        step ^ 1 << bit for bit in range(16) if step >> bit & 1 and step != 1 << bit
    )
