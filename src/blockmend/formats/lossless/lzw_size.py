"""Counts the bytes that LZW data stands for, which is several times quicker than making them."""

import numpy as np

from blockmend.core.kernel import checked_kernel
from blockmend.core.types import Array

CLEAR, END, FIRST_ENTRY, ENTRIES = 256, 257, 258, 4096


def decoded_size(data: bytes) -> int | None:
    """None unless it starts with a clear code, keeps within its table, and has an end code."""
    size = _count(np.frombuffer(data, np.uint8), np.ones(ENTRIES, np.int32))
    return size if size >= 0 and data.startswith(b"\x80") else None


@checked_kernel
def _count(data: Array, lengths: Array) -> int:
    word, held, width, entry, total = 0, 0, 9, FIRST_ENTRY, 0
    for byte in data:
        word, held = (word << 8 | byte) & 0xFFFFFF, held + 8
        if held < width:
            continue
        held -= width
        code = word >> held & ((1 << width) - 1)
        if code == END:
            return total
        if code == CLEAR:
            width, entry = 9, FIRST_ENTRY
            continue
        if code >= entry or entry == ENTRIES:
            return -1
        # The entry that this code begins is one byte longer, and the next code may be that entry.
        total, lengths[entry] = total + lengths[code], lengths[code] + 1
        entry += 1
        width += entry == 1 << width and width < 12
    return -1
