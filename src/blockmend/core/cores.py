"""Shares the work on one large picture between two cores."""

import os
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# Below this, starting a thread and passing the interpreter's lock cost what they save.
FEWEST_SHARED_PIXELS = 1_000_000


def usable_cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_shared(pixels: float) -> bool:
    return pixels >= FEWEST_SHARED_PIXELS and usable_cores() > 1


def each(work: Callable[[Item], Answer], items: Sequence[Item], pixels: float) -> list[Answer]:
    """The answers in order, for a picture of so many pixels. No thread outlives the call."""
    if len(items) < 2 or not is_shared(pixels):
        return list(map(work, items))
    waiting = list(enumerate(items))[::-1]
    answers: dict[int, Answer] = {}
    errors: list[BaseException] = []

    def take_turns() -> None:
        try:
            while not errors and (taken := _last_of(waiting)):
                answers[taken[0]] = work(taken[1])
        except BaseException as error:
            errors.append(error)

    helper = threading.Thread(target=take_turns, daemon=True)
    helper.start()
    take_turns()
    helper.join()
    if errors:
        raise errors[0]
    return [answers[number] for number in range(len(items))]


def both(
    first: Callable[[], Item], second: Callable[[], Answer], pixels: float
) -> tuple[Item, Answer]:
    """The answers of two jobs, likewise."""
    jobs: list[Callable[[], Any]] = [first, second]
    one, other = each(lambda job: job(), jobs, pixels)
    return one, other


def _last_of(waiting: list[Item]) -> Item | None:
    try:
        return waiting.pop()
    except IndexError:
        return None
