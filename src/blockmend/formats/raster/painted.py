"""Finds losses that a decoder painted over in one colour, as a rule black.

A night sky is as black as a lost block, so the evidence is the outline. A loss ends abruptly on a
line of the block grid. Real darkness fades out, or runs on past the line. This goes wrong on
graphics whose black rectangles happen to lie on one grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from blockmend.core.types import Array, Bools
from blockmend.formats.raster.painted_lines import find_lines

BLOCK = 8
# Steps away from the paint, in 255ths of white. A clear one is beyond what quantisation leaves
# between dark blocks; a dim picture lowers it, down to the faint one.
CLEAR_STEP = 16
FAINT_STEP = 3
# The share of a region's outline that must be abrupt.
CLEAR_OUTLINE = 0.75
FAINT_OUTLINE = 0.9
# Beside real darkness, a region needs this many abrupt sides, or it may be part of that.
LEAST_SIDES_BESIDE_DARKNESS = 8
LEAST_SIDES = 4
LEAST_REGIONS = 3
LEAST_STRIP_BLOCKS = 6
# A cropped picture has its grid elsewhere. That must explain this many edges, and this share.
OTHER_GRID_EDGES = 12
OTHER_GRID_SHARE = 0.7


def find_painted(colours: Array, paint: Array, white: float) -> Bools:
    """The lost samples of an (H, W, C) picture. `paint` holds a value for each channel."""
    steps = _steps(colours, paint, white)
    lost = np.zeros(colours.shape, bool)
    inside = _inside_border(steps.max(axis=2))
    if steps[inside].size:
        by_channel = bool(np.ptp(paint) == 0)
        lost[inside] = _find(steps[inside], by_channel)
        planes = steps[inside] if by_channel else steps[inside].max(axis=2, keepdims=True)
        lost[inside] |= np.dstack([_lines(plane) for plane in planes.transpose(2, 0, 1)])
    return lost


def _lines(steps: Array) -> Bools:
    scene = steps[::3, ::BLOCK]
    return find_lines(steps, _clear_step(scene[scene > 0]) if scene.any() else CLEAR_STEP)


def _clear_step(scene: Array) -> float:
    return float(np.clip(np.median(scene) / 2, FAINT_STEP + 1, CLEAR_STEP))


def _steps(colours: Array, paint: Array, white: float) -> Array:
    """How far each sample is from the paint, as uint8; zero only where it is exactly that."""
    distance = np.nan_to_num(np.abs(colours - paint.astype(np.float32)))
    if white > 255:  # Ten or twelve bits are often stored in sixteen.
        white = max(255, min(white, float(distance.max())))
    # Scenes clip to black and white alone, so any step away from another colour is clear.
    gain = 255 / white if np.isin(paint, (0, white)).all() else CLEAR_STEP * 255 / white
    return np.asarray(np.ceil(np.minimum(distance * gain, 255)), np.uint8)


def _inside_border(steps: Array) -> tuple[slice, slice]:
    """The picture without its frame or letterbox bars. Losses run along rows, never down a side."""
    rows, columns = np.flatnonzero(steps.any(axis=1)), np.flatnonzero(steps.any(axis=0))
    if not rows.size:
        return slice(0), slice(0)
    top, bottom = rows[0], len(steps) - 1 - rows[-1]
    framed = columns[0] > 0 and columns[-1] < steps.shape[1] - 1
    letterboxed = abs(top - bottom) <= 1 and top != BLOCK
    inner_rows = slice(rows[0], rows[-1] + 1) if framed or letterboxed else slice(None)
    return inner_rows, slice(columns[0], columns[-1] + 1)


def _find(steps: Array, by_channel: bool) -> Bools:
    height, width, channels = steps.shape
    top, left = (-_grid_offset(view) % BLOCK for view in (steps, steps.swapaxes(0, 1)))
    padding = ((top, -(top + height) % BLOCK), (left, -(left + width) % BLOCK), (0, 0))
    steps = np.pad(steps, padding, "edge")
    nowhere = np.zeros((len(steps) // BLOCK, steps.shape[1] // BLOCK), bool)
    # A sliver of a block at the picture's edge is black too easily to count on its own.
    rows, columns = (_mostly_inside(*axis) for axis in ((top, height), (left, width)))
    solid = np.outer(rows, columns)
    everywhere = _lost_blocks(steps.max(axis=2), nowhere, solid)
    blocks = np.repeat(everywhere[..., None], channels, axis=2)
    if by_channel and channels > 1:
        for channel in range(channels):
            blocks[..., channel] |= _lost_blocks(steps[..., channel], everywhere, solid)
    if _is_bar_at_edge(blocks):
        blocks[...] = False
    return _with_ragged_ends(blocks, steps)[top : top + height, left : left + width]


def _mostly_inside(start: int, length: int) -> Bools:
    middles = np.arange(0, start + length, BLOCK) + BLOCK // 2
    return np.asarray((start <= middles) & (middles <= start + length))


def _grid_offset(steps: Array) -> int:
    """The row, below BLOCK, at which most long and abrupt edges of the paint lie."""
    whole = steps[:, : steps.shape[1] // BLOCK * BLOCK]
    pieces = whole.reshape(len(steps), -1, BLOCK, steps.shape[2]) if whole.size else steps[:, None]
    painted, bright = pieces.max(axis=2) == 0, pieces.min(axis=2) >= FAINT_STEP
    edges = ((painted[1:] & bright[:-1]) | (painted[:-1] & bright[1:])).sum(axis=(1, 2))
    votes = np.bincount(np.arange(1, len(steps)) % BLOCK, edges, BLOCK)
    convincing = votes.max() >= max(OTHER_GRID_EDGES, OTHER_GRID_SHARE * votes.sum())
    return int(votes.argmax()) if convincing else 0


@dataclass(frozen=True)
class _Side:
    """For each block, what lies beyond one of its sides."""

    outline: Bools
    """Whether the block is painted, and its neighbour there is part of the scene."""
    step: Array
    """How far the scene is from the paint along that side, forgiving one pixel."""


def _lost_blocks(steps: Array, known_lost: Bools, solid: Bools) -> Bools:
    """The lost blocks of one plane. Those in `known_lost` are evidence for neither answer."""
    tiles = steps.reshape(len(known_lost), BLOCK, -1, BLOCK).swapaxes(1, 2)
    flat = tiles.max(axis=(2, 3)) == 0
    painted = flat & ~known_lost
    if not painted.any() or flat.all():
        return np.zeros(flat.shape, bool)
    clear_step = _clear_step(tiles[~flat][:, 0, 0])
    above, below = _sides(tiles[:, :, -1], tiles[:, :, 0], flat, painted, axis=0)
    left, right = _sides(tiles[..., -1], tiles[..., 0], flat, painted, axis=1)
    sides = (above, below, left, right)

    regions, count = ndimage.label(painted)
    outline, faint, clear = (_tally(regions, sides, step) for step in (0, FAINT_STEP, clear_step))
    sizeable = np.bincount(regions[solid], minlength=count + 1) > 0
    abrupt = sizeable & (clear >= np.maximum(CLEAR_OUTLINE * outline, 1))
    plain = abrupt & (clear >= LEAST_SIDES)
    lost: Bools = plain[regions]
    if 2 * lost.sum() > painted.sum() or plain.sum() >= max(LEAST_REGIONS, count / 3):
        # Plain losses outnumber real darkness, so weaker evidence is believed too.
        lost |= (abrupt | (faint >= np.maximum(FAINT_OUTLINE * outline, 1)))[regions]
    else:
        lost &= (clear >= LEAST_SIDES_BESIDE_DARKNESS)[regions]
    # A strip that runs into real darkness shares its outline, but is still cut off cleanly.
    strips = _between_steps(painted, known_lost, above, below, clear_step)
    lost |= solid & _long_runs(painted, strips)
    if lost.any() or known_lost.any():
        # With losses proven, a row that is cut off cleanly on one side counts as well.
        edged = [side.outline & (side.step >= clear_step) for side in (above, below)]
        lost |= solid & _long_runs(painted, edged[0] | edged[1])
    return lost


def _tally(regions: Array, sides: tuple[_Side, ...], least_step: float) -> Array:
    """For each numbered region, how many block sides of its outline have such a step."""
    owners = [regions[side.outline & (side.step >= least_step)] for side in sides]
    return np.bincount(np.concatenate(owners), minlength=regions.max() + 1)


def _sides(
    last: Array, first: Array, flat: Bools, painted: Bools, axis: int
) -> tuple[_Side, _Side]:
    """The sides before and after each block along an axis, given each block's outer pixels."""
    sides = []
    for facing, shift, wrapped in ((last, 1, 0), (first, -1, -1)):
        outline = painted & ~np.roll(flat, shift, axis)
        outline.swapaxes(0, axis)[wrapped] = False
        sides.append(_Side(outline, np.roll(np.sort(facing, axis=2)[..., 1], shift, axis)))
    return sides[0], sides[1]


