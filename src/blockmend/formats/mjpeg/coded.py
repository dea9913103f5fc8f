"""A frame of Motion JPEG between its reader and its mending."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from blockmend.core.types import Finding, Status
from blockmend.formats.jpeg.codec.picture import Picture

Item = TypeVar("Item")


@dataclass
class CodedFrame:
    """A frame, with its surviving blocks in their places."""

    status: Status
    data: bytes
    """The bytes to hand on, if it is not damaged or cannot be mended."""
    assemble: Callable[[], Picture | None]
    findings: tuple[Finding, ...] = ()
    place: Any = None
    """What its writer needs besides the picture, such as a time."""
    trailer: bytes = b""

    @cached_property
    def picture(self) -> Picture | None:
        """The coefficients. Most intact frames are never asked for them."""
        return self.assemble()


def with_later(
    items: Iterable[Item | None], depth: int, waits: Callable[[Item, list[Item]], bool]
) -> Iterator[tuple[Item, list[Item]] | None]:
    """Each item with up to `depth` later ones, for as long as it `waits` for more.

    A `None` means that the line has gone quiet: it ends all waiting, and is handed on.
    """
    held: deque[Item] = deque()
    for item in items:
        if item is not None:
            held.append(item)
        while held and (item is None or len(held) > depth or not waits(held[0], list(held)[1:])):
            yield held.popleft(), list(held)
        if item is None:
            yield None
    while held:
        yield held.popleft(), list(held)
