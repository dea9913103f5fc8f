"""Writes HEVC slices for lost blocks. Their pixels mean nothing, but their motion does.

Later pictures predict their vectors from those of a reference. Whatever a buffer held before would
send their blocks astray, however well its pixels are filled.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from blockmend.core.types import Bools, Floats
from blockmend.formats.nal.bits import closed, escaped, fixed, golomb
from blockmend.formats.nal.cabac import Encoder
from blockmend.formats.nal.hevc_slices import FIRST_ENTRY, IDRS, KINDS, Numbers, Parts, unit_type
from blockmend.formats.nal.syntax import Slice

CELL = 8
# Motion is kept for squares of 16 pixels. Larger ones are quicker to write.
FINE_SIDE, COARSE_SIDE, MOST_FINE_PIXELS = 16, 32, 1 << 18
LONGEST_VECTOR = 1 << 12
# The contexts' initial values (ITU-T H.265, tables 9-5 to 9-37).
_STARTS = {
    "I": {"split0": 139, "split1": 141, "split2": 157, "lossless": 154, "whole": 184}
    | {"usual mode": 184, "chroma mode": 63, "has luma": 141, "has chroma": 94}
    | {"transform32": 153, "transform16": 138, "transform8": 138},
    "P": {"split0": 107, "split1": 139, "split2": 126, "lossless": 154, "whole": 154}
    | {"skip": 197, "intra": 149, "merge": 110, "moves": 140, "moves far": 198}
    | {"predictor": 168, "has residual": 79},
}
Vector = tuple[int, int]


def filler_slices(
    like: Slice, numbers: Numbers, lost: Bools, motion: Floats | None
) -> Iterator[tuple[int, bytes]]:
    """Slices for the blocks that are lost, each with its address. None is more than a row.

    `motion` says for each cell how far down and right it lies in the first reference.
    """
    parts: Parts = like.own
    layout, columns = like.layout, like.layout.grid[1]
    if motion is None:
        motion = np.zeros((layout.height // CELL, layout.width // CELL, 2), np.float32)
    quarters = np.rint(4 * np.nan_to_num(motion)).clip(-LONGEST_VECTOR, LONGEST_VECTOR).astype(int)
    addresses = np.flatnonzero(lost).tolist()
    places = [like.scan[n] for n in addresses] if like.scan else addresses
    tile_edges = parts.pps.tile_columns(layout.grid)

    written: dict[tuple[int, int, bytes], bytes] = {}

    def stretch(index: int) -> tuple[int, ...]:
        row, column = divmod(places[index], columns)
        return addresses[index] - index, row, sum(edge <= column for edge in tile_edges)

    for _, group in itertools.groupby(range(len(places)), stretch):
        indices = list(group)
        row, column = divmod(places[indices[0]], columns)
        # Rows with the same motion, such as none, have the same data.
        high = layout.block[1] // CELL
        key = column, len(indices), quarters[row * high : (row + 1) * high].tobytes()
        if key not in written:
            writer = _Writer(parts, "P" if numbers.used else "I", quarters)
            written[key] = writer.blocks([places[index] for index in indices])
        header = _header(parts, places[indices[0]], numbers)
        yield addresses[indices[0]], numbers.unit_header + escaped(closed(header) + written[key])


def _header(parts: Parts, place: int, numbers: Numbers) -> str:
    """The plainest: one reference, no weights, no offsets, and no motion from another picture."""
    sps, pps, unit = parts.sps, parts.pps, unit_type(numbers.unit_header)
    has_chroma = sps.layout.chroma_format > 0
    bits = fixed(place == 0, 1) + "0" * (unit >= FIRST_ENTRY) + golomb(pps.number)
    if place:
        bits += "0" * pps.has_dependent + fixed(place, (sps.layout.blocks - 1).bit_length())
    bits += "0" * pps.extra_bits + golomb(KINDS.index("P" if numbers.used else "I"))
    bits += "1" * pps.has_output_flag
    if unit not in IDRS:
        bits += numbers.bits + "0" * sps.has_temporal_motion
    bits += "0" * sps.has_sao * (1 + has_chroma)
    if numbers.used:
        bits += "1" + golomb(0) + "0" * (pps.may_modify_lists and numbers.used > 1)
        bits += "0" * pps.has_cabac_init
        bits += (golomb(0) * (1 + has_chroma) + "0" * (1 + has_chroma)) * pps.weighted[0]
        bits += golomb(0)
    bits += golomb(0) * (1 + 2 * pps.has_chroma_offsets)
    bits += "0" * (pps.has_offset_lists + pps.may_override_deblocking)
    bits += "0" * (pps.filters_across and pps.deblocks)
    return bits + golomb(0) * (pps.has_entry_points + pps.has_extension)


class _Writer:
    """The data of one slice (7.3.8): coding units of one size, with no residual."""

    def __init__(self, parts: Parts, kind: str, quarters: np.ndarray) -> None:
        self._sps, self._pps, self._layout = parts.sps, parts.pps, parts.sps.layout
        self._coder, self._kind = Encoder(_STARTS[kind], parts.pps.quantiser), kind
        self._quarters = quarters
        is_small = self._layout.width * self._layout.height <= MOST_FINE_PIXELS
        self._side = min(FINE_SIDE if is_small else COARSE_SIDE, self._sps.transforms[1])
        self._done: dict[tuple[int, int], tuple[int, Vector]] = {}
        """For the cells at the far edges of each unit so far, its side and its vector."""

    def blocks(self, places: list[int]) -> bytes:
        side = self._layout.block[0]
        for index, place in enumerate(places):
            if index:
                self._coder.go_on()
            row, column = divmod(place, self._layout.grid[1])
            self._tree(row * side, column * side, side)
        return self._coder.end()

    def _at(self, y: int, x: int) -> tuple[int, Vector] | None:
        return self._done.get((y // CELL, x // CELL))

    def _tree(self, y: int, x: int, side: int) -> None:
        layout = self._layout
        if y >= layout.height or x >= layout.width:
            return
        fits = y + side <= layout.height and x + side <= layout.width
        splits = side > self._sps.smallest and (side > self._side or not fits)
        if fits and side > self._sps.smallest:
            finer = sum(one[0] < side for one in (self._at(y, x - 1), self._at(y - 1, x)) if one)
            self._coder.put(f"split{finer}", splits)
        if splits:
            for down, across in itertools.product((0, side // 2), repeat=2):
                self._tree(y + down, x + across, side // 2)
            return
        if self._pps.may_be_lossless:
            self._coder.put("lossless", False)
        entry = side, self._moved(y, x, side) if self._kind == "P" else self._flat(side)
        bottom, right = (y + side) // CELL - 1, (x + side) // CELL - 1
        for n in range(side // CELL):
            self._done[bottom, right - n] = self._done[bottom - n, right] = entry

    def _flat(self, side: int) -> Vector:
        sps, put = self._sps, self._coder.put
        if side == sps.smallest:
            put("whole", True)
        if sps.raw_sides[0] <= side <= sps.raw_sides[1]:
            self._coder.go_on()
        put("usual mode", True)
        self._coder.put_plain(0, 1)
        if chroma := self._layout.chroma_format:
            put("chroma mode", False)
        if sps.transforms[0] < side <= sps.transforms[1] and sps.splits_intra_transforms:
            put(f"transform{side}", False)
        for _ in range((0, 2, 4, 2)[chroma]):
            put("has chroma", False)
        put("has luma", False)
        return 0, 0

    def _moved(self, y: int, x: int, side: int) -> Vector:
        put = self._coder.put
        down, across = self._quarters[(y + side // 2) // CELL, (x + side // 2) // CELL].tolist()
        # The predictor is the first of these neighbours that this slice has written (8.5.3.2.7).
        around = (y + side, x - 1), (y + side - 1, x - 1), (y - 1, x + side), (y - 1, x + side - 1)
        found = next(filter(None, itertools.starmap(self._at, (*around, (y - 1, x - 1)))), None)
        steps = (across - found[1][1], down - found[1][0]) if found else (across, down)
        for name, bit in (("skip", False), ("intra", False), ("whole", True), ("merge", False)):
            put(name, bit)
        for step in steps:
            put("moves", step != 0)
        for step in filter(None, steps):
            put("moves far", abs(step) > 1)
        for step in filter(None, steps):
            if (size := abs(step).bit_length()) > 1:
                # Exp-Golomb of the first order, with ones before the zero.
                self._coder.put_plain((1 << size - 1) - 2, size - 1)
                self._coder.put_plain(abs(step) - (1 << size - 1), size - 1)
            self._coder.put_plain(step < 0, 1)
        put("predictor", False)
        put("has residual", False)
        return down, across
