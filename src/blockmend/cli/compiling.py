"""Explains the wait on a first run, while Numba compiles."""

from typing import Any

from blockmend.cli import terminal

NOTICE = "blockmend: compiling for this machine; this happens once, later runs start quickly"


def announce_compiling(turn: Any = None) -> None:
    """Print the notice when a kernel is not in the cache. Processes share one lock as `turn`."""
    import threading

    from numba.core import event

    turn = turn or threading.Lock()

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if turn.acquire(False):
                terminal.tell(NOTICE)

        def on_end(self, _: object) -> None:
            """Nothing more to say."""

    event.register("numba:compile", Announcer())
