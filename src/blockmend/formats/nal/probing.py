"""Finds which blocks of a picture its slices really hold, by decoding them in several ways.

No slice says where it ends. But a fresh decoder leaves zeros where it decodes nothing, and two
that are given different bytes after a slice's data part ways where that data ran out. Neither
needs the pictures before, since they play no part in how the data is read.
"""

import functools
from collections.abc import Callable

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.nal.bits import escaped
from blockmend.formats.nal.decoder import Decoded, Decoder
from blockmend.formats.nal.syntax import OPENING, Layout, Slice, StandIn, Syntax

# To an arithmetic decoder these are the likeliest choices for ever, and the least likely.
LIKELY_JUNK, UNLIKELY_JUNK = escaped(bytes(64)) + b"\x80", b"\xff" * 64
MIXED_JUNK = bytes(range(0x5B, 0xFF, 3))
# So many last bytes are changed to see whether a slice is read to its end.
TAIL_BYTES = 4
# Wrong bytes are noticed late: within so many pixels' worth of blocks, mostly.
UNNOTICED_PIXELS = 128 * 256


def lost_blocks(syntax: Syntax, sets: tuple[bytes, ...], slices: list[Slice]) -> Bools:
    """For each block, by its address, whether no sound data covers it."""
    layout = slices[0].layout
    lost = np.ones(layout.blocks, bool)
    decode = functools.partial(decoded, syntax, sets, slices)
    first = decode(functools.partial(_with_junk, LIKELY_JUNK))
    if first is None:
        return lost
    unread = in_order(untouched(first, layout), slices[0])
    unsure = np.zeros_like(lost)
    # Within a last block, two kinds of junk may by chance come to the same.
    for junk in (UNLIKELY_JUNK, MIXED_JUNK) if any(one.doubtful for one in slices) else ():
        if not unsure.any():
            second = decode(functools.partial(_with_junk, junk))
            unsure = in_order(differing(first, second, layout), slices[0])

    @functools.cache
    def heeds_tail() -> Bools:
        others = (
            decode(functools.partial(with_tail, junk)) for junk in (LIKELY_JUNK, UNLIKELY_JUNK)
        )
        return in_order(np.any([differing(first, one, layout) for one in others], 0), slices[0])

    ends = [*(one.address for one in slices[1:]), layout.blocks]
    for one, end in zip(slices, ends, strict=True):
        span = slice(one.address, end)
        count = leading(~unread[span])
        if one.doubtful and unsure[span].any():
            count = min(count, leading(~unsure[span]))
        elif count < end - one.address and not heeds_tail()[span].any():
            count = max(count - UNNOTICED_PIXELS // (layout.block[0] * layout.block[1]), 0)
        lost[one.address : one.address + count] = False
    return lost


def in_picture(blocks: Bools, like: Slice) -> Bools:
    """From the order of addresses to rows and columns."""
    placed = blocks.copy()
    if like.scan:
        placed[list(like.scan)] = blocks
    return placed.reshape(like.layout.grid)


def _with_junk(junk: bytes, one: Slice) -> bytes:
    return one.nal + junk * one.doubtful


def with_tail(junk: bytes, one: Slice, count: int = TAIL_BYTES) -> bytes:
    return one.nal[: -count or None].rstrip(b"\0") + junk


def in_order(blocks: Array, like: Slice) -> Array:
    return blocks.ravel()[list(like.scan)] if like.scan else blocks.ravel()


def leading(flags: Bools) -> int:
    return len(flags) if flags.all() else int(flags.argmin())


def decoded(
    syntax: Syntax,
    sets: tuple[bytes, ...],
    slices: list[Slice],
    change: Callable[[Slice], bytes],
    *,
    strict: bool = False,
) -> Decoded | None:
    decoder, like = Decoder(syntax, filters=False, strict=strict), slices[0]
    soiled = _soiled(decoder, syntax, sets, like) if like.layout.may_be_zero else None
    # It gets noise to predict from, on which a change of motion shows too.
    held = [decoder.decode(sets, syntax.stand_in(one, like), like.layout) for one in _before(like)]
    for picture in filter(None, held):
        picture.paint([_noise(plane.shape) for plane in picture.planes])
    if soiled:
        soiled.pop(0)  # That buffer is now the next to be used.
    before = np.arange(like.layout.blocks) < min(like.address, 1)
    return decoder.decode(
        sets, syntax.completed(slices, [*map(change, slices)], before), like.layout
    )


def _before(like: Slice) -> list[StandIn]:
    """Pictures enough for that one to be decoded after them."""
    if like.number is None:
        used = [offset for offset, is_used in like.references if is_used]
        return [StandIn(like.order + offset, is_brief=True) for offset in used[:1]]
    last = StandIn(like.order - 1, like.number[0] - 1, is_brief=True)
    return [] if like.is_idr else [OPENING, *[last] * (last.number != 0)]


def _soiled(
    decoder: Decoder, syntax: Syntax, sets: tuple[bytes, ...], like: Slice
) -> list[Decoded | None]:
    """Two pictures, of which the decoder no longer needs the first. That one is full of noise."""
    nals = syntax.stand_in(OPENING, like)
    pictures = [decoder.decode(sets, nals, like.layout) for _ in range(2)]
    if pictures[0]:
        pictures[0].planes[0][...] = ~_noise(pictures[0].planes[0].shape)
    return pictures


@functools.lru_cache(maxsize=2)
def _noise(shape: tuple[int, int]) -> Array:
    return np.random.default_rng(0).integers(64, 192, shape, np.uint8)


def untouched(picture: Decoded, layout: Layout) -> Bools:
    """Unless it is grey or RGB, no real pixel is zero in all planes."""
    if layout.may_be_zero:
        luma = picture.planes[0]
        return ~_any_in_blocks(luma != ~_noise(luma.shape), layout)
    blank = np.ones(layout.grid, bool)
    for plane in picture.planes:
        high = layout.block[1] * len(plane) // layout.height
        wide = layout.block[0] * plane.shape[1] // layout.width
        # The last corner, which is decoded last.
        rows = np.minimum(np.arange(1, layout.grid[0] + 1) * high, len(plane)) - 1
        columns = np.minimum(np.arange(1, layout.grid[1] + 1) * wide, plane.shape[1]) - 1
        blank &= plane[np.ix_(rows, columns)] == 0
    return blank


def differing(first: Decoded, second: Decoded | None, layout: Layout) -> Bools:
    if second is None:
        return np.ones(layout.grid, bool)
    pairs = zip(first.planes, second.planes, strict=True)
    return np.asarray(np.any([_any_in_blocks(a != b, layout) for a, b in pairs], 0))


def _any_in_blocks(flags: Bools, layout: Layout) -> Bools:
    """For a plane of any size."""
    (rows, columns), (height, width) = layout.grid, flags.shape
    wide, high = layout.block[0] * width // layout.width, layout.block[1] * height // layout.height
    if flags.shape != (rows * high, columns * wide):
        flags = np.pad(flags, [(0, rows * high - height), (0, columns * wide - width)])
    lines = flags.reshape(rows, high, -1).any(1)
    return np.asarray(lines.reshape(rows, columns, wide).any(2))
