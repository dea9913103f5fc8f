"""A process that runs one task at a time, and says how it is getting on."""

import asyncio
import contextlib
import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from multiprocessing import resource_tracker
from multiprocessing.process import BaseProcess
from typing import Any

from blockmend.core.errors import BlockmendError, naming
from blockmend.core.quiet import silence_libraries
from blockmend.core.startup import with_numba
from blockmend.pipeline.batch.workers import CONTEXT, DIED, interrupts_held
from blockmend.web.work.order import NoPictureError

COMPILING = "compiling"


class Worker:
    """Starts when it is first needed, and again after it has died."""

    def __init__(self, *, yields: bool) -> None:
        """One that `yields` leaves the processor to those for which a person waits."""
        self._yields, self._turn = yields, asyncio.Lock()
        self._process: BaseProcess | None = None
        self._is_closed = False

    async def run(self, task: str, *arguments: object, hear: Callable[[str], None]) -> Any:
        """Call a function such as "desk.sketch". `hear` gets the name of each stage it enters."""
        # Were a caller cancelled half-way, the next would get its answer.
        return await asyncio.shield(self._run(task, arguments, hear))

    def close(self) -> None:
        """End the process for good."""
        self._is_closed = True
        self._stop()

    def _stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.join()
            self._process = None

    async def _run(self, task: str, arguments: object, hear: Callable[[str], None]) -> Any:
        async with self._turn:
            if self._is_closed:
                raise BlockmendError("the server is stopping")
            if self._process is None or not self._process.is_alive():
                with naming(None):
                    self._start()
            try:
                self._pipe.send((task, arguments))
                while isinstance(answer := await asyncio.to_thread(self._pipe.recv), str):
                    hear(answer)
            except (EOFError, OSError):
                self._stop()
                raise BlockmendError(DIED) from None
        if isinstance(answer, Exception):
            raise answer
        return answer[0]

    def _start(self) -> None:
        self._pipe, theirs = CONTEXT.Pipe()
        process = CONTEXT.Process(target=_serve, args=(theirs, self._yields), daemon=True)
        if os.name == "posix":  # Starting this helper would let interrupts through again.
            resource_tracker.ensure_running()
        with theirs, interrupts_held():
            process.start()
        self._process = process


def _serve(pipe: Any, yields: bool) -> None:
    # Ctrl-C reaches every process of the terminal; the server alone answers it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with_server, daemon=True).start()
    silence_libraries()
    if yields and hasattr(os, "nice"):
        os.nice(5)
    sending = threading.Lock()

    def send(message: object) -> None:
        with sending:
            pipe.send(message)

    with_numba(lambda: _announce_compiling(send))
    with contextlib.suppress(EOFError, OSError):
        while True:
            task, arguments = pipe.recv()
            module, name = f"{__package__}.{task}".rsplit(".", 1)
            send(_answer(getattr(importlib.import_module(module), name), send, *arguments))


def _answer(task: Callable[..., object], *arguments: object) -> object:
    try:
        with naming(None):
            return (task(*arguments),)
    except (BlockmendError, NoPictureError) as error:
        return error
    except MemoryError:
        return BlockmendError("there is not enough memory for it")
    except Exception as error:
        return BlockmendError(f"a fault in blockmend, please report it: {error!r}")


def _leave_with_server() -> None:
    if server := multiprocessing.parent_process():
        server.join()
        os._exit(1)


def _announce_compiling(tell: Callable[[str], None]) -> None:
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("blockmend"):
                tell(COMPILING)

        def on_end(self, _: object) -> None:
            """The next stage says so."""

    event.register("numba:compile", Announcer())
