"""Undoes an insertion, by trying the bytes at which it may start and end."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blockmend.core.types import Array
from blockmend.formats.jpeg.resync.evidence import byte_counts
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.params import FRAGMENTS, SPLICES
from blockmend.formats.jpeg.resync.patches import judge
from blockmend.formats.jpeg.resync.patches.judge import Patch
from blockmend.formats.jpeg.resync.patches.window import Window, around_gap

CHUNK_VERSIONS = 4096
# The size of an MCU at a gap is taken from this many on each side.
NEAR_MCUS = 4


def in_gaps(layout: Layout, known: list[Patch]) -> list[Patch]:
    """The insertions that explain the gaps which have far more bytes than their MCUs need."""
    patches: list[Patch] = []
    tries = 0
    for lower, one in enumerate(layout.placed):
        upper = layout.placed[lower - 1].run if lower else None
        narrow, wide = (around_gap(layout, lower, margin) for margin in SPLICES.margins)
        if not narrow or not _is_swollen(
            narrow, byte_counts.bits_per_mcu(layout.evidence, upper, one.run)
        ):
            continue
        if any(patch.changed.start in narrow.positions for patch in known):
            continue
        if (tries := tries + 1) > SPLICES.most_gaps:
            break
        # Whole sectors are far likelier, and so few that a wider window can be searched.
        spans = layout.evidence.sequence.spans
        beside = [
            *spans[one.run.start :][:NEAR_MCUS],
            *spans[: upper.stop if upper else 0][-NEAR_MCUS:],
        ]
        size = float(np.diff(beside).mean())
        options = (wide or narrow, FRAGMENTS.clusters[0]), (narrow, 1)
        for window, unit in options[: 1 + (tries - len(patches) <= SPLICES.most_off_grid)]:
            if patch := _best_splice(window, int(SPLICES.reach * window.count * size), unit):
                patches.append(patch)
                break
    return patches


def _is_swollen(window: Window, bits_per_mcu: float) -> bool:
    return (
        window.stop - window.start - SPLICES.least_bits
        > SPLICES.surplus * window.count * bits_per_mcu
    )


def _best_splice(window: Window, reach: int, unit: int) -> Patch | None:
    """The best way to keep at most `reach` bits, by leaving out a multiple of `unit` bytes."""
    stream = window.layout.evidence.stream
    low, high = window.start // 8, -(-window.stop // 8)
    head_stop = min(window.start + reach, int(stream.stops[window.pieces[0]]), window.stop) // 8
    tail_start = max(window.stop - reach, int(stream.starts[window.pieces[1]]), window.start) // 8
    starts, stops = np.arange(-(-window.start // 8), head_stop + 1), np.arange(tail_start, high)
    if not len(pairs := _cuts(window, starts, stops, reach, unit)):
        return None
    width = reach // 8 + 2
    head = np.resize(np.packbits(stream.bits(8 * low, 8 * head_stop + 8)), width)
    tail = np.pad(np.packbits(stream.bits(8 * tail_start, 8 * high)), width)
    tails, columns = sliding_window_view(tail, width), np.arange(width)
    found: list[tuple[Array, Array]] = []
    for chunk in np.split(pairs, range(CHUNK_VERSIONS, len(pairs), CHUNK_VERSIONS)):
        cut = chunk[:, 0] - low
        joined = tails[width + chunk[:, 1] - tail_start - cut]
        np.copyto(joined, head, where=columns < cut[:, None])
        good, versions = window.decode(joined, window.start % 8, chunk[:, 2])
        possible = np.isfinite(judge.handed_on(window, versions)[1])
        found.append((chunk[good][possible], versions[possible]))
    pairs, versions = (np.concatenate(part) for part in zip(*found, strict=True))
    chosen = judge.closing(window, versions)
    if chosen is None:
        return None
    return Patch.of(window, range(*(8 * pairs[chosen, :2]).tolist()), versions[chosen])


def _cuts(window: Window, starts: Array, stops: Array, reach: int, unit: int) -> Array:
    """Rows of a start, a stop and the bits that they keep. Those of about the usual length lead."""
    if not len(starts) or not len(stops):
        return np.zeros((0, 3), int)
    stream, found, room = window.layout.evidence.stream, [], SPLICES.most_versions
    before, after = stream.offsets(8 * starts), stream.offsets(8 * stops)
    lengths = np.arange(stops[0] - starts[-1], stops[-1] - starts[0] + 1)
    kept = window.stop - window.start - 8 * lengths
    order = np.argsort(np.abs(kept - reach / SPLICES.reach), kind="stable")
    for n in order[kept[order] <= reach].tolist():
        shift = int(starts[0] + lengths[n] - stops[0])
        first = np.arange(max(-shift, 0), min(len(starts), len(stops) - shift))
        dropped = after[first + shift] - before[first]
        own = starts[first[(dropped > 0) & (dropped % unit == 0)]][:room]
        found.append(np.column_stack([own, own + lengths[n], np.full(len(own), kept[n])]))
        if not (room := room - len(own)):
            break
    return np.concatenate([np.zeros((0, 3), int), *found])
