"""Huffman tables: the standard ones, look-up arrays for decoding, and optimal ones for writing."""

import functools
from dataclasses import dataclass

import numpy as np

from blockmend.core.types import Array

LONGEST_CODE = 16
SYMBOLS = 256
# Codes up to this long are found in a table small enough to stay in the first-level cache.
QUICK_BITS = 10
DC, AC = 0, 1
ZERO_RUN = 0xF0
# An AC code and its value that fit in this many bits are decoded in one step.
STEP_BITS = 11
# How far the end of a block moves on, and the step that says that more bits are needed.
PAST_BLOCK, NO_STEP = 128, 255 << 8


@dataclass(frozen=True)
class Table:
    """A table as a DHT segment gives it."""

    counts: bytes
    """How many codes there are of each length from 1 to 16."""
    symbols: bytes

    @functools.cached_property
    def code_space(self) -> int:
        """How many of the 16-bit patterns start with one of its codes."""
        return sum(n << (LONGEST_CODE - 1 - i) for i, n in enumerate(self.counts))

    @functools.cached_property
    def is_valid(self) -> bool:
        """Whether these lengths make a prefix code for these symbols."""
        return (
            len(self.counts) == LONGEST_CODE
            and sum(self.counts) == len(self.symbols) <= SYMBOLS
            and self.code_space <= 1 << LONGEST_CODE
        )

    @property
    def lengths(self) -> Array:
        """The length of each code, in the order of `symbols`."""
        return np.repeat(np.arange(1, LONGEST_CODE + 1), list(self.counts))

    def codes(self) -> Array:
        """(256, 2): each symbol's code and its length, which is 0 when it has none."""
        return self._codes.copy()

    @functools.cached_property
    def _codes(self) -> Array:
        lengths = self.lengths
        spare = LONGEST_CODE - lengths
        starts = np.cumsum(1 << spare) - (1 << spare)
        codes = np.zeros((SYMBOLS, 2), np.int64)
        codes[list(self.symbols)] = np.column_stack([starts >> spare, lengths])
        return codes


def _table(counts: str, symbols: str) -> Table:
    return Table(bytes.fromhex(counts), bytes.fromhex(symbols))


# ITU-T T.81 Annex K.3, by (class, number): 0 is for luminance and 1 for chrominance.
STANDARD = {
    (DC, 0): _table(
        "00010501010101010100000000000000",
        "000102030405060708090a0b",
    ),
    (DC, 1): _table(
        "00030101010101010101010000000000",
        "000102030405060708090a0b",
    ),
    (AC, 0): _table(
        "0002010303020403050504040000017d",
        "01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282090a161718"
        "191a25262728292a3435363738393a434445464748494a535455565758595a636465666768696a737475"
        "767778797a838485868788898a92939495969798999aa2a3a4a5a6a7a8a9aab2b3b4b5b6b7b8b9bac2c3"
        "c4c5c6c7c8c9cad2d3d4d5d6d7d8d9dae1e2e3e4e5e6e7e8e9eaf1f2f3f4f5f6f7f8f9fa",
    ),
    (AC, 1): _table(
        "00020102040403040705040400010277",
        "000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125"
        "f11718191a262728292a35363738393a434445464748494a535455565758595a636465666768696a7374"
        "75767778797a82838485868788898a92939495969798999aa2a3a4a5a6a7a8a9aab2b3b4b5b6b7b8b9ba"
        "c2c3c4c5c6c7c8c9cad2d3d4d5d6d7d8d9dae2e3e4e5e6e7e8e9eaf2f3f4f5f6f7f8f9fa",
    ),
}


@functools.lru_cache(maxsize=16)
def lookup(tables: tuple[Table, ...]) -> tuple[Array, Array]:
    """Each table by the next 10 bits and by the next 16, as 256 * length + symbol; 0 for none."""
    full = np.zeros((len(tables), 1 << LONGEST_CODE), np.int16)
    for row, table in zip(full, tables, strict=True):
        lengths = table.lengths
        entries = (lengths << 8 | np.frombuffer(table.symbols, np.uint8)).astype(np.int16)
        spread = np.repeat(entries, 1 << (LONGEST_CODE - lengths))
        row[: len(spread)] = spread
    quick = full[:, :: 1 << (LONGEST_CODE - QUICK_BITS)].copy()
    quick[quick >> 8 > QUICK_BITS] = 0
    return quick, full


@functools.lru_cache(maxsize=16)
def steps(tables: tuple[Table, ...]) -> Array:
    """Each AC table by the next 11 bits, as value << 16 | places moved on << 8 | bits used."""
    codes = lookup(tables)[1][:, :: 1 << (LONGEST_CODE - STEP_BITS)].astype(np.int32)
    size, zeros = codes & 15, codes >> 4 & 15
    used, ones = (codes >> 8) + size, (1 << size) - 1
    value = np.arange(1 << STEP_BITS, dtype=np.int32) >> np.maximum(STEP_BITS - used, 0) & ones
    value -= ones * (2 * value < ones)
    moved = np.where((size > 0) | (codes & 255 == ZERO_RUN), zeros + 1, PAST_BLOCK)
    return np.where((codes > 0) & (used <= STEP_BITS), value << 16 | moved << 8 | used, NO_STEP)


def optimal(frequencies: Array) -> Table:
    """The best table for these symbol counts that JPEG allows, by package-merge."""
    # A symbol that never occurs takes the all-ones code, which the standard reserves.
    used = np.flatnonzero(frequencies)
    used = used[np.argsort(frequencies[used], kind="stable")]
    leaves = np.append(0, frequencies[used])
    level, is_leaf = leaves, [np.ones(len(leaves), bool)]
    for _ in range(LONGEST_CODE - 1):
        merged = np.append(leaves, level[:-1:2] + level[1::2])
        order = np.argsort(merged, kind="stable")
        level = merged[order]
        is_leaf.append(order < len(leaves))
    # Each level's chosen leaves, always the rarest, grow a bit longer; its packages are opened.
    lengths, chosen = np.zeros(len(leaves), int), 2 * len(leaves) - 2
    for flags in reversed(is_leaf):
        count = int(flags[:chosen].sum())
        lengths[:count] += 1
        chosen = 2 * (chosen - count)
    lengths = lengths[1:]
    symbols = used[np.lexsort((used, lengths))].tolist()
    counts = np.bincount(lengths, minlength=LONGEST_CODE + 1)[1:]
    return Table(bytes(counts.tolist()), bytes(symbols))
