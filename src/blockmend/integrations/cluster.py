"""Runs a job over many files on a Dask cluster whose workers see the same files."""

import dataclasses
import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any

from blockmend.core.errors import ArgumentError, BlockmendError
from blockmend.pipeline.batch.jobs import Job
from blockmend.pipeline.batch.outcome import Outcome
from blockmend.pipeline.batch.walk import Entry
from blockmend.pipeline.batch.workers import DIED, batched

BATCHES_AHEAD_PER_THREAD = 4
# Workers may join at any time, so they are counted again after this many batches.
BATCHES_BETWEEN_COUNTS = 32


def run(
    job: Job, entries: Iterable[Entry], address: str, tell: Callable[[str], None]
) -> Generator[list[Outcome], None, None]:
    """The outcomes of each file, once, in the order in which they are finished."""
    try:
        import distributed
    except ImportError:
        raise ArgumentError("--scheduler needs Dask: install blockmend[cluster]") from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise BlockmendError(f"{address}: no Dask scheduler there: {_line(error)}") from error
    with client:
        try:
            if not client.nthreads():
                tell(f"{address}: waiting for a worker to join")
            yield from _stream(client, job.anchored(), batched(entries))
        except Exception as error:  # Dask has a dozen kinds, and passes on those of its workers.
            raise BlockmendError(f"{address}: the cluster failed: {_line(error)}") from error


def _stream(client: Any, job: Job, batches: Iterator[list[Entry]]) -> Iterator[list[Outcome]]:
    from distributed import KilledWorker, as_completed

    sent: dict[str, list[Entry]] = {}
    suspects: deque[Entry] = deque()
    finished = as_completed(loop=client.loop, with_results=True, raise_errors=False)

    def send(batch: list[Entry]) -> None:
        anchored = [dataclasses.replace(entry, path=entry.path.absolute()) for entry in batch]
        future = client.submit(_Batch(job, anchored), pure=False)
        sent[future.key] = batch
        finished.add(future)

    for turn in itertools.count():
        if turn % BATCHES_BETWEEN_COUNTS == 0:
            ahead = BATCHES_AHEAD_PER_THREAD * max(1, sum(client.nthreads().values()))
        # Dask blames all that a dead worker held. Only a file that runs alone can be judged.
        if alone := bool(suspects and not sent):
            send([suspects.popleft()])
        elif not suspects:
            for batch in itertools.islice(batches, max(0, ahead - len(sent))):
                send(batch)
        if not sent:
            return
        future, result = next(finished)
        batch = sent.pop(future.key)
        if isinstance(result, list):
            for entry, outcomes in zip(batch, result, strict=True):
                yield [_as_given(outcome, entry) for outcome in outcomes]
        elif isinstance(result, BaseException):
            raise ConnectionError("the scheduler went away, or cancelled the work") from result
        elif not isinstance(error := result[1], KilledWorker):
            raise error
        elif alone:
            yield [Outcome(batch[0].path, "failed", error=DIED)]
        else:
            suspects.extend(batch)


@dataclasses.dataclass(frozen=True)
class _Batch:
    """Dask would search a plain argument for tasks, and take it apart."""

    job: Job
    entries: list[Entry]

    __name__ = "blockmend"

    def __call__(self) -> list[list[Outcome]]:
        return [self.job(entry) for entry in self.entries]


def _as_given(outcome: Outcome, entry: Entry) -> Outcome:
    """With paths from the current folder again, if that is how the input was named."""

    def short(path: Path | None) -> Path | None:
        inside = path and not entry.path.is_absolute() and path.is_relative_to(Path.cwd())
        return path.relative_to(Path.cwd()) if path and inside else path

    output, mask = short(outcome.output), short(outcome.mask)
    return dataclasses.replace(outcome, path=entry.path, output=output, mask=mask)


def _line(error: BaseException) -> str:
    return next(iter(str(error).strip().splitlines()), type(error).__name__)
