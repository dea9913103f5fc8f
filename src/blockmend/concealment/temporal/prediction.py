"""Predicts the lost part of a coded frame from the motion before it, around it and after it.

A lost packet takes half a frame or all of it, so the rim of the hole says little. But the next
frame's vectors are known even though its reference is not: decoded on a first guess, it shows them.
The numbers here were fitted on four clips with simulated losses.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from blockmend.concealment.cells import grown
from blockmend.concealment.temporal.compensation import Mover, Source, paste, smoothed
from blockmend.core.streams import Shot, ShotPlan
from blockmend.core.types import Bools, Floats

# The share of the last motion that is taken to go on, for at most so many of its own spans.
INERTIA, LONGEST_RUN_ON = 0.9, 1.5
# The weight of the motion after a frame against that before it.
LATER_SHARE = 0.6
# What the forecast misses where the frame arrived is carried into the hole, from far and from
# near: the share, its fading from square to square, and the weight at which half of it counts.
ANCHORS = ((0.5, 0.9, 0.02), (1.0, 0.6, 0.2))
# A decoder predicts further motion from what it is told, which had better be too calm than wrong:
# it gets this share of the median over so many squares a side.
TOLD_SHARE, TOLD_SQUARES = 0.8, 5


class Forecast:
    """A `ShotPlan` from the two nearest frames. `fallback` fills a frame of another scene."""

    def __init__(
        self, time: float, lost: Bools, others: Sequence[Shot], fallback: ShotPlan
    ) -> None:
        self._time, self._lost, self._fallback = time, lost, fallback
        self._mover = mover = Mover(others[0])
        self._holes = mover.per_square(lost) > 0
        before = sorted((one for one in others if one.time < time), key=lambda one: -one.time)
        after = sorted((one for one in others if one.time > time), key=lambda one: one.time)
        self._near, *rest = before[:1] + after[:1] + before[1:] + after[1:]
        self._far = next((one for one in rest if one.time != self._near.time), None)
        self._view, self._is_between = mover.view(self._near), False

    @functools.cached_property
    def _steady(self) -> Floats:
        """The velocity between the two frames."""
        mover, near, far = self._mover, self._near, self._far
        vectors = None
        if far:
            vectors = mover.motion_in_scene(self._view, mover.view(far), mover.everywhere)
        if far is None or vectors is None:
            return np.zeros((*mover.grid, 2), np.float32)
        span = far.time - near.time
        self._is_between = near.time < self._time < far.time
        reach = min(LONGEST_RUN_ON * abs(span / (self._time - near.time)), 1)
        return vectors * np.float32(reach / span)

    def velocity(self) -> Floats:
        padded = np.pad(self._steady, [(TOLD_SQUARES // 2,) * 2] * 2 + [(0, 0)], "edge")
        around = np.lib.stride_tricks.sliding_window_view(padded, (TOLD_SQUARES,) * 2, (0, 1))
        calm = np.median(around, (3, 4))
        return self._mover.per_cell(calm) * np.float32(1 if self._is_between else TOLD_SHARE)

    def fill(self, shot: Shot, following: Callable[[], Shot | None]) -> None:
        mover, steady, seen = self._mover, self._steady, None
        if not self._holes.all():
            seen = mover.motion_in_scene(mover.view(shot, self._lost), self._view, ~self._holes)
            if seen is None:
                return self._fallback.fill(shot, following)
            seen = seen / np.float32(self._near.time - shot.time)
        self._paint(shot, steady * np.float32(1 if self._is_between else INERTIA), seen)
        if (later := following()) and later.time != shot.time:
            vectors = mover.motion_in_scene(mover.view(later), mover.view(shot), self._holes)
            if vectors is not None:
                onward = vectors / np.float32(shot.time - later.time)
                mixed = steady + LATER_SHARE * (onward - steady)
                self._paint(shot, mixed.astype(np.float32), seen)
        return None

    def _paint(self, shot: Shot, velocity: Floats, seen: Floats | None) -> None:
        if seen is not None:
            velocity = anchored(velocity, seen, ~self._holes)
        near, far, weights = self._near, self._far, [1.0]
        if far and self._is_between:
            share = (shot.time - near.time) / (far.time - near.time)
            weights = [1 - share, share]
        sources = [
            Source(one.planes, velocity * np.float32(one.time - shot.time), weight)
            for one, weight in zip((near, far), weights, strict=False)
            if one
        ]
        paste(shot, self._lost, self._mover.moved(sources, grown(self._holes)))


def anchored(guess: Floats, seen: Floats, known: Bools) -> Floats:
    """A guess at motion, bent toward what was seen of it in the squares that are known."""
    weights = known.astype(np.float32)
    for share, carry, prior in ANCHORS:
        guess = guess + np.float32(share) * smoothed(seen - guess, weights, carry, prior)
    return guess
