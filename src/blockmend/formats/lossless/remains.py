"""What a harmed stream still gives."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from blockmend.core.types import Array

# Stands for a byte in an array of int16.
UNKNOWN = -1
# No byte of a Deflate stream stands for more than so many.
DEFLATE_RATIO = 1032
# Half a sector. Deflate makes so many zeros only from 250 KB of one colour, and the others never.
_BLANK = re.compile(rb"\0{256}\0*|\xff{256}\xff*")


@dataclass(frozen=True)
class Remains:
    """Places count the decoded bytes."""

    head: Array
    """What decodes from the start. It may run on past the fault."""
    sure: int
    """So much of it comes before the fault, by the coding's own evidence."""
    is_open: bool
    """Whether it decodes up to its last byte and wants more, as data that is only cut off does."""
    place_of: Callable[[int], int]
    """How much comes from the data before a byte."""
    byte_of: Callable[[int], int]
    add_tail: Callable[[Array, int, int | None], None]
    """Adds what follows a fault to all the bytes, which are int16 and UNKNOWN from its place on.
    It is given those, that place, and the byte at which the fault ends if that is known."""


def first_blank(data: bytes, start: int = 0, end: int | None = None) -> tuple[int, int] | None:
    """Where compressed data has what a blank or erased sector leaves."""
    match = _BLANK.search(data, start, len(data) if end is None else end)
    return match.span() if match else None
