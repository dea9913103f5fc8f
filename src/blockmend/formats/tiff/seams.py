"""Finds the row at which a part goes wrong, from the picture alone.

Garbage decodes as well as anything, and a picture has sharp edges of its own. A small network
weighs how the rows change before and after each row; `training/tiff_seams` fits it.
"""

from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blockmend.core.types import Array, Bools
from blockmend.formats.jpeg.resync.model import perceptron

WEIGHTS = Path(__file__).with_name("seams.npz")
# Rows are given up from where the fault may have begun with this chance. A wrong row that is kept
# does more harm than a right one that is filled.
RISK = 0.05
NEAR_ROWS, FAR_ROWS = 4, 16
FEWEST_PIXELS, BAND_SAMPLES = 8, 1 << 20


def rows_before_seam(
    pixels: Array, is_summed: bool, nats: float, first: int = 0, known: Bools | None = None
) -> int | None:
    """How many rows of (H, W, C) are right, given that `first` are; None if no seam shows.

    `is_summed` says that a predictor made the rows, and `nats` how likely a seam was beforehand.
    """
    if len(pixels) < 2 or first >= len(pixels) - 1:
        return None
    scores = perceptron.run(WEIGHTS, features(pixels, is_summed, known))[first:] + nats
    if (total := np.logaddexp.reduce(scores)) < 0:
        return None
    return first + int((np.cumsum(np.exp(scores - total)) >= RISK).argmax())


def features(pixels: Array, is_summed: bool, known: Bools | None = None) -> Array:
    """For each row but the last, what tells whether it is the first with a wrong pixel."""
    measures = roughness(pixels, known)
    steps = measures[:, 0][measures[:, 0] > 0]
    # A level of 8 bits, or for other samples what the quietest rows suggest.
    unit = 1.0 if pixels.dtype == np.uint8 or not steps.size else np.quantile(steps, 0.1) / 3
    levels = np.log1p(measures / unit).clip(max=8).astype(np.float32)
    # Rows that are not known are taken to be like the last that is.
    is_known, rows = np.isfinite(levels[:, 0]), np.arange(len(levels))
    levels = np.nan_to_num(
        levels[np.maximum.accumulate(np.where(is_known, rows, is_known.argmax()))]
    )
    padded = np.pad(levels, ((FAR_ROWS, FAR_ROWS), (0, 0)), "median")
    around = sliding_window_view(padded, 2 * FAR_ROWS + 1, axis=0)
    # The step at a row's number leads from it to the next.
    before, after = around[..., : FAR_ROWS - 1], around[..., FAR_ROWS + 2 :]
    counts = np.arange(1, len(levels) + 1)[:, None]
    earlier = np.vstack([levels[:1], levels[:1], levels])[: len(levels)]
    columns = [
        *(around[..., FAR_ROWS + step] for step in (-2, -1, 0, 1)),
        before[..., -NEAR_ROWS:].max(axis=2),
        before.mean(axis=2),
        after[..., :NEAR_ROWS].mean(axis=2),
        after.mean(axis=2),
        np.cumsum(earlier, axis=0) / counts,
        np.maximum.accumulate(earlier, axis=0),
        (np.cumsum(levels[::-1], axis=0) / counts)[::-1],
    ]
    places = np.minimum([rows, rows[::-1]], NEAR_ROWS).T / NEAR_ROWS
    kind = np.tile([is_summed, pixels.shape[2] > 1, np.log(len(pixels)) / 4], (len(rows), 1))
    return np.hstack([np.hstack(columns) / 2 - 1, places, kind]).astype(np.float32)


def roughness(pixels: Array, known: Bools | None = None) -> Array:
    """From each row to the next: the mean step down, that of the slope across, that of the
    differences between channels, and the slope across itself. NaN if too few pixels are known."""
    count, bands = max(BAND_SAMPLES // pixels[0].size, 1), [np.zeros((0, 4))]
    for top in range(0, len(pixels) - 1, count):
        rows = slice(top, top + count + 1)
        with np.errstate(all="ignore"):
            band = np.nan_to_num(pixels[rows].astype(np.float32)).clip(-1e30, 1e30)
        down, across = np.diff(band, axis=0), np.diff(band[1:], axis=1, prepend=band[1:, :1])
        slopes = np.diff(down, axis=1, prepend=down[:, :1])
        both = (
            np.ones(down.shape[:2], bool) if known is None else known[rows][1:] & known[rows][:-1]
        )
        both[:, 1:] &= both[:, :-1]
        maps = down, slopes, down - np.roll(down, 1, axis=2), across
        sums = np.transpose([np.einsum("ijk,ij->i", abs(one), both, dtype=float) for one in maps])
        counts = both.sum(axis=1, keepdims=True)
        enough = counts >= min(FEWEST_PIXELS, pixels.shape[1])
        bands.append(np.where(enough, sums / (counts.clip(1) * pixels.shape[2]), np.nan))
    return np.concatenate(bands)
