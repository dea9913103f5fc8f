"""KISS, the framing in which most ground-station programs save what they hear.

Its frames need no parsing, since packets are found among any bytes. But two values are escaped.
"""

import re
from dataclasses import replace

import numpy as np

from blockmend.formats.ssdv.packet import Packet

FRAME_END, ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_ESCAPED = re.compile(b"\xdb[\xdc\xdd]")


def unescaped(data: bytes) -> bytes | None:
    """None if it has no escapes, or is not KISS: elsewhere, 1 in 128 of those bytes opens one."""
    escapes = data.count(_ESCAPED_END) + data.count(_ESCAPED_ESCAPE)
    if FRAME_END not in data or 2 * escapes <= data.count(ESCAPE):
        return None
    return data.replace(_ESCAPED_END, FRAME_END).replace(_ESCAPED_ESCAPE, ESCAPE)


def placed(packets: list[Packet], data: bytes) -> list[Packet]:
    """Packets of the unescaped capture, with their places in `data`."""
    escapes = np.array([match.start() - n for n, match in enumerate(_ESCAPED.finditer(data))])
    shifts = np.searchsorted(escapes, [(one.start, one.end) for one in packets]).tolist()
    return [
        replace(one, start=one.start + before, end=one.end + within)
        for one, (before, within) in zip(packets, shifts, strict=True)
    ]
