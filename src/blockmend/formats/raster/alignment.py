"""Lines up the channels that arrived with the one they are to guide.

A satellite's channels come from separate detectors. They lie a pixel or two apart, by an amount
that changes across the swath, so detail copied straight across would land beside its place.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from blockmend.core.types import Array, Bools, Filler, Floats

# A filter of this radius is fitted for each square cell, on the cell and a margin around it.
RADIUS = 3
CELL = 96
MARGIN = 32
DETAIL_BLUR = 3.0
RIDGE = 1e-3
LEAST_PIXELS_IN_FIT = 1500
# A guide that explains less of the detail than this is left as it is.
LEAST_EXPLAINED = 0.3
# So is one whose filter sharpens or cancels far more than it shifts.
MOST_GAIN = 5.0

_SIDE = 2 * RADIUS + 1


def fill_aligned(colours: Array, lost: Bools, fill: Filler) -> Array:
    """Like `fill(colours, lost)`, but better where only some channels are lost."""
    filled = fill(colours, lost)
    if lost.shape[2] == 1:
        return filled
    result = filled.copy()
    for target in range(colours.shape[2]):
        alone = lost[..., target] & ~lost.all(axis=2)
        if not alone.any():
            continue
        lined_up = filled.copy()
        for guide in range(colours.shape[2]):
            if (alone & ~lost[..., guide]).any():
                both = ~(lost[..., target] | lost[..., guide])
                _align(lined_up[..., guide], filled[..., target], both, alone)
        result[alone, target] = fill(lined_up, lost)[alone, target]
    return result


def _align(guide: Array, target: Array, both: Bools, wanted: Bools) -> None:
    """Filter `guide` in place near `wanted` pixels, to match `target` where `both` arrived."""
    padded = np.pad(np.nan_to_num(guide.astype(np.float32)), RADIUS, "edge")
    taps, details = (sliding_window_view(one, (_SIDE, _SIDE)) for one in (padded, _detail(padded)))
    aim = _detail(np.nan_to_num(target.astype(np.float32)))
    usable = ndimage.minimum_filter(both, _SIDE)
    low, high = padded.min(), padded.max()
    for top in range(0, guide.shape[0], CELL):
        for left in range(0, guide.shape[1], CELL):
            rows, columns = (slice(max(at - MARGIN, 0), at + CELL + MARGIN) for at in (top, left))
            chosen = usable[rows, columns]
            if not wanted[rows, columns].any() or chosen.sum() < LEAST_PIXELS_IN_FIT:
                continue
            samples = details[rows, columns][chosen].reshape(-1, _SIDE**2)
            if (weights := _fit(samples, aim[rows, columns][chosen])) is not None:
                cell = np.s_[top : top + CELL, left : left + CELL]
                values = np.tensordot(taps[cell], weights).clip(low, high)
                guide[cell] = values if guide.dtype.kind == "f" else np.rint(values)


def _detail(plane: Floats) -> Floats:
    return np.asarray(plane - ndimage.gaussian_filter(plane, DETAIL_BLUR))


def _fit(samples: Floats, aim: Floats) -> Array | None:
    """The filter that best turns the samples into `aim`, scaled to leave flat areas unchanged."""
    gram, pull = (samples.T @ samples).astype(float), samples.T @ aim
    if not gram.any():
        return None
    weights = np.linalg.solve(gram + RIDGE * gram.diagonal().mean() * np.eye(len(gram)), pull)
    explains = weights @ pull > LEAST_EXPLAINED * (aim @ aim)
    if not explains or np.abs(weights).sum() > MOST_GAIN * abs(weights.sum()):
        return None
    return np.asarray(weights / weights.sum()).reshape(_SIDE, _SIDE)
