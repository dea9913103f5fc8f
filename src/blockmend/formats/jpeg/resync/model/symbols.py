"""Whether an MCU's symbols look like this picture's, or like random bits.

A Huffman table knows how common a symbol is, but not where. A model that also knows the place in
the block and how busy the block has been codes true data in fewer bits, and noise in more. It is
learnt from the damaged file itself, so it says little when most of the file is noise.
"""

import numpy as np

from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Bools, Floats
from blockmend.formats.jpeg.codec.entropy.sequence import ZERO_RUN, Coding
from blockmend.formats.jpeg.codec.huffman import SYMBOLS
from blockmend.formats.jpeg.resync.params import SYMBOL_MODEL

EXACT_PLACES = 12
PLACES = EXACT_PLACES + 9
BUSY_LEVELS = 6
CONTEXTS = 2 * PLACES * BUSY_LEVELS
_BIT_LENGTHS = np.frexp(np.arange(1 << 16))[1].astype(np.uint8)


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
        scores = np.zeros((len(mcus), len(self._channels)), np.float32)
        before = np.maximum(mcus - 1, 0)
        if restart_every:
            before[::restart_every] = mcus[::restart_every]
        _visit(blocks, mcus, before, self._channels, _BIT_LENGTHS, self._ratios, scores, False)
        return scores

    def _learn(self, blocks: Array, sample: Array, coding: Coding) -> None:
        counts = np.zeros_like(self._ratios)
        unused = np.zeros((len(sample), len(self._channels)), np.float32)
        before = np.maximum(sample - 1, 0)
        _visit(blocks, sample.copy(), before, self._channels, _BIT_LENGTHS, counts, unused, True)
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
    mcus: Array,
    before: Array,
    channels: Array,
    bit_lengths: Array,
    table: Array,
    scores: Array,
    counting: bool,
) -> None:
    """Count each symbol in its context into `table`, or sum what `table` holds for it."""
    coefficients = blocks.shape[2]
    places = np.zeros(coefficients + 1, np.int64)
    previous, filled = np.zeros(4, np.int64), np.zeros(4, np.int64)
    for row in range(len(mcus)):
        mcu = mcus[row]
        for slot in range(len(channels)):
            previous[channels[slot]] = blocks[before[row], slot, 0]
            found = 0
            for index in range(1, coefficients):
                found += blocks[before[row], slot, index] != 0
            filled[channels[slot]] = found
        for slot in range(len(channels)):
            block, channel = blocks[mcu, slot], channels[slot]
            found = 0
            for index in range(1, coefficients):
                places[np.uint64(found)] = index
                found += block[index] != 0
            base = min(channel, 1) * PLACES
            size = int(np.int64(bit_lengths[abs(block[0] - previous[channel]) & 0xFFFF]))
            previous[channel] = block[0]
            # `busy` is a running mean of value sizes, in sixteenths of a bit.
            busy = 5 * size + min(2 * filled[channel], 40)
            level = min(int(np.int64(bit_lengths[filled[channel]])), BUSY_LEVELS - 1)
            context, symbol, index, entry = base * BUSY_LEVELS + level, size, 1, 0
            filled[channel] = found
            total = np.float32(0)
            while True:
                if counting:
                    table[context, symbol] += 1
                else:
                    total += table[np.uint64(context), np.uint64(symbol)]
                if index >= coefficients:
                    break
                place = min(index, EXACT_PLACES + (index - EXACT_PLACES + 5) // 7)
                level = min(max(busy - 4, 0) // 11, BUSY_LEVELS - 1)
                context = (base + place) * BUSY_LEVELS + level
                if entry == found:
                    symbol, index = 0, coefficients
                elif places[entry] - index > 15:
                    symbol, index, busy = ZERO_RUN, index + 16, 0
                else:
                    zeros, index = places[entry] - index, places[entry] + 1
                    size = min(int(np.int64(bit_lengths[abs(np.int64(block[index - 1]))])), 15)
                    symbol, entry = zeros << 4 | size, entry + 1
                    busy = (5 * busy + 48 * size) // (8 + 2 * min(zeros, 4))
            scores[row, slot] = total
