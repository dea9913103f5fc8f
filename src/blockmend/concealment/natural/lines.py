"""Joins thin lines and sharp edges across a hole. The shrunken pictures have lost them.

From each cell at the hole's rim, a strip is aimed across the hole, along the grain of that cell.
If both its ends show the same profile, and little else, the profile is drawn between them.
"""

from typing import NamedTuple

import numpy as np

from blockmend.concealment.cells import CELL, cell_sums
from blockmend.concealment.natural.bands import smoothed
from blockmend.core.kernel import float_kernel, inline_kernel
from blockmend.core.types import Array, Bools, Floats

# Each end of a strip is this share of the way across the hole: short ends would match by chance.
END_SHARE = 0.5
# All in pixels. An end starts this far from the hole, and is at least this long.
END_GAP, SHORTEST_END = 2, 28
SAMPLES_ALONG = 14
# How far a strip reaches to each side, when it is compared and when it is drawn.
COMPARED, DRAWN = 6, 9
# The network joins lines over a shorter way, and few are straight over a longer one.
SHORTEST, LONGEST = 24, 400
# Of the gradients in a cell, from 0 for no direction to 1 for a single one.
LEAST_COHERENCE = 0.4
# In radians: how far the grain of a cell may be from the line's direction.
SWING = 0.12
# A strip is drawn faintly if one profile explains this share of both ends, and fully from that.
LEAST_EXPLAINED, WELL_EXPLAINED = 0.5, 0.7
# In squared levels. Fainter profiles are left to the texture.
NOISE_VARIANCE = 12.0
FAINT_GRADIENTS = 0.25 * CELL * CELL


class Grain(NamedTuple):
    """For each cell, the direction in which the picture changes least, and how marked that is."""

    angles: Floats
    coherence: Floats


def grain_of(grey: Floats, received: Bools) -> Grain:
    """From the structure tensor of the received cells."""
    down, across = np.gradient(smoothed(grey[None])[0])
    products = across * across, down * down, across * down
    xx, yy, xy = smoothed(np.stack([cell_sums(one) for one in products]) * received)
    angles = (np.arctan2(2 * xy, xx - yy) + np.pi) / 2
    return Grain(angles, np.hypot(2 * xy, xx - yy) / (xx + yy + FAINT_GRADIENTS))


def join_lines(planes: Floats, lost: Bools, rim: Bools, grain: Grain) -> None:
    """Draw the lines that start in the `rim` cells into the (C, H, W) planes' `lost` pixels."""
    seeds = rim & (grain.coherence > LEAST_COHERENCE)
    starts = np.column_stack([np.argwhere(seeds) * CELL + (CELL - 1) / 2, grain.angles[seeds]])
    strips = np.zeros((len(starts), 6))
    _aim(planes.mean(0)[None], lost, starts.copy(), strips)
    for *strip, explained in strips[np.argsort(strips[:, -1])]:
        if explained > LEAST_EXPLAINED:
            share = min((explained - LEAST_EXPLAINED) / (WELL_EXPLAINED - LEAST_EXPLAINED), 1)
            _draw(planes, lost, np.array(strip), share)


@float_kernel
def _aim(grey: Floats, lost: Bools, starts: Array, strips: Array) -> None:
    """Sets y, x, angle, the steps at which the hole begins and ends, and the share explained."""
    near, far = np.empty(2 * COMPARED + 1), np.empty(2 * COMPARED + 1)
    for seed in range(len(starts)):
        y, x = starts[seed, 0], starts[seed, 1]
        for grain in (starts[seed, 2], starts[seed, 2] + np.pi):
            angle = grain - SWING
            while angle < grain + SWING:
                down, across = np.sin(angle), np.cos(angle)
                first = _run_end(lost, y, x, down, across, 0, 3 * CELL, False)
                last = _run_end(lost, y, x, down, across, first, LONGEST, True) if first > 0 else -1
                if last - first < SHORTEST:
                    angle += SWING / 4
                    continue
                reach = max(END_SHARE * (last - first), SHORTEST_END)
                behind, beyond = (first - END_GAP, -reach), (last + END_GAP, reach)
                spread = _profile(grey, lost, 0, y, x, down, across, behind, near)
                spread += _profile(grey, lost, 0, y, x, down, across, beyond, far)
                shared = mean_near = mean_far = 0.0
                for k in range(len(near)):
                    shared += near[k] * far[k] / len(near)
                    mean_near += near[k] / len(near)
                    mean_far += far[k] / len(near)
                spread += (mean_near - mean_far) ** 2 / 2
                explained = 2 * (shared - mean_near * mean_far) / (spread + 2 * NOISE_VARIANCE)
                if explained > strips[seed, 5]:
                    for k, value in enumerate((y, x, angle, 1.0 * first, 1.0 * last, explained)):
                        strips[seed, k] = value
                angle += 1 / last


