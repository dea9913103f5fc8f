"""Writes coefficients as a standard sequential JPEG with optimal Huffman tables."""

import struct

import numpy as np

from blockmend.core.kernel import checked_kernel
from blockmend.core.types import Array
from blockmend.formats.jpeg.codec import huffman
from blockmend.formats.jpeg.codec.entropy.sequence import ZERO_RUN
from blockmend.formats.jpeg.codec.frame import COEFFICIENTS
from blockmend.formats.jpeg.codec.huffman import AC, DC, SYMBOLS
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.segments import DHT, DQT, DRI, RST0, SOF0, SOF1, SOS, Segment

MOST_BLOCKS_IN_MCU = 10
# Symbol counts come from about this many blocks: more would cost time and save next to nothing.
SAMPLED_BLOCKS = 20_000
_BIT_LENGTHS = np.frexp(np.arange(1 << 16))[1].astype(np.uint8)


def encode(picture: Picture) -> bytes:
    """The file. Every coefficient that the sample depth allows is kept as it is."""
    frame = picture.frame
    parts = [b"\xff\xd8", *map(bytes, picture.metadata), *map(bytes, _frame_segments(picture))]
    if len(frame.grid.channels) <= MOST_BLOCKS_IN_MCU:
        parts += _scan(picture, frame.grid.components)
    else:
        parts += [part for c in frame.grid.components for part in _scan(picture, (c,))]
    return b"".join([*parts, b"\xff\xd9"])


def _frame_segments(picture: Picture) -> list[Segment]:
    frame = picture.frame
    tables = [tuple(steps.tolist()) for steps in picture.quantisers]
    distinct = list(dict.fromkeys(tables))
    wide = max(map(max, distinct)) > 255
    found = [
        Segment(DQT, struct.pack(">B64H" if wide else "65B", 16 * wide + number, *steps))
        for number, steps in enumerate(distinct)
    ]
    body = struct.pack(">BHHB", frame.precision, frame.height, frame.width, len(tables))
    for identifier, c, steps in zip(_identifiers(picture), frame.components, tables, strict=True):
        body += bytes([identifier, 16 * c.across + c.down, distinct.index(steps)])
    found.append(Segment(SOF1 if wide or frame.precision > 8 else SOF0, body))
    if picture.restart_interval:
        found.append(Segment(DRI, struct.pack(">H", picture.restart_interval)))
    return found


def _identifiers(picture: Picture) -> list[int]:
    given = [c.identifier for c in picture.frame.components]
    return given if len(set(given)) == len(given) else list(range(1, len(given) + 1))


