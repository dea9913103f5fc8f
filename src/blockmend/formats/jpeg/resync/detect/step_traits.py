"""Judges a step in level in a sound scan: a flipped bit, or something that the picture does.

Scans, screenshots and pictures that were saved before have steps along whole rows, and blocks that
look spoilt, all over. So a step is held against what is usual in its own picture. A small network,
fitted by `training/resync` on sound and damaged files of many kinds, weighs the traits.
"""

from functools import cached_property
from pathlib import Path

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.resync.detect.cut_evidence import CutEvidence
from blockmend.formats.jpeg.resync.evidence import spoilt_blocks
from blockmend.formats.jpeg.resync.model import perceptron
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.model.seams import LEVEL, SPREAD
from blockmend.formats.jpeg.resync.params import SCREENING

WEIGHTS = Path(__file__).with_name("step_traits.npz")


class Usual:
    """What a picture does where nothing is suspected."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    @cached_property
    def row_steps(self) -> Array:
        """(components, rows): the mean step between each row of MCUs and the next, in levels."""
        seams, row = self.layout.evidence.vertical, self.layout.evidence.columns
        above, below = seams.trailing[..., :-row], seams.leading[..., row:]
        weights = 1 / np.square(above[SPREAD] + below[SPREAD])
        starts = np.flatnonzero(np.diff(seams.channels, prepend=-1))
        moment, mass = (
            np.add.reduceat(values.reshape(len(values), -1, row).sum(2), starts)
            for values in (weights * (above[LEVEL] - below[LEVEL]), weights)
        )
        return np.asarray(np.abs(moment / mass))

    @cached_property
    def spoilt(self) -> float:
        """How spoilt the worst few of its MCUs look, in nats."""
        evidence = self.layout.evidence
        if evidence.coding.coefficients == 1:
            return 0.0
        positions = np.linspace(0, evidence.total - 1, SCREENING.sampled_mcus).astype(int)
        return float(np.sort(spoilt_blocks.in_place(self.layout, positions).max(1))[-3])


def of(step: CutEvidence, position: int, suspects: int, usual: Usual) -> Array:
    """The traits of one step, in a picture with so many suspects."""
    evidence = usual.layout.evidence
    row, column = divmod(position, evidence.columns)
    change, rounding = (
        np.abs(step.change or np.zeros(len(evidence.chroma))),
        evidence.level_steps / 4,
    )
    others = np.delete(usual.row_steps, slice(max(row - 1, 0), row + 1), 1)
    others = others if others.size else usual.row_steps
    typical = np.quantile(others, SCREENING.usual_quantile, 1)
    nearby = others[:, max(row - 5, 0) : row + 3]
    traits = [
        *(step.total, step.other_rows, step.constancy, step.continuity, step.hit, step.proof),
        *(10 * step.is_smooth, 10 * step.is_drawn),
        4 * change.max(),
        4 * (change * evidence.chroma).max(),
        4 * (change / evidence.level_steps).max(),
        4 * (change / (typical + rounding)).max(),
        4 * (change / (nearby.max(1, initial=0) + rounding)).max(),
        4 * (change / (others.max(1) + rounding)).max(),
        100 * suspects / evidence.coding.grid.rows,
        4 * min(column, evidence.columns - column),
        evidence.columns,
        100 * evidence.pieces.interval / evidence.total,
        10 * (evidence.coding.coefficients == 1),
        usual.spoilt,
    ]
    return np.arcsinh(np.array(traits, np.float32) / 4)


def log_odds(traits: Array) -> float:
    """That a step with these traits is a fault."""
    return float(perceptron.run(WEIGHTS, traits[None])[0])
