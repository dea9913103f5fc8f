"""Undoes single flipped bits, by trying each bit around a fault.

The right bit brings the stream back into step with the right number of MCUs, hands on the DC offset
that the seams show, and leaves blocks that fit their neighbours. Nothing is then lost at all.
"""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.entropy import sequence
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING
from blockmend.formats.jpeg.codec.entropy.stream import to_words
from blockmend.formats.jpeg.resync.evidence import mcu_fit, spoilt_blocks
from blockmend.formats.jpeg.resync.evidence.steps import KNOWN, Steps
from blockmend.formats.jpeg.resync.model.layout import Layout, Placed
from blockmend.formats.jpeg.resync.model.scan import HALF_RANGE
from blockmend.formats.jpeg.resync.model.seams import LEVEL, Seams
from blockmend.formats.jpeg.resync.params import FLIPS, SEAMS

# The spread, in levels, of a DC offset that is known exactly.
EXACT = 1e-3


@dataclass(frozen=True)
class Patch:
    """MCUs decoded with one bit flipped back."""

    bit: int
    position: int
    blocks: Array
    """Their DC values count on from the run `upper`, so they need that run's DC offset."""
    upper: int
    lower: int
    """The run that follows on from them. Either may be KNOWN, at a restart."""
    handed_on: Array
    """For each component, the DC offset of `lower` less that of `upper`."""
    changed: range
    """The positions that differ from what was there."""


@dataclass(frozen=True)
class _Window:
    """Bits that should decode to `count` MCUs at `position`."""

    start: int
    stop: int
    suspect: range
    """The bits that may be the wrong one."""
    position: int
    count: int
    upper: int
    before: int | None
    """The MCU whose DC values the window starts from; None at a restart."""
    lower: int
    last: int | None
    """The MCU that ends the window as decoded; None when the piece ends it."""


def find(layout: Layout, bad_bits: int) -> list[Patch]:
    """The single bits that explain a layout's faults. So many `bad_bits` are proven already."""
    if layout.evidence.coding.coefficients == 1 or not layout.placed:
        return []
    finder = _Finder(layout)
    patches = finder.in_gaps()
    if bad_bits := max(len(patches), bad_bits):
        patches += finder.by_looks(patches, bad_bits)
    return patches


