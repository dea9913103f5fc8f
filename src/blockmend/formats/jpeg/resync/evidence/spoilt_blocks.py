"""Asks the classifier of `hits` about the blocks of a layout, or about other versions of them."""

from collections.abc import Iterator

import numpy as np

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.resync.model import hits
from blockmend.formats.jpeg.resync.model.layout import Layout

CHUNK_MCUS = 512


def in_place(layout: Layout, positions: Array) -> Floats:
    """(positions, blocks of an MCU): the evidence that each block there was hit."""
    chunks = np.split(positions, range(CHUNK_MCUS, len(positions), CHUNK_MCUS))
    scores = [of_versions(layout, at[:, None], corrected(layout, at)[:, None]) for at in chunks]
    return np.concatenate(scores)[:, 0]


def corrected(layout: Layout, positions: Array) -> Floats:
    """The MCUs at some positions, with their DC offsets added; meaningless where lost."""
    mcus = layout.evidence.blocks[layout.mcus[positions]]
    return with_offsets(layout, mcus, layout.dc_offsets[:, layout.owners[positions]])


def with_offsets(layout: Layout, mcus: Array, offsets: Floats) -> Floats:
    """`offsets` is (components, ...), in levels, for `mcus` of (..., blocks of an MCU, 64)."""
    evidence, blocks = layout.evidence, mcus.astype(np.float32)
    steps = np.moveaxis(offsets, 0, -1) / evidence.level_steps
    blocks[..., 0] += steps[..., evidence.coding.grid.channels]
    return blocks


def of_versions(
    layout: Layout, positions: Array, versions: Floats, only: int | None = None
) -> Floats:
    """The evidence that each block was hit, if a stretch of MCUs stood in the layout.

    `versions` is (stretches, MCUs, blocks of one, 64), with DC offsets, and `positions` says where
    each lies. With `only`, the other blocks of each MCU score zero.
    """
    evidence = layout.evidence
    positions = np.broadcast_to(positions, versions.shape[:2])
    scores = np.zeros(versions.shape[:3], np.float32)
    for channel, steps in enumerate(evidence.steps):
        slots = evidence.coding.grid.slots(channel)
        places = [at for at in np.ndindex(slots.shape) if only in (None, slots[at])]
        if not places:
            continue
        sides = [list(_neighbours(layout, positions, versions, slots, at)) for at in places]
        around, present = (np.array([[s[n] for s in own] for own in sides]) for n in (0, 1))
        chosen = [slots[at] for at in places]
        own = np.moveaxis(versions[:, :, chosen], 2, 0)
        around = around.swapaxes(0, 1).reshape(len(hits.SIDES), -1, own.shape[-1])
        present = present.swapaxes(0, 1).reshape(len(hits.SIDES), -1)
        blocks = own.reshape(around.shape[1:])
        found = hits.classify(
            hits.features(blocks, around, present, steps, evidence.chroma[channel])
        )
        scores[:, :, chosen] = np.moveaxis(found.reshape(own.shape[:3]), 0, 2)
    return scores


def _neighbours(
    layout: Layout, positions: Array, versions: Floats, slots: Array, place: tuple[int, ...]
) -> Iterator[tuple[Floats, Array]]:
    """For each side of one block of the MCUs: the blocks there, and whether they exist."""
    evidence, row = layout.evidence, layout.evidence.columns
    channel = evidence.coding.grid.channels[slots[place]]
    for side in hits.SIDES:
        (down, across), inner = np.divmod(np.add(place, side), slots.shape)
        slot, beside = slots[tuple(inner)], positions + down * row + across
        inside = np.clip(beside, 0, evidence.total - 1)
        blocks = evidence.blocks[layout.mcus[inside], slot].astype(np.float32)
        offsets = layout.dc_offsets[channel, layout.owners[inside]]
        blocks[..., 0] += offsets / evidence.level_steps[channel]
        index = beside - positions[:, :1]
        own = (index >= 0) & (index < positions.shape[1])
        blocks[own] = versions[np.nonzero(own)[0], index[own], slot]
        same_rows = beside // row == positions // row + down
        yield blocks, (inside == beside) & same_rows & (layout.present[inside] | own)
