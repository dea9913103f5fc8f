"""A patch where the match is reliable, else one interpolated pixel.

B. Chung and C. Yim, "Hybrid error concealment method combining exemplar-based image inpainting and
spatial interpolation", 2014. This is a reconstruction from the paper's abstract and introduction:
the outline is theirs and every formula is ours. The authors hold US patent 9,848,210 in this area.
"""

from typing import NamedTuple

import numpy as np

from blockmend.concealment.damaged import Damaged
from blockmend.concealment.published.front import (
    NONE,
    Front,
    around,
    checked_sizes,
    front_of,
    next_pixel,
    paste,
    patch_confidence,
    refresh,
)
from blockmend.concealment.published.grid import holds, luma_weights
from blockmend.concealment.published.holes import Holes, run
from blockmend.concealment.published.matching import SQUARED, Library, best_source, library_of
from blockmend.core.checks import number, whole
from blockmend.core.kernel import kernel
from blockmend.core.types import Bools, Floats


class _Thresholds(NamedTuple):
    tolerance: float
    least_error: float
    most_error: float
    edge_strength: float
    coherence: float
    walk: int


def fill(
    damaged: Damaged,
    *,
    patch: int = 7,
    search: int | None = 12,
    tolerance: float = 0.25,
    least_error: float = 10.0,
    most_error: float = 100.0,
    edge_strength: float = 4.0,
    coherence: float = 0.5,
    walk: int = 24,
    guide: str = "regression",
) -> Floats:
    """Work along the front as `exemplar` does, but paste only a match that is close enough.

    Its mean squared error may be `tolerance` times the patch's variance, held between
    `least_error` and `most_error`. Otherwise the one pixel is interpolated: along the edge, up to
    `walk` pixels each way, if the gradients are strong and coherent; else from its neighbours.
    """
    patch, radius = checked_sizes(patch, search, damaged.lost.shape)
    thresholds = _Thresholds(
        number("tolerance", tolerance),
        number("least_error", least_error),
        number("most_error", most_error),
        number("edge_strength", edge_strength),
        number("coherence", coherence, 0, 1),
        min(whole("walk", walk), max(damaged.lost.shape)),
    )

    def method(holes: Holes) -> None:
        pixels, lost = holes.pixels, holes.lost
        library = library_of(pixels, lost, patch)
        front = front_of(pixels, lost, patch, luma_weights(pixels.shape[2]))
        _inpaint(front, library, radius, thresholds)

    return run(damaged, method, guide)


@kernel
def _inpaint(front: Front, library: Library, radius: int, limits: _Thresholds) -> None:
    pixels, known, reach = front.pixels, front.known, front.reach
    while True:
        y, x = next_pixel(front)
        if y < 0:
            return
        v, u, error = best_source(library, pixels, known, y, x, radius, SQUARED)
        allowed = limits.tolerance * _variance(pixels, known, y, x, reach)
        if error <= min(max(allowed, limits.least_error), limits.most_error):
            paste(front, library, y, x, v, u)
            continue
        for c in range(pixels.shape[2]):
            pixels[y, x, c] = 0
        weight = _add_along_edge(front, y, x, limits)
        if weight == 0:
            weight = _add_neighbours(pixels, known, y, x)
        for c in range(pixels.shape[2]):
            pixels[y, x, c] /= weight
        front.confidence[y, x] = patch_confidence(front.confidence, known, y, x, reach)
        known[y, x] = True
        refresh(front, y, x, 0)


@kernel
def _variance(pixels: Floats, known: Bools, y: int, x: int, reach: int) -> float:
    top, bottom, left, right = around(known, y, x, reach)
    variance = 0.0
    for c in range(pixels.shape[2]):
        count = total = squares = 0.0
        for v in range(top, bottom):
            for u in range(left, right):
                if known[v, u]:
                    count, total = count + 1, total + pixels[v, u, c]
                    squares += pixels[v, u, c] ** 2
        variance += squares / count - (total / count) ** 2
    return float(variance / pixels.shape[2])


@kernel
def _add_along_edge(front: Front, y: int, x: int, limits: _Thresholds) -> float:
    """Add the first known pixel each way along the edge, by nearness; the sum of the weights."""
    pixels, known, gradient = front.pixels, front.known, front.gradient
    top, bottom, left, right = around(known, y, x, front.reach)
    count = yy = xy = xx = 0.0
    for v in range(top, bottom):
        for u in range(left, right):
            if gradient[2, v, u] != NONE:
                dy, dx = gradient[0, v, u], gradient[1, v, u]
                count, yy, xy, xx = count + 1, yy + dy * dy, xy + dx * dy, xx + dx * dx
    # The structure tensor's eigenvalues are (xx + yy ± spread) / 2.
    spread = np.hypot(xx - yy, 2 * xy)
    strong = (xx + yy + spread) / 2 > count * limits.edge_strength**2
    if not (strong and spread > limits.coherence * (xx + yy)):
        return 0.0
    across = np.arctan2(2 * xy, xx - yy) / 2
    down, along = np.cos(across), -np.sin(across)
    weight = 0.0
    for way in (-1, 1):
        for distance in range(1, limits.walk + 1):
            v, u = y + round(way * distance * down), x + round(way * distance * along)
            if holds(known, v, u):
                weight += 1 / distance
                for c in range(pixels.shape[2]):
                    pixels[y, x, c] += pixels[v, u, c] / distance
                break
    return weight


@kernel
def _add_neighbours(pixels: Floats, known: Bools, y: int, x: int) -> float:
    """Add the known pixels among the eight around, by nearness; the sum of the weights."""
    top, bottom, left, right = around(known, y, x, 1)
    weight = 0.0
    for v in range(top, bottom):
        for u in range(left, right):
            if known[v, u]:
                nearness = 1 / np.sqrt((v - y) ** 2 + (u - x) ** 2)
                weight += nearness
                for c in range(pixels.shape[2]):
                    pixels[y, x, c] += nearness * pixels[v, u, c]
    return weight
