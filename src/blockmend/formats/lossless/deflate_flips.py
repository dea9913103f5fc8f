"""Finds the single bits of a zlib stream that, flipped, give it its size and its Adler-32.

The checksum is linear in the bytes, and a wrong bit changes only a few tokens before the codes fall
into step again. So each bit is tried on those tokens alone, with a weight for each byte that counts
all its later copies. Bits in and beside headers change everything, and go through zlib.
"""

import contextlib
import itertools
import zlib
from collections.abc import Iterator

import numpy as np

from blockmend.core.kernel import checked_kernel
from blockmend.core.types import Array
from blockmend.formats.lossless.deflate import (
    BIT,
    CHECKSUM_BYTES,
    ENDED,
    LENGTH,
    VALUE,
    Batch,
    Stream,
    token_at,
)

MODULUS = 65521
# In more decoded bytes than this, too many bits fit the checksum by chance.
LARGEST_SIZE = 1 << 22
# Codes fall into step within so many tokens, which stand for at most so many bytes more or fewer.
MOST_TOKENS, MOST_CHANGE = 256, 4096
MOST_FOUND = 16
# What zlib tries before the end of a block, and after the last one that could be read.
BITS_BEFORE_END, BITS_AFTER_END = 96, 1024


def undone(data: bytes, size: int) -> dict[int, bytes]:
    """For each bit that would do, what the stream then stands for."""
    if size > LARGEST_SIZE:
        return {}
    stream, batches, total = Stream(data), [], 0
    for batch in stream.batches():
        batches.append(batch)
        if (total := total + batch.tokens[:, LENGTH].sum()) > size + MOST_CHANGE:
            break
    spans = [range(16), range(8 * len(data) - 8 * CHECKSUM_BYTES - BITS_BEFORE_END, 8 * len(data))]
    if batches and batches[-1].ends_stream:
        if abs(total - size) > MOST_CHANGE:
            return {}
        spans += [range(bit, bit + 1) for bit in _among_tokens(stream, batches, size)]
    else:
        spans += _around_last_block(batches)
    bits = sorted({bit for span in spans for bit in span if 0 <= bit < 8 * len(data)})
    return dict(itertools.islice(_by_zlib(data, bits, size), MOST_FOUND))


def _around_last_block(batches: list[Batch]) -> list[range]:
    sure = [batch for batch in batches if batch.header.has_own_codes] or batches[:1]
    if not sure:
        return [range(BITS_AFTER_END)]
    header, end = sure[-1].header, sure[-1].end
    return [range(header.start, header.end), range(end - BITS_BEFORE_END, end + BITS_AFTER_END)]


def _by_zlib(data: bytes, bits: list[int], size: int) -> Iterator[tuple[int, bytes]]:
    before, inflater, done = b"", zlib.decompressobj(), 0
    for bit in bits:
        byte = bit >> 3
        try:
            before += inflater.decompress(data[done:byte], size + 1)
        except zlib.error:
            return
        if len(before) > size:
            return
        done, trial = byte, inflater.copy()
        with contextlib.suppress(zlib.error):
            flipped = bytes([data[byte] ^ 1 << (bit & 7)]) + data[byte + 1 :]
            rest = trial.decompress(flipped, size + 1 - len(before))
            if trial.eof and len(before) + len(rest) == size:
                yield bit, before + rest


