"""`blockmend conceal`."""

from pathlib import Path
from typing import Annotated

import typer

from blockmend.cli import options
from blockmend.core.errors import ArgumentError, naming
from blockmend.core.limits import MAX_PIXELS

ALPHA = "alpha"


def conceal(
    paths: options.Inputs,
    mask: Annotated[
        str | None,
        typer.Option(
            "--mask",
            metavar="MASK",
            help="A picture that is white where pixels are lost, or `alpha` for transparent ones."
            " For a video, also a folder of pictures or a video. [default: find black blocks]",
        ),
    ] = None,
    lost_color: Annotated[
        str | None,
        typer.Option(metavar="COLOR", help="Find blocks of this value: 128, 255,0,255 or white."),
    ] = None,
    invert_mask: Annotated[
        bool, typer.Option("--invert-mask", help="The mask is black where pixels are lost.")
    ] = False,
    output: options.Output = None,
    force: options.Force = False,
    method: options.Method = "auto",
    mask_out: options.MaskOut = None,
    as_json: options.Json = False,
    workers: options.Workers = None,
    max_pixels: options.MaxPixels = MAX_PIXELS,
) -> None:
    """Fill black blocks, or what a mask marks, in pictures or videos.

    All other pixels stay exactly as they are, so the default output is PNG, TIFF or a
    lossless video.
    """
    from blockmend.cli import batch
    from blockmend.formats.raster.decode import read_raster
    from blockmend.formats.raster.masks import lost_in
    from blockmend.formats.video.detection import is_video
    from blockmend.pipeline import holes
    from blockmend.pipeline.batch.video_jobs import ConcealAnyJob
    from blockmend.pipeline.batch.walk import is_folder

    read: object
    losses: holes.MaskFile | holes.ByPaint | None = None
    companions: tuple[Path, ...] = ()
    if mask is not None and lost_color is not None:
        raise ArgumentError("give either --mask or --lost-color")
    if mask is None and invert_mask:
        raise ArgumentError("--invert-mask needs --mask")
    if mask is None:
        read = losses = holes.ByPaint.parse(lost_color or "0")
    elif mask == ALPHA:
        read = holes.ByAlpha(invert_mask)
    else:
        losses, companions = holes.MaskFile(Path(mask), invert_mask), (Path(mask),)
        if is_folder(losses.path) or is_video(losses.path):
            read = holes.needs_one_mask
        else:
            with naming(losses.path):
                read = holes.ByMask(lost_in(read_raster(mask, max_pixels), invert=invert_mask))
    job = batch.mend_job(
        paths,
        output,
        mask_out,
        method,
        force=force,
        options=batch.options_for(paths, None, None, max_pixels),
        companions=companions,
        read=read,
        kind=ConcealAnyJob,
        losses=losses,
    )
    batch.run(job, paths, workers=workers, as_json=as_json, bad=("failed",))
