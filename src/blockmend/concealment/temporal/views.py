"""A frame in the form that the motion kernels read: padded planes, and their luma at each scale."""

import numpy as np

from blockmend.core.kernel import float_kernel
from blockmend.core.streams import UNKNOWN, Neighbour
from blockmend.core.types import Array, Floats

# Wide enough for a whole patch and its interpolation taps to lie outside the picture.
MARGIN = 24
LEVELS = 3
# A pixel with this much doubt counts half as evidence.
HALF_TRUST = 100.0
# The margin repeats the picture's edge, which is a fair guess but no more.
MARGIN_DOUBT = 50.0


class View:
    """Every array has `MARGIN` pixels around the picture. Level 0 is at full size."""

    def __init__(self, frame: Neighbour) -> None:
        height, width, channels = frame.pixels.shape
        self.shape = height, width
        self.planes = np.empty((channels, *_padded(height, width)), np.float32)
        inner(self.planes, self.shape)[...] = np.moveaxis(frame.pixels, 2, 0)
        self.doubt = np.full(self.planes.shape[1:], MARGIN_DOUBT, np.float32)
        inner(self.doubt, self.shape)[...] = 0 if frame.doubt is None else frame.doubt
        self.luma, self.trust = [np.empty_like(self.doubt)], [np.empty_like(self.doubt)]
        _first_level(self.planes, self.doubt, self.luma[0], self.trust[0], height, width)
        for _ in range(1, LEVELS):
            height, width = (height + 1) // 2, (width + 1) // 2
            luma, trust = np.zeros((2, *_padded(height, width)), np.float32)
            _halve(self.luma[-1], self.trust[-1], luma, trust, height, width)
            self.luma.append(luma)
            self.trust.append(trust)


def inner(padded: Array, shape: tuple[int, int]) -> Array:
    """The picture within an array that has the margin."""
    return padded[..., MARGIN : MARGIN + shape[0], MARGIN : MARGIN + shape[1]]


def _padded(height: int, width: int) -> tuple[int, int]:
    """Rounded up to whole cells."""
    return height + -height % 8 + 2 * MARGIN, width + -width % 8 + 2 * MARGIN


@float_kernel
def _repeat_edges(plane: Floats, height: int, width: int) -> None:
    for y in range(MARGIN, MARGIN + height):
        for x in range(MARGIN):
            plane[y, x] = plane[y, MARGIN]
        for x in range(MARGIN + width, plane.shape[1]):
            plane[y, x] = plane[y, MARGIN + width - 1]
    for y in range(len(plane)):
        source = min(max(y, MARGIN), MARGIN + height - 1)
        if source != y:
            for x in range(plane.shape[1]):
                plane[y, x] = plane[source, x]


@float_kernel
def _first_level(
    planes: Floats, doubt: Floats, luma: Floats, trust: Floats, height: int, width: int
) -> None:
    for c in range(len(planes)):
        _repeat_edges(planes[c], height, width)
    share, half = np.float32(1 / len(planes)), np.float32(HALF_TRUST)
    for y in range(len(luma)):
        for x in range(luma.shape[1]):
            luma[y, x] = trust[y, x] = 0
        for c in range(len(planes)):
            for x in range(luma.shape[1]):
                luma[y, x] += share * planes[c, y, x]
        if MARGIN <= y < MARGIN + height:
            doubts, trusts = doubt[y, MARGIN:], trust[y, MARGIN:]
            for x in range(width):
                trusts[x] = half / (half + doubts[x]) if doubts[x] < UNKNOWN else np.float32(0)


@float_kernel
def _halve(
    luma: Floats, trust: Floats, coarse: Floats, coarse_trust: Floats, height: int, width: int
) -> None:
    for y in range(height):
        top = MARGIN + 2 * y
        a, b = luma[top, MARGIN:], luma[top + 1, MARGIN:]
        p, q = trust[top, MARGIN:], trust[top + 1, MARGIN:]
        means, least = coarse[MARGIN + y, MARGIN:], coarse_trust[MARGIN + y, MARGIN:]
        for x in range(width):
            means[x] = np.float32(0.25) * (a[2 * x] + a[2 * x + 1] + b[2 * x] + b[2 * x + 1])
            least[x] = min(min(p[2 * x], p[2 * x + 1]), min(q[2 * x], q[2 * x + 1]))
    _repeat_edges(coarse, height, width)
