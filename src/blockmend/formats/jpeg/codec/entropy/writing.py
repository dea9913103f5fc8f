"""Huffman-codes the blocks of a sequential scan."""

from dataclasses import dataclass

import numpy as np

from blockmend.core import cores
from blockmend.core.bit_counts import bit_length, nonzero_bits, trailing_zeros
from blockmend.core.kernel import kernel
from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS
from blockmend.formats.jpeg.codec.huffman import SYMBOLS
from blockmend.formats.jpeg.codec.segments import RESTART_NUMBERS, RST0

# A scan is coded in parts of about this many blocks, each into room for the worst case.
PART_BLOCKS = 1 << 14
LONGEST_ZERO_RUN = 15
TABLES_SHAPE = (2, 2, SYMBOLS)
"""For the first component and for the rest: DC and AC, by symbol."""


@dataclass(frozen=True)
class ScanBlocks:
    """What a scan codes."""

    blocks: Array
    """int16 (blocks, 64)."""
    order: Array
    """(MCUs, blocks in one): indices into `blocks`."""
    channels: Array
    interval: int
    largest_size: int
    """Bits of an AC value, past which it is clipped. A DC difference has one more."""

    def __post_init__(self) -> None:
        assert self.blocks.shape[1] == COEFFICIENTS
        assert self.order.max() < len(self.blocks)

    def counts(self, stride: int) -> Array:
        """How often each symbol occurs in every `stride`-th MCU."""
        counts, nothing = np.zeros(TABLES_SHAPE, np.int64), np.zeros(0, np.uint32)
        self._run(range(0, len(self.order), stride), counts, nothing, np.zeros(0, np.int64))
        return counts

    def coded(self, codes: Array) -> bytes:
        """The scan's data, with `codes` as 256 * code + length for each symbol."""
        count, unit = len(self.order), self.interval or 1
        step = unit * max(PART_BLOCKS // (unit * len(self.channels)), 1)
        parts = [range(first, min(first + step, count)) for first in range(0, count, step)]
        coded = cores.each(lambda mcus: self._part(mcus, codes), parts, self.blocks.size / 2)
        payload, ends = _joined(coded, bool(self.interval))
        stuffed = np.flatnonzero(payload == 0xFF) + 1
        markers = np.full((len(ends) - 1, 2), 0xFF)
        markers[:, 1] = RST0 + np.arange(len(markers)) % RESTART_NUMBERS
        places = np.concatenate([stuffed, ends[:-1].repeat(2)])
        return np.insert(payload, places, np.append(0 * stuffed, markers)).tobytes()

    def _part(self, mcus: range, codes: Array) -> tuple[Array, Array]:
        """Its words, and the bit at which each of its intervals ends, or it itself does."""
        words = np.empty(len(mcus) * len(self.channels) * COEFFICIENTS + 2, np.uint32)
        ends = np.empty(-(-len(mcus) // (self.interval or len(mcus))), np.int64)
        self._run(mcus, codes, words, ends)
        return words[: ends[-1] // 32 + 1].copy(), ends

    def _run(self, mcus: range, tables: Array, words: Array, ends: Array) -> None:
        span, predictors = (mcus.start, mcus.stop, mcus.step), np.zeros(4, np.int64)
        # With no markers no part is padded, since it may start at any bit.
        scan = (self.blocks, self.order, self.channels, self.interval or len(self.order) + 1)
        _code(*scan, *span, (1 << self.largest_size) - 1, predictors, tables.ravel(), words, ends)


def _joined(parts: list[tuple[Array, Array]], marked: bool) -> tuple[Array, Array]:
    """The bits of all parts, padded with ones, and the byte at which each interval ends."""
    starts = np.cumsum([0, *(ends[-1] for _, ends in parts)]).tolist()
    joined, total = np.zeros(starts[-1] // 32 + 2, np.uint32), starts[-1]
    for (words, _), start in zip(parts, starts, strict=False):
        own, shift = joined[start // 32 :][: len(words) + 1], start % 32
        own[: len(words)] |= words >> shift
        own[1:] |= words[: len(own) - 1] << (32 - shift)
    payload = joined.astype(">u4").view(np.uint8)
    payload[total // 8] |= 0xFF >> total % 8
    bits = [ends + start for (_, ends), start in zip(parts, starts, strict=False)]
    return payload[: (total + 7) // 8], np.concatenate(bits if marked else bits[-1:]) // 8


@kernel
def _code(
    blocks: Array,
    order: Array,
    channels: Array,
    interval: int,
    first: int,
    stop: int,
    stride: int,
    largest: int,
    predictors: Array,
    tables: Array,
    words: Array,
    ends: Array,
) -> None:
    """Write MCUs into `words`; or if that is empty, count their symbols into `tables`."""
    held, filled, written, piece = np.uint64(0), 0, 0, 0
    for mcu in range(first, stop, stride):
        fresh = mcu % interval == 0
        if fresh or stride > 1 or mcu == first:
            for slot in range(len(channels)):
                predictors[channels[slot]] = 0 if fresh else blocks[order[mcu - 1, slot], 0]
        for slot in range(len(channels)):
            block, channel = order[mcu, slot], channels[slot]
            dc_table = 2 * SYMBOLS * (channel > 0)
            value = min(
                max(blocks[block, 0] - predictors[channel], ~(2 * largest)), 2 * largest + 1
            )
            predictors[channel] += value
            ahead = nonzero_bits(blocks, block) >> np.uint64(1)
            table, index, zeros = dc_table, 0, 0
            while True:
                size = bit_length(abs(value))
                entry = np.uint64(table + 16 * zeros + size)
                if len(words):
                    length = (tables[entry] & 255) + size
                    extra = (value + (value >> 63)) & ((1 << size) - 1)
                    bits = (tables[entry] >> 8 << size | extra) << (32 - length)
                    held |= np.uint64(bits << (32 - filled))
                    filled += length
                    words[np.uint64(written)] = held >> np.uint64(32)
                    held <<= np.uint64(filled & 32)
                    written, filled = written + (filled >> 5), filled & 31
                else:
                    tables[entry] += 1
                if index == COEFFICIENTS - 1:
                    break
                table = dc_table + SYMBOLS
                if ahead:
                    # Sixteen zeros are a run of fifteen and a value of no bits.
                    zeros = min(trailing_zeros(ahead), LONGEST_ZERO_RUN)
                    index, ahead = index + zeros + 1, ahead >> np.uint64(zeros + 1)
                    value = min(max(np.int64(blocks[block, np.uint64(index)]), -largest), largest)
                else:
                    index, zeros, value = COEFFICIENTS - 1, 0, 0
        closes = (mcu + 1) % interval == 0
        if len(words) and (closes or mcu + 1 == stop):
            padding = (-filled & 7) * closes
            held |= np.uint64(((1 << padding) - 1) << (32 - padding) << (32 - filled))
            filled += padding
            words[written], words[written + 1] = held >> np.uint64(32), 0
            held <<= np.uint64(filled & 32)
            written, filled = written + (filled >> 5), filled & 31
            ends[piece], piece = 32 * written + filled, piece + 1
