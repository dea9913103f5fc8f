"""What a bad link or disk does to the bytes of a file.

Each function returns new bytes. `spare` is how many at the start are left alone: by default a
JPEG's header, and nothing of any other file.
"""

import numpy as np

from blockmend.channel.packets import lost_packets
from blockmend.core.checks import number, whole
from blockmend.core.errors import ArgumentError
from blockmend.formats.jpeg.codec.segments import SOI, SOS, segment_at

LONGEST_BURST = 1_000_000


def flip_bits(data: bytes, count: int = 1, *, seed: int = 0, spare: int | None = None) -> bytes:
    """Invert `count` different bits.

    Parameters
    ----------
    data : bytes
        A whole file.
    count : int
    seed : int
        The same seed gives the same damage.
    spare : int, optional
        How many bytes at the start to leave alone. By default, a JPEG's header.

    Returns
    -------
    bytes
        The damaged file.

    Examples
    --------
    >>> sum(map(int.bit_count, flip_bits(bytes(100), 5, spare=0)))
    5
    """
    head, body = _split(data, spare)
    count = whole("the number of bits to flip", count, 0, 8 * len(body))
    bits = _generator(seed, "flip").choice(8 * len(body), count, replace=False)
    flipped = np.frombuffer(body, np.uint8).copy()
    np.bitwise_xor.at(flipped, bits // 8, (1 << bits % 8).astype(np.uint8))
    return head + flipped.tobytes()


def drop_packets(
    data: bytes,
    rate: float = 0.036,
    *,
    size: int = 256,
    burst: float = 4,
    seed: int = 0,
    spare: int | None = None,
) -> bytes:
    """Cut out packets of `size` bytes, as a two-state channel loses them. The file shrinks.

    Parameters
    ----------
    data : bytes
        A whole file.
    rate : float
        The share of packets that is lost, on average.
    size : int
    burst : float
        Packets lost in a row, on average.
    seed : int
        The same seed gives the same damage.
    spare : int, optional
        How many bytes at the start to leave alone. By default, a JPEG's header.

    Returns
    -------
    bytes
        The damaged file.

    Examples
    --------
    >>> len(drop_packets(bytes(1000), 0.5, size=100, spare=0)) % 100
    0
    """
    head, body = _split(data, spare)
    size, rate = whole("the packet size", size, 1), number("the share of packets", rate, 0, 1)
    starts = range(0, len(body), size)
    burst = number("burst", burst, 1, LONGEST_BURST)
    lost = lost_packets(len(starts), rate, burst, _generator(seed, "drop"))
    kept = (body[at : at + size] for at, gone in zip(starts, lost, strict=True) if not gone)
    return head + b"".join(kept)


def zero_stretches(
    data: bytes, count: int = 1, *, size: int = 512, seed: int = 0, spare: int | None = None
) -> bytes:
    """Overwrite `count` stretches of `size` bytes, which do not overlap, with zeros.

    Parameters
    ----------
    data : bytes
        A whole file.
    count, size : int
    seed : int
        The same seed gives the same damage.
    spare : int, optional
        How many bytes at the start to leave alone. By default, a JPEG's header.

    Returns
    -------
    bytes
        The damaged file.

    Examples
    --------
    >>> zero_stretches(b"x" * 100, 2, size=10, spare=0).count(0)
    20
    """
    head, body = _split(data, spare)
    size = whole("the stretch size", size, 1)
    count = whole(f"the number of {size}-byte stretches", count, 0, len(body) // size)
    gaps = np.sort(_generator(seed, "zero").integers(len(body) - count * size + 1, size=count))
    zeroed = bytearray(body)
    for earlier, gap in enumerate(gaps.tolist()):
        zeroed[gap + earlier * size : gap + (earlier + 1) * size] = bytes(size)
    return head + zeroed


def cut_tail(data: bytes, share: float = 0.25, *, spare: int | None = None) -> bytes:
    """Remove that share of the bytes from the end.

    Parameters
    ----------
    data : bytes
        A whole file.
    share : float
    spare : int, optional
        How many bytes at the start to leave alone. By default, a JPEG's header.

    Returns
    -------
    bytes
        The damaged file.

    Examples
    --------
    >>> cut_tail(b"abcdefgh", 0.25, spare=0)
    b'abcdef'
    """
    head, body = _split(data, spare)
    return head + body[: round(len(body) * (1 - number("the share to cut", share, 0, 1)))]


def _generator(seed: int, fault: str) -> np.random.Generator:
    # A stream for each kind of fault, or with one seed they would all hit the same place.
    return np.random.default_rng([whole("seed", seed), *fault.encode()])


def _split(data: bytes, spare: int | None) -> tuple[bytes, bytes]:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise ArgumentError(f"expected the bytes of a file, not {type(data).__name__}")
    data = bytes(data)
    spare = _jpeg_header_bytes(data) if spare is None else whole("spare", spare, 0, len(data))
    return data[:spare], data[spare:]


def _jpeg_header_bytes(data: bytes) -> int:
    if not data.startswith(bytes([0xFF, SOI])):
        return 0
    at = 2
    while segment := segment_at(data, at):
        at = segment.stop
        if segment.marker == SOS:
            break
    return at
