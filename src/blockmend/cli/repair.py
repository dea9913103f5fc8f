"""`blockmend repair`."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from blockmend.cli import options
from blockmend.core.errors import ArgumentError, naming
from blockmend.core.limits import MAX_PIXELS


def repair(
    paths: options.Inputs,
    output: options.Output = None,
    force: options.Force = False,
    reference: options.Reference = None,
    copies: options.Copies = None,
    method: options.Method = "auto",
    crop: Annotated[
        bool, typer.Option("--crop", help="Cut off a lost end, rather than fill it.")
    ] = False,
    tidy: Annotated[
        bool,
        typer.Option(
            "--tidy", help="Rewrite whole JPEGs that strict decoders refuse, with no loss."
        ),
    ] = False,
    edits: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Replay corrections that `blockmend serve` saved."),
    ] = None,
    mask_out: options.MaskOut = None,
    lossless: options.Lossless = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="R.html", help="Also write a page that shows each repair."),
    ] = None,
    explain: options.Explain = False,
    as_json: options.Json = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    max_pixels: options.MaxPixels = MAX_PIXELS,
) -> None:
    """Mend damaged JPEG, HEIC, TIFF, PNG, JPEG 2000, SSDV, Motion JPEG, H.264 and HEVC files.

    photo.jpg gives photo.repaired.jpg. Inputs are never changed, and an intact one is copied only
    when -o asks for it.
    """
    from blockmend.cli import batch
    from blockmend.pipeline.batch.video_jobs import RepairAnyJob

    job = batch.mend_job(
        paths,
        output,
        mask_out,
        method,
        kind=RepairAnyJob,
        force=force,
        options=replace(
            batch.options_for(paths, reference, copies, max_pixels, explain), tidy=tidy
        ),
        lossless=lossless,
        crop=crop,
        companions=tuple(filter(None, [reference, edits, *(copies or ())])),
        with_views=report is not None,
        **({} if edits is None else _correcting(edits, paths)),
    )
    batch.run(
        job,
        paths,
        workers=workers,
        scheduler=scheduler,
        as_json=as_json,
        bad=("failed",),
        report=report,
    )


def _correcting(file: Path, paths: list[Path]) -> dict[str, Any]:
    """The fields of a job that makes these corrections."""
    from blockmend.cli.batch import is_one_file
    from blockmend.formats.registry import find_recording
    from blockmend.pipeline.corrections import applying, edits

    with naming(paths[0]):
        is_one_picture = is_one_file(paths) and not find_recording(paths[0])
    if not is_one_picture:
        raise ArgumentError("--edits corrects one picture, so give just one input, and no video")
    with naming(file), file.open("rb") as stream:
        wanted = edits.parse(stream.read(edits.MOST_BYTES + 1))
    return {"read": functools.partial(applying.read, wanted)}
