"""Covers the holes of a picture with few and small rectangles, so that cost follows the loss."""

from typing import NamedTuple

import numpy as np

from blockmend.concealment.cells import grown
from blockmend.core.types import Bools

# All in cells.
LARGEST_AREA = 8192
# Starting on a window costs about as much as working on this much more of one.
OVERHEAD = 24
# A window with this share of its area near a hole is not worth cutting up.
FULL_ENOUGH = 0.85


class Box(NamedTuple):
    """A rectangle of cells, without its bottom row and right column."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def area(self) -> int:
        return (self.bottom - self.top) * (self.right - self.left)

    def slices(self, scale: int = 1) -> tuple[slice, slice]:
        top, bottom, left, right = (edge * scale for edge in self)
        return slice(top, bottom), slice(left, right)

    def within(self, outer: "Box") -> "Box":
        """Counted from the corner of `outer`."""
        top, left = outer.top, outer.left
        return Box(self.top - top, self.bottom - top, self.left - left, self.right - left)

    def padded(self, margin: int, shape: tuple[int, ...]) -> "Box":
        """With a margin, as far as a map of that shape goes."""
        bottom, right = min(self.bottom + margin, shape[0]), min(self.right + margin, shape[1])
        return Box(max(self.top - margin, 0), bottom, max(self.left - margin, 0), right)


def cover(wanted: Bools, margin: int) -> list[Box]:
    """Disjoint boxes that hold every wanted cell. With `margin`, none passes `LARGEST_AREA`."""
    near = grown(wanted, margin)

    def cost(boxes: list[Box]) -> int:
        return sum(box.padded(margin, wanted.shape).area + OVERHEAD for box in boxes)

    def split(box: Box) -> list[Box]:
        box = _trimmed(wanted, box)
        window = box.padded(margin, wanted.shape)
        fits = window.area <= LARGEST_AREA
        needed = np.count_nonzero(near[window.slices()])
        if fits and needed + OVERHEAD >= FULL_ENOUGH * window.area:
            return [box]
        parts = [part for half in _halves(wanted, box) for part in split(half)]
        return [box] if fits and cost([box]) <= cost(parts) else parts

    return split(Box(0, wanted.shape[0], 0, wanted.shape[1])) if wanted.any() else []


def _trimmed(wanted: Bools, box: Box) -> Box:
    inside = wanted[box.slices()]
    rows = (np.flatnonzero(inside.any(1)) + box.top).tolist()
    columns = (np.flatnonzero(inside.any(0)) + box.left).tolist()
    return Box(rows[0], rows[-1] + 1, columns[0], columns[-1] + 1)


def _halves(wanted: Bools, box: Box) -> tuple[Box, Box]:
    """Cut where the fewest holes are severed; of equal cuts, the most central of the long side."""
    inside, cuts = wanted[box.slices()], []
    for axis, view in enumerate((inside, inside.T)):
        if len(view) > 1:
            places = np.arange(1, len(view))
            balance = np.minimum(places, places[::-1])
            badness = (np.count_nonzero(view[1:] & view[:-1], 1) + 0.5) / balance
            cuts.append((badness.min(), axis, int(places[badness.argmin()])))
    _, axis, place = min(cuts)
    if axis == 0:
        return box._replace(bottom=box.top + place), box._replace(top=box.top + place)
    return box._replace(right=box.left + place), box._replace(left=box.left + place)
