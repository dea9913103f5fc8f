"""Random changes to a file's bytes, of the kinds that parsers trip over."""

import random
import re
from collections.abc import Sequence

HEADER_BYTES = 700
MOST_CHANGES = 8
_MARKER = re.compile(rb"\xff[\x4f-\xfe]|RIFF|LIST|0\ddc|\r\n")
_EXTREMES = (0, 1, 2, 3, 4, 8, 15, 16, 17, 63, 64, 127, 128, 255, 256, 2**15 - 1, 2**31 - 1, -2, -1)


def mutated(samples: Sequence[bytes], chance: random.Random) -> bytes:
    """One of the samples with a few changes, most often one or two."""
    data = bytearray(chance.choice(samples))
    for _ in range(min(MOST_CHANGES, 1 + int(chance.expovariate(0.6)))):
        _change(data, _place(data, chance), chance.choice(samples), chance)
    return bytes(data)


def _place(data: bytearray, chance: random.Random) -> int:
    """Anywhere, in the header, or just after a marker, where lengths and counts are."""
    markers = [match.start() for match in _MARKER.finditer(data)] or [0]
    anywhere, header = (chance.randint(0, min(n, len(data))) for n in (len(data), HEADER_BYTES))
    return chance.choice((anywhere, header, chance.choice(markers) + int(chance.expovariate(0.1))))


def _change(data: bytearray, at: int, donor: bytes, chance: random.Random) -> None:
    length = 1 + int(chance.expovariate(chance.choice((0.5, 0.05, 0.002))))
    stretch = slice(at, at + length)
    match chance.randrange(12):
        case 0 | 1:
            data[at : at + 1] = bytes(byte ^ 1 << chance.randrange(8) for byte in data[at : at + 1])
        case 2 | 3 | 4:
            width = chance.choice((1, 1, 2, 4))
            number = chance.choice(_EXTREMES) % 256**width
            data[at : at + width] = number.to_bytes(width, chance.choice(("big", "little")))
        case 5:
            data[stretch] = chance.randbytes(length)
        case 6:
            data[stretch] = bytes([chance.choice((0, 255))]) * length
        case 7:
            del data[stretch]
        case 8:
            del data[chance.choice((slice(at, None), slice(at)))]
        case 9:
            data[at:at] = data[stretch] * chance.choice((1, 2, 20))
        case 10:
            start = _place(bytearray(donor), chance)
            data[at:at] = donor[start : start + length]
        case _:
            data[at : at + 2] = bytes([255, chance.randrange(0x4F, 0xFF)])
