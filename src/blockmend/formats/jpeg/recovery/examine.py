"""Decodes a sequential or first DC scan, and judges it by its syntax alone."""

from dataclasses import dataclass, replace

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.entropy import pieces, sequence
from blockmend.formats.jpeg.codec.entropy.pieces import Pieces
from blockmend.formats.jpeg.codec.entropy.sequence import Coding, Sequence
from blockmend.formats.jpeg.codec.entropy.stream import (
    AFTER_BLANK,
    SHORTEST_ZERO_RUN,
    Stream,
    unstuff,
    zero_runs,
)
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS
from blockmend.formats.jpeg.codec.huffman import Table
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS, RST0, RST7
from blockmend.formats.jpeg.codec.structure import Scan, Structure
from blockmend.formats.jpeg.recovery.rephase import rephased
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import SYNTAX

MARKER_BYTES, SECTOR_BYTES = 2, 512


@dataclass(frozen=True)
class Examined:
    """A decoded scan."""

    evidence: Evidence
    stop: int
    """The file offset at which the scan was taken to end."""
    blanks: tuple[tuple[int, int], ...] = ()
    """Spans of the file that were left out because they hold only zeros."""
    restored_markers: tuple[int, ...] = ()
    """File offsets at which a restart marker was damaged or missing."""

    @property
    def is_sound(self) -> bool:
        evidence = self.evidence
        return evidence.pieces.are_sound(evidence.total) and not evidence.broken.any()

    @property
    def trouble(self) -> int:
        """A rough count of what is wrong, to choose between headers by."""
        evidence = self.evidence
        return int(evidence.broken.sum()) + abs(len(evidence) - evidence.total)


def as_it_stands(structure: Structure, scan: Scan) -> Examined:
    """The scan up to its first end, less any filler behind a complete interval.

    If a whole sector is blank, the scan cannot be sound, and is decoded without its blanks at once.
    """
    blanks = _blanks(structure, scan, scan.stop) if _lacks_a_sector(structure, scan) else ()
    evidence = _evidence(structure, scan, _stream(structure, scan, scan.stop, blanks))
    if blanks:
        return Examined(evidence, scan.stop, blanks)
    if not evidence.pieces.are_sound(evidence.total) and (trimmed := _without_filler(evidence)):
        del evidence
        evidence = _evidence(structure, scan, trimmed)
    return Examined(evidence, scan.stop)


def as_damaged(structure: Structure, scan: Scan, first: Examined) -> Examined:
    """The scan without blank stretches and false end markers, and with its restart markers."""
    evidence = first.evidence
    ends_there = (
        evidence.pieces.flush[-1] and len(evidence) >= SYNTAX.nearly_complete * evidence.total
    )
    stop = scan.stop if ends_there else scan.far_stop
    blanks = _blanks(structure, scan, stop)
    if stop != scan.stop or (blanks != first.blanks and not _zeros_are_flat(evidence.coding)):
        kept = () if _zeros_are_flat(evidence.coding) else blanks
        evidence = _evidence(structure, scan, _stream(structure, scan, stop, kept))
    if blanks and _zeros_are_flat(evidence.coding):
        blanks = _surplus_zeros(evidence, blanks, stop)
        evidence = _evidence(structure, scan, _stream(structure, scan, stop, blanks))
    stream, restored = _with_markers_restored(evidence)
    if restored:
        evidence = _evidence(structure, scan, stream)
    if evidence.coding.coefficients == 1 and len(scan.tables) > 1:
        evidence = _evidence(structure, scan, rephased(evidence.stream, evidence.coding))
    return Examined(evidence, stop, blanks, restored)


def _is_plain(scan: Scan) -> bool:
    """Whether its tables give the end of a block zeros, as those made for a plain picture do."""
    dc, ac = scan.tables[0]
    table = ac if scan.header.last else dc
    return table is None or table.symbols[:1] == b"\0"


def _blanks(structure: Structure, scan: Scan, stop: int) -> tuple[tuple[int, int], ...]:
    shortest = SYNTAX.shortest_plain_blank if _is_plain(scan) else SHORTEST_ZERO_RUN
    runs = zero_runs(structure.data, scan.start, stop)
    return tuple(run for run in runs if run[1] - run[0] >= shortest or run[1] == stop)


def _lacks_a_sector(structure: Structure, scan: Scan) -> bool:
    """Whether so many zeros lie amid the data. Before a marker they may be filler."""
    data, start = structure.data, structure.data.find(bytes(SECTOR_BYTES), scan.start, scan.stop)
    if start < 0 or _is_plain(scan) or not scan.header.last:
        return False
    after = zero_runs(data, start, scan.stop)[0][1]
    return scan.stop - after > SECTOR_BYTES and data[after] != 0xFF


def _stream(
    structure: Structure, scan: Scan, stop: int, blanks: tuple[tuple[int, int], ...]
) -> Stream:
    stream = unstuff(structure.markers, scan.start, stop, blanks)
    if scan.blind:
        stream.openers[0] = AFTER_BLANK
    return stream


def _evidence(structure: Structure, scan: Scan, stream: Stream) -> Evidence:
    frame, components = structure.frame, scan.header.components
    assert frame is not None
    width = 1 if frame.progressive else COEFFICIENTS
    tables: list[tuple[Table, Table]] = []
    for dc, ac in scan.tables:
        assert dc is not None
        tables.append((dc, dc if frame.progressive or ac is None else ac))
    coding = Coding(frame.scan_grid(components), tuple(tables), width)
    total = coding.grid.count
    due = pieces.due(stream, scan.restart_interval, total)
    decoded = sequence.decode(stream.words, stream.starts, stream.stops, due, coding)
    found = Pieces.of(stream, np.diff(decoded.firsts), decoded.flush, scan.restart_interval, total)
    steps = np.stack([np.maximum(structure.quantisers[c], 1) for c in components])
    steps = steps * 2.0 ** (8 - frame.precision)
    steps[:, 0] *= 1 << scan.header.shift
    chroma = tuple(structure.is_luma_chroma and c in (1, 2) for c in components)
    return Evidence(stream, decoded, found, coding, steps, chroma)


