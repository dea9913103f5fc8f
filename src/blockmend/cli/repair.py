"""`blockmend repair`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from blockmend.cli import options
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
    """Mend damaged JPEG, JPEG 2000, SSDV, Motion JPEG, H.264 and HEVC files.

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
        companions=tuple(filter(None, [reference, *(copies or ())])),
        with_views=report is not None,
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
