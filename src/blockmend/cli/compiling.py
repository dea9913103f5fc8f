"""Explains the wait on a first run, while Numba compiles, and shortens it."""

import atexit
import contextlib
import subprocess
import sys
from typing import Any

from blockmend.cli import terminal
from blockmend.core.cores import usable_cores
from blockmend.core.startup import with_numba

NOTICE = "blockmend: compiling for this machine; this happens once, later runs start quickly"
NO_CACHE_NOTICE = (
    "blockmend: compiling for this machine; to do that only once, set NUMBA_CACHE_DIR to a folder"
    " that can be written"
)


def announce_compiling(turn: Any = None, *, will_fill: bool = False) -> None:
    """Print the notice when a kernel is not in the cache. Processes share one lock as `turn`."""
    with_numba(lambda: _listen(turn, will_fill and usable_cores() > 1))


def _start_helper() -> None:
    # -P keeps the current folder, which holds someone's files, off the path of imports.
    command = [sys.executable, "-P", "-m", "blockmend.cli.warming"]
    quiet = subprocess.DEVNULL
    with contextlib.suppress(OSError):
        helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
        atexit.register(helper.wait)
        atexit.register(helper.kill)


def _listen(turn: Any, with_helper: bool) -> None:
    import threading

    from numba.core import event

    turn = turn or threading.Lock()

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if turn.acquire(False):
                kept = started.data["dispatcher"].stats.cache_path is not None
                terminal.tell(NOTICE if kept else NO_CACHE_NOTICE)
                if kept and with_helper:
                    _start_helper()

        def on_end(self, _: object) -> None:
            """Nothing more to say."""

    event.register("numba:compile", Announcer())
