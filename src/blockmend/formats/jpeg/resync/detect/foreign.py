"""Finds runs that are true picture data, but of another picture.

A cluster overwritten by a file from the same camera decodes well. What gives it away is that it
continues nothing above it and nothing below it, in a picture whose own rows do continue.
"""

import numpy as np

from blockmend.core.types import Floats
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING
from blockmend.formats.jpeg.resync.detect import cut_evidence
from blockmend.formats.jpeg.resync.model.layout import Layout, Run
from blockmend.formats.jpeg.resync.params import FOREIGN


def find_foreign(layout: Layout, above: Floats) -> list[Run]:
    """`above` is, for each position, how well what lies there fits what lies above it."""
    row, owners = layout.evidence.columns, layout.owners
    meets = row + np.flatnonzero(layout.present[row:] & layout.present[:-row])
    parted = meets[owners[meets] != owners[meets - row]]
    doubted = []
    for number, one in enumerate(layout.placed):
        between_cuts = (
            one.run.opener == one.run.closer == NOTHING and 0 < number < len(layout.placed) - 1
        )
        if not between_cuts or len(one.run) > FOREIGN.largest_share * len(owners):
            continue
        top, bottom = parted[owners[parted] == number], parted[owners[parted - row] == number]
        inside = np.arange(one.position + row, min(one.end, one.position + 2 * row, len(owners)))
        sides = [side for side in (top, bottom) if len(side)]
        if len(sides) < 2:
            # With a gap on one side, the run has to disagree with itself as well.
            sides = [*sides, inside] if len(inside) else []
        if sum(map(len, sides)) < FOREIGN.fewest_seams:
            continue
        if all(
            np.clip(above[side], FOREIGN.worst_fit, -FOREIGN.worst_fit).mean() < FOREIGN.most_fit
            for side in sides
        ):
            doubted.append((one.run, np.concatenate(sides)))
    within = meets[owners[meets] == owners[meets - row]]
    if not doubted or not len(within):
        return []
    sample = within[len(within) // 4 :][: 8 * row]
    if cut_evidence.continuity(layout, sample) < FOREIGN.least_usual_continuity * len(sample):
        return []
    return [run for run, seams in doubted if cut_evidence.continuity(layout, seams) <= 0]
