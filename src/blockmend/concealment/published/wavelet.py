"""Lost tiles rebuilt band by band, from the 9/7 wavelet transforms of their neighbours.

S. D. Rane, J. Remus and G. Sapiro, "Wavelet-domain reconstruction of lost blocks in wireless image
transmission and packet-switched networks", 2002.

In a packed tile, the V band of side s lies at [:s, s:2s], H at [s:2s, :s] and D at [s:2s, s:2s].
Transposing a tile turns H into V, so only V has code of its own.
"""

import functools
from typing import NamedTuple

import numpy as np

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.published.grid import fill_order, holds
from blockmend.concealment.published.harmonic import fill_harmonic
from blockmend.concealment.published.holes import Holes, run_on_blocks
from blockmend.concealment.published.lifting import analyse, synthesise
from blockmend.concealment.scale import WHITE
from blockmend.core.checks import number, one_of
from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools, Floats

TESTED = 2
"""The side of the bands that the edge test reads."""
PAIRED = 4
"""The side of the bands that the paper solves in pairs."""
PARENT_SHARE_OF_THRESHOLD = 0.25
HARMONIC_SWEEPS = 8
CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))


class _Choices(NamedTuple):
    threshold: float
    ridge: float
    pairs: bool
    harmonic: bool
    texture: bool
    least_parent: float


def fill(
    damaged: Damaged,
    *,
    edge_threshold: float = 24.0,
    ridge: float = 0.3,
    fine: str = "pairs",
    fallback: str = "harmonic",
    texture: bool = False,
    cross_band: bool = False,
    guide: str = "regression",
) -> Floats:
    """Test each lost tile for an edge, then interpolate its bands along that edge.

    The paper leaves out neighbours that hold an edge, and does not say what a band then gets.
    With `fallback` "harmonic" it comes from a harmonic fill; with "copy" it is copied from the
    one neighbour left, or is zero.
    """
    threshold = number("edge_threshold", edge_threshold)
    choices = _Choices(
        threshold=threshold,
        ridge=number("ridge", ridge, 1e-6, 1e6),
        pairs=one_of("fine", fine, ("pairs", "rows")) == "pairs",
        harmonic=one_of("fallback", fallback, ("harmonic", "copy")) == "harmonic",
        texture=bool(texture),
        least_parent=PARENT_SHARE_OF_THRESHOLD * threshold if cross_band else 0.0,
    )

    def method(holes: Holes) -> None:
        n, blocks = holes.block, holes.lost_blocks
        forward, inverse = _transforms(n)
        order = fill_order(blocks)
        # Stands in for the means that did not arrive, too.
        fill_harmonic(holes.pixels, holes.lost, HARMONIC_SWEEPS)
        for c in range(holes.pixels.shape[2]):
            tiles = holes.pixels[..., c].reshape(len(blocks), n, -1, n).swapaxes(1, 2)
            bands = (tiles.reshape(-1, n * n) @ forward).reshape(tiles.shape)
            _rebuild(bands, order, ~blocks, choices)
            means = tiles[blocks].mean((1, 2))
            if holes.means is not None:
                given = holes.means[blocks, c]
                means = np.where(np.isfinite(given), given, means)
            details = bands[blocks].reshape(-1, n * n) @ inverse
            rebuilt = (details + (means - details.mean(1))[:, None]).clip(0, WHITE)
            lost = holes.lost.reshape(len(blocks), n, -1, n).swapaxes(1, 2)[blocks]
            tiles[blocks] = np.where(lost, rebuilt.reshape(-1, n, n), tiles[blocks])

    return run_on_blocks(damaged, method, guide)


@functools.cache
def _transforms(n: int) -> tuple[Floats, Floats]:
    """A tile's whole transform and its inverse, as matrices that multiply from the right."""
    impulses, levels = np.eye(n * n).reshape(n, n, -1), n.bit_length() - 1
    forward, inverse = (
        np.ascontiguousarray(transform(impulses, levels).reshape(n * n, -1).T, np.float32)
        for transform in (analyse, synthesise)
    )
    return forward, inverse


