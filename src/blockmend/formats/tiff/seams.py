"""Finds the row at which a part with no useful checksum goes wrong, from the picture alone."""

import numpy as np

from blockmend.core.types import Array, Bools

# A row is judged against the roughest of so many before it.
HISTORY = 6
# A seam is at least so many times as rough as those. The first that has this share of the
# strongest one's logarithm is taken, since the garbage after a fault has seams of its own.
LEAST_RISE, SHARE_OF_STRONGEST = 1.6, 0.5
# So many rows before a seam are given up too: the fault began in them, and showed too little.
MARGIN_ROWS = 2
FEWEST_PIXELS = 8


def rows_before_seam(pixels: Array, first: int = 0, known: Bools | None = None) -> int | None:
    """How many rows of (H, W, C) are right, given that `first` are; None if no seam shows."""
    if len(pixels) < 2 or first >= len(pixels):
        return None
    down, floor = roughness(pixels, known)
    with np.errstate(all="ignore"):
        # Before any row is known, the first one's own roughness stands in.
        across = _mean(np.abs(np.diff(_levels(pixels[:1]), axis=1)), None)[0]
        history = np.concatenate([np.full(2, min(2 * across, np.nanmax([*down, 0]) / 4)), down])
        history = np.concatenate([np.zeros(HISTORY - 1), np.nan_to_num(history)])
        before = np.lib.stride_tricks.sliding_window_view(history, HISTORY).max(axis=1)
        rise = np.nan_to_num(np.log((down + floor) / (before[: len(down)] + floor)))
    rise[: max(first - 1, 0)] = 0
    if rise.max() < np.log(LEAST_RISE):
        return None
    seam = 1 + int((rise >= max(np.log(LEAST_RISE), SHARE_OF_STRONGEST * rise.max())).argmax())
    return max(seam - MARGIN_ROWS, first)


def roughness(pixels: Array, known: Bools | None = None) -> tuple[Array, float]:
    """The mean step from each row to the next, and a step that is too small to matter."""
    both = None if known is None else known[1:] & known[:-1]
    count = max((1 << 20) // pixels[0].size, 1)
    means = [
        _mean(
            np.abs(np.diff(_levels(pixels[top : top + count + 1]), axis=0)),
            None if both is None else both[top : top + count],
        )
        for top in range(0, len(pixels) - 1, count)
    ]
    down = np.concatenate([np.zeros(0), *means])
    steps = down[down > 0]
    usual = float(np.quantile(steps, 0.1)) / 2 if steps.size else 1.0
    return down, usual if pixels.dtype.kind == "f" else max(usual, 1.0)


def _levels(pixels: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(pixels.astype(np.float64)).clip(-1e30, 1e30)


def _mean(steps: Array, counted: Bools | None) -> Array:
    """NaN for a row with too few pixels that count."""
    if counted is None:
        return np.asarray(steps.sum(axis=(1, 2)) / max(steps[0].size, 1))
    counts = counted.sum(axis=1)
    means = (steps.mean(axis=2) * counted).sum(axis=1) / counts.clip(1)
    return np.where(counts >= min(FEWEST_PIXELS, counted.shape[1]), means, np.nan)
