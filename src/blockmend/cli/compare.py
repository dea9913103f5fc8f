"""`blockmend compare`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from blockmend.cli import options, terminal
from blockmend.cli.damage import PATTERN_HELP
from blockmend.core.errors import ArgumentError, BlockmendError
from blockmend.core.limits import MAX_PIXELS

if TYPE_CHECKING:
    from blockmend.evaluation.clips import ClipComparison
    from blockmend.evaluation.comparison import Comparison, Score


def compare(
    paths: options.Inputs,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            "-m",
            metavar="NAME",
            help="From `blockmend methods`, or a peer: telea, ns, fsr_fast, biharmonic."
            " [default: all that are installed]",
        ),
    ] = None,
    patterns: Annotated[
        list[str] | None,
        typer.Option("--pattern", metavar="NAME", help=f"{PATTERN_HELP} [default: random]"),
    ] = None,
    rates: Annotated[
        list[str] | None,
        typer.Option("--rate", metavar="SHARE", help="Of blocks lost. [default: 0.05,0.1,0.2]"),
    ] = None,
    block: Annotated[int, typer.Option(metavar="N", help="The side of a block: 8 or 16.")] = 8,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same holes.")] = 0,
    frames: Annotated[
        int, typer.Option(metavar="N", min=1, help="Of a video, use so many from its start.")
    ] = 60,
    report: Annotated[
        Path | None, typer.Option(metavar="R.html", help="Also save a page with plots and crops.")
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
    max_pixels: options.MaxPixels = MAX_PIXELS,
) -> None:
    """Damage intact pictures or videos, and score each method on them.

    --method, --pattern and --rate can be repeated, or take a list with commas.
    """
    from blockmend.cli.compiling import announce_compiling
    from blockmend.evaluation.clips import ClipComparison, clip_of
    from blockmend.evaluation.comparison import RATES, Comparison
    from blockmend.formats.atomic import require_writable, write_file
    from blockmend.formats.raster.decode import read_raster

    shares = [_share(text) for text in _listed(rates)] or RATES
    files = _pictures(paths)
    settings = _listed(methods) or None, _listed(patterns) or ["random"], shares, block, seed
    terms: Comparison | ClipComparison
    read: Callable[[Path], Any]
    if _are_videos(files):
        terms, read = ClipComparison(*settings), lambda path: clip_of(path, frames, max_pixels)
    else:
        terms, read = Comparison(*settings), lambda path: read_raster(path, max_pixels).colours
    if report:
        require_writable(report, force=force, inputs=files)
    announce_compiling()
    scores, failures = _measure(terms, files, read, as_json)
    if not as_json:
        _print_tables(scores)
    if report and scores:
        from blockmend.report.comparison import comparison_page

        write_file(report, comparison_page(scores).encode(), force=force, inputs=files)
        terminal.tell(f"report saved as {report}")
    if failures:
        raise typer.Exit(terminal.FOUND_PROBLEMS if scores else terminal.COULD_NOT_RUN)


def _listed(given: list[str] | None) -> list[str]:
    return [part.strip() for text in given or () for part in text.split(",")]


def _share(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ArgumentError(f"--rate must be a share such as 0.1, not {text!r}") from None


def _pictures(paths: Sequence[Path]) -> list[Path]:
    from blockmend.formats.registry import CAMERA_SUFFIXES, PICTURE_SUFFIXES
    from blockmend.pipeline.batch.outputs import is_our_output
    from blockmend.pipeline.batch.walk import walk

    suffixes = PICTURE_SUFFIXES - CAMERA_SUFFIXES
    files = [
        entry.path
        for entry in walk(paths)
        if entry.named or (entry.path.suffix.lower() in suffixes and not is_our_output(entry.path))
    ]
    if not files:
        raise ArgumentError(f"{paths[0]}: holds no pictures")
    return files


def _are_videos(files: Sequence[Path]) -> bool:
    from blockmend.formats.video.detection import is_video

    kinds = set(map(is_video, files))
    if len(kinds) > 1:
        raise ArgumentError("pictures and videos have different methods; compare them separately")
    return kinds.pop()


def _measure(
    terms: "Comparison | ClipComparison",
    files: Sequence[Path],
    read: Callable[[Path], Any],
    as_json: bool,
) -> tuple[list["Score"], int]:
    from blockmend.cli.batch import progress_bar

    scores, failures = [], 0
    with progress_bar(iter(range(len(files) * len(terms)))) as advance:
        for path in files:
            try:
                for score in terms.scores(str(path), read(path)):
                    scores.append(score)
                    if as_json:
                        terminal.say_json({"path": path, "status": "compared", **score.as_dict()})
                    advance()
            except BlockmendError as error:
                failures += 1
                # Half a picture's scores would skew the means of some tables.
                scores = [score for score in scores if score.picture != str(path)]
                if as_json:
                    terminal.say_json({"path": path, "status": "failed", "error": str(error)})
                else:
                    terminal.complain(error)
    return scores, failures


def _print_tables(scores: Sequence["Score"]) -> None:
    from blockmend.evaluation.summary import HEADINGS, tables

    for index, table in enumerate(tables(scores)):
        if index:
            terminal.say("")
        terminal.say(table.title)
        lines = [HEADINGS, *(row.cells for row in table.rows)]
        width = max(len(line[0]) for line in lines)
        for name, *figures in lines:
            terminal.say(f"  {name:<{width}}" + "".join(f"{figure:>10}" for figure in figures))
