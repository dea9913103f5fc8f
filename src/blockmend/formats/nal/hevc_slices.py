"""HEVC's slice headers (ITU-T H.265, 7.3.6)."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

from blockmend.formats.nal.bits import Bits, HeaderError, escaped, unescaped
from blockmend.formats.nal.hevc_sets import MOST_REFERENCES, Pps, Sps, read_references, tile_scan
from blockmend.formats.nal.syntax import Slice

TRAILING, FIRST_ENTRY, BROKEN_LINK, IDR, CLEAN_ENTRY = 1, 16, 16, 20, 21
IDRS, _NEEDS_EARLIER = (19, IDR), (8, 9)
KINDS = "BPI"
_MOST_HEADER_BYTES = 1024


class Numbers(NamedTuple):
    """The part of a header that all slices of a picture share."""

    unit_header: bytes
    bits: str = ""
    """The order, and the pictures to keep."""
    used: int = 0
    has_temporal_motion: bool = False


class Parts(NamedTuple):
    """What it takes to write another slice of the same picture, or sequence."""

    sps: Sps
    pps: Pps
    numbers: Numbers
    long_term: tuple[str, int]
    """The bits that name long-term references, and how many of those are used."""


def unit_type(nal: bytes) -> int:
    return nal[0] >> 1 & 63


def read_slice(nal: bytes, sequences: Mapping[int, Sps], pictures: Mapping[int, Pps]) -> Slice:
    bits, unit = Bits(nal[2:_MOST_HEADER_BYTES]), unit_type(nal)
    is_first, _ = bits.flag(), bits.take(unit >= FIRST_ENTRY)
    pps = pictures.get(bits.golomb())
    if pps is None or (sps := sequences.get(pps.sps)) is None:
        raise HeaderError
    layout = sps.layout
    depends = not is_first and pps.has_dependent and bits.flag()
    place = 0 if is_first else bits.take((layout.blocks - 1).bit_length())
    if place >= layout.blocks:
        raise HeaderError
    scan = tile_scan(pps.tiles, layout.grid) if pps.tiles else None
    found = Slice(nal, layout, scan.index(place) if scan else place, (), scan=scan)
    if depends:
        return found
    bits.take(pps.extra_bits)
    found.kind, _ = KINDS[bits.golomb(2)], bits.take(pps.has_output_flag)
    numbers, long_term = Numbers(nal[:2]), ("", 0)
    if unit not in IDRS:
        numbers, long_term = _read_numbers(bits, found, sps)
    if found.kind != "I" and (unit >= FIRST_ENTRY or not numbers.used):
        raise HeaderError
    sizes = _read_rest(bits, found, sps, pps, numbers)
    if not bits.flag() or bits.take(-bits.at % 8):
        raise HeaderError
    if sizes:
        header = escaped(unescaped(nal[:_MOST_HEADER_BYTES])[: 2 + bits.at // 8])
        found.entries = tuple(itertools.accumulate(sizes, initial=len(header)))[1:]
    found.own = Parts(sps, pps, numbers, long_term)
    found.picture = unit, found.order
    found.is_idr, found.is_entry = FIRST_ENTRY <= unit <= IDR, unit >= FIRST_ENTRY
    # The even types are referred to by no picture of their own temporal layer.
    found.is_reference = unit >= FIRST_ENTRY or bool(unit % 2) or nal[1] & 7 < sps.layers
    found.needs_earlier = unit in _NEEDS_EARLIER
    return found


def _read_numbers(bits: Bits, found: Slice, sps: Sps) -> tuple[Numbers, tuple[str, int]]:
    start, sets = bits.at, sps.reference_sets
    found.order = bits.take(sps.layout.order_bits)
    if not bits.flag():
        found.references = read_references(bits, sets, in_slice=True)
    elif (index := bits.take(max(len(sets) - 1, 0).bit_length())) < len(sets):
        found.references = sets[index]
    else:
        raise HeaderError
    middle, used = bits.at, 0
    if (candidates := sps.long_term) is not None:
        listed = bits.golomb(len(candidates)) if candidates else 0
        for number in range(listed + bits.golomb(MOST_REFERENCES)):
            if number < listed:
                index = bits.take((len(candidates) - 1).bit_length())
                used += index < len(candidates) and candidates[index]
            else:
                used += bits.take(sps.layout.order_bits + 1) & 1
            bits.skip_golombs(bits.flag())
    long_term, shared = (bits.since(middle), used), bits.since(start)
    used += sum(is_used for _, is_used in found.references)
    return Numbers(found.nal[:2], shared, used, sps.has_temporal_motion and bits.flag()), long_term


def _read_rest(bits: Bits, found: Slice, sps: Sps, pps: Pps, numbers: Numbers) -> list[int]:
    """Up to the end of the header. It gives the bytes between the entry points."""
    has_chroma, is_b = sps.layout.chroma_format > 0, found.kind == "B"
    offsets_samples = bits.take((1 + has_chroma) * sps.has_sao)
    counts = [] if found.kind == "I" else list(pps.references[: 1 + is_b])
    if counts and bits.flag():
        counts = [1 + bits.golomb(14) for _ in counts]
    for count in counts if pps.may_modify_lists and numbers.used > 1 else ():
        bits.take(bits.flag() * count * (numbers.used - 1).bit_length())
    bits.take(is_b + (bool(counts) and pps.has_cabac_init))
    if counts and numbers.has_temporal_motion:
        bits.skip_golombs(counts[is_b and not bits.flag()] > 1)
    if counts and pps.weighted[is_b]:
        bits.skip_golombs(1 + has_chroma)
        for count in counts:
            luma, chroma = bits.take(count), bits.take(count * has_chroma)
            bits.skip_golombs(2 * luma.bit_count() + 4 * chroma.bit_count())
    bits.skip_golombs(bool(counts))
    found.quantiser = pps.quantiser + bits.signed()
    bits.skip_golombs(2 * pps.has_chroma_offsets)
    bits.take(pps.has_offset_lists)
    deblocks = pps.deblocks
    if pps.may_override_deblocking and bits.flag():
        deblocks = not bits.flag()
        bits.skip_golombs(2 * deblocks)
    bits.take(pps.filters_across and bool(offsets_samples or deblocks))
    sizes = []
    if pps.has_entry_points and (entries := bits.golomb(found.layout.blocks)):
        width = 1 + bits.golomb(31)
        sizes = [1 + bits.take(width) for _ in range(entries)]
    if pps.has_extension:
        bits.take(8 * bits.golomb(256))
    return sizes
