"""Estimates lost wavelet coefficients as those that make the whole picture smoothest.

Every received coefficient stays as it is. This is the maximally smooth recovery of Y. Wang,
Q.-F. Zhu and L. Shaw (1993), with wavelets in place of the DCT. It mends seams between tiles, and
gives a tile that lost its low band the brightness and colour of its surroundings.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg2000.layout import band_range
from blockmend.formats.jpeg2000.losses import Loss
from blockmend.formats.jpeg2000.markers import Style
from blockmend.formats.jpeg2000.synthesis import Matrix, synthesis_steps

# Details at this level and finer stay zero: they are most of the work, and hardly predictable.
FINEST_LEVELS_LEFT = 2
MOST_ITERATIONS = 60
TOLERANCE = 1e-3
# A pull toward no change, for a picture whose brightness nothing else pins down.
ANCHOR = 1e-7


class _Band(NamedTuple):
    level: int
    high_x: int
    high_y: int


class _Axis:
    """The transform along one axis, and its effect on the sum of squared steps."""

    def __init__(self, edges: Array, style: Style) -> None:
        self.steps = synthesis_steps(edges, style.levels, style.reversible)
        size = int(edges[-1] - edges[0])
        self.to_samples = [sparse.eye_array(size, dtype=np.float32, format="csr")]
        for low, _ in self.steps:
            self.to_samples.append(self.to_samples[-1] @ low)
        self.difference = self.to_samples[0][1:] - self.to_samples[0][:-1]
        self.energies = functools.cache(self._energies)

    def basis(self, level: int, high: int) -> Matrix:
        """From one band to samples."""
        return (
            self.to_samples[level - 1] @ self.steps[level - 1][1]
            if high
            else self.to_samples[level]
        )

    def _energies(self, level: int, high: int) -> tuple[Matrix, Matrix]:
        """The quadratic forms that give a band's sum of squared samples, and of squared steps."""
        basis = self.basis(level, high)
        slopes = self.difference @ basis
        plain = (basis.T @ basis).tocsr()
        return plain, (slopes.T @ slopes + np.float32(ANCHOR) * plain).tocsr()


def is_estimated(loss: Loss) -> bool:
    """Whether `smoothest_change` does anything about it."""
    return loss.blank and (loss.is_low_band or loss.level > FINEST_LEVELS_LEFT)


def smoothest_change(
    plane: Floats, losses: Sequence[Loss], edges: tuple[Array, Array], style: Style
) -> Floats:
    """What to add to a component that was decoded with zeros for `losses`.

    `edges` are the tiles' boundaries down and across, and all of these tiles share `style`.
    """
    unknown = _unknown(losses, edges)
    down, across = (_Axis(axis, style) for axis in edges)
    # All changes lie in the low band of this level, so the search runs on that smaller grid.
    floor = min(band.level - bool(band.high_x or band.high_y) for band in unknown)
    grid = _Grid(down, across, unknown, floor)
    (plain_y, steps_y), (plain_x, steps_x) = down.energies(floor, 0), across.energies(floor, 0)

    def pull_of(coefficients: Floats) -> Floats:
        change = grid.synthesise(coefficients)
        return grid.gather(_both(steps_y, change, plain_x) + _both(plain_y, change, steps_x))

    to_y, to_x = down.to_samples[floor], across.to_samples[floor]
    bend_y, bend_x = (
        (axis.difference @ axis.to_samples[floor]).T @ axis.difference for axis in (down, across)
    )
    pull = -grid.gather(_both(bend_y, plane, to_x.T) + _both(to_y.T, plane, bend_x))
    system = linalg.LinearOperator((len(pull),) * 2, pull_of, dtype=np.float32)
    scale = sparse.diags_array(1 / _stiffness(down, across, unknown))
    solution, _ = linalg.cg(system, pull, M=scale, rtol=TOLERANCE, maxiter=MOST_ITERATIONS)
    return _both(to_y, grid.synthesise(solution), to_x)


def _unknown(losses: Sequence[Loss], edges: tuple[Array, Array]) -> dict[_Band, Bools]:
    unknown: dict[_Band, Bools] = {}
    for loss in losses:
        top, bottom = band_range(int(edges[0][0]), int(edges[0][-1]), loss.level, loss.high_y)
        left, right = band_range(int(edges[1][0]), int(edges[1][-1]), loss.level, loss.high_x)
        band, box = _Band(loss.level, loss.high_x, loss.high_y), loss.box
        if band not in unknown:
            unknown[band] = np.zeros((bottom - top, right - left), bool)
        unknown[band][box.top - top : box.bottom - top, box.left - left : box.right - left] = True
    return dict(sorted(unknown.items()))


def _stiffness(down: _Axis, across: _Axis, unknown: dict[_Band, Bools]) -> Floats:
    """The system's diagonal."""
    parts = []
    for band, lost in unknown.items():
        plain_y, steps_y = (form.diagonal() for form in down.energies(band.level, band.high_y))
        plain_x, steps_x = (form.diagonal() for form in across.energies(band.level, band.high_x))
        rows, columns = np.nonzero(lost)
        parts.append(steps_y[rows] * plain_x[columns] + plain_y[rows] * steps_x[columns])
    return np.concatenate(parts)


class _Grid:
    """Maps the unknown coefficients, as one vector, to the low band of level `floor`, and back."""

    def __init__(self, down: _Axis, across: _Axis, unknown: dict[_Band, Bools], floor: int) -> None:
        self._unknown, self._maps = unknown, {}
        for band in unknown:
            maps = (
                _down_to(down, floor, band.level, band.high_y),
                _down_to(across, floor, band.level, band.high_x),
            )
            self._maps[band] = (*maps, maps[0].T.tocsr(), maps[1].T.tocsr())
        self._splits = np.cumsum([lost.sum() for lost in unknown.values()])[:-1]

    def synthesise(self, coefficients: Floats) -> Floats:
        parts = []
        for (band, lost), values in zip(
            self._unknown.items(), np.split(coefficients, self._splits), strict=True
        ):
            full = np.zeros(lost.shape, np.float32)
            full[lost] = values
            parts.append(_both(self._maps[band][0], full, self._maps[band][1]))
        return sum(parts[1:], parts[0])

    def gather(self, low_band: Floats) -> Floats:
        """The transpose of `synthesise`."""
        return np.concatenate(
            [
                _both(self._maps[band][2], low_band, self._maps[band][3])[lost]
                for band, lost in self._unknown.items()
            ]
        )


def _down_to(axis: _Axis, floor: int, level: int, high: int) -> Matrix:
    """From a band to the low band of a finer level."""
    matrix = sparse.eye_array(axis.to_samples[floor].shape[1], dtype=np.float32, format="csr")
    for step in range(floor, level):
        matrix = matrix @ axis.steps[step][high if step == level - 1 else 0]
    return matrix


def _both(down: Matrix, values: Floats, across: Matrix) -> Floats:
    """Apply one matrix to the columns and another to the rows, the shrinking one first."""
    if down.shape[0] < down.shape[1]:
        return np.asarray((across @ (down @ values).T).T)
    return np.asarray(down @ (across @ values.T).T)