class _Finder:
    """Looks for single bits that explain a layout's gaps and its oddest MCUs."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.evidence = layout, layout.evidence
        self.budget = FLIPS.most_work_in_all + 2000 * layout.evidence.total
        grid = self.evidence.coding.grid
        self.last_slots = [int(grid.slots(c).max()) for c in range(len(grid.shapes))]

    def in_gaps(self) -> list[Patch]:
        patches: list[Patch] = []
        for lower in range(len(self.layout.placed) + 1):
            for margin in FLIPS.margins:
                window = self._around_gap(lower, margin)
                if window and (patch := self._closing_flip(window)):
                    patches.append(patch)
                    break
        return patches

    def by_looks(self, known: list[Patch], bad_bits: int) -> list[Patch]:
        """Flips that spoilt one block and nothing after it, in a file with that many others."""
        layout, open_ = self.layout, self.layout.present.copy()
        for done in known:
            open_[done.position : done.position + len(done.blocks)] = False
        positions = np.flatnonzero(open_)
        most = FLIPS.most_spotted // len(self.evidence.coding.grid.channels)
        if len(positions) > most:
            positions = positions[np.argsort(-mcu_fit.strangeness(layout)[positions])[:most]]
        # A block is hit in proportion to its bits, and so about to its coefficients.
        sizes = np.count_nonzero(self.evidence.blocks[layout.mcus[positions], :, 1:], axis=2) + 1
        bits = np.diff(self.evidence.sequence.spans)[:, 0]
        shares = (
            sizes / sizes.sum(1, keepdims=True) * bits[layout.mcus[positions], None] / bits.sum()
        )
        odds = spoilt_blocks.in_place(layout, positions) + np.log(
            FLIPS.unseen_flips * bad_bits * shares
        )
        patches = []
        for at in np.argsort(-odds.max(1))[: FLIPS.most_suspects].tolist():
            slot, window = int(odds[at].argmax()), self._around_mcu(int(positions[at]))
            if window and (patch := self._mending_flip(window, slot, float(odds[at, slot]))):
                patches.append(patch)
        return patches

    def _around_gap(self, lower: int, margin: int) -> _Window | None:
        evidence, placed = self.evidence, self.layout.placed
        first: Placed | None = placed[lower - 1] if lower else None
        second: Placed | None = placed[lower] if lower < len(placed) else None
        has_head = first is not None and first.run.closer == NOTHING
        has_tail = second is not None and second.run.opener == NOTHING
        if first and has_head:
            piece = first.run.last_piece
        else:
            piece = first.run.last_piece + 1 if first else 0
        if piece >= len(evidence.pieces.counts) or (
            second and second.run.piece != piece + (not has_tail)
        ):
            return None
        spans, stream = evidence.sequence.spans, evidence.stream
        start, position, before = int(stream.starts[piece]), first.end if first else 0, None
        stop, end, last = (
            int(stream.stops[piece]),
            second.position if second else evidence.total,
            None,
        )
        if first and has_head:
            mcu = max(
                first.run.stop - margin, first.run.start + (not self.layout.anchored[lower - 1])
            )
            start, position = int(spans[mcu - 1, 1]), mcu + first.shift
            before = mcu - 1 if mcu > evidence.sequence.firsts[piece] else None
            start = start if before is not None else int(stream.starts[piece])
        elif evidence.pieces.openers[piece] == NOTHING:
            return None
        suspect_stop = stop
        if second and has_tail:
            last = min(second.run.start + margin, second.run.stop) - 1
            stop, end = int(spans[last, 1]), last + 1 + second.shift
            suspect_stop = stop
        if not 0 < end - position <= FLIPS.most_mcus or position < 0 or end > evidence.total:
            return None
        upper, lower = lower - 1 if has_head else KNOWN, lower if has_tail else KNOWN
        suspect = range(start, suspect_stop)
        return _Window(start, stop, suspect, position, end - position, upper, before, lower, last)

    def _around_mcu(self, position: int) -> _Window | None:
        mcu, run = int(self.layout.mcus[position]), int(self.layout.owners[position])
        sequence_ = self.evidence.sequence
        fresh = mcu in sequence_.firsts
        if mcu == self.layout.placed[run].run.start and not fresh:
            return None
        start, stop = sequence_.spans[mcu].tolist()
        before = None if fresh else mcu - 1
        return _Window(start, stop, range(start, stop), position, 1, run, before, run, mcu)

    def _affords(self, window: _Window) -> bool:
        work = len(window.suspect) * (window.stop - window.start)
        if not 0 < work <= min(FLIPS.most_work, self.budget):
            return False
        self.budget -= work
        return True

    def _closing_flip(self, window: _Window) -> Patch | None:
        """The flip that best explains a gap, if any does."""
        if not self._affords(window):
            return None
        bits, blocks = self._flipped(window)
        handed_on, misfit = self._offsets(window, blocks)
        kept = np.argsort(misfit, kind="stable")[: FLIPS.most_judged]
        kept = kept[np.isfinite(misfit[kept])]
        if not len(kept):
            return None
        scores, complaints = self._judge(window, blocks[kept])
        scores = scores - misfit[kept]
        likeliest = np.argsort(-scores, kind="stable")[: FLIPS.most_classified]
        hit = np.logaddexp(self._hit(window, blocks[kept[likeliest]]), FLIPS.least_hit).sum((1, 2))
        best = likeliest[(scores[likeliest] - hit).argmax()]
        chosen = kept[best]
        # To hand on a large DC offset just as measured is no accident, however odd the blocks.
        coincidence = np.log1p(np.abs(handed_on[chosen]) / self._offset_error(window)).sum()
        coincidence -= misfit[chosen] / SEAMS.temper + np.log(len(bits))
        if complaints[best] > FLIPS.most_complaint + FLIPS.coincidence_weight * max(coincidence, 0):
            return None
        return self._patch(window, int(bits[chosen]), blocks[chosen], handed_on[chosen])

    def _mending_flip(self, window: _Window, slot: int, odds: float) -> Patch | None:
        """The flip that best mends one block, if it is then likelier than not that it was hit."""
        if odds < FLIPS.worth_flipping or not self._affords(window):
            return None
        bits, blocks = self._flipped(window)
        handed_on, _ = self._offsets(window, blocks)
        as_decoded = self.evidence.blocks[self.layout.mcus[window.position]]
        mends = (blocks[:, 0, slot, 1:] != as_decoded[slot, 1:]).any(1) & ~handed_on.any(1)
        kept = np.flatnonzero(mends)
        if not len(kept):
            return None
        scores, _ = self._judge(window, np.concatenate([blocks[kept], as_decoded[None, None]]))
        gains = scores[:-1] - scores[-1] - self._hit(window, blocks[kept], slot)[:, 0, slot]
        if odds + FLIPS.improvement_weight * np.logaddexp.reduce(gains) < 0:
            return None
        chosen = kept[gains.argmax()]
        return self._patch(window, int(bits[chosen]), blocks[chosen], handed_on[chosen])

    def _hit(self, window: _Window, versions: Array, only: int | None = None) -> Floats:
        corrected = spoilt_blocks.with_offsets(self.layout, versions, self._offset(window.upper))
        positions = window.position + np.arange(window.count)
        return spoilt_blocks.of_versions(self.layout, positions[None], corrected, only)

    def _patch(self, window: _Window, bit: int, blocks: Array, handed_on: Array) -> Patch:
        own = (window.position, blocks.copy(), window.upper, window.lower)
        return Patch(bit, *own, handed_on, self._changed(window, bit, blocks))

    def _flipped(self, window: _Window) -> tuple[Array, Array]:
        """The bits whose flip makes the window decode as it should, and the MCUs for each."""
        evidence, size = self.evidence, window.stop - window.start
        bits = np.array(window.suspect) - window.start
        copies = np.tile(
            np.packbits(evidence.stream.bits(window.start, window.stop)), (len(bits), 1)
        )
        copies[np.arange(len(bits)), bits // 8] ^= (128 >> bits % 8).astype(np.uint8)
        starts = 8 * copies.shape[1] * np.arange(len(bits))
        due = np.full(len(bits), window.count)
        decoded = sequence.decode(
            to_words(copies.ravel()),
            starts,
            starts + size,
            due,
            evidence.coding,
            stop_when_due=True,
        )
        whole = np.flatnonzero((np.diff(decoded.firsts) == window.count) & decoded.flush)
        mcus = decoded.firsts[whole, None] + np.arange(window.count)
        good = ~decoded.faulty[mcus].any(1)
        if window.last is not None:
            good &= decoded.spans[mcus[:, -1], 1] == starts[whole] + size
        blocks = decoded.blocks[mcus[good]]
        if window.before is not None:
            predictors = evidence.sequence.blocks[window.before, self.last_slots, 0]
            blocks[..., 0] += predictors[evidence.coding.grid.channels]
        return window.start + bits[whole[good]], blocks

    def _offsets(self, window: _Window, blocks: Array) -> tuple[Array, Array]:
        """The DC offset that each version hands on, and its cost; infinite if out of range."""
        if window.last is None:
            return np.zeros((len(blocks), len(self.last_slots))), np.zeros(len(blocks))
        evidence, layout = self.evidence, self.layout
        as_decoded = evidence.sequence.blocks[window.last, self.last_slots, 0]
        handed_on = (blocks[:, -1, self.last_slots, 0] - as_decoded) * evidence.level_steps
        measured = layout.dc_offsets[:, window.lower] - self._offset(window.upper)
        off = np.abs(handed_on - measured) / self._offset_error(window)
        cost = SEAMS.temper * np.square(off).sum(1) / 2
        return handed_on, np.where(off.max(1) <= FLIPS.offset_errors, cost, np.inf)

    def _offset_error(self, window: _Window) -> Array:
        rounding = (FLIPS.offset_levels + self.evidence.level_steps / 2) / FLIPS.offset_errors
        unknown = window.upper == KNOWN and not self.layout.anchored.any()
        return np.asarray(self.layout.dc_errors[:, window.lower] + rounding + HALF_RANGE * unknown)

    def _offset(self, run: int) -> Floats:
        return self.layout.dc_offsets[:, run] * np.float32(run != KNOWN)

    def _judge(self, window: _Window, versions: Array) -> tuple[Array, Array]:
        """For each version: how well it fits, and the complaints against its worst MCU."""
        evidence, row, count = self.evidence, self.evidence.columns, window.count
        blocks = versions.reshape(-1, *versions.shape[2:])
        positions = window.position + np.arange(count)

        def by_version(scores: Array) -> Array:
            return scores.reshape(len(scores), len(versions), count)

        symbols = evidence.symbols.of_blocks(blocks, np.arange(len(blocks)), restart_every=count)
        parts = [by_version(SEAMS.temper * symbols.T)]
        for whole, stride in ((evidence.vertical, row), (evidence.horizontal, 1)):
            outer, inner = evidence.measure(blocks, vertical=stride == row)
            parts.append(by_version(inner.each(inner.trailing, inner.leading)))
            parts += self._against_neighbours(window, outer, whole, positions, stride)
        scores = np.concatenate(parts)
        return scores.sum((0, 2)), -np.minimum(scores, 0).sum(0).min(1)

    def _against_neighbours(
        self, window: _Window, own: Seams, whole: Seams, positions: Array, stride: int
    ) -> list[Array]:
        """(seams, versions, MCUs) scores towards the neighbours before and after along one axis."""
        layout, row, found = self.layout, self.evidence.columns, []
        shape = (*own.leading.shape[:2], -1, window.count)
        rims = [side.reshape(shape) for side in (own.leading, own.trailing)]
        for side in rims:
            side[LEVEL] += self._offset(window.upper)[own.channels, None, None]
        for after, mine in enumerate(rims):
            beside = positions + (stride if after else -stride)
            inside = np.clip(beside, 0, layout.evidence.total - 1)
            within = (beside >= positions[0]) & (beside <= positions[-1])
            theirs = np.repeat(
                layout.rims(whole, bool(after), inside)[:, :, None], mine.shape[2], 2
            )
            theirs[..., within] = rims[1 - after][..., beside[within] - positions[0]]
            meets = (inside == beside) & (layout.present[inside] | within)
            if stride == 1:
                meets &= beside // row == positions // row
            pair = (mine, theirs) if after else (theirs, mine)
            scores = own.each(*(side.reshape(*shape[:2], -1) for side in pair))
            found.append(scores.reshape(shape[1:]) * meets * np.where(within, 0.5, 1))
        return found

    def _changed(self, window: _Window, bit: int, blocks: Array) -> range:
        """The positions that were lost or look different now, and the one that holds the bit."""
        layout = self.layout
        positions = np.arange(window.position, window.position + window.count)
        mcus, present = layout.mcus[positions], layout.present[positions]
        spans = self.evidence.sequence.spans[mcus]
        differs = (self.evidence.sequence.blocks[mcus, :, 1:] != blocks[..., 1:]).any((1, 2))
        changed = positions[~present | differs | ((spans[:, 0] <= bit) & (bit < spans[:, 1]))]
        changed = changed if len(changed) else positions
        return range(int(changed[0]), int(changed[-1]) + 1)


def offset_links(patches: list[Patch]) -> Steps | None:
    """What the patches prove about the DC offsets of the runs that they join."""
    links = [patch for patch in patches if patch.lower not in (KNOWN, patch.upper)]
    if not links:
        return None
    upper, lower = np.array([(patch.upper, patch.lower) for patch in links]).T
    step = np.array([patch.handed_on for patch in links]).T
    return Steps.of(upper, lower, step, np.full(step.shape, EXACT), 1.0, 1 / EXACT**2)
