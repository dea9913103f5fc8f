"""Motion over a whole frame of planes, and frames moved along it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blockmend.concealment.cells import CELL
from blockmend.concealment.temporal import motion
from blockmend.concealment.temporal.blending import spread
from blockmend.concealment.temporal.guided import shows_other_scene
from blockmend.concealment.temporal.motion import warp
from blockmend.concealment.temporal.views import MARGIN, View, inner
from blockmend.core.kernel import float_kernel
from blockmend.core.lanes import LANES, add_to, load
from blockmend.core.streams import UNKNOWN, Neighbour, Shot
from blockmend.core.types import Array, Bools, Floats

# Motion is found at half size, or less, in frames with more pixels than this.
MOST_SEARCHED_PIXELS = 1 << 17


class Source(NamedTuple):
    planes: Sequence[Array]
    vectors: Floats
    weight: float = 1.0


class Mover:
    """For frames of one size. Vectors are in pixels, one for each square of `side` pixels."""

    def __init__(self, like: Shot) -> None:
        self._shape, self._shrink = like.planes[0].shape, 1
        while like.planes[0].size > MOST_SEARCHED_PIXELS * self._shrink**2:
            self._shrink *= 2
        self._shrink = min(self._shrink, 1 << min(self._shape).bit_length() - 4, CELL)
        self.side = CELL * self._shrink
        self.grid = tuple(-(-n // self.side) for n in self._shape)
        self.everywhere = np.ones(self.grid, bool)

    def view(self, shot: Shot, lost: Bools | None = None) -> View:
        """`lost` is by cells."""
        small = np.empty([n // self._shrink for n in self._shape], np.float32)
        _shrink(np.ascontiguousarray(shot.planes[0]), self._shrink, 2.0 ** (8 - shot.bits), small)
        doubt = None
        if lost is not None:
            times = CELL // self._shrink
            doubt = (lost * np.float32(UNKNOWN)).repeat(times, 1).repeat(times, 0)
        return View(Neighbour(small[..., None], doubt))

    def per_square(self, cells: Array) -> Floats:
        """The mean over each square."""
        padded = np.pad(cells, [(0, -n % self._shrink) for n in cells.shape], "edge")
        squares = padded.reshape(self.grid[0], self._shrink, -1, self._shrink)
        return np.asarray(squares.mean((1, 3), np.float32))

    def per_cell(self, values: Floats) -> Floats:
        cells = values.repeat(self._shrink, 0).repeat(self._shrink, 1)
        return cells[: self._shape[0] // CELL, : self._shape[1] // CELL]

    def motion(self, current: View, other: View, squares: Bools) -> Floats:
        """Where the squares of one frame lie in another."""
        vectors = motion.estimate(current, other, np.ascontiguousarray(squares)).vectors
        return vectors * np.float32(self._shrink)

    def motion_in_scene(self, current: View, other: View, asked: Bools) -> Floats | None:
        """That of all squares; None if, going by those that are `asked`, the scene is another."""
        vectors, errors = motion.estimate(current, other, self.everywhere)
        is_cut = asked.any() and shows_other_scene(errors[asked], self.tiles(current)[asked])
        return None if is_cut else vectors * np.float32(self._shrink)

    def tiles(self, view: View) -> Floats:
        """The pixels of each square, at the size at which motion is found."""
        luma = inner(view.luma[0], (CELL * self.grid[0], CELL * self.grid[1]))
        return luma.reshape(self.grid[0], CELL, -1, CELL).swapaxes(1, 2)

    def moved(self, sources: Sequence[Source], squares: Bools) -> list[Floats]:
        """The weighted sum of frames, each fetched along its vectors. It fades at the edge."""
        planes = []
        for index, like in enumerate(sources[0].planes):
            steps = [whole // part for whole, part in zip(self._shape, like.shape, strict=True)]
            high, wide = (self.side // step for step in steps)
            window, margin = np.outer(_taper(high), _taper(wide)), MARGIN + 2 * max(high, wide)
            total = np.zeros(((self.grid[0] + 3) * high, (self.grid[1] + 3) * wide), np.float32)
            for own, vectors, weight in sources:
                padded, moves = _padded(own[index], margin), (vectors / steps).astype(np.float32)
                _overlap(padded, margin, moves, squares, window * np.float32(weight), total)
            top, left = high + high // 2, wide + wide // 2
            planes.append(total[top : top + like.shape[0], left : left + like.shape[1]])
        return planes


def smoothed(vectors: Floats, weights: Floats, carry: float, prior: float) -> Floats:
    """A weighted mean of those around. Where little weight is near, `prior` draws it to zero."""
    total = spread(weights.copy(), carry) + np.float32(prior)
    return np.stack([spread(vectors[..., n] * weights, carry) / total for n in range(2)], 2)


def paste(shot: Shot, cells: Bools, planes: Sequence[Floats]) -> None:
    """Put those cells of the planes into the frame."""
    rows = np.flatnonzero(cells.any(1))
    for plane, values in zip(shot.planes, planes, strict=True) if len(rows) else ():
        high, wide = len(plane) // len(cells), plane.shape[1] // cells.shape[1]
        band = slice(high * rows[0], high * (rows[-1] + 1))
        mask = cells[rows[0] : rows[-1] + 1].repeat(wide, 1).repeat(high, 0)
        samples = values[band] + np.float32(0.5)
        np.copyto(plane[band], samples.clip(0, (1 << shot.bits) - 1, samples), "unsafe", where=mask)


def _padded(plane: Array, margin: int) -> Floats:
    padded = np.empty([side + 2 * margin for side in plane.shape], np.float32)
    middle = padded[margin:-margin]
    middle[:, margin:-margin] = plane
    middle[:, :margin], middle[:, -margin:] = plane[:, :1], plane[:, -1:]
    padded[:margin], padded[-margin:] = middle[0], middle[-1]
    return padded


def _taper(side: int) -> Floats:
    """Twice that long, so that copies a side apart add up to one."""
    return np.asarray(np.sin(np.pi * (np.arange(2 * side) + 0.5) / (2 * side)) ** 2, np.float32)


@float_kernel
def _shrink(plane: Array, factor: int, scale: float, small: Floats) -> None:
    share = np.float32(scale / factor**2)
    sums = np.empty(plane.shape[1], np.float32)
    for y in range(len(small)):
        sums.fill(0)
        for row in range(y * factor, (y + 1) * factor):
            for x in range(len(sums)):
                sums[x] += plane[row, x]
        for x in range(small.shape[1]):
            total = np.float32(0)
            for column in range(x * factor, (x + 1) * factor):
                total += sums[column]
            small[y, x] = share * total


@float_kernel
def _overlap(
    plane: Floats, margin: int, vectors: Floats, wanted: Bools, window: Floats, total: Floats
) -> None:
    """Add a patch around each square. Those at the border repeat outward, to complete the sum."""
    high, wide = window.shape[0] // 2, window.shape[1] // 2
    patch = np.empty_like(window)
    for row in range(-1, len(wanted) + 1):
        for column in range(-1, wanted.shape[1] + 1):
            r, c = min(max(row, 0), len(wanted) - 1), min(max(column, 0), wanted.shape[1] - 1)
            if not wanted[r, c]:
                continue
            top = margin + row * high - high // 2 + float(vectors[r, c, 0])
            left = margin + column * wide - wide // 2 + float(vectors[r, c, 1])
            warp(plane, top, left, patch)
            for i in range(2 * high):
                for j in range(0, 2 * wide, LANES):
                    value = load(window, i, j) * load(patch, i, j)
                    add_to(total, (row + 1) * high + i, (column + 1) * wide + j, value)
