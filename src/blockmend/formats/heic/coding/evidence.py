"""Where the wrong blocks of a slice start, by their looks. All after the first are wrong too.

The weights are a logistic regression on 227 tiles with a flipped bit, from three phones and x265.
They give the nats for a block being wrong. Pixels must come from a decoder without loop filters.
"""

import numpy as np

from blockmend.core.types import Array, Floats

# For the seams of luma and of chroma, and a constant.
_BLIND = 2.3, 1.0, -1.8
# For those seams, what luma and chroma miss of the thumbnail, its contrast, and a constant.
_GUIDED = 1.9, 0.1, 2.3, 0.55, -1.8, -2.6
MOST_NATS_OF_A_BLOCK = 3
# Of the starts that are so near to the likeliest, the first is taken: a fill does less harm.
# A bold guess is for wavefronts, where the rows below put it to the test.
CAUTION_NATS, BOLD_CAUTION_NATS = 4, 1
# Where the data just stops, it is very likely right up to there.
CLEAN_CUT_NATS = 12
# In levels of 8 bits: smaller steps are noise.
NOISE = 0.5
# Means of so many pixels a side are what a thumbnail knows.
CELL = 16
# The seams of this many last blocks say if a tile deserves a second look. Sound ones stay below.
LAST_BLOCKS, PLAIN_SEAM = 8, 0.5
_OPPONENTS = np.array([[0.3, 0.59, 0.11], [-0.17, -0.33, 0.5], [0.5, -0.42, -0.08]], np.float32)


def ends_plainly(luma: Array, bits: int, side: int) -> bool:
    """Whether the last blocks join as sound ones do."""
    corner = luma[-2 * side :, -(LAST_BLOCKS + 1) * side :, None] / np.float32(1 << bits - 8)
    seams = _seams(_padded(corner, side), side)[1:, 1:]
    return bool(seams.size and seams.mean() < PLAIN_SEAM)


def wrongness(pixels: Array, guide: Array | None, white: int, side: int) -> Floats:
    """Nats for each block of (H, W, C) pixels. A guide has their shape."""
    own = _opponents(pixels, white, side)
    luma, chroma = slice(0, 1), slice(-2, None)
    traits = [_seams(own[..., luma], side), _seams(own[..., chroma], side)]
    if guide is not None:
        hint = _opponents(guide, white, side)
        misses = _means(np.abs(_means(own - hint, CELL)), side // CELL)
        slopes = np.abs(np.gradient(hint[..., luma], axis=(0, 1))).sum(0)
        sizes = misses[..., luma], misses[..., chroma], 4 * _means(slopes, side)
        traits += [np.log(one.mean(2) + NOISE) for one in sizes]
    *weights, constant = _BLIND if guide is None else _GUIDED
    nats = np.dstack(traits) @ weights + constant
    return np.asarray(nats.clip(-MOST_NATS_OF_A_BLOCK, MOST_NATS_OF_A_BLOCK), np.float32)


def sound_count(nats: Floats, *, is_cut: bool, is_bold: bool) -> int:
    """How many of these blocks, in the order of decoding, come before the fault."""
    odds = np.append(np.cumsum(nats[::-1])[::-1], CLEAN_CUT_NATS * is_cut)
    caution = BOLD_CAUTION_NATS if is_bold else CAUTION_NATS
    return int((odds >= odds.max() - caution).argmax())


def cell_misses(pixels: Array, guide: Array, white: int) -> Floats:
    """In levels of 8 bits, by how much a guide is off in each cell."""
    difference = _opponents(pixels, white, CELL) - _opponents(guide, white, CELL)
    return np.asarray(np.abs(_means(difference, CELL)).max(2).ravel())


def _seams(values: Array, side: int) -> Array:
    """The log of the step at each block's top and left edge, over the step two pixels before."""

    def at_tops(values: Array) -> Array:
        blocks = values.reshape(len(values) // side, side, -1, side, values.shape[2])
        edge, before = (
            np.abs(step).mean((2, 3)) + NOISE
            for step in (blocks[1:, 0] - blocks[:-1, -1], blocks[:-1, -2] - blocks[:-1, -3])
        )
        return np.pad(np.log(edge / before), [(1, 0), (0, 0)])

    return np.asarray((at_tops(values) + at_tops(values.transpose(1, 0, 2)).T) / 2)


def _padded(pixels: Array, side: int) -> Array:
    return np.pad(pixels, [(0, -len(pixels) % side), (0, -pixels.shape[1] % side), (0, 0)], "edge")


def _opponents(pixels: Array, white: int, side: int) -> Array:
    values = _padded(pixels, side) * np.float32(255 / white)
    return values @ _OPPONENTS.T if pixels.shape[2] == 3 else values


def _means(values: Array, side: int) -> Array:
    rows = values.reshape(-1, side, *values.shape[1:]).mean(1)
    return np.asarray(rows.reshape(len(rows), -1, side, values.shape[2]).mean(2))