def _without_filler(evidence: Evidence) -> Stream | None:
    """The stream cut to the MCUs that are due, if all it has besides is filler."""
    stream, decoded, found = evidence.stream, evidence.sequence, evidence.pieces
    needed = -(-evidence.total // found.interval)
    if needed > len(found.counts) or not found.in_order[: needed - 1].all():
        return None
    due = np.minimum(found.interval, evidence.total - found.interval * np.arange(needed))
    if (found.counts[:needed] < due).any() or found.counts[needed:].sum() * found.flush[-1]:
        return None
    stops = stream.stops[:needed].copy()
    for piece in np.flatnonzero((found.counts[:needed] > due) | ~found.flush[:needed]):
        end = int(decoded.spans[decoded.firsts[piece] + due[piece] - 1, 1])
        stop = end + -end % 8
        filler = np.packbits(stream.bits(stop, stops[piece]))
        blank = bool(np.isin(filler, (0, 0xFF)).all())
        foreign = piece == needed - 1 and not found.flush[piece] and stream.bits(end, stop).all()
        # With no end marker behind it, a surplus may as well show that the end is not ours.
        foreign &= stream.closed or found.counts[piece] - due[piece] < evidence.columns
        decoded_from_zeros = not stream.bits(max(end - 8 * SHORTEST_ZERO_RUN, 0), stop).any()
        if decoded_from_zeros or not (blank or foreign):
            return None
        stops[piece] = stop
    return replace(
        stream,
        starts=stream.starts[:needed],
        stops=stops,
        openers=stream.openers[:needed],
        false_markers=stream.false_markers[stream.false_markers < stops[-1]],
        closed=True,
    )


def _zeros_are_flat(coding: Coding) -> bool:
    """Whether zero bits code a flat area, as they may under tables made for a plain picture."""
    return all(not any(table.symbols[:1]) for table in coding.distinct_tables)


def _surplus_zeros(
    evidence: Evidence, runs: tuple[tuple[int, int], ...], stop: int
) -> tuple[tuple[int, int], ...]:
    """The longest runs of zeros, as far as the picture has no room for what they decode to."""
    coding = evidence.coding
    codes_in_block = min(2, coding.coefficients)
    lengths = np.array([table.lengths[0] for table in coding.distinct_tables])
    bits = lengths[coding.plan[:, 1 : 1 + codes_in_block]].sum()
    surplus = len(evidence) - evidence.total
    blanks = []
    for start, end in sorted(runs, key=lambda run: run[0] - run[1]):
        count = 8 * (end - start) / bits
        is_tail = end == stop and not evidence.stream.closed
        if surplus > SYNTAX.surplus_share * count or is_tail:
            blanks.append((start, end))
            surplus -= count
    return tuple(sorted(blanks))


def _with_markers_restored(evidence: Evidence) -> tuple[Stream, tuple[int, ...]]:
    """Split each piece that is two whole intervals with a damaged or missing marker between."""
    stream, decoded, found = evidence.stream, evidence.sequence, evidence.pieces
    skips_one = found.closers == (found.openers + 2) % RESTART_NUMBERS
    skips_one[-1] = True
    doubled = skips_one & (found.openers != AFTER_BLANK) & (found.counts >= found.interval)
    splits = []
    if found.interval < evidence.total:
        for piece in np.flatnonzero(doubled)[: SYNTAX.most_markers_restored].tolist():
            if split := _split_at_interval(evidence, decoded, piece):
                splits.append((piece, *split))
    if not splits:
        return stream, ()
    piece, stop, start = np.array(splits).T
    hidden = np.searchsorted(stop, stream.false_markers, "right")
    inside = hidden > np.searchsorted(start, stream.false_markers, "right")
    mended = replace(
        stream,
        starts=np.insert(stream.starts, piece + 1, start),
        stops=np.insert(stream.stops, piece, stop),
        openers=np.insert(stream.openers, piece + 1, (stream.openers[piece] + 1) % RESTART_NUMBERS),
        false_markers=stream.false_markers[~inside],
    )
    return mended, tuple(stream.offset(bit) for bit in stop.tolist())


def _split_at_interval(evidence: Evidence, decoded: Sequence, piece: int) -> tuple[int, int] | None:
    stream, found = evidence.stream, evidence.pieces
    end = int(decoded.spans[decoded.firsts[piece] + found.interval - 1, 1])
    stop = end + -end % 8
    if not stream.bits(end, stop).all():
        return None
    own = slice(piece, piece + 1)
    first, second = np.resize(np.packbits(stream.bits(stop, stop + 8 * MARKER_BYTES)), 2)
    # Skipping too much or too little may fall back into step too, so the likelier goes first.
    half_a_marker = first == 0xFF or RST0 <= second <= RST7
    for skipped in (MARKER_BYTES, 0, 1) if half_a_marker else (0, MARKER_BYTES, 1):
        starts: Array = np.array([stop + 8 * skipped])
        if starts[0] < stream.stops[piece]:
            rest = sequence.decode(
                stream.words, starts, stream.stops[own], found.due[own], evidence.coding
            )
            if len(rest) == found.due[piece] and rest.flush[0] and not rest.faulty.any():
                return stop, int(starts[0])
    return None
