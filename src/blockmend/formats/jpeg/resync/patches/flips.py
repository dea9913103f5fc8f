"""Undoes single flipped bits, by trying each bit around a fault.

The right bit brings the stream back into step with the right number of MCUs, hands on the DC offset
that the seams show, and leaves blocks that fit their neighbours. Nothing is then lost at all.
"""

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg.resync.evidence import mcu_fit, spoilt_blocks
from blockmend.formats.jpeg.resync.model.layout import Layout
from blockmend.formats.jpeg.resync.params import FLIPS
from blockmend.formats.jpeg.resync.patches import judge
from blockmend.formats.jpeg.resync.patches.judge import Patch
from blockmend.formats.jpeg.resync.patches.window import Window, around_gap, around_mcu


def in_gaps(layout: Layout) -> list[Patch]:
    """The single bits that explain a layout's gaps."""
    patches, budget = [], FLIPS.most_work_in_all + FLIPS.work_per_mcu * layout.evidence.total
    for lower in range(len(layout.placed) + 1):
        for window in filter(None, (around_gap(layout, lower, n) for n in FLIPS.margins)):
            if window.pieces[0] != window.pieces[1] or _work(window) > min(FLIPS.most_work, budget):
                continue
            if _has_zeros(window):
                continue
            budget -= _work(window) + FLIPS.work_per_try
            bits, versions = _flipped(window)
            if (chosen := judge.closing(window, versions)) is not None:
                patches.append(_patch(window, bits[chosen], versions[chosen]))
                break
    return patches


def by_looks(layout: Layout, known: list[Patch], bad_bits: int) -> list[Patch]:
    """Flips that spoilt one block and nothing after it, in a file with that many others."""
    evidence, open_ = layout.evidence, layout.present.copy()
    for done in known:
        open_[done.position : done.position + len(done.blocks)] = False
    positions = np.flatnonzero(open_)
    most = FLIPS.most_spotted // len(evidence.coding.grid.channels)
    if len(positions) > most:
        positions = positions[np.argsort(-mcu_fit.strangeness(layout)[positions])[:most]]
    # A block is hit in proportion to its bits, and so about to its coefficients.
    sizes = np.count_nonzero(evidence.blocks[layout.mcus[positions], :, 1:], axis=2) + 1
    bits = np.diff(evidence.sequence.spans)[:, 0]
    shares = sizes / sizes.sum(1, keepdims=True) * bits[layout.mcus[positions], None] / bits.sum()
    odds = spoilt_blocks.in_place(layout, positions) + np.log(
        FLIPS.unseen_flips * bad_bits * shares
    )
    patches = []
    for at in np.argsort(-odds.max(1))[: FLIPS.most_suspects].tolist():
        slot, window = int(odds[at].argmax()), around_mcu(layout, int(positions[at]))
        if window and (patch := _mending_flip(window, slot, float(odds[at, slot]))):
            patches.append(patch)
    return patches


def _mending_flip(window: Window, slot: int, odds: float) -> Patch | None:
    """The flip that best mends one block, if it is then likelier than not that it was hit."""
    if odds < FLIPS.worth_flipping or _work(window) > FLIPS.most_work or _has_zeros(window):
        return None
    bits, versions = _flipped(window)
    offsets, _ = judge.handed_on(window, versions)
    as_decoded = window.layout.evidence.blocks[window.layout.mcus[window.position]]
    mends = (versions[:, 0, slot, 1:] != as_decoded[slot, 1:]).any(1) & ~offsets.any(1)
    if not mends.any():
        return None
    bits, versions = bits[mends], versions[mends]
    scores, _ = judge.fit(window, np.concatenate([versions, as_decoded[None, None]]))
    gains = scores[:-1] - scores[-1] - judge.hit(window, versions, slot)[:, 0, slot]
    if odds + FLIPS.improvement_weight * np.logaddexp.reduce(gains) < 0:
        return None
    return _patch(window, bits[gains.argmax()], versions[gains.argmax()])


def _flipped(window: Window) -> tuple[Array, Array]:
    """The bits whose flip makes the window decode as it should, and the MCUs for each."""
    own = window.layout.evidence.stream.bits(window.start, window.stop)
    bits = np.arange(len(own))
    copies = np.tile(np.packbits(own), (len(own), 1))
    copies[bits, bits // 8] ^= (128 >> bits % 8).astype(np.uint8)
    good, versions = window.decode(copies, 0, np.full(len(own), len(own)))
    return window.start + good, versions


def _has_zeros(window: Window) -> bool:
    """Whether zeros were written there, which explains a fault better than a flip does."""
    reach = 8 * FLIPS.zero_bytes
    start = max(window.start - reach, 0) // 8 * 8
    stop = min(window.stop + reach, int(window.layout.evidence.stream.stops[-1]))
    around = np.packbits(window.layout.evidence.stream.bits(start, stop))
    return bytes(FLIPS.zero_bytes) in around.tobytes()


def _work(window: Window) -> int:
    return (window.stop - window.start) ** 2


def _patch(window: Window, bit: int, blocks: Array) -> Patch:
    return Patch.of(window, range(bit, bit + 1), blocks)
