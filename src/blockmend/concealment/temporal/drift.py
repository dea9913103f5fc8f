"""Takes the error of a fill back out of the frames that inherited it.

A key frame shows how far the frame before it has drifted. That error is carried back along the
motion, frame by frame. At each loss only the part that is older goes further back, as in a Kalman
smoother. The numbers here were fitted on four clips with simulated losses.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from blockmend.concealment.cells import grown
from blockmend.concealment.temporal.blending import spread
from blockmend.concealment.temporal.compensation import Mover, Source, paste
from blockmend.concealment.temporal.prediction import anchored
from blockmend.concealment.temporal.views import View
from blockmend.core.streams import Drifting
from blockmend.core.types import Array, Floats

# Guessing the motion into a key frame errs by this much, in units of one fill's error.
KEY_ERROR = 0.7
# A fill's error grows with this power of the squared change between frames, plus the floor.
CHANGE_POWER, CHANGE_FLOOR = 0.5, 20.0
# How far change, a new error and an old one spread: their fading from square to square.
CHANGE_CARRY, NEW_CARRY, OLD_CARRY = 0.7, 0.5, 0.1
# The share of the motion before and after a key frame that is taken to lead into it.
INERTIA = 0.9
# Of an error, this much was there a frame earlier.
PERSISTENCE = 0.99
LEAST_DOUBT = 1e-3


def undo_drift(frames: Sequence[Drifting]) -> None:
    """In place."""
    mover = Mover(frames[0].shot)
    view = functools.lru_cache(4)(lambda number: mover.view(frames[number].shot))
    gains, error = _gains(frames, mover, view), None
    for number in reversed(range(len(frames) - 1)):
        frame, later = frames[number], frames[number + 1]
        squares = grown(mover.per_square(frame.tainted) > 0)
        if not squares.any():
            error = None
        elif later.renewed is not None:
            error = _at_key(frames, number, mover, view, error)
        elif error is not None:
            vectors = mover.motion(view(number), view(number + 1), squares)
            error = mover.moved([Source(error, vectors)], squares)
        if error is not None:
            # The view must show the frame as it was decoded.
            view(number)
            gain = mover.per_cell(gains[number + 1]) * frame.tainted
            error = [plane * _per_sample(gain, plane) for plane in error]
            corrected = [ours + plane for ours, plane in zip(error, frame.shot.planes, strict=True)]
            paste(frame.shot, frame.tainted, corrected)


def _gains(frames: Sequence[Drifting], mover: Mover, view: Callable[[int], View]) -> list[Floats]:
    """For each frame, the share of its error that the frame before had already."""

    @functools.lru_cache(4)
    def change(number: int) -> Floats:
        number = min(max(number, 1), len(frames) - 1)
        squares = np.square(mover.tiles(view(number - 1)) - mover.tiles(view(number))).mean((2, 3))
        return spread(squares, CHANGE_CARRY) + np.float32(CHANGE_FLOOR)

    doubt: Floats = np.zeros(mover.grid, np.float32)
    gains: list[Array] = []
    for number, frame in enumerate(frames):
        new = np.zeros_like(doubt)
        renewed = new if frame.renewed is None else mover.per_square(frame.renewed)
        if frame.added.any() or renewed.any():
            new = spread(mover.per_square(frame.added), NEW_CARRY)
            new += renewed * (np.float32(KEY_ERROR) - new)
            new *= (change(number - 1) + change(number + 1)) ** np.float32(CHANGE_POWER)
        gains.append(np.float32(PERSISTENCE) * (doubt + LEAST_DOUBT) / (doubt + LEAST_DOUBT + new))
        doubt = spread(doubt + new, OLD_CARRY) * (1 - renewed)
    return gains


def _at_key(
    frames: Sequence[Drifting],
    number: int,
    mover: Mover,
    view: Callable[[int], View],
    inherited: list[Floats] | None,
) -> list[Floats] | None:
    """What the frame before a key frame lacks; None if that shows another scene.

    Matching the two would take the drift itself for motion, so the motion comes from either side.
    """
    frame, key, everywhere = frames[number], frames[number + 1], mover.everywhere
    assert key.renewed is not None
    matched = mover.motion_in_scene(
        view(number), view(number + 1), mover.per_square(key.renewed) == 1
    )
    if matched is None or not number:
        return None
    guesses = [-mover.motion(view(number), view(number - 1), everywhere)]
    if number + 2 < len(frames):
        guesses.append(mover.motion(view(number + 1), view(number + 2), everywhere))
    vectors = np.mean(guesses, 0) * np.float32(INERTIA)
    vectors = anchored(vectors, matched, mover.per_square(frame.tainted | ~key.renewed) == 0)
    fetched = mover.moved([Source(key.shot.planes, vectors)], everywhere)
    older = inherited and mover.moved([Source(inherited, vectors)], everywhere)
    return [
        np.where(_per_sample(key.renewed, plane), fetched[n] - plane, older[n] if older else 0)
        for n, plane in enumerate(frame.shot.planes)
    ]


def _per_sample(cells: Array, plane: Array) -> Array:
    return cells.repeat(plane.shape[1] // cells.shape[1], 1).repeat(len(plane) // len(cells), 0)
