"""H.264's parameter sets (ITU-T H.264, 7.3.2), as far as slice headers need them."""

from typing import NamedTuple

from blockmend.formats.nal.bits import Bits, HeaderError
from blockmend.formats.nal.syntax import CHROMA_STEPS, LARGEST_SIDE, Layout

MACROBLOCK, BASELINE = 16, 66
_PLAIN_PROFILES = (BASELINE, 77, 88)
_HIGH_PROFILES = (44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 144, 244)


class Sps(NamedTuple):
    number: int
    layout: Layout
    number_bits: int
    order_type: int
    has_order_deltas: bool
    allows_gaps: bool
    has_pairs: bool
    """Whether frames are coded as pairs of macroblocks (MBAFF)."""


class Pps(NamedTuple):
    number: int
    sps: int
    is_cabac: bool
    has_bottom_order: bool
    references: tuple[int, int]
    weighted: tuple[bool, bool]
    """P slices, and B slices."""
    quantiser: int
    has_redundant: bool


def read_sps(nal: bytes) -> Sps:
    bits = Bits(nal[1:])
    profile, _, number = bits.take(8), bits.take(16), bits.golomb(31)
    chroma, depth = 1, 8
    if profile in _HIGH_PROFILES:
        chroma = bits.golomb(3)
        if chroma == 3 and bits.flag():
            raise HeaderError
        depth, _, _ = 8 + bits.golomb(6), bits.golomb(6), bits.flag()
        for matrix in range((12 if chroma == 3 else 8) * bits.flag()):
            if bits.flag():
                _skip_matrix(bits, 16 if matrix < 6 else 64)
    elif profile not in _PLAIN_PROFILES:
        raise HeaderError
    number_bits, order_type = 4 + bits.golomb(12), bits.golomb(2)
    # With no count in the slices, we count two for each reference picture.
    order_bits, has_deltas = number_bits + 1, False
    if order_type == 0:
        order_bits = 4 + bits.golomb(12)
    elif order_type == 1:
        has_deltas = not bits.flag()
        bits.skip_golombs(2)
        bits.skip_golombs(bits.golomb(255))
    _, allows_gaps = bits.golomb(16), bits.flag()
    columns, rows = (1 + bits.golomb(LARGEST_SIDE // MACROBLOCK) for _ in range(2))
    interlaced = not bits.flag()
    has_pairs, _ = interlaced and bits.flag(), bits.flag()
    high = MACROBLOCK * (1 + interlaced)
    width, height = MACROBLOCK * columns, high * rows
    across, down = CHROMA_STEPS[chroma]
    shown = cropped(bits, width, height, across, down * (1 + interlaced))
    may_reorder = order_type != 2 and profile != BASELINE
    block = MACROBLOCK, high
    layout = Layout(width, height, shown, block, chroma, depth, order_bits, may_reorder, interlaced)
    return Sps(number, layout, number_bits, order_type, has_deltas, allows_gaps, has_pairs)


def cropped(
    bits: Bits, width: int, height: int, across: int, down: int
) -> tuple[int, int, int, int]:
    """What is shown of a picture. HEVC says it in the same way."""
    if not bits.flag():
        return 0, 0, width, height
    left, right, top, bottom = (step * bits.golomb() for step in (across, across, down, down))
    if left + right >= width or top + bottom >= height:
        raise HeaderError
    return left, top, width - left - right, height - top - bottom


def _skip_matrix(bits: Bits, size: int) -> None:
    scale = 8
    for _ in range(size):
        if not (scale := (scale + bits.signed()) % 256):
            return


def read_pps(nal: bytes) -> Pps:
    bits = Bits(nal[1:])
    number, sps, is_cabac, has_bottom = bits.golomb(255), bits.golomb(31), bits.flag(), bits.flag()
    bits.golomb(0)  # FFmpeg decodes no slice groups.
    references = 1 + bits.golomb(31), 1 + bits.golomb(31)
    weighted = bits.flag(), bits.take(2) == 1
    quantiser = 26 + bits.signed()
    bits.skip_golombs(2)
    bits.take(2)
    return Pps(number, sps, is_cabac, has_bottom, references, weighted, quantiser, bits.flag())
