"""Keeps Python's cycle collector from slowing the program's start."""

import gc
import threading

# Importing Numba makes some hundred thousand objects, none of them garbage.
START_SECONDS = 1.0


def collect_later() -> None:
    """Switch the collector off while the program starts."""
    gc.disable()
    timer = threading.Timer(START_SECONDS, gc.enable)
    timer.daemon = True
    timer.start()