def _between_steps(
    painted: Bools, known_lost: Bools, above: _Side, below: _Side, least_step: float
) -> Bools:
    """The painted blocks whose column ends abruptly at both ends.

    One end may instead be another loss, or the picture's edge if the column is one block high.
    """
    columns, count = ndimage.label(painted, [[0, 1, 0]] * 3)
    ends = _tally(columns, (above, below), least_step)
    meets_loss = np.zeros(count + 1, bool)
    meets_loss[columns[1:][known_lost[:-1]]] = meets_loss[columns[:-1][known_lost[1:]]] = True
    found: Bools = ((ends == 2) | ((ends == 1) & meets_loss))[columns]
    found[0] |= below.outline[0] & (ends[columns[0]] == 1)
    found[-1] |= above.outline[-1] & (ends[columns[-1]] == 1)
    return found


def _long_runs(painted: Bools, strips: Bools) -> Bools:
    """In each run of painted blocks, the stretch that `strips` spans, if it fills most of that."""
    runs, count = ndimage.label(painted, [[0] * 3, [1] * 3, [0] * 3])
    spanned = np.zeros_like(painted)
    filled = np.bincount(runs[strips], minlength=count + 1)
    for run, span in enumerate(ndimage.find_objects(runs * strips), 1):
        if span and filled[run] >= max(LEAST_STRIP_BLOCKS, spanned[span].size / 2):
            spanned[span] = True
    return spanned


