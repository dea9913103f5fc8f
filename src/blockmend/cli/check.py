"""`blockmend check`."""

from blockmend.cli import options
from blockmend.core.limits import MAX_PIXELS


def check(
    paths: options.Inputs,
    reference: options.Reference = None,
    copies: options.Copies = None,
    explain: options.Explain = False,
    as_json: options.Json = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    max_pixels: options.MaxPixels = MAX_PIXELS,
) -> None:
    """Say which pictures are damaged, and where.

    Writes nothing. Exits with 1 if any is damaged or cannot be read.
    """
    from blockmend.cli import batch
    from blockmend.pipeline.batch.video_jobs import CheckAnyJob

    job = CheckAnyJob(options=batch.options_for(paths, reference, copies, max_pixels, explain))
    batch.run(
        job, paths, workers=workers, scheduler=scheduler, as_json=as_json, bad=("damaged", "failed")
    )
