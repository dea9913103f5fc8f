"""Gets a DC scan back into step with its components.

After a fault the codes soon line up again, but a DC scan has nothing to say which block of the
MCU comes next, and its tables are much alike. Luma differences can then go to chroma for thousands
of blocks. Only under the right reading do the levels come back to those of the row before.
"""

from dataclasses import replace

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.entropy import sequence
from blockmend.formats.jpeg.codec.entropy.sequence import Coding, Sequence
from blockmend.formats.jpeg.codec.entropy.stream import AFTER_BLANK, Stream
from blockmend.formats.jpeg.resync.params import REPHASING


def rephased(stream: Stream, coding: Coding) -> Stream:
    """The stream with a new piece wherever the reading has to start afresh."""
    pieces: list[tuple[int, int, int]] = []
    for start, stop, opener in zip(
        stream.starts.tolist(), stream.stops.tolist(), stream.openers.tolist(), strict=True
    ):
        while len(pieces) < len(stream.starts) + REPHASING.most_breaks and (
            found := _next_break(stream.words, start, stop, coding)
        ):
            pieces.append((start, found[0], opener))
            start, opener = found[1], AFTER_BLANK
        pieces.append((start, stop, opener))
    starts, stops, openers = np.array(pieces).T
    return replace(stream, starts=starts, stops=stops, openers=openers)


def _next_break(words: Array, start: int, stop: int, coding: Coding) -> tuple[int, int] | None:
    """The bit at which the present reading goes wrong, and the one at which a better starts."""
    row = coding.grid.columns
    span = REPHASING.rows_compared * row
    if stop - start < 2 * span * len(coding.plan):
        return None
    present = _read(words, np.array([start]), stop, coding.grid.count, coding)
    for at in range(0, len(present) - span + 1, row):
        own = _drift(present.blocks[at : at + span], row)
        if (
            _best_reading(words, int(present.spans[at, 0]), stop, coding)[0]
            < REPHASING.better * own
        ):
            fault = _first_jolt(present.blocks[..., 0], at, row)
            # The fault itself lies somewhere in the next few MCUs, so start well clear of it.
            resume = int(present.spans[min(fault + REPHASING.settling_mcus, len(present) - 1), 0])
            drift, better = _best_reading(words, resume, stop, coding)
            if (
                drift < own
                and better not in present.spans[fault : fault + 4 * REPHASING.settling_mcus, 0]
            ):
                return int(present.spans[fault, 0]), better
    return None


def _read(words: Array, starts: Array, stop: int, count: int, coding: Coding) -> Sequence:
    stops, due = np.full_like(starts, stop), np.full_like(starts, count)
    return sequence.decode(words, starts, stops, due, coding, stop_when_due=True)


def _best_reading(words: Array, start: int, stop: int, coding: Coding) -> tuple[float, int]:
    """The least drift of any reading from about `start` on, and a bit at which it has an MCU."""
    row = coding.grid.columns
    settled = _read(
        words,
        np.arange(start, min(start + REPHASING.starts, stop)),
        stop,
        REPHASING.settling_mcus,
        coding,
    )
    whole = np.diff(settled.firsts) == REPHASING.settling_mcus
    starts = np.unique(settled.spans[settled.firsts[1:][whole] - 1, 1])
    # Readings that are the same but for a whole number of MCUs are tried once.
    starts = starts[
        ~np.isin(starts, _read(words, starts, stop, REPHASING.settling_mcus, coding).spans[:, 1])
    ]
    if not len(starts):
        return np.inf, start
    readings = _read(words, starts, stop, REPHASING.rows_compared * row, coding)
    parts = np.split(readings.blocks, readings.firsts[1:-1])
    return min((_drift(part, row), int(at)) for part, at in zip(parts, starts, strict=True))


def _drift(blocks: Array, row: int) -> float:
    """How far the levels stray from those a row before, apart from a constant."""
    if len(blocks) < 3 * row // 2 + 1:
        return np.inf
    change = blocks[row:, :, 0].astype(np.float32) - blocks[:-row, :, 0]
    return float(np.log1p(np.abs(change - np.median(change, 0))).mean())


def _first_jolt(levels: Array, at: int, row: int) -> int:
    """The MCU near `at` from which the levels no longer follow the row before."""
    low, high = max(at - row, row), at + REPHASING.rows_compared * row
    cost = np.log1p(
        np.abs(levels[low:high].astype(np.float32) - levels[low - row : high - row])
    ).mean(1)
    totals = np.cumsum(cost - cost.mean())
    has_good_start = totals.min() < -len(cost) / 8
    return low + int(totals.argmin()) if has_good_start else at
