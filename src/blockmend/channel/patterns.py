"""Which blocks of a picture are lost."""

from collections.abc import Sequence

import numpy as np

from blockmend.channel import packets
from blockmend.core.checks import number, one_of, whole
from blockmend.core.errors import ArgumentError
from blockmend.core.types import Bools

FIXED_PATTERNS = ("isolated", "dispersed", "checkerboard")
"""These lose the same blocks whatever the rate and the seed."""
RUN_PATTERNS = ("random", "rows", "bursts")
PACKET_PATTERNS = ("packets", "packets-stride", "packets-dispersed")
PATTERNS = (*FIXED_PATTERNS, *RUN_PATTERNS, *PACKET_PATTERNS)
LONGEST_RUN = 1_000_000
# Bursts of a few times the mean length are common, and should be scattered too.
BURSTS_IN_WINDOW = 4


def loss_mask(
    shape: Sequence[int],
    pattern: str = "random",
    *,
    rate: float = 0.1,
    block: int = 8,
    seed: int = 0,
    packet: int = 8,
    burst: float = 4,
) -> Bools:
    """A map of lost pixels, the same for the same arguments.

    Parameters
    ----------
    shape : tuple
        The picture's; only its height and width count.
    pattern : str
        One of `PATTERNS`.
    rate : float
        The share of blocks lost; for the packet patterns, the share expected.
    block : int
        The side of a block.
    packet, burst
        Blocks in a packet, and packets in a burst: exactly for "bursts", else on average.

    Returns
    -------
    ndarray
        (H, W) bool, true where lost.

    Examples
    --------
    >>> float(loss_mask((80, 80), rate=0.25).mean())
    0.25
    """
    if np.ndim(shape) != 1 or len(shape) < 2:
        raise ArgumentError("shape must be the picture's (height, width)")
    height, width = whole("height", shape[0], 1), whole("width", shape[1], 1)
    one_of("pattern", pattern, PATTERNS)
    rate, block = number("rate", rate, 0, 1), min(whole("block", block, 1), max(height, width))
    packet, burst = whole("packet", packet, 1, LONGEST_RUN), number("burst", burst, 1, LONGEST_RUN)
    rng = np.random.default_rng(whole("seed", seed))
    rows, columns = -(-height // block), -(-width // block)
    if pattern in FIXED_PATTERNS:
        lost = _fixed(pattern, rows, columns)
    elif pattern in RUN_PATTERNS:
        run = {"random": 1, "rows": columns, "bursts": round(packet * burst)}[pattern]
        lost = _runs(rows * columns, run, rate, rng)
    else:
        lost = _sent(pattern, rows, columns, rate, packet, burst, rng)
    return lost.reshape(rows, columns)[np.arange(height) // block][:, np.arange(width) // block]


def _fixed(pattern: str, rows: int, columns: int) -> Bools:
    if pattern == "dispersed":
        return np.asarray(packets.dispersed_groups(rows, columns) == 0)
    if pattern == "checkerboard":
        return np.asarray(np.indices((rows, columns)).sum(0) % 2 == 1)
    lost = np.zeros((rows, columns), bool)
    lost[1:-1:2, 2:-1:2] = True
    return lost


def _runs(blocks: int, run: int, rate: float, rng: np.random.Generator) -> Bools:
    runs = -(-blocks // run)
    lost = np.zeros(runs, bool)
    lost[rng.permutation(runs)[: max(round(rate * runs), int(rate > 0))]] = True
    return lost[np.arange(blocks) // run]


def _sent(
    pattern: str,
    rows: int,
    columns: int,
    rate: float,
    packet: int,
    burst: float,
    rng: np.random.Generator,
) -> Bools:
    slots = np.arange(rows * columns)
    order = slots
    if pattern == "packets-stride":
        order = packets.stride_order(rows, columns, round(BURSTS_IN_WINDOW * packet * burst))
    elif pattern == "packets-dispersed":
        order = packets.dispersed_order(rows, columns)
    lost = np.empty(len(slots), bool)
    lost[order] = packets.lost_packets(-(-len(slots) // packet), rate, burst, rng)[slots // packet]
    return lost
