"""The decoder's second stage: all that is left, by patches that are cut and blended in."""

import heapq

import numpy as np
from scipy import ndimage

from blockmend.compression.edge.graph_cut import FREE, NEW, OLD, new_side
from blockmend.compression.edge.poisson import ONE, SIDES, relax
from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools

HALF = 3
PATCH = 2 * HALF + 1
# A patch is worked on with a frame of one pixel, which holds the blend's boundary.
FRAME = HALF + 1
SPAN = 2 * FRAME + 1
# The sum over a patch of the squared offsets along one axis.
MOMENT = PATCH * sum(offset**2 for offset in range(-HALF, HALF + 1))
STRIDE = 4
LEAST_KNOWN = 12
LEVEL_DISCOUNT = 64
# The search widens until it has a choice: a lone block's few patches would print its pattern.
REACHES, LEAST_DONORS = (12, 24, 48), 100
BLEND_SIXTEENTHS, BLEND_SWEEPS = 22, 12
# What a pixel is. Those OUTSIDE pad the picture; SETTLED ones never change.
OUTSIDE, MISSING, PATCHED, SETTLED = range(4)
MARGIN = 2 * STRIDE

_CELLS = np.pad(np.arange(SPAN * SPAN).reshape(SPAN, SPAN), 1, constant_values=-1)
NEIGHBOURS = np.stack([np.roll(_CELLS, (-y, -x), (0, 1))[1:-1, 1:-1].ravel() for y, x in SIDES], 1)


def fill_patches(pixels: Array, known: Bools, edges: Bools) -> None:
    """Fill what is not known, which holds a smooth guess on entry and keeps it if no patch fits."""
    inner = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
    canvas = np.pad(pixels, ((MARGIN, MARGIN), (MARGIN, MARGIN), (0, 0)))
    states = np.pad(np.where(known, np.uint8(SETTLED), np.uint8(MISSING)), MARGIN)
    distances = np.zeros(states[::STRIDE, ::STRIDE].shape, np.int64)
    if edges.any():
        away = ndimage.distance_transform_cdt(~np.pad(edges, MARGIN), "chessboard")
        distances[:] = away[::STRIDE, ::STRIDE]
    # A donor is named by its centre.
    donors = ndimage.minimum_filter(states, PATCH, mode="constant") >= PATCHED
    _fill(canvas, states, donors, distances, NEIGHBOURS)
    pixels[:] = canvas[inner]


@kernel
def _fill(canvas: Array, states: Array, donors: Bools, distances: Array, neighbours: Array) -> None:
    """Of the patches that are known enough, always take that farthest from any edge."""
    rows, columns = distances.shape
    count = rows * columns
    queued, waiting = np.zeros((rows, columns), np.bool_), [0]
    waiting.pop()
    top, bottom, left, right = 0, rows, 0, columns
    while True:
        for row in range(max(top, 1), min(bottom, rows - 1)):
            for column in range(max(left, 1), min(right, columns - 1)):
                known, missing = _census(states, STRIDE * row, STRIDE * column)
                if missing and known >= LEAST_KNOWN and not queued[row, column]:
                    queued[row, column] = True
                    heapq.heappush(waiting, row * columns + column - count * distances[row, column])
        if not waiting:
            return
        row, column = divmod(heapq.heappop(waiting) % count, columns)
        top, bottom, left, right = row - 1, row + 2, column - 1, column + 2
        y, x = STRIDE * row, STRIDE * column
        donor = _best_donor(canvas, states, donors, y, x) if _census(states, y, x)[1] else -1
        if donor < 0:
            continue
        _merge(canvas, states, y, x, donor, neighbours)
        for near_y in range(max(y - 2 * HALF, MARGIN), min(y + PATCH, len(states) - MARGIN)):
            for near_x in range(max(x - 2 * HALF, MARGIN), min(x + PATCH, len(donors[0]) - MARGIN)):
                if not donors[near_y, near_x]:
                    donors[near_y, near_x] = _census(states, near_y, near_x)[0] == PATCH * PATCH


@kernel
def _census(states: Array, y: int, x: int) -> tuple[int, int]:
    """How many of a patch's pixels are known, and how many missing."""
    known = missing = 0
    for down in range(PATCH):
        for on in range(PATCH):
            state = states[np.uint64(y - HALF + down), np.uint64(x - HALF + on)]
            known, missing = known + (state >= PATCHED), missing + (state == MISSING)
    return known, missing