def _is_bar_at_edge(blocks: Bools) -> bool:
    """Whether all that was found is whole rows at the top or bottom, which may be meant."""
    whole, touched = np.asarray(blocks.all(axis=(1, 2))), blocks.any(axis=(1, 2))
    at_edge = np.logical_and.accumulate(whole) | np.logical_and.accumulate(whole[::-1])[::-1]
    return not (touched & ~at_edge).any()


def _with_ragged_ends(blocks: Bools, steps: Array) -> Bools:
    """Blocks as pixels. Strips of a picture that was stretched sideways end off the grid."""
    rows = steps.reshape(len(blocks), BLOCK, *steps.shape[1:])
    painted, bright = rows.max(axis=1) == 0, rows.min(axis=1) >= FAINT_STEP
    lost = blocks.repeat(BLOCK, axis=1)
    for direction in (1, -1):
        reached, abrupt = lost, np.zeros_like(lost)
        for _ in range(BLOCK - 1):
            reached = reached | (painted & _shifted(reached, direction))
            abrupt = painted & _shifted(abrupt | bright, -direction)
        lost = lost | (reached & abrupt)
    return lost.repeat(BLOCK, axis=0)


def _shifted(flags: Bools, columns: int) -> Bools:
    moved = np.roll(flags, columns, axis=1)
    moved[:, 0 if columns > 0 else -1] = False
    return moved
