"""Whether the slices of an HEVC picture end where their data does.

After a wrong byte a decoder reads other choices, which take more bytes or fewer. So a slice is
sound if its last bytes matter, and what follows them does not.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blockmend.core.types import Array, Bools
from blockmend.formats.nal.decoder import Decoded
from blockmend.formats.nal.hevc_sets import resized
from blockmend.formats.nal.probing import (
    LIKELY_JUNK,
    MIXED_JUNK,
    TAIL_BYTES,
    UNLIKELY_JUNK,
    decoded,
    differing,
    in_order,
    leading,
    untouched,
    with_tail,
)
from blockmend.formats.nal.syntax import LARGEST_SIDE, Layout, Slice, Syntax

# In a flat picture many choices give the same pixels, so one change of the tail may not show.
_TAILS = tuple(
    itertools.product((TAIL_BYTES, 2 * TAIL_BYTES), (MIXED_JUNK, UNLIKELY_JUNK, LIKELY_JUNK))
)


def are_flush(
    syntax: Syntax,
    slices: list[Slice],
    ends: list[int],
    looks_sound: Callable[[Array], bool] = lambda luma: False,
) -> list[bool]:
    """For each slice, whether its data ends with the block before its address in `ends`.

    This takes three decodings, or one if a slice stops by itself in the right place and
    `looks_sound` agrees.
    """
    like = slices[0]
    if _can_grow(slices, ends) and (picture := _with_spare_row(syntax, like)):
        unread = untouched(picture, _taller(like.layout))
        if unread[:-1].any() or not unread[-1].all():
            return [False]
        if looks_sound(picture.planes[0][: like.layout.height]):
            return [True]
    decode = functools.partial(decoded, syntax, syntax.sets, slices)
    first = decode(lambda one: one.nal + LIKELY_JUNK)
    if first is None:
        return [False] * len(slices)

    def in_slices(blocks: Bools) -> Bools:
        flags = in_order(blocks, like)
        return np.array([flags[a.address : b].any() for a, b in zip(slices, ends, strict=True)])

    flush = ~in_slices(untouched(first, like.layout))
    if flush.any():
        other = decode(lambda one: one.nal + MIXED_JUNK)
        flush &= ~in_slices(differing(first, other, like.layout))
    unheeded = flush.copy()
    for size, junk in _TAILS:
        if unheeded.any():
            other = decode(functools.partial(with_tail, junk, count=size))
            unheeded &= ~in_slices(differing(first, other, like.layout))
    return [bool(one) for one in flush & ~unheeded]


def blocks_reached(syntax: Syntax, one: Slice) -> int:
    """How many blocks a slice's data gives, rightly or wrongly, before it or the decoder stops."""
    decode = functools.partial(decoded, syntax, syntax.sets, [one])
    first = decode(lambda one: one.nal + LIKELY_JUNK)
    if first is None:
        return 0
    unread = untouched(first, one.layout)
    for junk in (UNLIKELY_JUNK, MIXED_JUNK):
        unread |= differing(first, decode(functools.partial(with_tail, junk, count=0)), one.layout)
    return leading(~in_order(unread, one)[one.address :])


def _can_grow(slices: list[Slice], ends: list[int]) -> bool:
    """Whether one more row of blocks would leave the meaning of the data as it is."""
    layout, side = slices[0].layout, slices[0].layout.block[1]
    is_only = ends == [layout.blocks] and not slices[0].address and not slices[0].scan
    return is_only and layout.height % side == 0 and layout.height + side <= LARGEST_SIDE


def _with_spare_row(syntax: Syntax, one: Slice) -> Decoded | None:
    """A sound slice says after its last block that it ends, and leaves that row alone.

    Wrong data says so there once in 200 times. None if the decoder meets an error.
    """
    layout = _taller(one.layout)
    sets = resized(syntax.sets, layout.width, layout.height)
    own = one.own._replace(sps=one.own.sps._replace(layout=layout))
    slices = [replace(one, layout=layout, own=own)]
    return decoded(syntax, sets, slices, lambda one: one.nal + LIKELY_JUNK, strict=True)


def _taller(layout: Layout) -> Layout:
    return replace(layout, height=layout.height + layout.block[1])
