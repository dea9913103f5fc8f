"""What `check`, `repair` and `conceal` share: run a job over files, print, sum up, exit."""

import contextlib
import dataclasses
import functools
import os
import sys
import threading
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer

from blockmend.cli import terminal
from blockmend.cli.collector import collect_later
from blockmend.cli.compiling import announce_compiling
from blockmend.concealment import registry as methods
from blockmend.concealment.network import session
from blockmend.concealment.temporal import registry as video_methods
from blockmend.core.cores import usable_cores
from blockmend.core.errors import ArgumentError, naming
from blockmend.core.quiet import silence_libraries
from blockmend.core.types import ReadOptions
from blockmend.formats import registry as readers
from blockmend.formats.raster.encode import require_suffix
from blockmend.formats.video.detection import is_video
from blockmend.pipeline.api import read_options
from blockmend.pipeline.batch import workers as pool
from blockmend.pipeline.batch.jobs import Job, MendJob
from blockmend.pipeline.batch.outcome import Outcome
from blockmend.pipeline.batch.outputs import MASK, REPAIRED, Destination
from blockmend.pipeline.batch.walk import Entry, is_folder, walk

MOST_FINDINGS_SHOWN = 12
NATURAL_HINT = "a large hole was filled smoothly; -m natural will look better, with made-up texture"
REPORT_SUFFIXES = (".html", ".htm")
_SUMMARY_WORDS = {
    "damaged": "damaged",
    "intact": "intact",
    "unchecked": "unchecked",
    "failed": "failed",
    "skipped": "skipped (output exists)",
    "ignored": "passed over (no picture, or an output of ours)",
}


def is_one_file(paths: Sequence[Path]) -> bool:
    return len(paths) == 1 and not is_folder(paths[0])


def options_for(
    paths: Sequence[Path],
    reference: Path | None,
    copies: Sequence[Path] | None,
    max_pixels: int,
    explain: bool = False,
) -> ReadOptions:
    """Reader options from the command line."""
    if copies and not is_one_file(paths):
        raise ArgumentError("--copy names copies of one file, so give just one input")
    return dataclasses.replace(read_options(reference, copies or (), max_pixels), explain=explain)


def mend_job(
    paths: Sequence[Path],
    output: str | None,
    mask_out: str | None,
    method: str,
    kind: type[MendJob] = MendJob,
    **fields: Any,
) -> MendJob:
    """A job that saves pictures, once the options that would fail every file are ruled out."""
    one_picture = is_one_file(paths) and not is_video(paths[0])
    (methods.find if one_picture else video_methods.require)(method)
    if not session.has_runtime():
        terminal.complain(session.PLAINER_FILL)
    outputs = Destination.of(output, paths, REPAIRED)
    masks = None if mask_out is None else Destination.of(mask_out, paths, MASK)
    if masks and masks.file and one_picture:
        with naming(masks.file):
            require_suffix(masks.file.suffix)
    if outputs.file and (suffix := outputs.file.suffix.lower()) in readers.PICTURE_SUFFIXES:
        with naming(outputs.file):
            # Whether the input is of such a format shows only when it is read.
            if suffix not in (paths[0].suffix.lower(), *readers.CAMERA_SUFFIXES):
                require_suffix(suffix)
    return kind(method=method, outputs=outputs, masks=masks, **fields)


