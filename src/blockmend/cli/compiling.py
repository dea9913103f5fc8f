"""Explains the wait on a first run, while Numba compiles."""

from typing import Any

from blockmend.cli import terminal
from blockmend.core.startup import with_numba

NOTICE = "blockmend: compiling for this machine; this happens once, later runs start quickly"
NO_CACHE_NOTICE = (
    "blockmend: compiling for this machine; to do that only once, set NUMBA_CACHE_DIR to a folder"
    " that can be written"
)


def announce_compiling(turn: Any = None) -> None:
    """Print the notice when a kernel is not in the cache. Processes share one lock as `turn`."""
    with_numba(lambda: _listen(turn))


def _listen(turn: Any) -> None:
    import threading

    from numba.core import event

    turn = turn or threading.Lock()

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if turn.acquire(False):
                kept = started.data["dispatcher"].stats.cache_path is not None
                terminal.tell(NOTICE if kept else NO_CACHE_NOTICE)

        def on_end(self, _: object) -> None:
            """Nothing more to say."""

    event.register("numba:compile", Announcer())
