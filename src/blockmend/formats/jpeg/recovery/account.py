"""Puts the faults of a placed scan into words."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Finding
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING, SCAN_END
from blockmend.formats.jpeg.codec.entropy.stream import AFTER_BLANK
from blockmend.formats.jpeg.codec.frame import Grid
from blockmend.formats.jpeg.recovery.examine import MARKER_BYTES, Examined
from blockmend.formats.jpeg.resync.engine import Solution
from blockmend.formats.jpeg.resync.evidence import byte_counts
from blockmend.formats.jpeg.resync.fragments import strangers
from blockmend.formats.jpeg.resync.model.layout import Layout, Placed
from blockmend.formats.jpeg.resync.params import REPORTING


@dataclass(frozen=True)
class Gap:
    """What lies between two runs, or between a run and an end of the scan."""

    upper: Placed | None
    lower: Placed | None
    number: int
    """Of the lower run."""
    positions: range
    bytes_: range

    @property
    def skipped(self) -> int:
        return (self.lower.run.start if self.lower else 0) - (
            self.upper.run.stop if self.upper else 0
        )


def gaps(examined: Examined, layout: Layout) -> Iterator[Gap]:
    """Every place at which MCUs are lost or data was thrown away."""
    evidence = layout.evidence
    spans, stream = evidence.sequence.spans, evidence.stream
    for number, (upper, lower) in enumerate(itertools.pairwise([None, *layout.placed, None])):
        positions = range(upper.end if upper else 0, lower.position if lower else evidence.total)
        start = stream.offset(int(spans[upper.run.stop - 1, 1])) if upper else stream.origin
        stop = stream.offset(int(spans[lower.run.start, 0])) if lower else examined.stop
        passed = (lower.run.start if lower else len(evidence)) - (upper.run.stop if upper else 0)
        if positions or passed or any(start <= at < stop for at, _ in examined.blanks):
            yield Gap(upper, lower, number, positions, range(start, max(start, stop)))


def findings(examined: Examined, solution: Solution, height: int) -> list[Finding]:
    """What was wrong with a scan that is known to be damaged."""
    layout, patches = solution.layout, solution.patches
    grid, found = layout.evidence.coding.grid, []
    holes = list(gaps(examined, layout))
    for patch in patches:
        at, end = map(layout.evidence.stream.offset, (patch.bits.start, patch.bits.stop))
        words = ("flipped-bit", "one bit is wrong", "flipped back the one that fits best")
        if not patch.is_flip:
            problem = f"{end - at:,} bytes do not belong to the picture"
            words = ("inserted", problem, "left out those that fit best")
        found.append(Finding(*words, at, pixel_rows(grid, patch.changed, height)))
    patched = {
        at
        for patch in patches
        for at in range(patch.position, patch.position + len(patch.blocks) + 1)
    }
    open_holes = [gap for gap in holes if not {gap.positions.start, gap.positions.stop} <= patched]
    for gap in open_holes:
        kind, problem = _cause(examined, solution, gap)
        rows = pixel_rows(grid, gap.positions, height)
        found.append(Finding(kind, problem, _remedy(layout, gap), gap.bytes_.start, rows))
    found += _marker_faults(examined, holes)
    if solution.hurried:
        problem = (
            "it has more faults than there was time to search, so any part may be a little off"
        )
        found.append(Finding("uncertain", problem, "kept the best so far", rows=(0, height - 1)))
    else:
        found += _doubts(layout, open_holes, height)
    if not found:
        problem = "the data has stray bytes between its blocks"
        found.append(Finding("corrupt", problem, "left them out", layout.evidence.stream.origin))
    return sorted(found, key=lambda finding: finding.byte or 0)


def repeated(span: range) -> Finding:
    return Finding("inserted", f"{len(span):,} bytes come twice", "left the second out", span.start)


def rearranged(spans: list[range]) -> list[Finding]:
    """What was wrong with a file that is right when these spans of it are joined."""
    found, in_file = [], sorted(spans, key=lambda span: span.start)
    for before, after in itertools.pairwise(in_file):
        if after.start > before.stop + MARKER_BYTES:
            problem = f"{after.start - before.stop:,} bytes do not belong to the picture"
            found.append(Finding("inserted", problem, "left them out", before.stop))
    for span, usual in zip(spans, in_file, strict=True):
        if span != usual:
            problem = f"{len(span):,} bytes are out of order"
            found.append(Finding("reordered", problem, "put them in their place", span.start))
    return found


def nothing_lost(kind: str) -> Finding:
    return Finding(kind, "no byte of the picture is lost", "restored the original file exactly")


def further_picture(number: int, at: int, opens: bool) -> Finding:
    """A damaged picture behind the first."""
    problem, action = "is damaged", "mended it too, though the mask and the shares leave it out"
    if not opens:
        problem, action = "does not open", "kept what is left of it as it is"
    return Finding(
        "further-picture",
        f"picture {number}, a gain map, preview or other view, {problem}",
        action,
        at,
    )


def pixel_rows(grid: Grid, positions: range, height: int) -> tuple[int, int]:
    """The first and last row of pixels that some MCUs cover."""
    first = min(max(positions.start, 0), grid.count - 1)
    last = min(max(positions.stop - 1, first), grid.count - 1)
    top, bottom = first // grid.columns, last // grid.columns + 1
    return int(top * grid.mcu_height), min(int(bottom * grid.mcu_height), height) - 1


def _cause(examined: Examined, solution: Solution, gap: Gap) -> tuple[str, str]:
    evidence, size = solution.layout.evidence, len(gap.bytes_)
    zeros = sum(
        len(range(max(a, gap.bytes_.start), min(b, gap.bytes_.stop))) for a, b in examined.blanks
    )
    if gap.lower is None and gap.upper and gap.positions and not zeros:
        ran_out = len(evidence) - gap.upper.run.stop <= REPORTING.flip_mcus
        if ran_out and (
            gap.upper.run.closer != SCAN_END or len(gap.positions) > REPORTING.flip_mcus
        ):
            return "truncated", "the data stops before the end of the picture"
    if zeros:
        return "blank", f"{zeros:,} bytes are zeros"
    if gap.upper is None and evidence.stream.openers[0] == AFTER_BLANK:
        return "missing", "the start of the picture's data is gone"
    skipped = range(
        gap.upper.run.stop if gap.upper else 0, gap.lower.run.start if gap.lower else len(evidence)
    )
    if len(gap.positions) > evidence.columns and any(
        span[len(span) // 2] in skipped and not strangers.is_noise(evidence, span)
        for span in solution.cuts.decided("foreign")
    ):
        return "foreign", f"about {size:,} bytes are of another file"
    if gap.lower is None:
        return "corrupt", f"the last {size:,} bytes are not part of the picture"
    expected = byte_counts.expected_gap(
        evidence, gap.upper.run if gap.upper else None, gap.lower.run
    )
    if len(gap.positions) >= max(
        REPORTING.missing_factor * expected, expected + REPORTING.flip_mcus
    ):
        return "missing", "bytes are missing"
    if gap.skipped <= REPORTING.flip_mcus and expected <= REPORTING.flip_mcus + 1:
        return "corrupt", "bits are wrong"
    if expected > REPORTING.inserted_factor * len(gap.positions) + REPORTING.flip_mcus:
        return "inserted", f"about {size:,} bytes do not belong to the picture"
    return "corrupt", f"about {size:,} bytes are corrupt"


def _remedy(layout: Layout, gap: Gap) -> str:
    grid, count = layout.evidence.coding.grid, len(gap.positions)
    size = f"{grid.mcu_width:.0f}x{grid.mcu_height:.0f}"
    done = [f"filled {count:,} {size} block{'s' * (count != 1)}" if count else "left them out"]
    if gap.lower and gap.lower.run.opener == NOTHING:
        if gap.lower.shift != (gap.upper.shift if gap.upper else 0):
            done.append("moved what follows back into place")
        number = gap.number
        before = layout.dc_offsets[:, number - 1] if gap.upper else 0
        if np.any(layout.dc_offsets[:, number] != before):
            done.append("restored its colour" if len(done) > 1 else "restored the colour after it")
    return ", ".join(done)


def _marker_faults(examined: Examined, holes: list[Gap]) -> list[Finding]:
    stream, pieces = examined.evidence.stream, examined.evidence.pieces
    found = [
        Finding("restart-marker", "a restart marker is damaged or missing", "restored it", at)
        for at in examined.restored_markers
    ]
    explained = [range(gap.bytes_.start - 2, gap.bytes_.stop + 3) for gap in holes]
    odd = ~pieces.in_order & (pieces.counts == pieces.due) | (pieces.counts == 0)
    odd &= (pieces.openers != NOTHING) & (pieces.closers >= 0)
    if len(holes) > 0:
        # Around a gap the numbers are bound to jump.
        odd &= np.append(odd[1:], False) | (pieces.counts == 0)
    for piece in np.flatnonzero(odd & ~np.append(False, odd[:-1]))[: len(pieces.due) // 2 + 1]:
        at = stream.offset(int(stream.stops[piece])) - 2
        if not any(at in span for span in explained):
            problem = "a restart marker is repeated or has the wrong number"
            found.append(Finding("restart-marker", problem, "corrected it", at))
    return found


def _doubts(layout: Layout, holes: list[Gap], height: int) -> Iterator[Finding]:
    evidence = layout.evidence
    for gap in holes:
        one = gap.lower
        if one is None or len(one.run) < REPORTING.least_doubted * evidence.total:
            continue
        doubts = []
        if gap.upper is None and layout.placed[-1].run.closer != SCAN_END:
            doubts.append("its height in the frame is a guess")
        elif one.margin < REPORTING.sure_margin:
            doubts.append("its place rests on weak evidence")
        error = float(layout.dc_errors[:, gap.number].max())
        if error > REPORTING.sure_levels:
            doubts.append(f"its brightness and colour may be off by about {2 * error:.0f} levels")
        if doubts:
            rows = pixel_rows(evidence.coding.grid, range(one.position, one.end), height)
            problem = f"this part survived, but {' and '.join(doubts)}"
            yield Finding("uncertain", problem, "took the likeliest", gap.bytes_.stop, rows)