def run(
    job: Job,
    paths: Sequence[Path],
    *,
    workers: int | None,
    as_json: bool,
    bad: Sequence[str],
    scheduler: str | None = None,
    report: Path | None = None,
) -> None:
    """Print a line for each picture, and exit with 1 if any has a status in `bad`."""
    alone = is_one_file(paths)
    if alone:
        with naming(paths[0]):
            paths[0].stat()
    job = dataclasses.replace(job, alone=alone)
    places = (job.outputs, job.masks) if isinstance(job, MendJob) else ()
    leave_out = [place.folder for place in places if place and place.folder]
    if scheduler is not None and workers is not None:
        raise ArgumentError("give either --workers or --scheduler")
    counts: Counter[str] = Counter()
    blurred = False
    with (
        _reporting(report, job, paths) as note,
        progress_bar(None if alone else walk(paths, leave_out)) as advance,
        contextlib.closing(_results(job, walk(paths, leave_out), workers, scheduler)) as results,
    ):
        for outcomes in results:
            for outcome in outcomes:
                counts[outcome.status] += 1
                blurred |= outcome.blurred
                note(outcome)
                if outcome.status != "ignored":
                    (_print_json if as_json else _print_text)(outcome)
                for line in outcome.explanation:
                    (terminal.tell if as_json else terminal.say)(f"  {line}")
            advance()
    if not alone:
        parts = [f"{counts[key]} {words}" for key, words in _SUMMARY_WORDS.items() if counts[key]]
        (terminal.tell if as_json else terminal.say)(", ".join(parts) or "no files found")
    if blurred:
        (terminal.tell if as_json else terminal.say)(NATURAL_HINT)
    if report:
        (terminal.tell if as_json else terminal.say)(f"report saved as {report}")
    if any(counts[status] for status in bad):
        raise typer.Exit(terminal.FOUND_PROBLEMS)


def _results(
    job: Job, entries: Iterator[Entry], workers: int | None, scheduler: str | None
) -> Generator[list[Outcome], None, None]:
    if scheduler is not None:
        from blockmend.integrations import cluster

        # Dask prints its own log, but we say what went wrong in one line.
        os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
        return cluster.run(job, entries, scheduler, terminal.tell)
    workers = 1 if job.alone else workers or usable_cores()
    turn = pool.CONTEXT.Lock() if workers > 1 else None
    prepare = functools.partial(_prepare, turn, will_fill=isinstance(job, MendJob))
    return pool.run(job, entries, workers, prepare)


@contextlib.contextmanager
def _reporting(
    path: Path | None, job: Job, inputs: Sequence[Path]
) -> Iterator[Callable[[Outcome], None]]:
    if path is None or not isinstance(job, MendJob):
        yield lambda _: None
        return
    from blockmend.report.repairs import reporting

    # Any other name could be that of a picture in a folder, which --force would then replace.
    if path.suffix.lower() not in REPORT_SUFFIXES:
        raise ArgumentError(f"{path}: the name of a report must end in .html")
    files = [place.file for place in (job.outputs, job.masks) if place and place.file]
    if os.path.realpath(path) in map(os.path.realpath, files):
        raise ArgumentError(f"{path}: cannot be both the report and a picture")
    with reporting(path, force=job.force, inputs=[*inputs, *job.companions]) as report:
        yield report.add


def _prepare(turn: Any, will_fill: bool) -> None:
    silence_libraries()
    announce_compiling(turn, will_fill=will_fill)
    if turn is not None:  # A worker, which has yet to import Numba.
        collect_later()


@contextlib.contextmanager
def progress_bar(entries: Iterator[object] | None) -> Iterator[Callable[[], None]]:
    if entries is None or not sys.stderr.isatty():
        yield lambda: None
        return
    from rich import console, progress

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    screen = console.Console(stderr=True, markup=False, emoji=False, soft_wrap=True)
    with progress.Progress(
        *columns, console=screen, transient=True, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        task = bar.add_task("", total=None)
        # Counting a whole disk takes minutes, which the work need not wait for.
        threading.Thread(
            target=lambda: bar.update(task, total=sum(1 for _ in entries)), daemon=True
        ).start()
        yield functools.partial(bar.advance, task)


def _print_json(outcome: Outcome) -> None:
    terminal.say_json(outcome.record())


def _print_text(outcome: Outcome) -> None:
    if outcome.status == "failed":
        terminal.complain(f"{outcome.name}: {outcome.error}")
        return
    terminal.say(f"{outcome.name}: {', '.join(filter(None, (outcome.status, outcome.detail)))}")
    if outcome.status == "intact" and {one.kind for one in outcome.findings} == {"unchecked"}:
        return  # What a checksum cannot show is the same for every PNG of a folder.
    for finding in outcome.findings[:MOST_FINDINGS_SHOWN]:
        terminal.say(f"  {finding}")
    if (more := len(outcome.findings) - MOST_FINDINGS_SHOWN) > 0:
        terminal.say(f"  and {more} more; --json lists them all")
