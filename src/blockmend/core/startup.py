"""What a process does once, and only if it comes to need it."""

import os
import sys
from collections.abc import Callable

KEPT_HEAP_BYTES = 30 << 20
THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_waiting: list[Callable[[], None]] = []


def with_numba(action: Callable[[], None]) -> None:
    """Run it as soon as Numba is loaded. That takes long, and sound video never needs it."""
    if "numba" in sys.modules:
        action()
    else:
        _waiting.append(action)


def numba_is_loaded() -> None:
    while _waiting:
        _waiting.pop()()


def one_maths_thread() -> None:
    """For a NumPy that is yet to load, here or in a child, unless the user has chosen.

    Our matrices are small, and the idle threads of a maths library spin on the other cores.
    """
    for name in THREAD_SETTINGS:
        os.environ.setdefault(name, "1")


def keep_heap() -> None:
    """Stop glibc from handing each frame's arrays back to the system, which is slow.

    Having freed one large block, it keeps that much (mallopt(3), M_MMAP_THRESHOLD). The block is
    never touched, so it costs no memory.
    """
    bytes(KEPT_HEAP_BYTES)
