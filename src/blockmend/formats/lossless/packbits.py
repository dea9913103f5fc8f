"""PackBits. Any bytes decode, and after a fault the packets soon fall into step again."""

from collections.abc import Iterator

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.lossless.remains import Remains

_NOTHING = 128


def packets(data: bytes, at: int = 0) -> Iterator[tuple[bytes, int]]:
    """What each stands for, and where it ends. The last may be cut off, and end past the data."""
    while at < len(data):
        if (code := data[at]) < _NOTHING:
            decoded, size = data[at + 1 : at + 2 + code], 2 + code
        else:
            decoded = data[at + 1 : at + 2] * (257 - code) * (code > _NOTHING)
            size = 1 + (code > _NOTHING)
        at += size
        yield decoded, at


def remains(data: bytes, size: int) -> Remains:
    """Of harmed data that stood for `size` bytes."""
    decoded, starts, places = bytearray(), [0], [0]
    for packet, end in packets(data):
        decoded += packet
        starts.append(end)
        places.append(len(decoded))
    values = np.frombuffer(decoded, np.uint8)

    def add_tail(whole: Array, fault: int, _: int | None) -> None:
        # Garbage and all: only the picture shows where that ends.
        if starts[-1] == len(data) and (count := min(size, len(values)) - fault) > 0:
            whole[size - count :] = values[len(values) - count :]

    return Remains(
        values[:size],
        0,
        True,
        lambda byte: places[int(np.searchsorted(starts, byte, "right")) - 1],
        lambda place: int(np.interp(place, places, starts)),
        add_tail,
    )
