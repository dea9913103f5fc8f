"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from blockmend.cli.wildcards import expanded

Inputs = Annotated[
    list[Path],
    typer.Argument(
        help="Pictures, patterns such as *.jpg, or folders to search.",
        readable=False,
        callback=expanded,
    ),
]
Output = Annotated[
    str | None,
    typer.Option(
        "--output",
        "-o",
        metavar="OUT",
        help="The file to write, or a folder that mirrors the inputs."
        " [default: NAME.repaired.EXT beside the input]",
    ),
]
MaskOut = Annotated[
    str | None,
    typer.Option(
        "--mask-out",
        metavar="MASK",
        help="Also save a mask, white where pixels were invented; a folder for several inputs.",
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Replace outputs that exist; never an input.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
Explain = Annotated[
    bool,
    typer.Option("--explain", help="For a JPEG, also print each decision and its evidence."),
]
Method = Annotated[
    str,
    typer.Option(
        "--method", "-m", metavar="NAME", help="How to fill holes; see `blockmend methods`."
    ),
]
Reference = Annotated[
    Path | None,
    typer.Option(
        metavar="GOOD.jpg",
        help="An intact JPEG, HEIC or TIFF from the same camera, or a folder of JPEGs, to lend"
        " a header.",
    ),
]
Copies = Annotated[
    list[Path] | None,
    typer.Option("--copy", metavar="OTHER", help="Another damaged copy or capture. Repeatable."),
]
MaxPixels = Annotated[int, typer.Option(metavar="N", min=1, help="Refuse larger pictures.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on this Dask cluster, which must see the files."),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes to use. [default: all cores]")
]
Lossless = Annotated[
    bool,
    typer.Option(
        "--lossless", help="For H.264 and HEVC: save exact pixels, in a much larger file."
    ),
]
