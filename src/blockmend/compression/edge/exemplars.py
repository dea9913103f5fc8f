"""Chooses the blocks that are sent, from which the others will be rebuilt."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from blockmend.compression.edge.receiver import sketch
from blockmend.compression.edge.thinning import SQUARE, neighbour_counts
from blockmend.compression.planes import tiles
from blockmend.concealment.published.grid import per_pixel
from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.codec.frame import BLOCK

NEAR_EDGE = 5
STRUCTURAL_SHARE = 0.25
VARIANCE_WEIGHT, MEAN_WEIGHT = 1.0, 1.0
# A block whose mean squared error is greater counts as spoilt.
MOST_ERROR = 150.0
# No square of this many blocks a side is removed whole.
WIDEST_HOLE = 5
BESIDE_HOLE, LEAD_IN = 2, 4


@dataclass(frozen=True)
class Policy:
    """The thresholds, which the paper leaves open."""

    share: float
    """Of the blocks, the most that are removed."""
    structural_threshold: float = 1.0
    """For structural blocks, as a multiple of that for textural ones."""
    checks: int = 3
    """How often the sender tries the rebuilding, and puts back the blocks that it spoils."""


def removal(pixels: Array, edges: Bools, policy: Policy) -> Bools:
    """Of the blocks that the rules let go, the plainest. `pixels` is (H, W, C), in whole blocks."""
    near = ndimage.binary_dilation(edges, _disc(NEAR_EDGE))
    structural = np.asarray(tiles(near).mean((2, 3)) > STRUCTURAL_SHARE)
    necessary = structural & tiles(edges & (neighbour_counts(edges) != 2)).any((2, 3))
    necessary |= _loop_samples(edges) | (~structural & ndimage.binary_dilation(structural))
    scores = np.sum([_variation(plane, edges) for plane in np.moveaxis(pixels, -1, 0)], 0)
    scores /= np.where(structural, policy.structural_threshold, 1)
    order = np.argsort(scores, axis=None, kind="stable")
    for _ in range(policy.checks):
        necessary |= _spoilt(pixels, edges, _first(order, necessary, policy.share))
    return _first(order, necessary, policy.share)


def _first(order: Array, necessary: Bools, share: float) -> Bools:
    # One block always stays, or there would be nothing to copy from.
    wanted = min(round(share * order.size), order.size - 1)
    removed = np.zeros_like(necessary)
    # For each square of blocks, by its last row and column, how many of them have gone.
    gone = np.zeros(np.add(removed.shape, WIDEST_HOLE - 1), np.uint8)
    for at in order[~necessary.ravel()[order]]:
        if not wanted:
            break
        row, column = divmod(int(at), removed.shape[1])
        squares = gone[row : row + WIDEST_HOLE, column : column + WIDEST_HOLE]
        if squares.max() < WIDEST_HOLE**2 - 1:
            squares += 1
            removed[row, column], wanted = True, wanted - 1
    return removed


def _spoilt(pixels: Array, edges: Bools, removed: Bools) -> Bools:
    rebuilt, known = np.array(pixels, order="C"), ~per_pixel(removed, BLOCK, edges.shape)
    sketch(rebuilt, known, edges_to_send(edges, removed))
    errors = np.square(rebuilt - pixels.astype(np.float32)).mean(2)
    return np.asarray(tiles(errors).mean((2, 3)) > MOST_ERROR)


def edges_to_send(edges: Bools, removed: Bools) -> Bools:
    """Those in or beside a removed block, and enough of their course to take their colour from."""
    holes = per_pixel(removed, BLOCK, edges.shape)
    touching = edges & ndimage.binary_dilation(holes, _disc(BESIDE_HOLE))
    return np.asarray(ndimage.binary_dilation(touching, SQUARE, LEAD_IN, mask=edges))


def _disc(radius: int) -> Bools:
    return np.asarray(np.hypot(*np.ogrid[-radius : radius + 1, -radius : radius + 1]) <= radius)


def _loop_samples(edges: Bools) -> Bools:
    """For each closed edge, the block on it with most of the inside, and that with least."""
    samples = np.zeros(tiles(edges).shape[:2], bool)
    labels, _ = ndimage.label(edges, SQUARE)
    not_loops = set(labels[edges & (neighbour_counts(edges) != 2)].tolist())
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if label in not_loops:
            continue
        blocks = [slice(side.start // BLOCK, -(-side.stop // BLOCK)) for side in box]
        loop = labels[tuple(slice(BLOCK * b.start, BLOCK * b.stop) for b in blocks)] == label
        inside = tiles(ndimage.binary_fill_holes(loop)).sum((2, 3))
        crossed = np.argwhere(tiles(loop).any((2, 3)))
        amounts = inside[tuple(crossed.T)]
        for row, column in crossed[[amounts.argmax(), amounts.argmin()]]:
            samples[blocks[0].start + row, blocks[1].start + column] = True
    return samples


def _variation(plane: Array, edges: Bools) -> Array:
    """Summed over the parts that edges cut a block into: variance, and steps to touching parts."""
    within_block = np.zeros((3, 3, 3, 3), bool)
    within_block[1, 1] = ndimage.generate_binary_structure(2, 1)
    labelled, count = ndimage.label(tiles(~edges), within_block)
    parts = labelled.swapaxes(1, 2).reshape(plane.shape)
    sizes, totals, squares = (
        np.bincount(parts.ravel(), weights, count + 1)
        for weights in (None, plane.ravel(), plane.ravel().astype(float) ** 2)
    )
    means = totals / np.maximum(sizes, 1)
    scores = VARIANCE_WEIGHT * (squares / np.maximum(sizes, 1) - means**2)
    for turned in (parts, parts.T):
        pairs = np.stack([turned[BLOCK - 1 : -1 : BLOCK].ravel(), turned[BLOCK::BLOCK].ravel()])
        pairs = np.unique(pairs[:, pairs.all(0)], axis=1)
        steps = MEAN_WEIGHT * np.abs(means[pairs[0]] - means[pairs[1]])
        scores += np.bincount(pairs.ravel(), np.tile(steps, 2), count + 1)
    grid = labelled.shape[:2]
    owners = np.zeros(count + 1, int)
    owners[labelled] = np.arange(grid[0] * grid[1]).reshape(*grid, 1, 1)
    return np.bincount(owners[1:], scores[1:], grid[0] * grid[1]).reshape(grid)
