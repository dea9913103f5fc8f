"""Chooses among versions of a window, by the DC offset that each hands on and by how it looks."""

from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.resync.evidence import spoilt_blocks
from blockmend.formats.jpeg.resync.evidence.steps import KNOWN, Steps
from blockmend.formats.jpeg.resync.model.scan import HALF_RANGE
from blockmend.formats.jpeg.resync.model.seams import LEVEL, Seams
from blockmend.formats.jpeg.resync.params import FLIPS, SEAMS
from blockmend.formats.jpeg.resync.patches.window import Window

# The spread, in levels, of a DC offset that is known exactly.
EXACT = 1e-3


@dataclass(frozen=True)
class Patch:
    """MCUs decoded with one bit flipped back, or with some bytes left out."""

    bits: range
    """The bit, or those of the bytes."""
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

    @property
    def is_flip(self) -> bool:
        return len(self.bits) == 1

    @classmethod
    def of(cls, window: Window, bits: range, blocks: Array) -> "Patch":
        layout, positions = window.layout, window.positions
        mcus, decoded = layout.mcus[positions], layout.evidence.sequence
        differs = (decoded.blocks[mcus, :, 1:] != blocks[..., 1:]).any((1, 2))
        holds = (decoded.spans[mcus, 0] <= bits.start) & (bits.start < decoded.spans[mcus, 1])
        changed = positions[~layout.present[positions] | differs | holds]
        changed = changed if len(changed) else positions
        offset = handed_on(window, blocks[None])[0][0]
        span = range(int(changed[0]), int(changed[-1]) + 1)
        return cls(bits, window.position, blocks.copy(), window.upper, window.lower, offset, span)


def closing(window: Window, versions: Array) -> int | None:
    """The version that best explains a gap, if any does."""
    offsets, misfit = handed_on(window, versions)
    kept = np.argsort(misfit, kind="stable")[: FLIPS.most_judged]
    kept = kept[np.isfinite(misfit[kept])]
    if not len(kept):
        return None
    scores, complaints = fit(window, versions[kept])
    scores = scores - misfit[kept]
    likeliest = np.argsort(-scores, kind="stable")[: FLIPS.most_classified]
    spoilt = np.logaddexp(hit(window, versions[kept[likeliest]]), FLIPS.least_hit).sum((1, 2))
    best = likeliest[(scores[likeliest] - spoilt).argmax()]
    chosen = int(kept[best])
    # To hand on a large DC offset just as measured is no accident, however odd the blocks.
    coincidence = np.log1p(np.abs(offsets[chosen]) / _offset_error(window)).sum()
    coincidence -= misfit[chosen] / SEAMS.temper + np.log(len(versions))
    allowed = FLIPS.most_complaint + FLIPS.coincidence_weight * max(coincidence, 0)
    return chosen if complaints[best] <= allowed else None


def offset_links(patches: list[Patch]) -> Steps | None:
    """What the patches prove about the DC offsets of the runs that they join."""
    links = [patch for patch in patches if patch.lower not in (KNOWN, patch.upper)]
    if not links:
        return None
    upper, lower = np.array([(patch.upper, patch.lower) for patch in links]).T
    step = np.array([patch.handed_on for patch in links]).T
    return Steps.of(upper, lower, step, np.full(step.shape, EXACT), 1.0, 1 / EXACT**2)


def handed_on(window: Window, blocks: Array) -> tuple[Array, Array]:
    """The DC offset that each version hands on, and its cost; infinite if out of range."""
    if window.last is None:
        return np.zeros((len(blocks), len(window.layout.evidence.last_slots))), np.zeros(
            len(blocks)
        )
    evidence, layout = window.layout.evidence, window.layout
    as_decoded = evidence.sequence.blocks[window.last, window.layout.evidence.last_slots, 0]
    offsets = (
        blocks[:, -1, window.layout.evidence.last_slots, 0] - as_decoded
    ) * evidence.level_steps
    measured = layout.dc_offsets[:, window.lower] - _upper_offset(window)
    off = np.abs(offsets - measured) / _offset_error(window)
    cost = SEAMS.temper * np.square(off).sum(1) / 2
    return offsets, np.where(off.max(1) <= FLIPS.offset_errors, cost, np.inf)


def _offset_error(window: Window) -> Array:
    rounding = (FLIPS.offset_levels + window.layout.evidence.level_steps / 2) / FLIPS.offset_errors
    unknown = window.upper == KNOWN and not window.layout.anchored.any()
    return np.asarray(window.layout.dc_errors[:, window.lower] + rounding + HALF_RANGE * unknown)


def _upper_offset(window: Window) -> Floats:
    return window.layout.dc_offsets[:, window.upper] * np.float32(window.upper != KNOWN)


def fit(window: Window, versions: Array) -> tuple[Array, Array]:
    """For each version: how well it fits, and the complaints against its worst MCU."""
    evidence, row, count = window.layout.evidence, window.layout.evidence.columns, window.count
    blocks = versions.reshape(-1, *versions.shape[2:])

    def by_version(scores: Array) -> Array:
        return scores.reshape(len(scores), len(versions), count)

    symbols = evidence.symbols.of_blocks(blocks, np.arange(len(blocks)), restart_every=count)
    parts = [by_version(SEAMS.temper * symbols.T)]
    for whole, stride in ((evidence.vertical, row), (evidence.horizontal, 1)):
        outer, inner = evidence.measure(blocks, vertical=whole is evidence.vertical)
        parts.append(by_version(inner.each(inner.trailing, inner.leading)))
        parts += _against_neighbours(window, outer, whole, stride)
    scores = np.concatenate(parts)
    return scores.sum((0, 2)), -np.minimum(scores, 0).sum(0).min(1)


def _against_neighbours(window: Window, own: Seams, whole: Seams, stride: int) -> list[Array]:
    """(seams, versions, MCUs) scores towards the neighbours before and after along one axis."""
    layout, row, found = window.layout, window.layout.evidence.columns, []
    positions = window.positions
    shape = (*own.leading.shape[:2], -1, window.count)
    rims = [side.reshape(shape) for side in (own.leading, own.trailing)]
    for side in rims:
        side[LEVEL] += _upper_offset(window)[own.channels, None, None]
    for after, mine in enumerate(rims):
        beside = positions + (stride if after else -stride)
        inside = np.clip(beside, 0, layout.evidence.total - 1)
        within = (beside >= positions[0]) & (beside <= positions[-1])
        theirs = np.repeat(layout.rims(whole, bool(after), inside)[:, :, None], mine.shape[2], 2)
        theirs[..., within] = rims[1 - after][..., beside[within] - positions[0]]
        meets = (inside == beside) & (layout.present[inside] | within)
        if stride == 1:
            meets &= beside // row == positions // row
        pair = (mine, theirs) if after else (theirs, mine)
        scores = own.each(*(side.reshape(*shape[:2], -1) for side in pair))
        found.append(scores.reshape(shape[1:]) * meets * np.where(within, 0.5, 1))
    return found


def hit(window: Window, versions: Array, only: int | None = None) -> Floats:
    """For each block of each version, the evidence that it is spoilt."""
    corrected = spoilt_blocks.with_offsets(window.layout, versions, _upper_offset(window))
    return spoilt_blocks.of_versions(window.layout, window.positions[None], corrected, only)
