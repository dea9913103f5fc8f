"""TIFF's LZW. Its table is cleared every few kilobytes, and each stretch decodes on its own."""

from collections.abc import Iterator
from dataclasses import dataclass

import imagecodecs
import numpy as np

from blockmend.core.types import Array
from blockmend.formats.lossless.lzw_size import CLEAR, END, ENTRIES, FIRST_ENTRY
from blockmend.formats.lossless.remains import Remains

# After a clear code, the width of each code and the highest that it may be are fixed.
_HIGHEST = FIRST_ENTRY - 1 + np.arange(ENTRIES - FIRST_ENTRY + 3)
_WIDTHS = np.minimum(np.frexp(_HIGHEST + 1)[1], 12).astype(np.int64)
_STARTS = np.append(0, np.cumsum(_WIDTHS))
# Fewer codes than this may follow a chance clear code and still be valid.
SURE_CODES = 64
_SEARCH_BYTES = 1 << 13


@dataclass(frozen=True)
class _Stretch:
    """The codes after a clear code."""

    start: int
    count: int
    closer: int | None
    """CLEAR or END; None if an invalid code or the end of the data stopped it."""

    @property
    def end(self) -> int:
        return self.start + int(_STARTS[self.count + (self.closer is not None)])


def remains(data: bytes, size: int) -> Remains:
    """Of harmed data that stood for `size` bytes."""
    first = list(_chain(data, 9)) if data[:1] == b"\x80" else []
    pieces = _decoded(data, first, 2 * size)
    places = np.cumsum([0, *map(len, pieces)])
    bits = [0, *(one.end for one in first[: len(pieces)])]

    def place_of(byte: int) -> int:
        whole = int(np.searchsorted(bits, 8 * byte, "right")) - 1
        if whole >= len(pieces):
            return int(places[-1])
        start = first[whole].start
        count = max(int(np.searchsorted(_STARTS, 8 * byte - start, "right")) - 1, 0)
        cut = _Stretch(start, min(count, first[whole].count), None)
        return int(places[whole]) + sum(map(len, _decoded(data, [cut], size)))

    def byte_of(place: int) -> int:
        return int(np.interp(place, places, bits)) // 8

    def add_tail(values: Array, fault: int, _: int | None) -> None:
        after = bits[min(int(np.searchsorted(places, fault, "right")), len(pieces))]
        last = [one for one in first if one.start >= after]
        if not _ends(data, first):
            last = _last_chain(data, first[-1].start if first else 0)
        tail = _decoded(data, last, size)
        if len(tail) == len(last) and 0 < (count := sum(map(len, tail))) <= size - fault:
            values[size - count :] = np.concatenate(tail)

    head = np.concatenate([np.zeros(0, np.uint8), *pieces])[:size]
    # A stretch that runs to its clear code is sound, unless a code changed and stayed valid.
    sure = int(places[-2]) if pieces and first[-1].closer is None else 0
    is_open = bool(first) and first[-1].closer is None and first[-1].end + 12 > 8 * len(data)
    return Remains(head, min(sure, size), is_open, place_of, byte_of, add_tail)


def stream_at(data: bytes, start: int, most: int) -> tuple[int, bytes, bool]:
    """The end of the stream that starts at that byte, up to `most` of its bytes, and if it ends."""
    chain = list(_chain(data, 8 * start + 9))
    raw = b"".join(piece.tobytes() for piece in _decoded(data, chain, most))
    is_open = chain[-1].closer is None and chain[-1].end + 12 > 8 * len(data)
    return len(data) if is_open else -(-chain[-1].end // 8), raw, chain[-1].closer == END


def _ends(data: bytes, chain: list[_Stretch]) -> bool:
    return bool(chain) and chain[-1].closer == END and 8 * len(data) - chain[-1].end < 24


def _last_chain(data: bytes, at: int) -> list[_Stretch]:
    """The stretches that lead to the end, from the first clear code after that bit which does."""
    for start in _after_clear_codes(data, at):
        if start > at and _stretch(data, start, SURE_CODES).count == SURE_CODES:
            if _ends(data, chain := list(_chain(data, start))):
                return chain
            at = chain[-1].start
    return []


def _after_clear_codes(data: bytes, at: int) -> Iterator[int]:
    for first in range(at >> 3, len(data), _SEARCH_BYTES):
        starts = 8 * first + np.arange(8 * min(_SEARCH_BYTES, len(data) - first))
        yield from (starts[_codes(data, starts, np.array(12)) == CLEAR] + 12).tolist()


def _chain(data: bytes, start: int) -> Iterator[_Stretch]:
    """Encoders clear a full table, so short stretches are few; the bound is for hostile data."""
    for _ in range(SURE_CODES + len(data) // SURE_CODES):
        yield (stretch := _stretch(data, start, len(_WIDTHS)))
        if stretch.closer != CLEAR:
            return
        start = stretch.end


def _stretch(data: bytes, start: int, most: int) -> _Stretch:
    most = min(most, int(np.searchsorted(_STARTS, 8 * len(data) - start, "right")) - 1)
    if most <= 0:
        return _Stretch(start, 0, None)
    codes = _codes(data, start + _STARTS[:most], _WIDTHS[:most])
    stops = np.flatnonzero((codes > _HIGHEST[:most]) | (codes == CLEAR) | (codes == END))
    if not stops.size:
        return _Stretch(start, min(most, len(_WIDTHS) - 1), None)
    code = int(codes[stops[0]])
    return _Stretch(start, int(stops[0]), code if code in (CLEAR, END) else None)


def _codes(data: bytes, starts: Array, widths: Array) -> Array:
    first, last = int(starts[0]) >> 3, int(starts[-1]) >> 3
    window = np.frombuffer(data[first : last + 3] + bytes(3), np.uint8).astype(np.int64)
    at = (starts >> 3) - first
    words = window[at] << 16 | window[at + 1] << 8 | window[at + 2]
    return np.asarray(words >> (24 - (starts & 7) - widths) & ((1 << widths) - 1))


def _decoded(data: bytes, stretches: list[_Stretch], most: int) -> list[Array]:
    """Each stretch goes to the library as a stream of its own, until there are `most` bytes."""
    pieces = []
    for stretch in stretches:
        length, width = int(_STARTS[stretch.count]), int(_WIDTHS[stretch.count])
        stop = stretch.start + length
        codes = int.from_bytes(data[stretch.start >> 3 : (stop + 7) >> 3]) >> (-stop % 8)
        whole = (CLEAR << length | codes & ((1 << length) - 1)) << width | END
        length += 9 + width
        try:
            piece = imagecodecs.lzw_decode((whole << (-length % 8)).to_bytes((length + 7) // 8))
        except imagecodecs.LzwError:
            break
        pieces.append(np.frombuffer(piece, np.uint8))
        if (most := most - len(piece)) < 0:
            break
    return pieces
