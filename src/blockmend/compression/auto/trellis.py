"""Chooses the quantised values of blocks that cost least in distortion plus bits.

Costs are in bits: weights come divided by the squared error that one bit is worth.
"""

import numpy as np

from blockmend.compression.auto.worth import Weights
from blockmend.core.kernel import kernel
from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS
from blockmend.formats.jpeg.codec.huffman import Table

# Symbols are JPEG's, 16 * run + size. An empty block gets a symbol of its own, since a
# progressive scan codes a whole run of them as one.
END, ZERO_RUN, EMPTY = 0x00, 0xF0, 0x10
SYMBOLS = 256
LARGEST_AC = 1023
# Two such levels differ by no more than the 11 bits that the standard code allows.
LARGEST_DC = 1023
DC_SIZES = 16
DC_CANDIDATES = 3
ROUNDS = 2
_SIZES = np.frexp(np.arange(1 << 12))[1].astype(np.int64)
# Before a picture's own counts are known, longer runs and larger values are taken to be rarer.
_PRIOR_COUNTS = 40 * 2.0 ** -(0.7 * (np.arange(SYMBOLS) >> 4) + np.arange(SYMBOLS) % 16)
_EMPTY_BITS = 0.7


def choose_ac(
    coefficients: Floats, steps: Floats, weights: Weights, code: Table | None = None
) -> Array:
    """int16 (blocks, 64) levels with no DC, for this Huffman code or else an optimal one."""
    counts = np.zeros(SYMBOLS)
    # An optimal code depends on the choices, so the first round serves to learn its lengths.
    for _ in range(1 if code else ROUNDS):
        levels = np.zeros(coefficients.shape, np.int16)
        bits = _fixed_ac_lengths(code) if code else _ac_lengths(counts)
        counts[:] = 0
        _choose_ac(coefficients, steps, *weights, bits, _SIZES, levels, counts)
    return levels


def choose_dc(wanted: Floats, prices: Floats) -> Array:
    """Levels for DC values, given in steps and in the order of their scan."""
    levels = np.rint(wanted).astype(np.int64)
    counts = np.bincount(_SIZES[np.abs(np.diff(levels))], minlength=DC_SIZES)
    bits = _lengths(counts + 0.5) + np.arange(DC_SIZES)
    _choose_dc(wanted, prices, bits, _SIZES, levels)
    return levels


def choose_dc_for(code: Table, wanted: Floats, prices: Floats, interval: int) -> Array:
    """The same for a given code, in a scan that restarts after every `interval` values."""
    wanted = wanted.clip(-LARGEST_DC, LARGEST_DC)
    levels, bits = np.rint(wanted).astype(np.int64), _fixed_lengths(code)[:DC_SIZES]
    for start in range(0, len(levels), interval):
        piece = slice(start, start + interval)
        _choose_dc(wanted[piece], prices[piece], bits, _SIZES, levels[piece])
    return levels


def _fixed_lengths(code: Table) -> Array:
    """The bits of each symbol and its value; infinite for one that has no code."""
    lengths = code.codes()[:, 1]
    return np.where(lengths, lengths + np.arange(SYMBOLS) % 16, np.inf)


def _fixed_ac_lengths(code: Table) -> Array:
    lengths = _fixed_lengths(code)
    lengths[EMPTY] = lengths[END]
    return lengths


def _ac_lengths(counts: Array) -> Array:
    counts = counts + _PRIOR_COUNTS
    counts[EMPTY] = _PRIOR_COUNTS[EMPTY]
    lengths = _lengths(counts) + np.arange(SYMBOLS) % 16
    lengths[EMPTY] = _EMPTY_BITS
    return lengths


def _lengths(counts: Array) -> Array:
    """A Huffman code spends at least one bit."""
    return np.asarray(np.maximum(np.log2(counts.sum() / counts), 1))


@kernel
def _choose_ac(
    coefficients: Floats,
    steps: Floats,
    close: Floats,
    far: Floats,
    seen: Floats,
    bits: Array,
    sizes: Array,
    levels: Array,
    counts: Array,
) -> None:
    # A node is a coefficient that may be sent. Its cost is that of the best block ending there,
    # counted from the block with nothing in it.
    places, values = np.zeros(COEFFICIENTS, np.int64), np.zeros(COEFFICIENTS, np.int64)
    costs, parents = np.zeros(COEFFICIENTS), np.zeros(COEFFICIENTS, np.int64)
    for block in range(len(coefficients)):
        nodes, last, least = 1, 0, bits[EMPTY]
        for place in range(1, COEFFICIENTS):
            magnitude, step = abs(coefficients[block, place]), steps[place]
            if 2 * magnitude < step:
                continue
            nearest = min(int(magnitude / step + 0.5), LARGEST_AC)
            weight, costs[nodes] = close[block] + far[block] * seen[place], np.inf
            for value in range(max(nearest - 1, 1), nearest + 1):
                change = weight * ((magnitude - value * step) ** 2 - magnitude**2)
                for parent in range(nodes):
                    run = place - places[parent] - 1
                    cost = costs[parent] + change + (run >> 4) * bits[ZERO_RUN]
                    cost += bits[(run & 15) << 4 | sizes[value]]
                    if cost < costs[nodes]:
                        costs[nodes], parents[nodes], values[nodes] = cost, parent, value
            places[nodes] = place
            ended = costs[nodes] + (bits[END] if place < COEFFICIENTS - 1 else 0.0)
            if ended < least:
                last, least = nodes, ended
            nodes += 1
        counts[END if last else EMPTY] += 1
        while last:
            place, value = places[last], values[last]
            levels[block, place] = value if coefficients[block, place] > 0 else -value
            last = parents[last]
            run = place - places[last] - 1
            counts[(run & 15) << 4 | sizes[value]] += 1
            counts[ZERO_RUN] += run >> 4


@kernel
def _choose_dc(wanted: Floats, prices: Floats, bits: Array, sizes: Array, levels: Array) -> None:
    """Viterbi over each rounded level and the two beside it."""
    costs = np.zeros((len(wanted) + 1, DC_CANDIDATES))
    parents = np.zeros((len(wanted), DC_CANDIDATES), np.int64)
    for block in range(len(wanted)):
        for own in range(DC_CANDIDATES):
            level, least = levels[block] + own - 1, np.inf
            for parent in range(DC_CANDIDATES):
                before = levels[block - 1] + parent - 1 if block else 0
                cost = costs[block, parent] + bits[sizes[abs(level - before)]]
                if cost < least:
                    least, parents[block, own] = cost, parent
            costs[block + 1, own] = least + prices[block] * (wanted[block] - level) ** 2
    own = 0
    for other in range(DC_CANDIDATES):
        if costs[-1, other] < costs[-1, own]:
            own = other
    for block in range(len(wanted) - 1, -1, -1):
        levels[block] += own - 1
        own = parents[block, own]
