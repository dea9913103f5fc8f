"""What every source gives."""

from collections.abc import Iterator
from typing import NamedTuple

from blockmend.formats.nal.bits import START_CODE, sound_length

MOST_UNIT_BYTES = 1 << 26
# More zeros than this after a unit may have replaced its end.
MOST_PADDING = 4


class Nal(NamedTuple):
    data: bytes
    offset: int | None = None
    """In the file."""


class Begin(NamedTuple):
    """The next slice starts a picture."""

    time: int | None
    """In ticks of 90 kHz."""
    hidden: bool = False
    """Whether the container wants it decoded but not shown."""


class End(NamedTuple):
    """The picture is complete, as far as its end goes."""


class Gap(NamedTuple):
    """Data was lost here."""

    certain: bool = True
    """False where a stream stops or is padded, which may or may not have cost something."""


Piece = Nal | Begin | End | Gap


def checked(data: bytes, offset: int | None) -> Iterator[Piece]:
    """A unit as far as it can be one."""
    unit = data.rstrip(b"\0")
    length = sound_length(unit)
    if length:
        yield Nal(unit[:length], offset)
    if length < len(unit):
        yield Gap()
    elif len(data) - len(unit) > MOST_PADDING:
        yield Gap(certain=False)


class ByteStream:
    """Finds the units in a byte stream (Annex B) that comes in parts."""

    def __init__(self) -> None:
        self._held = bytearray()
        self._is_in_unit = False
        self._offset: int | None = None

    def feed(self, data: bytes, offset: int | None, *, exact: bool = True) -> Iterator[Piece]:
        """`offset` is that of the data, which unless `exact` stands for all of it."""
        held, old, start = self._held, len(self._held), 0
        held += data
        at = held.find(START_CODE, max(old - 2, 0))
        while at >= 0:
            if self._is_in_unit:
                yield from checked(bytes(held[start:at]), self._offset)
            start, self._is_in_unit = at + len(START_CODE), True
            self._offset = None if offset is None else offset + (at - old) * exact
            at = held.find(START_CODE, start)
        del held[: start if self._is_in_unit else -2]
        if len(held) > MOST_UNIT_BYTES:
            yield from self.flush()
            yield Gap()

    def flush(self) -> Iterator[Piece]:
        """End the unit. What comes next is passed over up to a start code."""
        data, was_in_unit = bytes(self._held), self._is_in_unit
        self._held, self._is_in_unit = bytearray(), False
        if was_in_unit:
            yield from checked(data, self._offset)
