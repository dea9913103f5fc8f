"""Fills a frame of coded video in its own planes, while it is being decoded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from blockmend.concealment.cells import CELL, grown
from blockmend.concealment.temporal import registry
from blockmend.concealment.temporal.frame import fill_frame
from blockmend.concealment.temporal.prediction import Forecast
from blockmend.core.streams import Neighbour, Shot, ShotPlan, per_pixel
from blockmend.core.types import Array, Bools

# Rows of cells that a method for pictures sees above and below the holes.
CONTEXT_CELLS = 4


def plan_shot(time: float, lost: Bools, others: Sequence[Shot], method: str) -> ShotPlan:
    plain = _Plain(lost, others, method)
    others = [one for one in others if one.time != time]
    return (
        Forecast(time, lost, others, plain) if others and registry.follows_motion(method) else plain
    )


@dataclass
class _Plain:
    """Any method, on the frame as pixels, with the frame before."""

    lost: Bools
    others: Sequence[Shot]
    method: str

    def velocity(self) -> None:
        return None

    def fill(self, shot: Shot, following: Callable[[], Shot | None]) -> None:
        _fill_as_pixels(shot, self.lost, self.others, self.method)


def _fill_as_pixels(shot: Shot, lost: Bools, others: Sequence[Shot], method: str) -> None:
    earlier = [one for one in others if one.time < shot.time] or others
    nearest = min(earlier, key=lambda one: abs(one.time - shot.time), default=None)
    rows = np.flatnonzero(grown(lost, CONTEXT_CELLS).any(1))
    band = slice(CELL * rows[0], CELL * (rows[-1] + 1))
    mask = per_pixel(lost, *shot.planes[0].shape[::-1])[band]
    pixels = _pixels(shot, band) * ~mask[..., None]
    previous = Neighbour(_pixels(nearest, band)) if nearest else None
    filled = fill_frame(pixels, mask, previous, None, method, quick=True).pixels
    for index, plane in enumerate(shot.planes):
        down, across = _steps(shot, plane)
        parts = (filled[y::down, x::across, index] for y in range(down) for x in range(across))
        values = sum(parts, np.float32(0)) * np.float32(2 ** (shot.bits - 8) / (down * across))
        target = plane[band.start // down : band.stop // down]
        np.copyto(target, np.rint(values), "unsafe", where=mask[::down, ::across])


def _steps(shot: Shot, plane: Array) -> tuple[int, int]:
    return len(shot.planes[0]) // len(plane), shot.planes[0].shape[1] // plane.shape[1]


def _pixels(shot: Shot, band: slice) -> Array:
    """(H, W, C) on the scale 0..255, with chroma at full size."""
    planes = []
    for plane in shot.planes:
        down, across = _steps(shot, plane)
        planes.append(
            plane[band.start // down : band.stop // down].repeat(across, 1).repeat(down, 0)
        )
    pixels = np.stack(planes, 2)
    return pixels if shot.bits == 8 else pixels * np.float32(2.0 ** (8 - shot.bits))
