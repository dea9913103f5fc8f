"""HEVC's units, and slices that stand in for lost ones."""

import itertools
from collections.abc import Iterable

import numpy as np

from blockmend.core.types import Bools, Floats
from blockmend.formats.nal.bits import HeaderError, fixed, golomb
from blockmend.formats.nal.hevc_filler import filler_slices
from blockmend.formats.nal.hevc_sets import Pps, Sps, read_pps, read_sps
from blockmend.formats.nal.hevc_slices import (
    BROKEN_LINK,
    CLEAN_ENTRY,
    FIRST_ENTRY,
    IDR,
    TRAILING,
    Numbers,
    Parts,
    read_slice,
    unit_type,
)
from blockmend.formats.nal.syntax import Slice, StandIn, Syntax

VPS, SPS, PPS, DELIMITER = 32, 33, 34, 35
_LAST_PLAIN_SLICE = 9


class Hevc(Syntax):
    name, usual_order_step = "hevc", 1
    keeps_motion = True

    def __init__(self, max_pixels: int) -> None:
        super().__init__(max_pixels)
        self._sequences: dict[int, Sps] = {}
        self._pictures: dict[int, Pps] = {}

    def is_slice(self, nal: bytes) -> bool:
        kind = unit_type(nal)
        return (kind <= _LAST_PLAIN_SLICE or FIRST_ENTRY <= kind <= CLEAN_ENTRY) and _is_base(nal)

    def is_set(self, nal: bytes) -> bool:
        return VPS <= unit_type(nal) <= PPS and _is_base(nal)

    def is_delimiter(self, nal: bytes) -> bool:
        return unit_type(nal) == DELIMITER

    def read(self, nal: bytes) -> Slice | None:
        if len(nal) < 2 or nal[0] & 0x80 or not nal[1] & 7:
            raise HeaderError
        if self.is_slice(nal):
            return read_slice(nal, self._sequences, self._pictures)
        kind = unit_type(nal) if self.is_set(nal) else None
        if kind == VPS:
            if nal[4:6] != b"\xff\xff":
                raise HeaderError
            self._keep(kind, nal[2] >> 4, nal)
        elif kind == SPS:
            sps = read_sps(nal)
            self._admit(sps.layout)
            self._sequences[sps.number] = sps
            self._keep(kind, sps.number, nal)
        elif kind == PPS:
            pps = read_pps(nal)
            self._pictures[pps.number] = pps
            self._keep(kind, pps.number, nal)
        return None

    def for_decoder(self, nal: bytes) -> bytes:
        return read_sps(nal).prompt if unit_type(nal) == SPS else nal

    def stand_in(self, wanted: StandIn, like: Slice, motion: Floats | None = None) -> list[bytes]:
        numbers = Numbers(bytes([IDR << 1, 1])) if wanted.is_idr else _numbers(wanted, like.own)
        lost = np.arange(like.layout.blocks) < (1 if wanted.is_brief else like.layout.blocks)
        return [nal for _, nal in filler_slices(like, numbers, lost, motion)]

    def completed(
        self, slices: list[Slice], nals: list[bytes], lost: Bools, motion: Floats | None = None
    ) -> list[bytes]:
        """With no first slice, FFmpeg would take none at all."""
        units = {one.address: nal for one, nal in zip(slices, nals, strict=True)}
        numbers = slices[0].own.numbers
        if all(one.kind == "I" for one in slices if one.picture):
            numbers = numbers._replace(used=0)
        units |= filler_slices(slices[0], numbers, lost, motion)
        return [units[address] for address in sorted(units)]

    def spliced(self, nals: Iterable[bytes]) -> list[bytes] | None:
        return [
            bytes([BROKEN_LINK << 1]) + nal[1:] if unit_type(nal) == CLEAN_ENTRY else nal
            for nal in nals
        ]


def _is_base(nal: bytes) -> bool:
    """Whether it is of the first layer, the only one that is decoded."""
    return not (nal[0] & 1 or int.from_bytes(nal[1:2]) >> 3)


def _numbers(wanted: StandIn, like: Parts) -> Numbers:
    sps = like.sps
    sides = [sorted(sign * n for n in wanted.keeps if sign * n > 0) for sign in (-1, 1)]
    bits = fixed(wanted.order, sps.layout.order_bits) + "0" + "0" * bool(sps.reference_sets)
    bits += "".join(golomb(len(side)) for side in sides)
    for side in sides:
        bits += "".join(
            golomb(far - near - 1) + "1" for near, far in itertools.pairwise([0, *side])
        )
    long_term, used = like.long_term
    if sps.long_term is not None and not long_term:
        long_term = golomb(0) * (1 + bool(sps.long_term))
    header = bytes([TRAILING << 1, 1])
    return Numbers(header, bits + long_term, len(wanted.keeps) + used, sps.has_temporal_motion)