@kernel
def _rebuild(bands: Floats, order: Array, known: Bools, choices: _Choices) -> None:
    threshold, least_parent = choices.threshold, choices.least_parent
    n = bands.shape[2]
    ring = np.zeros((3, 3, n, n))
    present, calm = np.zeros((3, 3), np.bool_), np.zeros((3, 3), np.bool_)
    for k in range(len(order)):
        row, column = order[k, 0], order[k, 1]
        for i in range(3):
            for j in range(3):
                present[i, j] = holds(known, row + i - 1, column + j - 1)
                # The centre holds the harmonic fill, and a missing neighbour is zero.
                copied = present[i, j] or (choices.harmonic and i == 1 and j == 1)
                for y in range(n):
                    for x in range(n):
                        ring[i, j, y, x] = bands[row + i - 1, column + j - 1, y, x] if copied else 0
                calm[i, j] = present[i, j] and _peak(ring[i, j], 0, 0, 2 * TESTED) <= threshold
        tile = _estimate(ring, present, calm, choices)
        for y in range(n):
            for x in range(n):
                orphan = max(y, x) > 1 and abs(bands[row, column, y // 2, x // 2]) < least_parent
                bands[row, column, y, x] = 0 if orphan else tile[y, x]
        known[row, column] = True


@kernel
def _peak(tile: Array, top: int, left: int, side: int) -> float:
    """The largest magnitude of the tested level within a square of the tile."""
    peak = 0.0
    for y in range(top, top + side):
        for x in range(left, left + side):
            if max(y, x) >= TESTED:
                peak = max(peak, abs(tile[y, x]))
    return peak


@kernel
def _estimate(ring: Array, present: Bools, calm: Bools, choices: _Choices) -> Array:
    threshold = choices.threshold
    above, below = ring[0, 1], ring[2, 1]
    left, right = ring[1, 0].T.copy(), ring[1, 2].T.copy()
    vertical = min(_peak(above, 0, TESTED, TESTED), _peak(below, 0, TESTED, TESTED)) > threshold
    horizontal = min(_peak(left, 0, TESTED, TESTED), _peak(right, 0, TESTED, TESTED)) > threshold
    edgy = vertical or horizontal
    tile, sides = (np.zeros(above.shape), present) if edgy else (ring[1, 1].T.copy(), calm)
    if horizontal or not edgy:
        _interpolate(tile, left, right, sides[1, 0], sides[1, 2], choices)
    tile = tile.T.copy()
    if vertical or not edgy:
        _interpolate(tile, above, below, sides[0, 1], sides[2, 1], choices)
    if not edgy:
        diagonal = _copy_corners(tile, ring, calm, threshold)
        if choices.texture and not diagonal:
            _synthesise_texture(tile, ring, calm)
    return tile


@kernel
def _interpolate(
    tile: Array, above: Array, below: Array, use_above: bool, use_below: bool, choices: _Choices
) -> None:
    """Every V band of a tile, from those of the tiles above and below."""
    s, ridge = 1, choices.ridge
    enough = (use_above and use_below) if choices.harmonic else (use_above or use_below)
    while enough and s < len(tile):
        band, top, bottom = tile[:s, s : 2 * s], above[:s, s : 2 * s], below[:s, s : 2 * s]
        if not (use_above and use_below):
            for y in range(s):
                for x in range(s):
                    band[y, x] = top[s - 1, x] if use_above else bottom[0, x]
        elif s == 1:
            band[0, 0] = (top[0, 0] + bottom[0, 0]) / 2
        elif s == PAIRED and choices.pairs:
            _solve_in_pairs(band, top, bottom, ridge)
        else:
            _solve_in_rows(band, top, bottom, ridge)
        s *= 2


@kernel
def _solve_in_rows(band: Array, top: Array, bottom: Array, ridge: float) -> None:
    last = len(band) - 1
    m0, n0 = _weights(top[0], bottom[0], top[last], ridge)
    m1, n1 = _weights(top[last], bottom[last], bottom[0], ridge)
    limit = 1.0 if len(band) > PAIRED else np.inf
    for y in range(last + 1):
        m = min(max(m0 + (m1 - m0) * y / last, -limit), limit)
        n = min(max(n0 + (n1 - n0) * y / last, -limit), limit)
        for x in range(last + 1):
            band[y, x] = m * top[y, x] + n * bottom[y, x]


@kernel
def _solve_in_pairs(band: Array, top: Array, bottom: Array, ridge: float) -> None:
    for x in range(2):
        _solve_pair(band[0, x::2], top[0, x::2], bottom[0, x::2], top[3, x::2], ridge)
        _solve_pair(band[3, x::2], top[3, x::2], bottom[3, x::2], bottom[0, x::2], ridge)
    for x in range(0, PAIRED, 2):
        upper, lower = band[0, x : x + 2], band[3, x : x + 2]
        _solve_pair(band[1, x : x + 2], upper, lower, upper, ridge)
        _solve_pair(band[2, x : x + 2], upper, lower, lower, ridge)


@kernel
def _solve_pair(pair: Array, first: Array, second: Array, target: Array, ridge: float) -> None:
    m, n = _weights(first, second, target, ridge)
    for x in range(2):
        pair[x] = m * first[x] + n * second[x]


@kernel
def _weights(first: Array, second: Array, target: Array, ridge: float) -> tuple[float, float]:
    """Least squares drawn toward (1/2, 1/2): a straight edge makes the plain fit singular."""
    aa = ab = bb = at = bt = 0.0
    for x in range(len(target)):
        a, b = first[x], second[x]
        aa, ab, bb = aa + a * a, ab + a * b, bb + b * b
        at, bt = at + a * target[x], bt + b * target[x]
    pull = ridge * (aa + bb) + 1e-9
    aa, bb, at, bt = aa + pull, bb + pull, at + pull / 2, bt + pull / 2
    determinant = aa * bb - ab * ab
    return (bb * at - ab * bt) / determinant, (aa * bt - ab * at) / determinant


@kernel
def _copy_corners(tile: Array, ring: Array, calm: Bools, threshold: float) -> bool:
    """The D bands, from the corner tiles. True if a diagonal edge runs through two of them."""
    diagonal, used = False, 0
    for down, across in CORNERS:
        corner, opposite = ring[1 + down, 1 + across], ring[1 - down, 1 - across]
        weaker = min(_peak(corner, TESTED, TESTED, TESTED), _peak(opposite, TESTED, TESTED, TESTED))
        diagonal |= weaker > threshold
        if not (calm[1 + down, 1 + across] or weaker > threshold):
            continue
        used += 1
        tile[1, 1] += (corner[1, 1] - tile[1, 1]) / used
        s = 2
        while s < len(tile):
            facing = corner[s + (s - 1) * (down < 0), s + (s - 1) * (across < 0)]
            for y in range(s // 2):
                for x in range(s // 2):
                    tile[s + y + s // 2 * (down > 0), s + x + s // 2 * (across > 0)] = facing
            s *= 2
    return diagonal


@kernel
def _synthesise_texture(tile: Array, ring: Array, calm: Bools) -> None:
    """Coarse to fine, copy the children of the place in a calm tile whose ancestors match best."""
    s = 1
    while 2 * s < len(tile) and calm.any():
        for place in range(s * s):
            y, x = divmod(place, s)
            least, source, source_y, source_x = np.inf, tile, y, x
            for candidate in range(9 * s * s):
                i, j = divmod(candidate // (s * s), 3)
                v, u = divmod(candidate % (s * s), s)
                cost = _ancestor_distance(tile, y, x, ring[i, j], v, u, s) if calm[i, j] else np.inf
                if cost < least:
                    least, source, source_y, source_x = cost, ring[i, j], v, u
            for top, left in ((0, 2 * s), (2 * s, 0), (2 * s, 2 * s)):
                for child in range(4):
                    dy, dx = top + child // 2, left + child % 2
                    tile[2 * y + dy, 2 * x + dx] = source[2 * source_y + dy, 2 * source_x + dx]
        s *= 2


@kernel
def _ancestor_distance(tile: Array, y: int, x: int, other: Array, v: int, u: int, s: int) -> float:
    distance = 0.0
    while s:
        for top, left in ((0, s), (s, 0), (s, s)):
            distance += (tile[top + y, left + x] - other[top + v, left + u]) ** 2
        y, x, v, u, s = y // 2, x // 2, v // 2, u // 2, s // 2
    return distance
