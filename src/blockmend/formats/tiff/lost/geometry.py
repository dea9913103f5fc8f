"""Infers from decompressed bytes how long a row is, what a pixel is, and how tiles are laid out."""

import math
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array

SAMPLED_BYTES = 1 << 21
SHORTEST_ROW, FEWEST_ROWS = 24, 6
# Detail must correlate so well with that of the next row. Random bytes stay under 0.02.
LEAST_CORRELATION = 0.06
CHANNELS = (1, 3, 4)
# The low bytes of 16-bit samples take at least so many more bits to code than the high ones.
LOW_BYTE_BITS = 0.7
# Steps from sample to sample differ by this share between channels, and hardly at all in grey.
LEAST_RHYTHM = 0.25
# Their sizes may differ so many times more, at the edges of the blocks of an earlier JPEG.
BLOCKINESS = 6


@dataclass(frozen=True)
class Rows:
    row_bytes: int
    channels: int
    bits: int
    has_predictor: bool
    likeness: float
    """The correlation of a row's detail with the next one's."""

    @property
    def width(self) -> int:
        return 8 * self.row_bytes // (self.channels * self.bits)


def rows_of(raw: bytes, part_bytes: int | None, order: str, may_predict: bool) -> Rows | None:
    """`part_bytes` is a whole number of rows, if known. None if no rows show."""
    sample = np.frombuffer(raw[: min(SAMPLED_BYTES, len(raw) // 4 * 4)], np.uint8)
    if len(sample) < 2 * SHORTEST_ROW * FEWEST_ROWS:
        return None
    size = 2 if _has_words(sample, order) and not (part_bytes or 0) % 2 else 1
    words = sample.view(f"{order}u{size}").astype(f"u{size}")
    steps = min((_steps(words, count) for count in CHANNELS), key=_cost)
    # Differences lie around zero, and are cheaper to code than the differences of those.
    signed = _steps(words, 0)
    signs = np.mean(signed < 0), np.mean(signed > 0)
    is_cheap = _cost(signed) < _cost(_steps(words, math.lcm(*CHANNELS)))
    has_predictor = may_predict and min(signs) > max(signs) / 2 and is_cheap
    found = _row_length(signed if has_predictor else steps, part_bytes and part_bytes // size)
    if found is None:
        return None
    length, likeness = found
    rows = words[: len(words) // length * length].reshape(-1, length)
    counts = [count for count in CHANNELS if length % count == 0]
    if has_predictor:
        channels = min(counts, key=lambda count: _streakiness(rows, count))
    else:
        channels = max(counts, key=lambda count: _rhythm(rows, count))
    return Rows(length * size, channels, 8 * size, bool(has_predictor), likeness)


def tiles_across(edges: list[Array]) -> int:
    """From each tile's first and last row: the count after which one goes on where another ends."""
    firsts, lasts = np.array(edges, np.float32).swapaxes(0, 1)
    steps = [np.abs(firsts[count:] - lasts[:-count]).mean() for count in range(1, len(edges))]
    return int(np.argmin(steps)) + 1 if steps else 1


def _steps(words: Array, distance: int) -> Array:
    """Signed differences; at a distance of 0, the words themselves."""
    steps = words[distance:] - words[:-distance] if distance else words
    return steps.view(f"i{words.itemsize}").astype(np.float32)


def _cost(steps: Array) -> float:
    """About the bits that one takes."""
    return float(np.log2(1 + np.abs(steps)).mean())


def _has_words(sample: Array, order: str) -> bool:
    if np.mean(sample[::2] == sample[1::2]) > 0.99:
        return True
    versions = [_steps(sample, distance) for distance in (0, 2, 6, 8)]
    costs = [min(_cost(one[place::4]) for one in versions) for place in range(4)]
    # Both halves of four bytes must show it, which a flat alpha channel does for only one.
    pairs = (costs[:2], costs[2:]) if order == "<" else (costs[1::-1], costs[:1:-1])
    return all(low > high + LOW_BYTE_BITS for low, high in pairs)


def _streakiness(rows: Array, channels: int) -> float:
    """Differences that are summed in the wrong channels drift apart from row to row."""
    levels = rows.reshape(len(rows), -1, channels).cumsum(axis=1, dtype=rows.dtype)
    return float(np.abs(np.diff(levels.astype(np.float32), axis=0)).mean())


def _rhythm(rows: Array, channels: int) -> float:
    """How much the step to the next sample depends on the place within such a pixel."""
    if channels == 1:
        return LEAST_RHYTHM
    steps = np.diff(rows.astype(np.float32), axis=1, prepend=0)[:, channels:].reshape(-1, channels)
    sizes = np.abs(steps).mean(axis=0)
    return float(
        max(np.ptp(sizes) / BLOCKINESS, np.ptp(steps.mean(axis=0))) / max(sizes.mean(), 1e-9)
    )


def _row_length(detail: Array, part_length: int | None) -> tuple[int, float] | None:
    """The distance at which the detail repeats best beyond what neighbours share, and how well."""
    from scipy import fft, ndimage

    detail = np.sign(detail) * np.sqrt(np.abs(detail))
    detail -= detail.mean()
    size, longest = fft.next_fast_len(2 * len(detail), real=True), len(detail) // FEWEST_ROWS
    likeness = fft.irfft(np.abs(fft.rfft(detail, size)) ** 2, size)[: longest + 1]
    likeness = likeness / max(likeness[0], 1e-9)
    # Channels and flat stretches repeat at every distance, and rows at only one.
    reach = np.zeros(4 * SHORTEST_ROW + 1, bool)
    reach[::SHORTEST_ROW] = True
    likeness -= ndimage.median_filter(likeness, footprint=reach, mode="mirror")
    lengths = np.arange(SHORTEST_ROW, longest + 1)
    lengths = lengths[part_length % lengths == 0] if part_length else lengths
    if not lengths.size or likeness[lengths].max() < LEAST_CORRELATION:
        return None
    return int(lengths[likeness[lengths].argmax()]), float(likeness[lengths].max())