def _among_tokens(stream: Stream, batches: list[Batch], size: int) -> Iterator[int]:
    tokens = np.concatenate([batch.tokens for batch in batches])
    places = np.append(0, np.cumsum(tokens[:, LENGTH]))
    change = size - int(places[-1])
    # The bytes as they decode, and the tokens as they lie when counted from the end.
    head = np.resize(Stream(stream.data).run(size).values.clip(0), size).astype(np.int64)
    per_byte = np.append(np.tile([0, 1, 0], (max(change, 0), 1)), tokens, axis=0)
    per_byte = np.repeat(per_byte[:, LENGTH:], per_byte[:, LENGTH], axis=0)[-size:]
    numbers, is_copy = np.arange(size), per_byte[:, 0] > 1
    sources = np.where(is_copy, numbers - per_byte[:, 1], -1)
    weights = np.stack([np.ones(size, np.int64), (size - numbers) % MODULUS], axis=1)
    _weigh(sources, weights)
    # What the sums lack if the tokens from each place on follow the bytes before it.
    errors = np.where(is_copy, head[sources.clip(0)], per_byte[:, 1]) - head
    later = np.append(np.cumsum((weights * errors[:, None])[::-1], axis=0)[::-1], [[0, 0]], axis=0)
    stated = int.from_bytes(stream.data[-CHECKSUM_BYTES:])
    found = zlib.adler32(head.astype(np.uint8).tobytes())
    lacking = np.subtract(divmod(stated, 1 << 16), divmod(found, 1 << 16))[::-1] - later
    sums, first = (head, sources, weights, np.ascontiguousarray(lacking)), 0
    for _, group in itertools.groupby(batches, lambda batch: batch.header.start):
        block = list(group)
        stop = first + sum(len(batch.tokens) for batch in block)
        bits, codes = np.append(tokens[first:stop, BIT], block[-1].end), block[0].header.codes
        if codes is not None:
            fits = np.zeros(bits[-1] - bits[0], bool)
            _try_bits(stream.padded, codes, bits, places[first : stop + 1], change, *sums, fits)
            yield from (bits[0] + np.flatnonzero(fits)[:MOST_FOUND]).tolist()
        elif not change:
            for bit in range(8):
                step = (tokens[first:stop, VALUE] ^ 1 << bit) - tokens[first:stop, VALUE]
                at = places[first:stop]
                misfit = (lacking[at + 1] - step[:, None] * weights[at]) % MODULUS
                yield from (bits[:-1][~misfit.any(axis=1)][:MOST_FOUND] + bit).tolist()
        first = stop


@checked_kernel
def _weigh(sources: Array, weights: Array) -> None:
    for place in range(len(sources) - 1, -1, -1):
        source = sources[place]
        if source >= 0:
            weights[source, 0] = (weights[source, 0] + weights[place, 0]) % MODULUS
            weights[source, 1] = (weights[source, 1] + weights[place, 1]) % MODULUS


@checked_kernel
def _try_bits(
    data: Array,
    codes: Array,
    bits: Array,
    places: Array,
    change: int,
    head: Array,
    sources: Array,
    weights: Array,
    lacking: Array,
    fits: Array,
) -> None:
    tokens, steps = np.empty((MOST_TOKENS, 2), np.int64), np.empty(MOST_CHANGE, np.int64)
    for number in range(len(bits) - 1):
        start = places[number]
        for bit in range(bits[number], bits[number + 1]):
            data[bit >> 3] ^= 1 << (bit & 7)
            at, after, count, total = bits[number], number + 1, 0, 0
            while count < MOST_TOKENS and at != bits[after]:
                length, value, at = token_at(data, at, codes)
                if length <= ENDED:
                    break
                tokens[count, 0], tokens[count, 1] = length, value
                count, total = count + 1, total + length
                while after < len(bits) - 1 and bits[after] < at:
                    after += 1
            data[bit >> 3] ^= 1 << (bit & 7)
            if at != bits[after] or start + total != places[after] + change or total > MOST_CHANGE:
                continue
            place, low, high = start, lacking[start + total, 0], lacking[start + total, 1]
            for token in range(count):
                length, value = tokens[token, 0], tokens[token, 1]
                for _ in range(length):
                    byte, source = value, place - value
                    if length > 1:
                        byte = head[max(source, 0)]
                        byte += steps[source - start] if source >= start else 0
                    step = steps[place - start] = byte - head[place]
                    # The weights still count the copies that these tokens replace.
                    if sources[place] >= start:
                        step -= steps[sources[place] - start]
                    low, high = low - step * weights[place, 0], high - step * weights[place, 1]
                    place += 1
            fits[bit - bits[0]] = low % MODULUS == 0 and high % MODULUS == 0
