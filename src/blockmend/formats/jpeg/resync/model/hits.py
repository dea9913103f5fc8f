"""Whether a flipped bit has hit a block, as a small classifier judges it from its four neighbours.

`training/hits` makes the weights. Scores are log-likelihood ratios in nats: a block that a flip
has visibly changed, against a true one.
"""

from pathlib import Path

import numpy as np

from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.codec.frame import BLOCK, COEFFICIENTS, ZIGZAG
from blockmend.formats.jpeg.codec.pixels import COSINES
from blockmend.formats.jpeg.resync.model import perceptron

WEIGHTS = Path(__file__).with_name("hits.npz")
# Above, below, left and right. Each side's opposite is the other of its pair.
SIDES = ((-1, 0), (1, 0), (0, -1), (0, 1))
# How far the slope at a border is carried on, in pixels.
REACH = 0.35
# Differences below this share of a quantiser step are rounding.
ROUNDING = 0.25
SAMPLED_STEPS = [0, 4, 12, 24, 52]
FEATURES = 3 * (COEFFICIENTS - 1) + 5 * len(SIDES) * BLOCK + len(SIDES) + len(SAMPLED_STEPS) + 1


def classify(values: Floats) -> Floats:
    """The evidence that each block was hit, from its `features`."""
    return perceptron.run(WEIGHTS, values)


def features(blocks: Floats, around: Floats, present: Bools, steps: Array, chroma: bool) -> Floats:
    """What the classifier sees of (N, 64) quantised blocks of one component, in zigzag order.

    `around` is (4, N, 64), their neighbours on each side, and `present` (4, N) says which exist.
    """
    borders = (_BORDERS * (steps / (ROUNDING * steps[:6].mean()))[:, None]).astype(np.float32)
    shown = present[..., None].astype(np.float32)
    sizes = np.abs(around[..., 1:]) * shown
    parts = [np.abs(blocks[:, 1:])]
    parts += [sizes[pair].sum(0) / np.maximum(shown[pair].sum(0), 1) for pair in _PAIRS]
    level = blocks[:, 0] * borders[0, 0, 0]
    for side in range(len(SIDES)):
        own, theirs = blocks @ borders[side], around[side] @ borders[side ^ 1]
        own[:, 0] -= level
        theirs[:, 0] -= level
        step, total = own[:, :BLOCK] - theirs[:, :BLOCK], own[:, :BLOCK] + theirs[:, :BLOCK]
        met = np.concatenate([step, step @ _TO_PIXELS, total, theirs[:, BLOCK:]], 1)
        parts += [np.abs(met) * shown[side], np.abs(own[:, BLOCK:])]
    coding = np.append(steps[SAMPLED_STEPS], _FLAG * chroma).astype(np.float32)
    parts += [_FLAG * present.T.astype(np.float32), np.tile(coding, (len(blocks), 1))]
    return np.asarray(np.log(np.concatenate(parts, 1) + np.float32(1)))


def _borders() -> Array:
    """(4, 64, 16): for each side, the spectrum of the block's border and of its slope there."""
    sides = []
    for down, across in SIDES:
        lines = COSINES.T[:: -(down + across)]
        slope = lines[0] - lines[1]
        terms = np.stack([np.kron(line[:, None], np.eye(BLOCK)) for line in (lines[0], slope)], 1)
        terms[:, 0] += REACH * terms[:, 1]
        square = terms.reshape(BLOCK, BLOCK, -1)
        sides.append((square if down else square.swapaxes(0, 1)).reshape(COEFFICIENTS, -1)[ZIGZAG])
    return np.stack(sides)


_BORDERS = _borders()
_TO_PIXELS = COSINES.astype(np.float32)
_PAIRS = (slice(0, 2), slice(2, 4))
_FLAG = 3
