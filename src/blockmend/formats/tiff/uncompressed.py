"""Uncompressed pages. Any bytes are pixels, so only a lost end, a gap or blank sectors show."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.lossless.remains import UNKNOWN
from blockmend.formats.parts.part import Loss
from blockmend.formats.sectors import SECTOR_BYTES
from blockmend.formats.tiff import codings, samples, seams
from blockmend.formats.tiff.harm import Harm
from blockmend.formats.tiff.index import Index
from blockmend.formats.tiff.page import Page

# Blank sectors lie between bytes of which so many are not zero, among so many on either side. A
# black patch of the picture's own starts and ends so by a chance of less than 1 in 10,000.
LIVELY, BESIDE = 12, 16
# Moved along by the missing bytes, the rows below a gap misfit by less than this share of what
# they did. Chosen: at an edge of the scene, moving them gains nothing.
SHIFTED_MISFIT = 0.6


@dataclass(frozen=True)
class Gap:
    """Bytes that are lost, at the offsets that the index counts."""

    start: int
    end: int
    kind: str
    cause: str


def examine(page: Page, index: Index) -> tuple[dict[int, Harm], bytes]:
    """The harmed parts, and the file with each byte of this page where the index says."""
    data, offsets = index.aligned, page.offsets[: page.count]
    sizes = np.array([page.rows_of(n) for n in range(page.grid[0])]) * page.row_bytes
    ends = offsets + np.resize(sizes, page.count)
    stored = (offsets > 0) | (page.sizes[: page.count] > 0)
    if not stored.any():
        return {}, data
    low, high = int(offsets[stored].min()), int(ends[stored].max())
    gaps = list(_blank(data, page, low, min(high, len(data))))
    is_dense = (ends - offsets).sum() == high - low and not page.is_tiled
    for at, count in index.splices:
        if 0 <= at + max(count, 0) - high <= 1 and is_dense:
            data, gap = _with_gap_placed(data, page, low, at, count)
            gaps = [gap]
    if is_dense and _shifts_rows(data, page, low, high - len(data)):
        data, gap = _with_gap_placed(data, page, low, len(data), high - len(data))
        gaps = [gap]
    if high > len(data):
        gaps.append(Gap(len(data), high, "truncated", "the file ends early"))
    hit: dict[int, list[Gap]] = {}
    for gap in gaps:
        for number in np.flatnonzero(stored & (offsets < gap.end) & (ends > gap.start)).tolist():
            hit.setdefault(number, []).append(gap)
    return {number: _harm(page, number, data, own) for number, own in hit.items()}, data


def _harm(page: Page, number: int, data: bytes, gaps: list[Gap]) -> Harm:
    from blockmend.formats.tiff.salvage import MOST_BYTES_A_BYTE, of_bytes  # It loads Numba.

    part, size = page.part(number), page.rows_of(number) * page.row_bytes
    gone = Loss.below(part, 0, gaps[0].kind, gaps[0].cause, max(gaps[0].start, part.start))
    own = codings.in_order(page, data[part.start : part.start + size])
    if size > MOST_BYTES_A_BYTE * len(own):
        return Harm(gone)
    values = np.full(size, UNKNOWN, np.int16)
    values[: len(own)] = np.frombuffer(own, np.uint8)
    for gap in gaps:
        values[max(gap.start - part.start, 0) : gap.end - part.start] = UNKNOWN
    return of_bytes(page, gone, values)


def _blank(data: bytes, page: Page, low: int, high: int) -> Iterator[Gap]:
    """Runs of zeros that are whole sectors, in a picture that has no other long ones."""
    first, count = -(-low // SECTOR_BYTES), high // SECTOR_BYTES - -(-low // SECTOR_BYTES)
    if count < 3 or page.bits < 8:
        return
    sectors = np.frombuffer(data, np.uint8, count * SECTOR_BYTES, first * SECTOR_BYTES).reshape(
        count, SECTOR_BYTES
    )
    is_blank = sectors.view(np.uint64)[:, 0] == 0
    is_blank[is_blank] = ~sectors[is_blank].any(axis=1)
    edges = np.flatnonzero(np.diff(is_blank, prepend=False, append=False)).reshape(-1, 2)
    if not len(edges) or edges[0, 0] == 0 or edges[-1, 1] == count:
        return
    beside: Array = np.hstack([sectors[edges[:, 0] - 1, -BESIDE:], sectors[edges[:, 1], :BESIDE]])
    is_lively = np.count_nonzero(beside.reshape(-1, BESIDE), axis=1) >= LIVELY
    spans = (edges + first) * SECTOR_BYTES
    # Where rows and sectors share edges, a black band has them too.
    is_band = ((spans - low) % page.row_bytes == 0).all() or page.row_bytes % SECTOR_BYTES == 0
    if is_lively.all() and not (is_band and low % BESIDE == 0):
        yield from (Gap(start, end, "blank", "sectors are blank") for start, end in spans.tolist())


def _seam(data: bytes, page: Page, low: int, at: int) -> tuple[Array, int]:
    """The rows of bytes up to `at`, and the one that is likeliest to hold a gap."""
    height = (at - low) // page.row_bytes
    rows = np.frombuffer(data, np.uint8, height * page.row_bytes, low).reshape(-1, page.row_bytes)
    down = seams.roughness(samples.to_pixels(page, rows))[:, 0] if height > 1 else np.zeros(1)
    # The gap lies within one row, which is then unlike both the one above and the one below.
    return rows, int(np.convolve(down, [1, 1]).argmax())


def _shifts_rows(data: bytes, page: Page, low: int, missing: int) -> bool:
    """Whether the bytes that a file lacks are missing in the middle, and not at its end."""
    if not 0 < missing < len(data) - low - 3 * page.row_bytes:
        return False
    rows, row = _seam(data, page, low, len(data))
    above, below = rows[np.clip([row - 2, row + 2], 0, len(rows) - 1)].astype(int)
    moved, unmoved = (np.abs(np.roll(below, n) - above).mean() for n in (missing, 0))
    return bool(moved < SHIFTED_MISFIT * unmoved)


def _with_gap_placed(data: bytes, page: Page, low: int, at: int, count: int) -> tuple[bytes, Gap]:
    """So many bytes are missing before `at`, and a seam shows where."""
    if at < low:
        return data, Gap(low, at + count, "missing", "bytes are missing")
    row = _seam(data, page, low, at)[1]
    start = low + max(row - 1, 0) * page.row_bytes
    end = min(start + 3 * page.row_bytes + abs(count), at + max(count, 0))
    if count < 0:
        return data, Gap(start, at, "inserted", "bytes were added")
    placed = data[:start] + bytes(count) + data[start:at] + data[at + count :]
    return placed, Gap(start, end, "missing", "bytes are missing")
