"""`blockmend decompress`."""

from pathlib import Path
from typing import Annotated

import typer

from blockmend.cli import options, terminal
from blockmend.compression import names
from blockmend.core.errors import naming
from blockmend.core.limits import MAX_PIXELS

INKS = 4


def decompress(
    path: Annotated[
        Path, typer.Argument(help="A file from `compress`, or any JPEG.", readable=False)
    ],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="OUT", help="The picture to write, such as .png."),
    ],
    scheme: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"{names.BLOCK_DROP} for its files, or {names.PLAIN} for what any viewer shows."
            " [default: as the file says]",
        ),
    ] = None,
    mask_out: Annotated[
        Path | None,
        typer.Option(metavar="MASK", help="Also save a mask, white in the regrown blocks."),
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
    max_pixels: options.MaxPixels = MAX_PIXELS,
) -> None:
    """Rebuild a file from `compress`, or restore any ordinary JPEG."""
    from blockmend.cli.compiling import announce_compiling
    from blockmend.cli.pictures import encoded, require_outputs
    from blockmend.compression.jpeg_file import metadata_in
    from blockmend.compression.receiving import receive
    from blockmend.formats.atomic import write_file
    from blockmend.formats.raster.encode import require_suffix
    from blockmend.formats.raster.masks import as_raster
    from blockmend.formats.raster.picture import Raster
    from blockmend.formats.source import read_source

    with naming(output):
        require_suffix(output.suffix)
    require_outputs(path, output, mask_out, force)
    announce_compiling()
    with naming(path):
        rebuilt = receive(data := read_source(path), scheme, max_pixels)
    cmyk = rebuilt.pixels.shape[2:] == (INKS,)
    files = {output: encoded(Raster(rebuilt.pixels, metadata_in(rebuilt.segments), cmyk), output)}
    if mask_out:
        files[mask_out] = encoded(as_raster(rebuilt.invented), mask_out)
    for target, content in files.items():
        write_file(target, content, force=force, inputs=[path])
    for note in rebuilt.notes:
        terminal.tell(f"{path}: {note}")
    if _has_faults(data):
        terminal.tell(f"{path}: libjpeg finds faults in it; run `blockmend repair` on it first")
    invented = float(rebuilt.invented.mean())
    if as_json:
        record = {"path": path, "status": "decompressed", "output": output}
        terminal.say_json(record | {"scheme": rebuilt.scheme, "invented": invented})
        return
    outcome = {names.PLAIN: "as any viewer shows it", names.AUTO: "restored"}.get(
        rebuilt.scheme, f"{invented:.1%} of the pixels regrown by {rebuilt.scheme}"
    )
    terminal.say(f"{path}: saved as {output}, {outcome}")


def _has_faults(data: bytes) -> bool:
    """libjpeg decodes through a loss without a word."""
    from blockmend.formats.jpeg.codec.display import is_flawless

    return data.startswith(b"\xff\xd8") and not is_flawless(data)
