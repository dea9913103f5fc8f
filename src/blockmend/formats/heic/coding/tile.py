"""The HEVC data of one item, which is a picture that refers to no other."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blockmend.core.types import Bools
from blockmend.formats.heic.coding.evidence import ends_plainly
from blockmend.formats.heic.container.boxes import BrokenIndexError
from blockmend.formats.nal.bits import HeaderError, sound_length
from blockmend.formats.nal.codecs import configuration
from blockmend.formats.nal.decoder import Decoded, Decoder
from blockmend.formats.nal.endings import are_flush, blocks_reached
from blockmend.formats.nal.hevc import SPS, Hevc
from blockmend.formats.nal.hevc_sets import read_sps
from blockmend.formats.nal.hevc_slices import unit_type
from blockmend.formats.nal.probing import LIKELY_JUNK, decoded, in_order, untouched
from blockmend.formats.nal.syntax import Slice

# The highest level of HEVC allows 600 slices in a picture.
MOST_UNITS = 1024
_STUFFING = b"\0\0\3"


class Coding:
    """The parameter sets of an `hvcC` box, which tiles share."""

    def __init__(self, record: bytes, max_pixels: int) -> None:
        self.record, self.syntax = record, Hevc(max_pixels)
        sets, self.length_bytes = configuration(record, "hevc")
        try:
            for nal in sets:
                self.syntax.read(nal)
            self.layout = next(read_sps(nal) for nal in sets if unit_type(nal) == SPS).layout
        except (HeaderError, StopIteration):
            raise BrokenIndexError("its HEVC parameter sets make no sense") from None
        self.shape = self.layout.shown[3], self.layout.shown[2]

    def units(self, data: bytes, start: int, end: int) -> Iterator[tuple[int, int]]:
        """Where each unit starts and ends, by the length before it. The last may pass `end`."""
        for _ in range(MOST_UNITS):
            body = start + self.length_bytes
            if body >= end or not (size := int.from_bytes(data[start:body])):
                return
            start = body + size
            yield body, start

    def frames(self, data: bytes, start: int, size: int) -> bool:
        """Whether units fill exactly so many bytes from there."""
        return start >= 0 and any(
            b == start + size for _, b in self.units(data, start, start + size)
        )


class Tile:
    """Its slices, as far as their headers make sense and their bytes are allowed."""

    def __init__(self, coding: Coding, data: bytes) -> None:
        self.coding, self.data = coding, data
        self.slices: list[Slice] = []
        self.forbidden_at: int | None = None
        """The offset of the first bytes that HEVC cannot hold, such as zeros."""
        self._flush: list[bool] | None = None
        self._is_framed, end = True, 0
        for start, end in coding.units(data, 0, len(data)):
            self._take(data[start:end], start)
        self._is_framed &= end <= len(data) and not data[end:].strip(b"\0")

    def _take(self, nal: bytes, start: int) -> None:
        syntax, end = self.coding.syntax, len(nal)
        if not syntax.is_slice(nal):
            return
        if (length := sound_length(nal)) < end and self.forbidden_at is None:
            self.forbidden_at = start + length
        while nal.endswith(_STUFFING, 0, length):
            length -= len(_STUFFING)
        try:
            one = syntax.read(nal[:length])
        except HeaderError:
            one = None
        follows = one and (one.address > self.slices[-1].address if self.slices else one.picture)
        if one and follows and one.kind == "I" and one.layout == self.coding.layout:
            self.slices.append(one)
        else:
            self._is_framed = False

    @property
    def flush(self) -> list[bool]:
        """For each slice, whether its data ends where its blocks do."""
        # Before Python 3.12, a cached_property lets only one thread work at a time.
        if self._flush is None:
            self._flush = self._probe()
        return self._flush

    def _probe(self) -> list[bool]:
        syntax, layout = self.coding.syntax, self.coding.layout
        looks_sound = functools.partial(ends_plainly, bits=layout.bits, side=layout.block[0])
        return are_flush(syntax, self.slices, self._ends, looks_sound) if self.slices else []

    @property
    def _ends(self) -> list[int]:
        return [*(one.address for one in self.slices[1:]), self.coding.layout.blocks]

    @property
    def is_whole(self) -> bool:
        """Whether sound slices cover all of it."""
        return bool(self.slices) and self.slices[0].address == 0 and all(self.flush)

    @property
    def is_sound(self) -> bool:
        return self._is_framed and self.forbidden_at is None and self.is_whole

    @property
    def is_zeroed(self) -> bool:
        """Whether its forbidden bytes are more zeros than chance gives."""
        return self.forbidden_at is not None and self.data.startswith(bytes(4), self.forbidden_at)

    def reframed(self) -> bytes:
        """Its slices alone, each after its true length."""
        size = self.coding.length_bytes
        return b"".join(len(one.nal).to_bytes(size) + one.nal for one in self.slices)

    def stretches(self) -> Iterator[tuple[int, int, int]]:
        """For each usable slice: its first block, the end of the sure ones, and of the possible."""
        after_fault = False
        for one, end, is_flush in zip(self.slices, self._ends, self.flush, strict=False):
            # A segment with no header of its own goes on from the one before.
            if one.picture or not after_fault:
                after_fault = not is_flush
                yield one.address, *((end, end) if is_flush else self._before_fault(one, end))

    def _before_fault(self, one: Slice, end: int) -> tuple[int, int]:
        if not one.picture:
            return one.address, one.address
        syntax, columns = self.coding.syntax, one.layout.grid[1]
        possible = min(one.address + blocks_reached(syntax, one), end)
        if not one.entries or one.scan:
            return one.address, possible

        # With wavefronts the header says where each row of blocks ends, and so which is wrong.
        def row_end(rows: int) -> int:
            return (one.address // columns + rows) * columns

        @functools.cache
        def are_sound(rows: int) -> bool:
            if rows < 1 or one.entries[rows - 1] > len(one.nal) or row_end(rows) > possible:
                return rows < 1
            first_rows = replace(one, nal=one.nal[: one.entries[rows - 1]])
            return are_flush(syntax, [first_rows], [row_end(rows)])[0]

        low, high = 0, len(one.entries) + 1
        while high - low > 1:
            middle = (low + high) // 2
            # Wrong data may end one row in the right place by chance.
            low, high = (
                (middle, high) if are_sound(middle) and are_sound(middle - 1) else (low, middle)
            )
        return max(row_end(low), one.address), min(row_end(low + 1), possible)

    def decode(self, *, filters: bool = True) -> Decoded | None:
        """Blocks that no sound data covers hold anything."""
        if not self.slices:
            return None
        syntax, layout = self.coding.syntax, self.coding.layout
        nals = [one.nal + LIKELY_JUNK for one in self.slices]
        unread: Bools = np.arange(layout.blocks) < min(self.slices[0].address, 1)
        if filters and not self.is_whole:
            # FFmpeg filters a block only when it comes to the one below, so none may be left out.
            plain = decoded(syntax, syntax.sets, self.slices, lambda one: one.nal + LIKELY_JUNK)
            unread |= plain is not None and in_order(untouched(plain, layout), self.slices[0])
        nals = syntax.completed(self.slices, nals, unread)
        return Decoder(syntax, filters=filters).decode(syntax.sets, nals, layout)
