"""H.264's slice headers (ITU-T H.264, 7.3.3), and pictures that stand in for lost ones."""

from typing import NamedTuple

from blockmend.core.types import Floats
from blockmend.formats.nal.bits import Bits, HeaderError, closed, escaped, fixed, golomb
from blockmend.formats.nal.h264_sets import Pps, Sps, read_pps, read_sps
from blockmend.formats.nal.syntax import Slice, StandIn, Syntax

SLICE, IDR, SPS, PPS, DELIMITER = 1, 5, 7, 8, 9
END_OF_SEQUENCE = b"\x0a"
_KINDS = "PBIPI"
_REFERENCE = 0x60
_MOST_HEADER_BYTES = 512
# How many numbers follow each memory operation.
_OPERANDS = (0, 1, 1, 2, 1, 0, 1)
_FORGET_ONE, _FORGET_ALL = 1, 5


class _Own(NamedTuple):
    sps: Sps
    marking: str
    """Its bits that drop reference pictures, if they would suit another picture too."""


class H264(Syntax):
    name, usual_order_step = "h264", 2

    def __init__(self, max_pixels: int) -> None:
        super().__init__(max_pixels)
        self._sequences: dict[int, Sps] = {}
        self._pictures: dict[int, Pps] = {}

    def is_slice(self, nal: bytes) -> bool:
        return nal[0] & 31 in (SLICE, IDR)

    def is_set(self, nal: bytes) -> bool:
        return nal[0] & 31 in (SPS, PPS)

    def is_delimiter(self, nal: bytes) -> bool:
        return nal[0] & 31 == DELIMITER

    def read(self, nal: bytes) -> Slice | None:
        kind = nal[0] & 31
        if nal[0] & 0x80:
            raise HeaderError
        if kind == SPS:
            sps = read_sps(nal)
            self._admit(sps.layout)
            self._sequences[sps.number] = sps
            self._keep(kind, sps.number, nal)
        elif kind == PPS:
            pps = read_pps(nal)
            self._pictures[pps.number] = pps
            self._keep(kind, pps.number, nal)
        return self._slice(nal) if self.is_slice(nal) else None

    def _slice(self, nal: bytes) -> Slice | None:
        bits = Bits(nal[1:_MOST_HEADER_BYTES])
        address, kind = bits.golomb(), _KINDS[bits.golomb(9) % 5]
        pps = self._pictures.get(bits.golomb())
        if pps is None or (sps := self._sequences.get(pps.sps)) is None:
            raise HeaderError
        layout, is_idr, is_reference = sps.layout, nal[0] & 31 == IDR, bool(nal[0] & _REFERENCE)
        number = bits.take(sps.number_bits)
        is_field = layout.interlaced and bits.flag()
        is_bottom = is_field and bits.flag()
        idr_number = bits.golomb(65535) if is_idr else -1
        order = (2 * number - (not is_reference)) % (1 << layout.order_bits)
        stated = order
        if sps.order_type == 0:
            order = stated = bits.take(layout.order_bits)
        elif sps.has_order_deltas:
            stated = bits.golomb()
        if sps.order_type == 0 or sps.has_order_deltas:
            bits.skip_golombs(pps.has_bottom_order and not is_field)
        if pps.has_redundant and bits.golomb():
            return None
        if kind != "I":
            _skip_prediction(bits, kind, sps, pps)
        start = bits.at
        operations = _marking(bits, is_idr) if is_reference else set()
        own = _Own(sps, bits.since(start) if operations == {_FORGET_ONE} else "0")
        bits.skip_golombs(pps.is_cabac and kind != "I")
        quantiser = pps.quantiser + bits.signed()
        if layout.interlaced and not (is_field or sps.has_pairs):
            row, column = divmod(address, layout.grid[1])
            address = row // 2 * layout.grid[1] + column
        if address >= layout.blocks or (is_idr and (number or kind != "I")) or quantiser > 51:
            raise HeaderError
        return Slice(
            nal, layout, address, (number, stated, idr_number, is_reference, is_bottom), kind,
            order, quantiser, is_idr, is_idr, is_reference, is_field,
            ends_counting=_FORGET_ALL in operations, number=(number, 1 << sps.number_bits),
            may_skip_numbers=sps.allows_gaps, own=own,
        )  # fmt: skip

    def stand_in(self, wanted: StandIn, like: Slice, motion: Floats | None = None) -> list[bytes]:
        """A flat intra picture. One of skipped blocks would make B pictures stand still."""
        sps: Sps = like.own.sps
        layout = sps.layout
        free = next((n for n in range(255, 0, -1) if n not in self._pictures), 0)
        # CAVLC, one reference, and no weights, offsets or other options.
        pps = golomb(free) + golomb(sps.number) + "00" + "111" + "000" + "111" + "000"
        bits = golomb(0) + golomb(7) + golomb(free) + fixed(wanted.number, sps.number_bits)
        bits += "0" * layout.interlaced + golomb(0) * wanted.is_idr
        bits += fixed(wanted.order, layout.order_bits) * (sps.order_type == 0)
        bits += golomb(0) * sps.has_order_deltas
        if wanted.is_idr:
            bits += "00"
        elif wanted.is_reference:
            bits += wanted.model.own.marking if wanted.model else "0"
        # Each macroblock is predicted from the mean of its neighbours, and has no coefficients.
        flat = golomb(3) + ("11", "111", "111", "1111")[layout.chroma_format]
        if layout.interlaced:
            flat = "0" * sps.has_pairs + 2 * flat
        blocks = 1 if wanted.is_brief else layout.blocks
        head = _REFERENCE * wanted.is_reference | (IDR if wanted.is_idr else SLICE)
        return [
            bytes([_REFERENCE | PPS]) + escaped(closed(pps)),
            bytes([head]) + escaped(closed(bits + golomb(0) + flat * blocks)),
        ]


def _skip_prediction(bits: Bits, kind: str, sps: Sps, pps: Pps) -> None:
    """The sizes of the reference lists, their order, and their weights."""
    is_b = kind == "B"
    bits.take(is_b)
    counts = list(pps.references[: 1 + is_b])
    if bits.flag():
        counts = [1 + bits.golomb(31) for _ in counts]
    for _ in counts:
        if bits.flag():
            while bits.golomb(3) != 3:
                bits.golomb()
    if pps.weighted[is_b]:
        has_chroma = sps.layout.chroma_format > 0
        bits.skip_golombs(1 + has_chroma)
        for _ in range(sum(counts)):
            bits.skip_golombs(2 * bits.flag())
            bits.skip_golombs(4 * (has_chroma and bits.flag()))


def _marking(bits: Bits, is_idr: bool) -> set[int]:
    """The memory operations of a reference picture."""
    operations: set[int] = set()
    if is_idr:
        bits.take(2)
    elif bits.flag():
        while operation := bits.golomb(len(_OPERANDS) - 1):
            operations.add(operation)
            bits.skip_golombs(_OPERANDS[operation])
    return operations
