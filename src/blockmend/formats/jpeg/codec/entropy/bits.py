"""Bit reading for the decoding kernels. The state is a bit position, so any place can be read."""

import numpy as np

from blockmend.core.kernel import inline_kernel
from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.huffman import LONGEST_CODE, QUICK_BITS


@inline_kernel
def bits_from(words: Array, position: int) -> np.uint64:
    """A word that starts with the next 33 bits or more."""
    index = np.uint64(position >> 5)
    pair = np.uint64(words[index]) << np.uint64(32) | np.uint64(words[index + np.uint64(1)])
    return pair << np.uint64(position & 31)


@inline_kernel
def peek(words: Array, position: int) -> int:
    """The next 32 bits."""
    return np.int64(bits_from(words, position) >> np.uint64(32))  # type: ignore[return-value]


@inline_kernel
def code_at(window: int, quick: Array, full: Array, table: int) -> int:
    """256 * length + symbol of the code that starts a window; 0 if none does."""
    entry = quick[np.uint64(table), np.uint64(window >> (32 - QUICK_BITS))]
    if entry == 0:
        entry = full[np.uint64(table), np.uint64(window >> (32 - LONGEST_CODE))]
    return np.int64(entry)  # type: ignore[return-value]


@inline_kernel
def unsigned_at(window: int, skip: int, size: int) -> int:
    """The `size` bits that follow the first `skip` of a window."""
    return (window >> (32 - skip - size)) & ((1 << size) - 1)


@inline_kernel
def signed_at(window: int, skip: int, size: int) -> int:
    """Those bits as a coefficient: negative when the first of them is 0."""
    ones = (1 << size) - 1
    value = (window >> (32 - skip - size)) & ones
    return value - (ones & ((2 * value - ones) >> 63))


@inline_kernel
def only_padding(words: Array, position: int, stop: int) -> bool:
    """Whether nothing is left before `stop` but one-bits; webcams may add a whole byte of them."""
    left = stop - position
    return 0 <= left < 16 and peek(words, position) >> (32 - left) == (1 << left) - 1
