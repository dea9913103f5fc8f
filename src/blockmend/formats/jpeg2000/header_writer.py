"""Writes one packet that carries all that is left of a precinct's code-blocks."""

from collections import defaultdict

import numpy as np

from blockmend.core.types import Array
from blockmend.formats.jpeg2000.layout import Band
from blockmend.formats.jpeg2000.packets import FIRST_LENGTH_BITS

_PASS_CODE_WIDTHS = (1, 1, 2, 5, 7)
_NEVER = 1 << 20


def write_packet(
    data: bytes, bands: list[Band], pieces: Array, zero_planes: Array
) -> tuple[bytes, bytes]:
    """The header and the body of a first-layer packet that holds `pieces`."""
    segments: dict[int, dict[int, tuple[int, bytes]]] = defaultdict(dict)
    for _, block, segment, passes, offset, length in pieces.tolist():
        earlier, coded = segments[block].get(segment, (0, b""))
        segments[block][segment] = earlier + passes, coded + data[offset : offset + length]
    bits, body = ["1"], []
    for band in bands:
        present = np.array([block in segments for block in band.blocks]).reshape(band.down, -1)
        planes = zero_planes[band.blocks].reshape(present.shape)
        inclusion = _TagTree(np.where(present, 0, _NEVER))
        zeros = _TagTree(np.where(present, planes, _NEVER))
        for leaf, block in enumerate(band.blocks):
            place = divmod(leaf, band.across)
            bits.append(inclusion.code(*place, below=1))
            if block in segments:
                sizes = [(passes, len(coded)) for passes, coded in segments[block].values()]
                bits += (zeros.code(*place, below=_NEVER), _contribution(sizes))
                body += [coded for _, coded in segments[block].values()]
    return _stuffed("".join(bits)), b"".join(body)


class _TagTree:
    def __init__(self, leaves: Array) -> None:
        self._levels = [leaves.tolist()]
        while leaves.size > 1:
            leaves = np.pad(leaves, [(0, side % 2) for side in leaves.shape], "edge")
            leaves = leaves.reshape(len(leaves) // 2, 2, -1, 2).min(axis=(1, 3))
            self._levels.append(leaves.tolist())
        self._sent: set[tuple[int, int, int]] = set()

    def code(self, y: int, x: int, below: int) -> str:
        """The bits that tell a leaf, or that it is not below `below`, which must never change."""
        bits, bound = "", 0
        for level in reversed(range(len(self._levels))):
            value = min(self._levels[level][y >> level][x >> level], below)
            if (node := (level, y >> level, x >> level)) not in self._sent:
                self._sent.add(node)
                bits += "0" * (value - bound) + "1" * (value < below)
            bound = value
        return bits


def _contribution(sizes: list[tuple[int, int]]) -> str:
    """The number of passes and the lengths, given those of each coded segment."""
    bits, rest = "", sum(passes for passes, _ in sizes) - 1
    for width in _PASS_CODE_WIDTHS:
        escape = (1 << width) - 1
        bits += f"{min(rest, escape):0{width}b}"
        if rest < escape:
            break
        rest -= escape
    needed = max(length.bit_length() - passes.bit_length() + 1 for passes, length in sizes)
    width = max(needed, FIRST_LENGTH_BITS)
    lengths = (f"{length:0{width + passes.bit_length() - 1}b}" for passes, length in sizes)
    return bits + "1" * (width - FIRST_LENGTH_BITS) + "0" + "".join(lengths)


def _stuffed(bits: str) -> bytes:
    out, at = bytearray(), 0
    while at < len(bits) or out.endswith(b"\xff"):
        width = 7 if out.endswith(b"\xff") else 8
        out.append(int(bits[at : at + width].ljust(width, "0"), 2))
        at += width
    return bytes(out)
