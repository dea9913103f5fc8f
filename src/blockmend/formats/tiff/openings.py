"""Where in a file a part of some coding could start, by its first and last bytes."""

import re
from collections.abc import Iterator

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.tiff.page import DEFLATE, JPEG, LZMA, LZW, ZSTD

STARTS = {
    DEFLATE: rb"\x78[\x01\x5e\x9c\xda]",
    LZW: rb"\x80[\0-\x3f]",
    JPEG: rb"\xff\xd8\xff",
    LZMA: rb"\xfd7zXZ",
    ZSTD: rb"\x28\xb5\x2f\xfd",
}
_LZW_END, _ALIGNMENT = 257, 16
# One search looks at so many starts on either side of the stated one.
NEAREST = 1 << 13


class Openings:
    def __init__(self, data: bytes) -> None:
        self._data, self._bytes = data, np.frombuffer(data, np.uint8)
        self._starts: dict[int, Array] = {}

    def of(self, coding: int, low: int, stated: int, size: int) -> Iterator[int]:
        """From `low` on, nearest to the stated offset first."""
        if coding not in STARTS or size < 4 or low + size > len(self._data):
            return
        if coding not in self._starts:
            matches = re.finditer(STARTS[coding], self._data)
            self._starts[coding] = np.fromiter((match.start() for match in matches), np.int64)
        known = self._starts[coding]
        first, middle, stop = np.searchsorted(known, [low, stated, len(self._data) - size + 1])
        middle = min(max(middle, first), stop)
        starts = known[max(middle - NEAREST, first) : min(middle + NEAREST, stop)]
        starts = starts[self._may_end(coding, starts + size)]
        # Parts follow each other, so the likeliest end where another one starts.
        following = np.append(known, len(self._data))[np.searchsorted(known, starts + size)]
        is_alone = following - (starts + size) > _ALIGNMENT
        yield from starts[np.lexsort((abs(starts - stated), is_alone))].tolist()

    def _may_end(self, coding: int, ends: Array) -> Array:
        last = sum(self._bytes[ends - 1 - n].astype(np.int64) << 8 * n for n in range(3))
        if coding == JPEG:
            return np.asarray(last & 0xFFFF == 0xFFD9)
        if coding == LZW:
            return np.asarray(np.any([last & (512 << n) - 1 == _LZW_END << n for n in range(8)], 0))
        return np.ones(len(ends), bool)