@kernel
def _best_donor(canvas: Array, states: Array, donors: Bools, y: int, x: int) -> int:
    """The centre, in reading order, of the known patch nearby with the least SSD; or -1."""
    height, width, channels = canvas.shape
    samples, steps, terms = canvas.ravel(), np.empty(PATCH * PATCH, np.int64), 0
    for down in range(-HALF, HALF + 1):
        for on in range(-HALF, HALF + 1):
            # The smooth guess counts too, or a donor would bring whatever lay in its other part.
            if states[y + down, x + on] != OUTSIDE:
                steps[terms], terms = (down * width + on) * channels, terms + 1
    best, least, own = -1, 1 << 60, (y * width + x) * channels
    for reach in REACHES:
        tried = 0
        for other_y in range(max(y - reach, 0), min(y + reach + 1, height)):
            for other_x in range(max(x - reach, 0), min(x + reach + 1, width)):
                if not donors[other_y, other_x]:
                    continue
                tried += 1
                other, total = (other_y * width + other_x) * channels, 0
                for channel in range(channels):
                    level = 0
                    for k in range(terms):
                        value = np.int64(samples[np.uint64(own + channel + steps[k])])
                        value -= samples[np.uint64(other + channel + steps[k])]
                        total, level = total + terms * value * value, level + value
                    # The blend takes a difference of level away, so that counts for little.
                    total -= level * level - level * level // LEVEL_DISCOUNT
                    if total >= least:
                        break
                if total < least:
                    best, least = other_y * width + other_x, total
        if tried >= LEAST_DONORS:
            break
    return best


@kernel
def _merge(canvas: Array, states: Array, y: int, x: int, donor: int, neighbours: Array) -> None:
    """Take the donor's side of the best seam, and blend it to what lies around."""
    width, channels = canvas.shape[1:]
    cells = SPAN * SPAN
    old, new = np.empty((channels, cells), np.int32), np.empty((channels, cells), np.int32)
    kinds, ties = np.empty(cells, np.int64), np.empty(cells, np.int64)
    misfits = np.zeros(cells, np.int64)
    for cell in range(cells):
        down, on = cell // SPAN - FRAME, cell % SPAN - FRAME
        ring, kinds[cell] = max(abs(down), abs(on)), states[y + down, x + on]
        from_y, from_x = donor // width + down, donor % width + on
        if states[from_y, from_x] < PATCHED:
            # Where its own frame is not known, the donor repeats its outermost pixels.
            from_y -= (down == FRAME) - (down == -FRAME)
            from_x -= (on == FRAME) - (on == -FRAME)
        for channel in range(channels):
            old[channel, cell] = canvas[y + down, x + on, channel]
            new[channel, cell] = canvas[from_y, from_x, channel]
            misfits[cell] += abs(old[channel, cell] - new[channel, cell])
        ties[cell] = OLD
        if ring <= HALF and kinds[cell] == MISSING:
            ties[cell] = NEW
        elif ring < HALF and kinds[cell] == PATCHED:
            ties[cell] = FREE
    taken = new_side(ties, neighbours, _seam_costs(kinds, misfits, neighbours))

    places = np.flatnonzero(taken)
    around, pulls = np.empty((len(places), 4), np.int64), np.empty(len(places), np.int64)
    for channel in range(channels):
        values, guide = old[channel], new[channel]
        _level_open_frame(guide, kinds)
        for cell in range(cells):
            values[cell] *= ONE
        for k in range(len(places)):
            cell, pulls[k] = places[k], 0
            for way in range(4):
                other = neighbours[cell, way]
                around[k, way] = -1 if kinds[other] == OUTSIDE else other
                pulls[k] += 0 if kinds[other] == OUTSIDE else ONE * (guide[cell] - guide[other])
        relax(values, places, around, pulls, int(BLEND_SIXTEENTHS), int(BLEND_SWEEPS))
        for k in range(len(places)):
            cell = places[k]
            at_y, at_x = y + cell // SPAN - FRAME, x + cell % SPAN - FRAME
            canvas[at_y, at_x, channel] = min(max((values[cell] + ONE // 2) // ONE, 0), 255)
            states[at_y, at_x] = PATCHED


@kernel
def _level_open_frame(guide: Array, kinds: Array) -> None:
    """Where the frame is missing, hold the donor's plane of best fit against the smooth guess.

    Left free there, each patch would hand its errors on, and colours would drift across a hole.
    """
    total = slope_down = slope_on = 0
    for down in range(-HALF, HALF + 1):
        for on in range(-HALF, HALF + 1):
            value = guide[(down + FRAME) * SPAN + on + FRAME]
            total, slope_down, slope_on = (
                total + value,
                slope_down + down * value,
                slope_on + on * value,
            )
    for cell in range(SPAN * SPAN):
        down, on = cell // SPAN - FRAME, cell % SPAN - FRAME
        if kinds[cell] == MISSING and max(abs(down), abs(on)) == FRAME:
            level = total * (MOMENT // PATCH**2) + down * slope_down + on * slope_on
            guide[cell] = (level + MOMENT // 2) // MOMENT


@kernel
def _seam_costs(kinds: Array, misfits: Array, neighbours: Array) -> Array:
    """A seam shows by as much as old and new differ on its two sides."""
    costs = np.zeros((len(kinds), 4), np.int64)
    for cell in range(len(kinds)):
        for way in range(4):
            other = neighbours[cell, way]
            if other < 0 or min(kinds[cell], kinds[other]) == OUTSIDE:
                continue
            # A missing pixel has no old value, so the other side counts twice.
            first = misfits[other if kinds[cell] == MISSING else cell]
            costs[cell, way] = first + misfits[cell if kinds[other] == MISSING else other]
    return costs