@inline_kernel
def _run_end(
    lost: Bools, y: float, x: float, down: float, across: float, start: int, stop: int, state: bool
) -> int:
    """The first step along a ray at which `lost` is no longer `state`; -1 if there is none."""
    for step in range(start, stop):
        v, u = round(y + step * down), round(x + step * across)
        if not (0 <= v < lost.shape[0] and 0 <= u < lost.shape[1]):
            break
        if lost[v, u] != state:
            return step
    return -1


@float_kernel
def _profile(
    planes: Floats,
    lost: Bools,
    c: int,
    y: float,
    x: float,
    down: float,
    across: float,
    end: tuple[int, float],
    profile: Array,
) -> float:
    """Sets the mean along `end`, a step and a length. Returns its variance; vast if it is lost."""
    total = squares = 0.0
    missing, steps = 0, SAMPLES_ALONG
    for k in range(len(profile)):
        side, profile[k] = k - len(profile) // 2, 0
        for sample in range(steps):
            step = end[0] + end[1] * sample / steps
            v, u = y + step * down + side * across, x + step * across - side * down
            row, column = min(max(int(v), 0), len(lost) - 2), min(max(int(u), 0), lost.shape[1] - 2)
            missing += lost[row, column] or abs(v - row) > 1 or abs(u - column) > 1
            v, u = min(max(v - row, 0), 1), min(max(u - column, 0), 1)
            upper = (1 - u) * planes[c, row, column] + u * planes[c, row, column + 1]
            lower = (1 - u) * planes[c, row + 1, column] + u * planes[c, row + 1, column + 1]
            value = upper + v * (lower - upper)
            profile[k] += value / steps
            total, squares = total + value, squares + value * value
    count = steps * len(profile)
    return 1e12 if 4 * missing > count else squares / count - (total / count) ** 2


@float_kernel
def _draw(planes: Floats, lost: Bools, strip: Array, share: float) -> None:
    y, x, down, across = strip[0], strip[1], np.sin(strip[2]), np.cos(strip[2])
    first, last = int(strip[3]), int(strip[4])
    near, far = np.empty(2 * DRAWN + 1), np.empty(2 * DRAWN + 1)
    behind, beyond = (first - END_GAP, -1.0 * SHORTEST_END), (last + END_GAP, 1.0 * SHORTEST_END)
    start, stop = first - SHORTEST_END, last + SHORTEST_END
    top, bottom = min(start * down, stop * down) + y, max(start * down, stop * down) + y
    left, right = min(start * across, stop * across) + x, max(start * across, stop * across) + x
    for c in range(len(planes)):
        _profile(planes, lost, c, y, x, down, across, behind, near)
        _profile(planes, lost, c, y, x, down, across, beyond, far)
        for v in range(max(int(top) - DRAWN, 0), min(int(bottom) + DRAWN, lost.shape[0])):
            for u in range(max(int(left) - DRAWN, 0), min(int(right) + DRAWN, lost.shape[1])):
                step, side = (v - y) * down + (u - x) * across, (v - y) * across - (u - x) * down
                if lost[v, u] and abs(side) < DRAWN and start < step < stop:
                    k, part = int(side + DRAWN), (side + DRAWN) % 1
                    ours = near[k] + part * (near[k + 1] - near[k])
                    theirs = far[k] + part * (far[k + 1] - far[k])
                    value = ours + min(max((step - first) / (last - first), 0), 1) * (theirs - ours)
                    weight = share * min(2 * (1 - abs(side) / DRAWN), 1)
                    planes[c, v, u] += weight * (value - planes[c, v, u])
