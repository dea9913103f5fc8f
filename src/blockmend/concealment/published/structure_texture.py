"""Labels each lost block, then synthesises the texture ones and inpaints the structure ones.

S. D. Rane, G. Sapiro and M. Bertalmio, "Structure and texture filling-in of missing image blocks in
wireless transmission and compression applications", 2003.
"""

from dataclasses import replace

import numpy as np

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.published.coarseness import Rule
from blockmend.concealment.published.grid import covering_blocks, per_pixel
from blockmend.concealment.published.harmonic import fill_harmonic
from blockmend.concealment.published.holes import GUIDES_FOR_INPAINTING, Holes, run
from blockmend.concealment.published.pde import Schedule, inpaint
from blockmend.concealment.published.texture import synthesise
from blockmend.core.types import Bools, Floats


def fill(
    damaged: Damaged,
    *,
    density: float = Rule.density,
    boundary: float = Rule.boundary,
    saddles: bool = Rule.saddles,
    random: bool = False,
    seed: int = 0,
    cycles: int = Schedule.cycles,
    transport_steps: int = Schedule.transport_steps,
    diffusion_steps: int = Schedule.diffusion_steps,
    time_step: float = Schedule.time_step,
    guide: str = "regression",
) -> Floats:
    """Switch between `texture` and `pde`, by the sender's labels if there are any."""
    rule = Rule(density, boundary, saddles)
    schedule = Schedule(cycles, transport_steps, diffusion_steps, time_step)
    if damaged.labels is None:
        damaged = replace(damaged, labels=label(damaged, rule, guided=guide != "none"))

    def method(holes: Holes) -> None:
        assert holes.labels is not None
        if not holes.primed:
            fill_harmonic(holes.pixels, holes.lost)
        structure = holes.lost & ~per_pixel(holes.labels, holes.block, holes.lost.shape)
        if (holes.labels & holes.lost_blocks).any():
            synthesise(holes, holes.labels, random, seed)
            if not holes.primed:
                fill_harmonic(holes.pixels, structure)
        inpaint(holes.pixels, structure, schedule)

    return run(damaged, method, guide, GUIDES_FOR_INPAINTING)


def label(damaged: Damaged, rule: Rule, guided: bool = True) -> Bools:
    """True for texture: (block rows, block columns, channels of the mask).

    If `guided`, a block lost in one channel takes its label from a channel that received it.
    """
    pixels, lost, block = damaged.pixels, damaged.lost, damaged.block
    if lost.shape[2] == 1:
        return rule.labels(pixels, lost[..., 0], block)[..., None]
    channels = range(lost.shape[2])
    own = np.dstack([rule.labels(pixels[..., c : c + 1], lost[..., c], block) for c in channels])
    arrived = np.dstack([~covering_blocks(lost[..., c], block) for c in channels])
    borrowed = np.take_along_axis(own, arrived.argmax(2)[..., None], 2)
    return np.where(guided & ~arrived & arrived.any(2, keepdims=True), borrowed, own)
