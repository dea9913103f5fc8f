"""Whether an MCU's symbols look like this picture's, or like random bits.

A Huffman table knows how common a symbol is, but not where. A model that also knows the place in
the block and how busy the block has been codes true data in fewer bits, and noise in more. It is
learnt from the damaged file itself, so it says little when most of the file is noise.
"""

import numpy as np

from blockmend.core.bit_counts import bit_length, nonzero_bits, ones, trailing_zeros
from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.codec.entropy.sequence import Coding
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS
from blockmend.formats.jpeg.codec.huffman import SYMBOLS
from blockmend.formats.jpeg.resync.params import SYMBOL_MODEL

EXACT_PLACES = 12
PLACES = EXACT_PLACES + 9
BUSY_LEVELS = 6
CONTEXTS = 2 * PLACES * BUSY_LEVELS
_INDICES = np.arange(COEFFICIENTS)
_PLACE_CONTEXTS = BUSY_LEVELS * np.minimum(
    _INDICES, EXACT_PLACES + (_INDICES - EXACT_PLACES + 5) // 7
)
_BUSY_LEVEL = np.clip((np.arange(256) - 4) // 11, 0, BUSY_LEVELS - 1)
# In 65536ths, by the zeros before a value: a division would be the slowest step.
_DECAY = -(-(1 << 16) // (8 + 2 * np.minimum(np.arange(16), 4)))


class SymbolModel:
    """A model of one scan's symbols."""

    def __init__(self, blocks: Array, coding: Coding, trusted: Bools) -> None:
        self._channels = coding.grid.channels
        sample = np.flatnonzero(trusted)
        sample = sample[:: 1 + len(sample) * len(self._channels) // SYMBOL_MODEL.sampled_blocks]
        self._ratios = np.zeros((CONTEXTS, SYMBOLS), np.float32)
        self._learn(blocks, sample, coding)
        # Noise in the sample has taught the model to accept noise, so learn again without it.
        believed = self.of_blocks(blocks, sample).sum(1) > SYMBOL_MODEL.noise
        if not believed.all():
            self._learn(blocks, sample[believed], coding)

    def of_blocks(self, blocks: Array, mcus: Array, restart_every: int = 0) -> Floats:
        """(MCUs, blocks in one): the evidence in nats that each is true data.

        With `restart_every`, the MCUs come in groups that do not follow one another.
        """
        before = np.maximum(mcus - 1, 0)
        if restart_every:
            before[::restart_every] = mcus[::restart_every]
        return self._visited(blocks, mcus, before, self._ratios, counting=False)

    def _visited(
        self, blocks: Array, mcus: Array, before: Array, table: Floats, counting: bool
    ) -> Floats:
        scores = np.zeros((len(mcus), len(self._channels)), np.float32)
        rows = np.ascontiguousarray(blocks).reshape(-1, blocks.shape[2])
        which = (blocks.shape[2] == COEFFICIENTS, np.ascontiguousarray(mcus), before)
        _visit(rows, *which, self._channels, np.zeros((4, 2), np.int64), table, scores, counting)
        return scores

    def _learn(self, blocks: Array, sample: Array, coding: Coding) -> None:
        counts = np.zeros_like(self._ratios)
        self._visited(blocks, sample, np.maximum(sample - 1, 0), counts, counting=True)
        chance = np.empty((2, PLACES, BUSY_LEVELS, SYMBOLS))
        for kind, (dc, ac) in enumerate((coding.tables[0], coding.tables[-1])):
            chance[kind, 0], chance[kind, 1:] = 0.5 ** dc.codes()[:, 1], 0.5 ** ac.codes()[:, 1]
        # Each symbol is judged as if it had not itself been counted.
        others = np.maximum(counts - 1, 0)
        expected = others / chance.reshape(counts.shape) + SYMBOL_MODEL.table_weight
        total = np.maximum(counts.sum(1, keepdims=True) - 1, 0) + SYMBOL_MODEL.table_weight
        self._ratios = np.log(expected / total).astype(np.float32)


@kernel
def _visit(
    blocks: Array,
    has_ac: bool,
    mcus: Array,
    before: Array,
    channels: Array,
    last: Array,
    table: Array,
    scores: Array,
    counting: bool,
) -> None:
    """Count each symbol in its context into `table`, or sum what `table` holds for it.

    `last` holds each component's last DC value, and how many AC values that block had.
    """
    slots, none = len(channels), np.uint64(0)
    for row in range(len(mcus)):
        for turn in range(2 * slots):
            slot = turn - slots * (turn >= slots)
            block = (mcus[row] if turn >= slots else before[row]) * slots + slot
            channel = channels[slot]
            ahead = nonzero_bits(blocks, block) >> np.uint64(1) if has_ac else none
            size = bit_length(abs(blocks[block, 0] - last[channel, 0]) & 0xFFFF)
            filled = last[channel, 1]
            last[channel, 0], last[channel, 1] = blocks[block, 0], ones(ahead)
            if turn < slots:
                continue
            # `busy` is a running mean of value sizes, in sixteenths of a bit.
            busy, base = 5 * size + min(2 * filled, 40), (channel > 0) * PLACES * BUSY_LEVELS
            context, symbol = base + min(bit_length(filled), BUSY_LEVELS - 1), size
            index, total = 1 if has_ac else COEFFICIENTS, np.float32(0)
            while True:
                if counting:
                    table[np.uint64(context), np.uint64(symbol)] += 1
                else:
                    total += table[np.uint64(context), np.uint64(symbol)]
                if index >= COEFFICIENTS:
                    break
                context = base + _PLACE_CONTEXTS[np.uint64(index)] + _BUSY_LEVEL[np.uint64(busy)]
                if ahead:
                    zeros = min(trailing_zeros(ahead), 15)
                    index, ahead = index + zeros + 1, ahead >> np.uint64(zeros + 1)
                    size = min(bit_length(abs(np.int64(blocks[block, np.uint64(index - 1)]))), 15)
                    symbol = zeros << 4 | size
                    busy = (5 * busy + 48 * size) * _DECAY[np.uint64(zeros)] * (size > 0) >> 16
                else:
                    symbol, index = 0, COEFFICIENTS
            scores[row, slot] = total