def _scan(picture: Picture, components: tuple[int, ...]) -> list[bytes]:
    frame = picture.frame
    order = np.ascontiguousarray(frame.scan_order(components))
    channels = frame.scan_grid(components).channels
    largest_size = frame.precision + 2
    settings = (channels, picture.restart_interval, largest_size, _BIT_LENGTHS)

    counts = np.zeros((2, 2, SYMBOLS), np.int64)
    codes = np.zeros((2, 2, SYMBOLS), np.int64)
    stride = max(1, order.size // SAMPLED_BLOCKS) | 1
    _code(picture.blocks, order, stride, *settings, codes, counts, np.zeros(0, np.uint8))
    if stride > 1:
        counts = counts * stride + _possible_symbols(largest_size)
    body, bits = b"", 0
    for number in range(min(2, len(components))):
        for kind in (DC, AC):
            table = huffman.optimal(counts[number, kind])
            code, length = table.codes().T
            codes[number, kind] = code << 8 | length
            body += bytes([16 * kind + number]) + table.counts + table.symbols
            bits += int(counts[number, kind] @ (length + np.arange(SYMBOLS) % 16))

    size, room = -1, bits // 6 + 4 * len(order) + 4096
    while size < 0:
        out = np.empty(room, np.uint8)
        size, room = _code(picture.blocks, order, 1, *settings, codes, counts, out), 2 * room
    identifiers = _identifiers(picture)
    header = [len(components)]
    for channel, component in enumerate(components):
        header += [identifiers[component], 0x11 if channel else 0]
    header += [0, COEFFICIENTS - 1, 0]
    return [bytes(Segment(DHT, body)), bytes(Segment(SOS, bytes(header))), out[:size].tobytes()]


def _possible_symbols(largest_size: int) -> Array:
    possible = np.zeros((2, SYMBOLS), np.int64)
    possible[DC, : largest_size + 2] = 1
    possible[AC].reshape(16, 16)[:, 1 : largest_size + 1] = 1
    possible[AC, [0, ZERO_RUN]] = 1
    return possible


@checked_kernel
def _code(
    blocks: Array,
    order: Array,
    stride: int,
    channels: Array,
    interval: int,
    largest_size: int,
    bit_lengths: Array,
    codes: Array,
    counts: Array,
    out: Array,
) -> int:
    """Write a scan and return its size, or -1 if `out` is too small; with no `out`, count."""
    counting = len(out) == 0
    largest = (1 << largest_size) - 1
    predictors = np.zeros(4, np.int64)
    places = np.zeros(COEFFICIENTS + 1, np.int64)
    # Each symbol of a block, as its value bits << 8 | the symbol.
    symbols = np.zeros(COEFFICIENTS + 4, np.int64)
    held, held_bits, size = 0, 0, 0
    for mcu in range(0, len(order), stride):
        if stride > 1 and mcu:
            for slot in range(len(channels)):
                predictors[channels[slot]] = blocks[order[mcu - 1, slot], 0]
        if interval and mcu % interval == 0:
            for channel in range(4):
                predictors[channel] = 0
        for slot in range(len(channels)):
            block, channel = blocks[order[mcu, slot]], channels[slot]
            number = min(channel, 1)
            value = min(max(block[0] - predictors[channel], -2 * largest - 1), 2 * largest + 1)
            predictors[channel] += value
            length = int(np.int64(bit_lengths[np.uint64(abs(value))]))
            symbols[0] = ((value + (value >> 63)) & ((1 << length) - 1)) << 8 | length

            # Listing the nonzero places first avoids a branch that cannot be predicted.
            found = 0
            for index in range(1, COEFFICIENTS):
                places[np.uint64(found)] = index
                found += block[index] != 0
            total, previous = 1, 0
            for entry in range(found):
                index = places[entry]
                zeros, previous = index - previous - 1, index
                while zeros > 15:
                    symbols[total] = ZERO_RUN
                    total, zeros = total + 1, zeros - 16
                value = min(max(int(np.int64(block[np.uint64(index)])), -largest), largest)
                length = int(np.int64(bit_lengths[np.uint64(abs(value))]))
                extra = (value + (value >> 63)) & ((1 << length) - 1)
                symbols[np.uint64(total)] = extra << 8 | zeros << 4 | length
                total += 1
            if previous < COEFFICIENTS - 1:
                symbols[total] = 0
                total += 1

            if counting:
                for entry in range(total):
                    counts[number, min(entry, 1), symbols[entry] & 255] += 1
                continue
            if size + 8 * total + 16 > len(out):
                return -1
            last = slot == len(channels) - 1 and (
                mcu == len(order) - 1 or (interval > 0 and (mcu + 1) % interval == 0)
            )
            for entry in range(total + last):
                if entry < total:
                    symbol = symbols[entry]
                    code = codes[np.uint64(number), min(entry, 1), np.uint64(symbol & 255)]
                    length = (code & 255) + (symbol & 15)
                    held = held << length | (code >> 8) << (symbol & 15) | symbol >> 8
                else:
                    length = -held_bits & 7
                    held = held << length | ((1 << length) - 1)
                held_bits += length
                if held_bits >= 32 or entry == total:
                    while held_bits >= 8:
                        held_bits -= 8
                        byte = held >> held_bits & 255
                        out[np.uint64(size)] = byte
                        out[np.uint64(size + 1)] = 0
                        size += 1 + (byte == 255)
            if last and mcu < len(order) - 1:
                out[size], out[size + 1] = 0xFF, RST0 + mcu // interval % 8
                size += 2
    return size
