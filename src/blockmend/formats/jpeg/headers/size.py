"""Corrects a width or height that does not fit the data."""

from dataclasses import replace

import numpy as np

from blockmend.core.types import Finding
from blockmend.formats.jpeg.codec.frame import Frame
from blockmend.formats.jpeg.codec.structure import Structure
from blockmend.formats.jpeg.headers.evidence import padding, trial
from blockmend.formats.jpeg.headers.evidence.trial import Trial
from blockmend.formats.jpeg.headers.words import Wrong

SIZE_BITS = 16
# Where whole rows are cut out or repeated, two rows meet this much worse than those around.
JUMP_RATIO, JUMP_LEVELS = 2.5, 1.0


def corrected(
    structure: Structure, samples: list[Trial], count: int | None, max_pixels: int
) -> tuple[Structure, Finding] | None:
    """With the size that the data has. `count` is the MCUs of a first scan with sound syntax."""
    frame, components = structure.frame, structure.scans[0].header.components
    assert frame is not None
    own = frame.scan_grid(components)
    lengths = {sample.rims.row_length for sample in samples} - {None}
    keeps_width = any(sample.rims.confirms(own.columns) for sample in samples)

    def fits(other: Frame) -> bool:
        grid = other.scan_grid(components)
        if grid.columns == own.columns:
            return grid.count == count and (keeps_width or not lengths)
        return not keeps_width and (
            grid.columns in lengths or (grid.count == count and not lengths)
        )

    candidates = [one for one in _one_bit_off(frame) if 0 < one.width * one.height <= max_pixels]
    new = min(
        filter(fits, candidates),
        key=lambda one: one.scan_grid(components).count != count,
        default=None,
    )
    is_absurd = not 0 < frame.width * frame.height <= max_pixels
    if new is None and count and len(lengths) == 1 and not frame.progressive:
        columns = lengths.pop()
        assert columns is not None
        if count % columns == 0 and (not frame.height or not (keeps_width or is_absurd)):
            new = _from_data(structure, count, columns)
    if new is None or new.width * new.height > max_pixels:
        return None
    if new.width == frame.width and count and not is_absurd and _jumps(structure, count):
        return None
    sizes = (f"{one.width}x{one.height}" for one in (frame, new))
    return replace(structure, frame=new), Wrong.SIZE.at(old=next(sizes), new=next(sizes))


def whole_scan(structure: Structure, max_pixels: int) -> Trial:
    """All of the first scan, whatever size its header claims."""
    scan, frame = structure.scans[0], structure.frame
    assert frame is not None
    grid = frame.scan_grid(scan.header.components)
    stream = trial.stretch(structure.markers, scan.start, scan.stop)
    return trial.of_first_scan(structure, stream, trial.room(stream, grid, max_pixels))


def _one_bit_off(frame: Frame) -> list[Frame]:
    bits = [1 << bit for bit in range(SIZE_BITS)]
    widths = [replace(frame, width=frame.width ^ bit) for bit in bits]
    return widths + [replace(frame, height=frame.height ^ bit) for bit in bits]


def _from_data(structure: Structure, count: int, columns: int) -> Frame:
    frame, scan = structure.frame, structure.scans[0]
    assert frame is not None
    whole = trial.of_first_scan(
        structure, trial.stretch(structure.markers, scan.start, scan.stop), count
    )
    grid, rows = whole.coding.grid, count // columns
    unused = padding.scores(whole.sequence.blocks, grid, whole.steps[0], columns)
    below, beside = (int(scores.argmax()) for scores in unused)
    width, height = int(columns * grid.mcu_width) - beside, int(rows * grid.mcu_height) - below
    own = frame.scan_grid(scan.header.components)
    return replace(
        frame,
        width=frame.width if own.columns == columns else min(width, 2**SIZE_BITS - 1),
        height=frame.height if own.rows == rows else min(height, 2**SIZE_BITS - 1),
    )


def _jumps(structure: Structure, count: int) -> bool:
    """Whether the count is as well explained by rows that were lost or repeated."""
    frame, scan = structure.frame, structure.scans[0]
    assert frame is not None
    columns = frame.scan_grid(scan.header.components).columns
    whole = trial.of_first_scan(
        structure, trial.stretch(structure.markers, scan.start, scan.stop), count
    )
    if count < 5 * columns:
        return False
    # The lower quartile of a row's length of seams: a jump spoils nearly all, and a horizon fewer.
    windows = np.lib.stride_tricks.sliding_window_view(whole.rims.misfits(columns), columns)
    low = np.quantile(windows[:: max(1, columns // 4)], 0.25, axis=1) + JUMP_LEVELS
    apart = -(-columns // max(1, columns // 4))
    around = np.pad(low, apart, "reflect")
    return bool((low > JUMP_RATIO * np.maximum(around[: -2 * apart], around[2 * apart :])).any())
