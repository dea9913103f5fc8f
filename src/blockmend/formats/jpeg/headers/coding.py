"""Corrects a header that is well formed, but under which the data makes no picture."""

import functools
from dataclasses import replace

import numpy as np

from blockmend.core.types import Finding
from blockmend.formats.jpeg.codec.huffman import AC, DC, STANDARD, Table
from blockmend.formats.jpeg.codec.segments import DHT, SOF0
from blockmend.formats.jpeg.codec.structure import Structure
from blockmend.formats.jpeg.headers import framing
from blockmend.formats.jpeg.headers.evidence import trial
from blockmend.formats.jpeg.headers.outline import NAMES, Outline, flips
from blockmend.formats.jpeg.headers.steps import LARGEST_DC
from blockmend.formats.jpeg.headers.words import Wrong

Corrected = tuple[Structure, Finding]
# A table that differs from a standard one in no more bytes than this may have been that.
MOST_HIT_BYTES = 16
LARGEST_DC_SYMBOL = 15
# A wrong symbol may be there twice, and out of order with the one before and the one after.
MOST_DISORDER_OF_A_BIT = 3


def with_standard_tables(structure: Structure, sure_only: bool) -> Corrected | None:
    """With the standard Huffman table for each that is nearly that.

    No encoder writes a table with a symbol twice, or one bit off the standard's: those are sure.
    """

    def restored(table: Table | None, kind: int) -> Table | None:
        if table is None or table in STANDARD.values():
            return table
        for usual in (STANDARD[kind, 0], STANDARD[kind, 1]):
            if len(table.symbols) != len(usual.symbols):
                continue
            ours, theirs = (np.frombuffer(t.counts + t.symbols, np.uint8) for t in (table, usual))
            wrong = ours ^ theirs
            sure = np.bitwise_count(wrong).sum() == 1 or is_malformed(table, kind)
            alike = np.count_nonzero(wrong) <= min(MOST_HIT_BYTES, len(theirs) // 8)
            if alike and (sure or not sure_only):
                return usual
        return table

    scan = structure.scans[0]
    tables = tuple((restored(dc, DC), restored(ac, AC)) for dc, ac in scan.tables)
    if tables == scan.tables or (structure.frame and structure.frame.progressive):
        return None
    scans = [replace(scan, tables=tables), *structure.scans[1:]]
    return replace(structure, scans=scans), Wrong.HUFFMAN.at()


def is_malformed(table: Table, kind: int) -> bool:
    """Whether it has a symbol twice, or one that cannot occur."""
    too_large = kind == DC and max(table.symbols, default=0) > LARGEST_DC_SYMBOL
    return too_large or len(set(table.symbols)) < len(table.symbols)


def with_bit_undone(structure: Structure, outline: Outline) -> Corrected | None:
    """With the bit changed, in the sampling, a choice of tables or a code, that helps most."""
    disorder = _all_disorder(outline)
    changes = flips(structure.data, outline, with_symbols=_has_own_tables(outline))
    tidy = (one for one in changes if _all_disorder(one.outline) <= disorder)
    return framing.best_flip(structure.data, tidy)


def with_symbols_in_order(structure: Structure, outline: Outline) -> Corrected | None:
    """With the bit changed that brings order to a table made for this picture."""
    if not _has_own_tables(outline) or not 0 < _all_disorder(outline) <= MOST_DISORDER_OF_A_BIT:
        return None
    changes = flips(structure.data, outline, with_symbols=True)
    tidy = (one for one in changes if one.segment.marker == DHT and not _all_disorder(one.outline))
    return framing.best_flip(structure.data, tidy)


def with_eight_bits(structure: Structure) -> Corrected | None:
    """If it claims 12 bits a sample, but uses just the middle sixteenth that 8 would fill."""
    frame, scan = structure.frame, structure.scans[0]
    if frame is None or frame.precision == 8 or not scan.carries_levels:
        return None
    tried = trial.of_first_scan(structure, trial.stretch(structure.markers, scan.start, scan.stop))
    steps = tried.steps[tried.coding.grid.channels, 0].astype(int) << scan.header.shift
    levels = (np.abs(tried.sequence.blocks[..., 0].astype(int)) - 1) * steps
    if not levels.size or levels.max() > LARGEST_DC:
        return None
    # A flat grey picture fits both, and is believed unless its kind of frame has no 12 bits.
    is_baseline = any(part.marker == SOF0 for part in structure.segments)
    if not is_baseline and levels.max() < LARGEST_DC / 8:
        return None
    finding = Wrong.BIT.at(segment=NAMES[SOF0])
    return replace(structure, frame=replace(frame, precision=8)), finding


def with_interval_from_data(structure: Structure) -> Corrected | None:
    """With the restart interval that the markers keep, if that is not the header's."""
    scan = structure.scans[0]
    span = structure.markers.between(scan.start, scan.stop)
    codes = structure.markers.codes[span][structure.markers.restart[span]].astype(int)
    # Noise holds restart markers too, but not one after another in their order.
    if len(codes) < 3 or np.mean(np.diff(codes) % 8 == 1) < 0.9:
        return None
    stream = trial.samples(structure.markers, scan.start, scan.stop)[0]
    tried = trial.of_first_scan(structure, stream)
    interval = tried.restart_interval
    counts = np.diff(tried.sequence.firsts)
    if interval in (None, scan.restart_interval) or np.mean(counts == interval) < 0.6:
        return None
    scans = [
        replace(one, restart_interval=interval)
        if one.restart_interval == scan.restart_interval
        else one
        for one in structure.scans
    ]
    return replace(structure, scans=scans), Wrong.INTERVAL.at(interval=interval)


def _has_own_tables(outline: Outline) -> bool:
    return any(table not in STANDARD.values() for table in outline.huffman.values())


def _all_disorder(outline: Outline) -> int:
    return sum(_disorder(table, kind) for (kind, _), table in outline.huffman.items())


@functools.lru_cache(maxsize=64)
def _disorder(table: Table, kind: int) -> int:
    """Encoders list each symbol once, and most list those of one length in rising order."""
    symbols = np.frombuffer(table.symbols, np.uint8).astype(int)
    # The longest codes were shortened to fit, and are in no order.
    falls = (np.diff(symbols) < 0) & (np.diff(table.lengths) == 0) & (table.lengths[1:] < 15)
    return int(falls.sum()) + is_malformed(table, kind)
