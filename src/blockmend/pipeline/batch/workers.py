"""Runs a job over many files in several processes, with results in order as they come."""

import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from blockmend.core.startup import one_maths_thread
from blockmend.formats.atomic import remove_unfinished
from blockmend.pipeline.batch.outcome import Outcome
from blockmend.pipeline.batch.walk import Entry

Work = Callable[[Entry], list[Outcome]]

# A batch is large enough to hide the cost of sending it, and small enough to share out evenly.
BATCH_FILES = 32
BATCH_BYTES = 1 << 20
BATCHES_AHEAD_PER_WORKER = 8
# Forking would copy the threads of the progress bar and of ONNX Runtime in mid-step.
CONTEXT = multiprocessing.get_context("spawn")
DIED = "the process that worked on it died, perhaps for lack of memory"
# ProcessPoolExecutor refuses more there.
MOST_WORKERS_ON_WINDOWS = 61

_work: Work


def run(
    work: Work, entries: Iterable[Entry], workers: int, prepare: Callable[[], None]
) -> Generator[list[Outcome], None, None]:
    """The outcomes of each file. `prepare` is called once in each process that does work."""
    if sys.platform == "win32":
        workers = min(workers, MOST_WORKERS_ON_WINDOWS)
    batches = batched(entries)
    first = list(itertools.islice(batches, workers))
    batches = itertools.chain(first, batches)
    if len(first) > 1:
        yield from _Pool(work, prepare, len(first)).run(batches)
    else:
        prepare()
        yield from map(work, itertools.chain.from_iterable(batches))


def batched(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    """The entries in groups that are worth sending to another process."""
    batch: list[Entry] = []
    size = 0
    for entry in entries:
        batch.append(entry)
        size += entry.size
        if len(batch) == BATCH_FILES or size >= BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


class _Pool:
    def __init__(self, work: Work, prepare: Callable[[], None], size: int) -> None:
        self._arguments, self._size = (work, prepare), size
        one_maths_thread()
        self._executor = self._start()

    def _start(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(self._size, CONTEXT, _become_worker, self._arguments)

    def run(self, batches: Iterator[list[Entry]]) -> Iterator[list[Outcome]]:
        others = set(multiprocessing.active_children())
        ahead: deque[tuple[list[Entry], Future[list[list[Outcome]]]]] = deque()
        try:
            while True:
                room = self._size * BATCHES_AHEAD_PER_WORKER - len(ahead)
                ahead.extend((one, self._submit(one)) for one in itertools.islice(batches, room))
                if not ahead:
                    return
                batch, future = ahead.popleft()
                if not _is_broken(future):
                    yield from future.result()
                    continue
                # A worker died, and all unfinished batches with it. Only running files one
                # at a time tells which was the cause.
                self._restart()
                yield from map(self._run_alone, batch)
                ahead = deque(
                    (one, self._submit(one) if _is_broken(sent) else sent) for one, sent in ahead
                )
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise
        finally:
            self._executor.shutdown(cancel_futures=True)

    def _submit(self, batch: list[Entry]) -> Future[list[list[Outcome]]]:
        try:
            with interrupts_held():
                return self._executor.submit(_run_batch, batch)
        except BrokenProcessPool as error:
            broken: Future[list[list[Outcome]]] = Future()
            broken.set_exception(error)
            return broken

    def _restart(self) -> None:
        self._executor.shutdown()
        self._executor = self._start()

    def _run_alone(self, entry: Entry) -> list[Outcome]:
        future = self._submit([entry])
        if not _is_broken(future):
            return future.result()[0]
        self._restart()
        return [Outcome(entry.path, "failed", error=DIED)]


@contextlib.contextmanager
def interrupts_held() -> Iterator[None]:
    """A worker that starts now inherits this, and so prints nothing at an early Ctrl-C."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _is_broken(future: Future[list[list[Outcome]]]) -> bool:
    return isinstance(future.exception(), BrokenProcessPool)


def _become_worker(work: Work, prepare: Callable[[], None]) -> None:
    global _work
    _work = work
    # Ctrl-C reaches every process of the terminal; the parent alone answers it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: _leave())
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    prepare()


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        _leave()


def _leave() -> None:
    remove_unfinished()
    os._exit(1)


def _run_batch(batch: list[Entry]) -> list[list[Outcome]]:
    return [_work(entry) for entry in batch]
