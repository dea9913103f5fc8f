"""Applies the later scans of a progressive file, losing only what a damaged one carried."""

import copy
import itertools
from dataclasses import replace

import numpy as np

from blockmend.core.types import Array, Bools, Finding
from blockmend.formats.jpeg.codec.entropy import band_decoding, pieces
from blockmend.formats.jpeg.codec.entropy.numbering import UNKNOWN, number_pieces
from blockmend.formats.jpeg.codec.entropy.pieces import Pieces
from blockmend.formats.jpeg.codec.entropy.sequence import Sequence
from blockmend.formats.jpeg.codec.entropy.stream import Stream, unstuff, zero_runs
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS
from blockmend.formats.jpeg.codec.picture import Picture, band_bits
from blockmend.formats.jpeg.codec.structure import Scan, Structure
from blockmend.formats.jpeg.recovery.account import pixel_rows
from blockmend.formats.jpeg.recovery.progressive import band_placing
from blockmend.formats.jpeg.recovery.progressive.band_placing import PlacedBlocks
from blockmend.formats.jpeg.recovery.progressive.refinement import Refinement, salvage
from blockmend.formats.jpeg.resync.params import BANDS, REFINEMENT

UNSENT = -1
MARKER_BITS = 16


class Progression:
    """A picture, and how precisely each of its coefficients has been sent."""

    def __init__(self, structure: Structure, picture: Picture) -> None:
        self.structure = structure
        self.picture = picture
        self.shifts = np.full((len(picture.frame.components), COEFFICIENTS), UNSENT)
        # Like `Picture.missing`, for coefficients that lost a refinement.
        self.coarse = np.zeros_like(picture.missing)

    def note(self, scan: Scan) -> None:
        header = scan.header
        self.shifts[list(header.components), header.first : header.last + 1] = header.shift

    def apply(self, scan: Scan, number: int) -> list[Finding]:
        """Decode a scan other than a first DC scan, and say what was wrong with it."""
        header = scan.header
        sent = self.shifts[list(header.components), header.first : header.last + 1]
        order = self.picture.frame.scan_order(header.components)
        if header.refines and (sent != header.shift + 1).any():
            problem = f"scan {number} refines one that is lost"
            return [Finding("scan", problem, "left it out", scan.start)]
        self.note(scan)
        stream = unstuff(self.structure.markers, scan.start, scan.far_stop)
        if (padding := self._padding(scan)) is not None and not self._is_whole(scan, stream, order):
            stream = replace(unstuff(self.structure.markers, scan.start, padding), closed=False)
        lost, at = self._decode(scan, stream, order)
        if header.refines:
            self._leave_coarse(order[lost].ravel(), header.first, header.last, header.shift + 1)
        return [] if at is None else [self._finding(scan, number, lost, at, stream.closed)]

    def finish(self) -> None:
        """Allow for the refinements that never came, and mark all blocks that lack one."""
        for component, shifts in enumerate(self.shifts.tolist()):
            blocks, first = self.picture.frame.scan_order((component,)).ravel(), 0
            for shift, same in itertools.groupby(shifts):
                last = first + len(list(same)) - 1
                if shift > 0:
                    self._leave_coarse(blocks, first, last, shift)
                first = last + 1
        self.picture.guessed = np.append(self.picture.guessed, np.flatnonzero(self.coarse))

    def _leave_coarse(self, blocks: Array, first: int, last: int, lost_bits: int) -> None:
        """Move coefficients to the middle of what they may have been, rounding towards zero."""
        bits, band = band_bits(first, last), slice(max(first, 1), last + 1)
        if lost_bits > 1:
            fresh = blocks[self.coarse[blocks] & bits == 0]
            step = (1 << lost_bits - 1) - 1
            self.picture.blocks[fresh, band] += np.sign(self.picture.blocks[fresh, band]) * step
        self.coarse[blocks] |= bits

    def _decode(self, scan: Scan, stream: Stream, order: Array) -> tuple[Bools, int | None]:
        """Which blocks lose the scan, and the offset of its first fault."""
        if not scan.header.refines:
            return self._first_band(scan, stream, order[:, 0])
        if scan.header.first:
            return self._refine_band(scan, stream, order[:, 0])
        return self._refine_levels(scan, stream, order)

    def _padding(self, scan: Scan) -> int | None:
        """Where the zeros begin that end the last scan, as a recovery tool leaves them."""
        if scan is not self.structure.scans[-1]:
            return None
        runs = zero_runs(self.structure.data, scan.start, scan.far_stop)
        start, stop = runs[-1] if runs else (0, 0)
        return start if stop == scan.far_stop and stop - start >= BANDS.shortest_blank else None

    def _is_whole(self, scan: Scan, stream: Stream, order: Array) -> bool:
        """Whether a scan decodes without a fault. In a flat picture, zeros can be true data."""
        trial, picture = copy.copy(self), self.picture
        trial.picture = replace(
            picture, blocks=picture.blocks.copy(), missing=picture.missing.copy()
        )
        return trial._decode(scan, stream, order)[1] is None

    def _finding(self, scan: Scan, number: int, lost: Bools, at: int, closed: bool) -> Finding:
        frame, where = self.picture.frame, np.flatnonzero(lost)
        grid = frame.scan_grid(scan.header.components)
        rows = (
            pixel_rows(grid, range(where[0], where[-1] + 1), frame.height) if lost.any() else None
        )
        carried = "the finest shades" if scan.header.refines else "one band of detail"
        action = (
            f"{len(where):,} blocks lose {carried} and keep the rest" if rows else "lost nothing"
        )
        if not closed:
            return Finding("truncated", f"the data stops inside scan {number}", action, at, rows)
        return Finding("scan", f"scan {number} is damaged", action, at, rows)

    def _first_band(self, scan: Scan, stream: Stream, order: Array) -> tuple[Bools, int | None]:
        header, table, total = scan.header, scan.tables[0][1], len(order)
        lost = np.ones(total, bool)
        if table is None:
            return lost, scan.start
        width, interval = header.last + 1 - header.first, scan.restart_interval or total
        due = pieces.due(stream, scan.restart_interval, total)
        decoded = band_decoding.decode_first(stream, due, table, width, total)
        counts = np.diff(decoded.firsts)
        found = Pieces.of(stream, counts, decoded.flush, scan.restart_interval, total)
        stretches, at = [PlacedBlocks(0, total, 0)], None
        if not found.are_sound(total) or decoded.faulty.any() or len(stream.false_markers):
            faulty = decoded.faulty.copy()
            for bits in (stream.false_markers, self._blank_bits(scan, stream)):
                holders = np.searchsorted(decoded.spans[:, 0], bits, "right") - 1
                faulty[holders[holders >= 0]] = True
            grid = self.picture.frame.scan_grid(header.components)
            stretches = band_placing.place(
                replace(decoded, faulty=faulty),
                header.first,
                number_pieces(stream, -(-total // interval)),
                interval,
                self.picture.blocks[order].reshape(grid.rows, grid.columns, -1),
                ends_well=stream.closed and bool(decoded.flush[-1]),
                cut_at=self._cut_at(scan, stream, decoded, total),
            )
            at = stream.offset(_first_bit_lost(stretches, decoded.spans))
        for one in stretches:
            positions = slice(one.start + one.shift, one.stop + one.shift)
            values = decoded.blocks[one.start : one.stop, 0] << header.shift
            self.picture.blocks[order[positions], header.first : header.last + 1] = values
            lost[positions] = False
        self.picture.missing[order[~lost]] &= ~band_bits(header.first, header.last)
        return lost, at

    def _cut_at(self, scan: Scan, stream: Stream, decoded: Sequence, total: int) -> int | None:
        """The block at which the file gives out, if that is in this scan."""
        # A recovery tool may have put an end marker there.
        stops_early = (
            scan is self.structure.scans[-1] and self.shifts.any() and len(decoded) < total
        )
        if stream.closed and not stops_early:
            return None
        return len(decoded) - int(decoded.faulty[-1:].sum())

    def _blank_bits(self, scan: Scan, stream: Stream) -> Array:
        """The first and the last bit of each long run of zero bytes."""
        runs = zero_runs(self.structure.data, scan.start, stream.offset(stream.stops[-1]))
        offsets = np.array(
            [at for run in runs if run[1] - run[0] >= BANDS.shortest_blank for at in run]
        )
        return np.asarray(stream.bit(offsets.astype(np.int64)))

    def _intervals(self, scan: Scan, stream: Stream, total: int) -> tuple[Array, bool]:
        """First bit, last bit, first MCU and MCU count of each piece whose place is known."""
        interval = scan.restart_interval or total
        intervals = -(-total // interval)
        numbers = number_pieces(stream, intervals)
        known = numbers != UNKNOWN
        firsts = numbers[known] * interval
        counts = np.minimum(interval, total - firsts)
        table = np.column_stack([stream.starts[known], stream.stops[known], firsts, counts])
        return table.astype(np.int64), np.array_equal(numbers, np.arange(intervals))

    def _refine_band(self, scan: Scan, stream: Stream, order: Array) -> tuple[Bools, int | None]:
        header, table, total = scan.header, scan.tables[0][1], len(order)
        if table is None:
            return np.ones(total, bool), scan.start
        intervals, in_order = self._intervals(scan, stream, total)
        _, stops, firsts, due = intervals.T
        band = slice(header.first, header.last + 1)
        bands = np.ascontiguousarray(self.picture.blocks[order, band])
        done, ends, faulty = band_decoding.refine(stream, intervals, table, bands, header.shift)
        # How many bits a block takes depends on its past, so reading strays where that is lost.
        past = (self.picture.missing | self.coarse)[order] & band_bits(header.first, header.last)
        exact = (done == due) & (stops - ends < REFINEMENT.slack_bits)
        ran_out = (done < due) & (stops == stream.stops[-1]) & (not stream.closed)
        damaged = _holds(faulty | (past != 0), firsts, done) | ~(exact | ran_out)
        kept, faults = _covered(firsts, done * ~damaged, total), list(stops[ran_out])
        if damaged.any():
            before = np.ascontiguousarray(self.picture.blocks[order, band])
            columns = self.picture.frame.scan_grid(header.components).columns
            marks = stream.false_markers[:, None] + np.array([0, MARKER_BITS])
            bad = np.vstack([self._blank_bits(scan, stream).reshape(-1, 2), marks])
            refinement = Refinement(header, stream, table, bad, before, past == 0, columns)
            read = _covered(firsts, done, total)
            kept, bits = salvage(refinement, intervals[damaged], bands, read, kept)
            # Only where no block lacks its past is the scan itself sure to be at fault.
            faults += list(bits[~_holds(past != 0, firsts, due)[damaged]])
        self.picture.blocks[order[kept], band] = bands[kept]
        return ~kept, _first_fault(stream, np.array(faults, int), in_order)

    def _refine_levels(self, scan: Scan, stream: Stream, order: Array) -> tuple[Bools, int | None]:
        total, per_mcu = order.shape
        intervals, in_order = self._intervals(scan, stream, total)
        starts, stops, firsts, due = intervals.T
        left = stops - starts - due * per_mcu
        fits = (left >= 0) & (left < REFINEMENT.slack_bits)
        ran_out = (left < 0) & (stops == stream.stops[-1]) & (not stream.closed)
        kept = np.where(fits, due, ran_out * ((stops - starts) // per_mcu))
        lost = ~_covered(firsts, kept, total)
        mcus = np.flatnonzero(~lost)
        places = np.repeat(starts - firsts * per_mcu, kept) + mcus * per_mcu
        bits = stream.bits(0, int(stream.stops[-1]))[places[:, None] + np.arange(per_mcu)]
        known = self.picture.missing[order[mcus]] & np.uint64(1) == 0
        self.picture.blocks[order[mcus], 0] |= (bits & known).astype(np.int16) << scan.header.shift
        return lost, _first_fault(stream, starts[~fits], in_order)


def _covered(firsts: Array, counts: Array, total: int) -> Bools:
    edges = np.bincount(firsts, minlength=total + 1) - np.bincount(
        firsts + counts, minlength=total + 1
    )
    return np.asarray(np.cumsum(edges)[:total] > 0)


def _holds(flags: Bools, firsts: Array, counts: Array) -> Bools:
    """For each interval, whether any of its blocks is flagged."""
    totals = np.append(0, np.cumsum(flags))
    return np.asarray(totals[firsts + counts] > totals[firsts])


def _first_fault(stream: Stream, bits: Array, in_order: bool) -> int | None:
    faults = np.concatenate([bits, stream.false_markers])
    if len(faults):
        return stream.offset(int(faults.min()))
    return None if in_order else stream.origin


def _first_bit_lost(stretches: list[PlacedBlocks], spans: Array) -> int:
    reached = 0
    for one in stretches:
        if one.start != reached or one.shift:
            break
        reached = one.stop
    return int(spans[reached - 1, 1]) if reached else 0
