"""`blockmend compress`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from blockmend.cli import options, terminal
from blockmend.compression import names
from blockmend.core.errors import ArgumentError, naming
from blockmend.core.limits import MAX_PIXELS

if TYPE_CHECKING:
    from blockmend.compression.scheme import Original

H264_SUFFIXES = (".264", ".h264", ".avc")


def compress(
    path: Annotated[Path, typer.Argument(help="A grey or colour picture.", readable=False)],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="OUT", help="The file to write: .jpg, or .264 for edge-h264."
        ),
    ],
    scheme: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(names.SCHEMES)}.")
    ] = names.AUTO,
    quality: Annotated[
        float | None,
        typer.Option(metavar="Q", help=f"From 1 to 100. [default: {names.DEFAULT_QUALITY}]"),
    ] = None,
    size: Annotated[
        int | None, typer.Option(metavar="BYTES", help="The best quality that fits in this size.")
    ] = None,
    qp: Annotated[
        int | None, typer.Option("--qp", metavar="QP", help="H.264's quantiser, for edge-h264.")
    ] = None,
    remove: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help=f"The blocks that an edge scheme removes. [default: {names.DEFAULT_REMOVAL}]",
        ),
    ] = None,
    baseline: Annotated[
        bool, typer.Option("--baseline", help="Write one scan, which SSDV and RTP/JPEG can carry.")
    ] = False,
    restart: Annotated[
        int,
        typer.Option(
            metavar="ROWS", help="A restart marker every so many rows of MCUs; implies --baseline."
        ),
    ] = 0,
    ssdv: Annotated[
        int | None,
        typer.Option(
            metavar="LEVEL", help="Use the tables of `ssdv -q LEVEL`; implies --baseline."
        ),
    ] = None,
    strip: Annotated[bool, typer.Option("--strip", help="Drop all metadata.")] = False,
    flatten: Annotated[
        bool,
        typer.Option("--flatten", help="Accept losing transparency, depth, CMYK or frames."),
    ] = False,
    map_out: Annotated[
        Path | None,
        typer.Option(metavar="MAP", help="Also draw the dropped blocks and the edges sent."),
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
    max_pixels: options.MaxPixels = MAX_PIXELS,
) -> None:
    """Make a small file by leaving out what `decompress` can fill in.

    Prints its size and PSNR, beside those of a plain JPEG of about that size.
    """
    from blockmend.cli.compiling import announce_compiling
    from blockmend.cli.pictures import encoded, require_outputs
    from blockmend.compression.drawing import draw_choices
    from blockmend.compression.original import take
    from blockmend.compression.sending import Request, send
    from blockmend.formats.atomic import write_file
    from blockmend.formats.raster.picture import Raster
    from blockmend.formats.source import read_source

    if sum(given is not None for given in (quality, size, qp)) > 1:
        raise ArgumentError("give only one of --quality, --size and --qp")
    quality = names.DEFAULT_QUALITY if quality is None else quality
    request = Request(scheme, quality, size, qp, remove, baseline, restart, ssdv)
    if map_out and scheme == names.AUTO:
        raise ArgumentError(f"--map-out is for the schemes that drop blocks, and not {scheme}")
    _require_fitting_name(output, scheme)
    require_outputs(path, output, map_out, force)
    announce_compiling()
    with naming(path):
        source = read_source(path)
        original = take(source, strip, flatten, max_pixels)
        written, setting = send(original, request)
        figures = _figures(original, written.data, scheme, max_pixels)
    files = {output: written.data}
    if map_out:
        files[map_out] = encoded(Raster(draw_choices(original.pixels, written)), map_out)
    for target, content in files.items():
        write_file(target, content, force=force, inputs=[path])
    for note in original.notes:
        terminal.tell(f"{path}: {note}")
    if len(written.data) > len(source):
        terminal.tell(f"{output}: is larger than {path}, which takes {len(source):,} bytes")
    if as_json:
        record = {"path": path, "status": "compressed", "output": output, "scheme": scheme}
        terminal.say_json(record | {"setting": setting} | figures)
        return
    terminal.say(
        f"{path}: saved as {output} at {setting}: {figures['bytes']:,} bytes,"
        f" {figures['psnr']:.2f} dB ({figures['viewer_psnr']:.2f} in a viewer);"
        f" a plain JPEG of {figures['plain_bytes']:,} bytes has {figures['plain_psnr']:.2f} dB"
    )
    if scheme == names.BLOCK_DROP:
        terminal.tell(f"{output}: does not name its scheme; decompress it with --scheme {scheme}")


def _require_fitting_name(output: Path, scheme: str) -> None:
    """Refuse an ending that promises another format. One that names none will do."""
    from blockmend.formats.raster.encode import JPEG_SUFFIXES, SUFFIXES

    own = H264_SUFFIXES if scheme == names.EDGE_H264 else JPEG_SUFFIXES
    if output.suffix.lower() in {*SUFFIXES, *H264_SUFFIXES} - {*own}:
        raise ArgumentError(f"{output}: {scheme} writes {own[0]} files, and not {output.suffix}")


def _figures(original: "Original", data: bytes, scheme: str, max_pixels: int) -> dict[str, Any]:
    from blockmend.compression import budget, h264_file
    from blockmend.compression.ordinary import OrdinaryWriter
    from blockmend.compression.receiving import receive
    from blockmend.evaluation.metrics import psnr

    def score(file: bytes, read_as: str) -> float:
        # An H.264 frame is in colour and has even sides, whatever it was made from.
        pixels = receive(file, read_as, max_pixels).pixels
        if pixels.shape != original.pixels.shape:
            pixels = h264_file.trimmed(pixels, original.pixels.shape)
        return round(psnr(original.pixels, pixels), 2)

    plain = budget.nearest(OrdinaryWriter(original), len(data))[1].data
    return {
        "bytes": len(data),
        "psnr": score(data, scheme),
        "viewer_psnr": score(data, names.PLAIN),
        "plain_bytes": len(plain),
        "plain_psnr": score(plain, names.PLAIN),
    }
