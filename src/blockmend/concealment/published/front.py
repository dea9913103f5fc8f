"""The fill front of Criminisi, Pérez and Toyama (2004): which pixel on a hole's rim goes next."""

from typing import NamedTuple

import numpy as np

from blockmend.concealment.published.matching import CELL, Library
from blockmend.concealment.scale import WHITE
from blockmend.core.checks import whole
from blockmend.core.errors import ArgumentError
from blockmend.core.kernel import kernel
from blockmend.core.types import Bools, Floats

LEAST_DATA_TERM = 0.001
"""Keeps flat areas in order of confidence."""
NONE = -1.0
"""The strength of a gradient that is not known, and the priority of a pixel off the front."""
LARGEST_PATCH = 63


class Front(NamedTuple):
    """A picture being filled."""

    pixels: Floats
    known: Bools
    confidence: Floats
    weights: Floats
    """Of the channels, in the luma whose gradients count."""
    gradient: Floats
    """(3, H, W): Sobel's dy and dx, and their squared length."""
    priorities: Floats
    """A tournament: pixels are the leaves, and node k holds the greater of 2k and 2k + 1."""
    reach: int
    """Half a patch."""


def checked_sizes(patch: int, search: int | None, shape: tuple[int, ...]) -> tuple[int, int]:
    """A patch's side and the search radius; no radius means the whole picture."""
    if whole("patch", patch, 3, LARGEST_PATCH) % 2 == 0:
        raise ArgumentError(f"patch must be odd, not {patch}")
    everywhere = max(shape[:2]) + 2 * CELL
    return int(patch), everywhere if search is None else min(
        whole("search", search, CELL), everywhere
    )


def front_of(pixels: Floats, lost: Bools, patch: int, weights: Floats) -> Front:
    """The front before anything is filled."""
    known = ~lost
    gradient = np.full((3, *lost.shape), NONE, np.float32)
    priorities = np.full(2 << (lost.size - 1).bit_length(), NONE, np.float32)
    front = Front(
        pixels, known, known.astype(np.float32), weights, gradient, priorities, patch // 2
    )
    refresh(front, 0, 0, max(lost.shape))
    return front


@kernel
def next_pixel(front: Front) -> tuple[int, int]:
    """The pixel of highest priority, the first in raster order; (-1, -1) when all is filled."""
    tree, node = front.priorities, 1
    if tree[node] == NONE:
        return -1, -1
    while node < len(tree) // 2:
        node = 2 * node + (tree[2 * node + 1] > tree[2 * node])
    return divmod(node - len(tree) // 2, len(front.known[0]))


@kernel
def around(known: Bools, y: int, x: int, reach: int) -> tuple[int, int, int, int]:
    """Top, bottom, left and right of the square within `reach`, cut to the picture."""
    height, width = known.shape
    return (
        max(y - reach, 0),
        min(y + reach + 1, height),
        max(x - reach, 0),
        min(x + reach + 1, width),
    )


@kernel
def patch_confidence(confidence: Floats, known: Bools, y: int, x: int, reach: int) -> float:
    """The mean confidence of a patch, in which lost pixels count as zero."""
    top, bottom, left, right = around(known, y, x, reach)
    total = 0.0
    for v in range(top, bottom):
        for u in range(left, right):
            total += confidence[v, u]
    return total / ((bottom - top) * (right - left))


@kernel
def paste(front: Front, library: Library, y: int, x: int, source_y: int, source_x: int) -> None:
    """Copy a source into the missing part of the patch at (y, x)."""
    pixels, known, reach = front.pixels, front.known, front.reach
    confidence = patch_confidence(front.confidence, known, y, x, reach)
    top, bottom, left, right = around(known, y, x, reach)
    for v in range(top, bottom):
        for u in range(left, right):
            if not known[v, u]:
                known[v, u], front.confidence[v, u] = True, confidence
                i, j = source_y + v - y + reach, source_x + u - x + reach
                for c in range(pixels.shape[2]):
                    pixels[v, u, c] = library.planes[c, i, j]
    refresh(front, y, x, reach)


@kernel
def refresh(front: Front, y: int, x: int, changed: int) -> None:
    """Bring gradients and priorities up to date after a change within `changed` of (y, x)."""
    known, gradient, tree = front.known, front.gradient, front.priorities
    height, width = known.shape
    top, bottom, left, right = around(known, y, x, changed + 1)
    for v in range(max(top, 1), min(bottom, height - 1)):
        for u in range(max(left, 1), min(right, width - 1)):
            if gradient[2, v, u] == NONE and known[v, u]:
                _measure_gradient(front.pixels, known, front.weights, gradient, v, u)
    top, bottom, left, right = around(known, y, x, changed + 1 + front.reach)
    for v in range(top, bottom):
        for u in range(left, right):
            node = len(tree) // 2 + v * width + u
            if known[v, u] and tree[node] == NONE:
                continue
            beside = known[max(v - 1, 0), u] or known[min(v + 1, height - 1), u]
            beside = beside or known[v, max(u - 1, 0)] or known[v, min(u + 1, width - 1)]
            value = np.float32(NONE)
            if beside and not known[v, u]:
                confidence = patch_confidence(front.confidence, known, v, u, front.reach)
                value = np.float32(confidence * _data_term(known, gradient, v, u, front.reach))
            while node and tree[node] != value:
                tree[node] = value
                value, node = max(value, tree[node ^ 1]), node >> 1


@kernel
def _measure_gradient(
    pixels: Floats, known: Bools, weights: Floats, gradient: Floats, y: int, x: int
) -> None:
    dy = dx = 0.0
    for i in range(-1, 2):
        for j in range(-1, 2):
            if not known[y + i, x + j]:
                return
            luma = 0.0
            for c in range(len(weights)):
                luma += weights[c] * pixels[y + i, x + j, c]
            dy, dx = dy + luma * i * (2 - abs(j)) / 8, dx + luma * j * (2 - abs(i)) / 8
    gradient[0, y, x], gradient[1, y, x], gradient[2, y, x] = dy, dx, dy * dy + dx * dx


@kernel
def _data_term(known: Bools, gradient: Floats, y: int, x: int, reach: int) -> float:
    """How squarely the patch's strongest level line meets the front."""
    top, bottom, left, right = around(known, y, x, reach)
    strongest, dy, dx = 0.0, 0.0, 0.0
    for v in range(top, bottom):
        for u in range(left, right):
            if gradient[2, v, u] > strongest:
                strongest, dy, dx = gradient[2, v, u], gradient[0, v, u], gradient[1, v, u]
    normal_y = normal_x = 0
    for i in range(-1, 2):
        for j in range(-1, 2):
            if known[min(max(y + i, 0), len(known) - 1), min(max(x + j, 0), known.shape[1] - 1)]:
                normal_y, normal_x = normal_y + i * (2 - abs(j)), normal_x + j * (2 - abs(i))
    length = max(np.sqrt(normal_y**2 + normal_x**2), 1.0)
    return float(abs(dx * normal_y - dy * normal_x) / length / WHITE + LEAST_DATA_TERM)
