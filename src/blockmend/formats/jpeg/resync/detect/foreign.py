"""Finds runs that are true picture data, but of another picture.

A cluster overwritten by a file from the same camera decodes well. What gives it away is that it
continues nothing above it and nothing below it, in a picture whose own rows do continue.
"""

import numpy as np

from blockmend.core.types import Floats
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING
from blockmend.formats.jpeg.resync.detect import cut_evidence
from blockmend.formats.jpeg.resync.model.layout import Layout, Run

FEWEST_SEAMS = 10
LARGEST_SHARE = 0.2
# In nats for each MCU: the picture must continue this well for the lack of it to mean anything.
LEAST_USUAL_CONTINUITY = 0.25
# An outsider's seams fit worse than this on every side.
MOST_FIT = -1.0
WORST_FIT = -5.0


def find_outsiders(layout: Layout, above: Floats) -> list[Run]:
    """`above` is, for each position, how well what lies there fits what lies above it."""
    row, owners = layout.evidence.columns, layout.owners
    meets = row + np.flatnonzero(layout.present[row:] & layout.present[:-row])
    parted = meets[owners[meets] != owners[meets - row]]
    doubted = []
    for number, one in enumerate(layout.placed):
        between_cuts = (
            one.run.opener == one.run.closer == NOTHING and 0 < number < len(layout.placed) - 1
        )
        if not between_cuts or len(one.run) > LARGEST_SHARE * len(owners):
            continue
        top, bottom = parted[owners[parted] == number], parted[owners[parted - row] == number]
        inside = np.arange(one.position + row, min(one.end, one.position + 2 * row, len(owners)))
        sides = [side for side in (top, bottom) if len(side)]
        if len(sides) < 2:
            # With a gap on one side, the run has to disagree with itself as well.
            sides = [*sides, inside] if len(inside) else []
        if sum(map(len, sides)) < FEWEST_SEAMS:
            continue
        if all(np.clip(above[side], WORST_FIT, -WORST_FIT).mean() < MOST_FIT for side in sides):
            doubted.append((one.run, np.concatenate(sides)))
    within = meets[owners[meets] == owners[meets - row]]
    if not doubted or not len(within):
        return []
    sample = within[len(within) // 4 :][: 8 * row]
    if cut_evidence.continuity(layout, sample) < LEAST_USUAL_CONTINUITY * len(sample):
        return []
    return [run for run, seams in doubted if cut_evidence.continuity(layout, seams) <= 0]
