"""Lets two stages of a stream work at once."""

import queue
import threading
from collections.abc import Generator, Iterable
from typing import TypeVar

Item = TypeVar("Item")


def in_background(items: Iterable[Item], ahead: int) -> Generator[Item, None, None]:
    """The same items and errors, made by another thread. Closing this waits for that thread."""
    made: queue.Queue[tuple[Item] | BaseException | None] = queue.Queue(ahead)
    unwanted = threading.Event()

    def make() -> None:
        end: BaseException | None = None
        try:
            for item in items:
                made.put((item,))
                if unwanted.is_set():
                    break
        except BaseException as error:
            end = error
        made.put(end)

    threading.Thread(target=make, daemon=True).start()
    entry: tuple[Item] | BaseException | tuple[()] | None = ()
    try:
        while isinstance(entry := made.get(), tuple):
            yield entry[0]
        if entry:
            raise entry
    finally:
        unwanted.set()
        while isinstance(entry, tuple):
            entry = made.get()
