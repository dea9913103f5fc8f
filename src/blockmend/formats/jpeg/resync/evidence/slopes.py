"""In a progressive file, the later scans tell where a run of DC values belongs.

The AC coefficients of two neighbouring blocks predict the difference between their DC values,
and they are in their true places.
"""

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.resync.evidence.guide import Likeness
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.model.seams import LEVEL
from blockmend.formats.jpeg.resync.params import GUIDES


def slope_guide(evidence: Evidence, details: Array) -> Likeness:
    """`details` is (positions, blocks of an MCU, 64), and its DC values are ignored."""
    details = details.copy()
    details[..., 0] = 0
    own, known = (_differences(evidence, blocks) for blocks in (evidence.sequence.blocks, details))
    return Likeness(evidence, -known, own)


def rises(evidence: Evidence, details: Array) -> Floats:
    """(components, positions): the rise in level from the top of each MCU to its bottom."""
    details = details.copy()
    details[..., 0] = 0
    outer, inner = evidence.measure(details, vertical=True)
    steps = np.concatenate(
        [seams.trailing[LEVEL] - seams.leading[LEVEL] for seams in (outer, inner)]
    )
    channels = np.concatenate([outer.channels, inner.channels])
    widths = np.bincount(outer.channels).tolist()
    return np.stack([steps[channels == c].sum(0) / width for c, width in enumerate(widths)])


def _differences(evidence: Evidence, blocks: Array) -> Floats:
    outer, across = evidence.measure(blocks, vertical=False)
    _, down = evidence.measure(blocks, vertical=True)
    follows = np.roll(outer.trailing[LEVEL], 1, 1) - outer.leading[LEVEL]
    inner = [seams.trailing[LEVEL] - seams.leading[LEVEL] for seams in (across, down)]
    return np.asarray(
        GUIDES.slope_scale * np.arcsinh(np.concatenate([follows, *inner]) / GUIDES.slope_scale)
    )
