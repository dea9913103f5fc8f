"""Lost code-blocks of a large wavelet tile, concealed within their subbands.

Proposed, but not tried, by S. D. Rane, J. Remus and G. Sapiro, "Wavelet-domain reconstruction of
lost blocks in wireless image transmission and packet-switched networks", 2002.
"""

import numpy as np
from numpy.typing import ArrayLike

from blockmend.concealment.published.extrapolation import extrapolate
from blockmend.concealment.published.grid import covering_blocks
from blockmend.concealment.published.lifting import analyse, low_band_shapes, synthesise
from blockmend.core.checks import number, whole
from blockmend.core.errors import ArgumentError
from blockmend.core.types import Array, Bools

__all__ = ["analyse", "conceal_subbands", "synthesise"]

MOST_LEVELS = 32
RIDGE = 0.01


def conceal_subbands(
    bands: ArrayLike,
    mask: ArrayLike,
    *,
    levels: int,
    code_block: int = 16,
    interpolate: bool = True,
    cross_band: bool = False,
    least_parent: float = 4.0,
) -> Array:
    """Fill the lost coefficients of one component of one tile.

    Parameters
    ----------
    bands, mask : ndarray
        (H, W) subbands, packed as `analyse` packs them, and a map that is nonzero where lost.
    levels : int
        How many times the low band was split.
    code_block : int
        The side of a code-block. Each subband's grid starts at its own corner.
    interpolate : bool
        Rebuild V code-blocks from those above and below, and H ones from those left and right.
        If false they are zero, as D ones always are. The low band is extrapolated either way.
    cross_band, least_parent
        Zero a rebuilt value whose parent, a level coarser, is smaller than `least_parent`.

    Returns
    -------
    ndarray
        New float64 subbands; received coefficients are unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> from blockmend.concealment.published.subbands import analyse
    >>> bands, lost = analyse(np.ones((64, 64)), 1), np.zeros((64, 64), bool)
    >>> lost[48:, 48:] = True
    >>> bool(np.allclose(conceal_subbands(bands + 99 * lost, lost, levels=1), bands))
    True
    """
    values, lost = np.asarray(bands), np.asarray(mask) != 0
    if values.ndim != 2 or values.dtype.kind not in "uif" or lost.shape != values.shape:
        raise ArgumentError(
            f"subbands and mask must be numbers of one shape (H, W), not {values.shape}"
            f" and {lost.shape}"
        )
    shapes = low_band_shapes(values.shape, whole("levels", levels, 0, MOST_LEVELS))
    side, least_parent = whole("code_block", code_block, 1), number("least_parent", least_parent)
    result = np.where(lost, 0, values).astype(np.float64)
    low = np.s_[: shapes[-1][0], : shapes[-1][1]]
    if lost[low].any() and not lost[low].all():
        extrapolate(result[low], lost[low])
    if interpolate:
        floor = least_parent if cross_band else 0.0
        _fill_vertical_bands(result, lost, shapes, side, floor)
        _fill_vertical_bands(result.T, lost.T, [shape[::-1] for shape in shapes], side, floor)
    return result


def _fill_vertical_bands(
    bands: Array, lost: Bools, shapes: list[tuple[int, int]], side: int, least_parent: float
) -> None:
    parent = np.empty((0, 0))
    for level in reversed(range(1, len(shapes))):
        area = np.s_[: shapes[level][0], shapes[level][1] : shapes[level - 1][1]]
        band, holes = bands[area], lost[area]
        if holes.any():
            _interpolate(band, holes, side)
        if least_parent and parent.size:
            ys, xs = np.nonzero(holes)
            rows, columns = parent.shape
            above = parent[np.minimum(ys // 2, rows - 1), np.minimum(xs // 2, columns - 1)]
            band[ys, xs] *= np.abs(above) >= least_parent
        parent = band


def _interpolate(band: Array, lost: Bools, side: int) -> None:
    blocks = covering_blocks(lost, side)
    for row, column in np.argwhere(blocks):
        strip = band[:, column * side : (column + 1) * side]
        neighbours = {
            step: strip[(row + step) * side :][:side]
            for step in (-1, 1)
            if 0 <= row + step < len(blocks) and not blocks[row + step, column]
        }
        if neighbours:
            hole = lost[row * side :, column * side :][:side, :side]
            strip[row * side :][:side][hole] = _predict(neighbours, side)[: len(hole)][hole]


def _predict(neighbours: dict[int, Array], side: int) -> Array:
    """m * above + n * below, with (m, n) fitted at each border and blended down the rows."""
    bases = np.stack([np.pad(b, ((0, side - len(b)), (0, 0)), "edge") for b in neighbours.values()])
    fits = [
        _fit(bases[:, 0], block[-1]) if step < 0 else _fit(bases[:, -1], block[0])
        for step, block in neighbours.items()
    ]
    weights = np.linspace(fits[0], fits[-1], side)
    return np.asarray(np.einsum("rb,brc->rc", weights, bases))


def _fit(bases: Array, target: Array) -> Array:
    gram = bases @ bases.T
    ridge = RIDGE * np.trace(gram) + 1e-9
    weights = np.linalg.solve(gram + ridge * np.eye(len(gram)), bases @ target + ridge / len(gram))
    return np.asarray(np.clip(weights, -1, 1))
