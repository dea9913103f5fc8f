"""`blockmend damage`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from blockmend.cli import options, terminal
from blockmend.core.errors import ArgumentError, naming
from blockmend.core.limits import MAX_PIXELS

PATTERN_HELP = (
    "random, rows, bursts, isolated, dispersed, checkerboard; or a bursty channel: packets,"
    " and interleaved, packets-stride or packets-dispersed."
)


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def damage(
    path: Annotated[Path, typer.Argument(help="An intact picture or video.", readable=False)],
    output: Annotated[Path, _option("OUT", "The damaged file to write.", "--output", "-o")],
    pattern: Annotated[str | None, _option("NAME", f"{PATTERN_HELP} [default: random]")] = None,
    rate: Annotated[float | None, _option("SHARE", "Of blocks lost. [default: 0.1]")] = None,
    block: Annotated[int | None, _option("N", "The side of a block. [default: 8]")] = None,
    packet: Annotated[int | None, _option("N", "Blocks in a packet. [default: 8]")] = None,
    mask_out: Annotated[
        Path | None, _option("MASK", "[default: OUT's stem + .mask.png or .mkv]")
    ] = None,
    flip: Annotated[int | None, _option("N", "In the file: flip this many bits.")] = None,
    drop: Annotated[float | None, _option("SHARE", "In the file: cut out packets.")] = None,
    zero: Annotated[int | None, _option("N", "In the file: zero this many stretches.")] = None,
    cut: Annotated[float | None, _option("SHARE", "In the file: cut this off the end.")] = None,
    drop_tiles: Annotated[float | None, _option("SHARE", "In JPEG 2000: cut out tiles.")] = None,
    drop_packets: Annotated[
        float | None, _option("SHARE", "In JPEG 2000: cut out whole packets of its own.")
    ] = None,
    size: Annotated[
        int | None, _option("BYTES", "Of a packet or a stretch. [default: 256, 512]")
    ] = None,
    spare: Annotated[
        int | None, _option("BYTES", "Left alone at the start. [default: a JPEG's header]")
    ] = None,
    burst: Annotated[float, _option("N", "Packets in a burst.")] = 4,
    seed: Annotated[int, _option("N", "The same seed gives the same damage.")] = 0,
    force: options.Force = False,
    as_json: options.Json = False,
    max_pixels: options.MaxPixels = MAX_PIXELS,
) -> None:
    """Simulate a bad link or disk, repeatably.

    Blacks out blocks of pixels and saves their mask; or, with --flip, --drop, --zero or --cut,
    harms the bytes of the file. In Motion JPEG they harm the frames and spare the container,
    unless --cut or --spare is given.
    """
    from blockmend.channel.patterns import FIXED_PATTERNS
    from blockmend.formats.atomic import require_writable, write_file
    from blockmend.formats.mjpeg.detection import find_stream
    from blockmend.formats.video.detection import is_video

    on_pixels = _given(pattern=pattern, rate=rate, block=block, packet=packet)
    on_units = _given(**{"drop-tiles": drop_tiles, "drop-packets": drop_packets})
    on_bytes = on_units | _given(flip=flip, zero=zero, drop=drop, cut=cut)
    if len(on_units) > 1:
        raise ArgumentError("give only one of --drop-tiles and --drop-packets")
    if on_bytes and (on_pixels or mask_out):
        raise ArgumentError(
            f"--{next(iter(on_bytes))} harms the file and --{next(iter(on_pixels), 'mask-out')}"
            " concerns pixels; do one at a time"
        )
    if not on_bytes and _given(size=size, spare=spare):
        raise ArgumentError("--size and --spare need --flip, --drop, --zero or --cut")
    require_writable(output, force=force, inputs=[path])
    record: dict[str, Any] = {"path": path, "status": "damaged", "output": output}
    with naming(path):
        by_frames = on_bytes and not on_units and cut is None and spare is None
        stream = find_stream(path) if by_frames else None
    files: dict[Path, bytes] = {}
    if stream:
        from blockmend.pipeline.video.damaging import harm_frames

        faults = on_bytes | _given(size=size, burst=burst, seed=seed)
        with naming(path):
            hit, frames = harm_frames(
                path, stream, output, faults, force=force, max_pixels=max_pixels
            )
        outcome = f"{hit:,} of its {frames:,} frames hit"
        record |= {"status": "damaged" if hit else "intact", "bytes": output.stat().st_size}
    elif on_bytes:
        data, changed = _harmed(path, on_bytes, _given(size=size), burst, seed, spare, max_pixels)
        files = {output: data}
        outcome = f"{len(data):,} bytes{'' if changed else ', of which none was hit'}"
        record |= {"status": "damaged" if changed else "intact", "bytes": len(data)}
    else:
        video = is_video(path)
        mask_out = mask_out or output.with_name(f"{output.stem}.mask.{'mkv' if video else 'png'}")
        if mask_out.resolve() == output.resolve():
            raise ArgumentError(f"{output}: cannot be both the picture and its mask")
        if not (video and mask_out.is_dir()):
            require_writable(mask_out, force=force, inputs=[path])
        losses = on_pixels | {"burst": burst, "seed": seed}
        if "rate" in losses and losses.get("pattern") in FIXED_PATTERNS:
            raise ArgumentError(f"the pattern {losses['pattern']} is fixed, and takes no --rate")
        if video:
            lost = _video_blacked_out(path, output, mask_out, losses, force, max_pixels)
        else:
            files, lost = _blacked_out(path, output, mask_out, losses, max_pixels)
        outcome = f"{lost:.1%} of the pixels lost, mask in {mask_out}"
        record |= {"status": "damaged" if lost else "intact", "mask": mask_out, "lost": lost}
    for target, content in files.items():
        write_file(target, content, force=force, inputs=[path])
    if as_json:
        terminal.say_json(record)
    else:
        terminal.say(f"{path}: saved as {output}, {outcome}")


def _given(**values: object) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _harmed(
    path: Path,
    faults: dict[str, Any],
    size: dict[str, int],
    burst: float,
    seed: int,
    spare: int | None,
    max_pixels: int,
) -> tuple[bytes, bool]:
    from blockmend import channel
    from blockmend.formats.source import read_source

    data = original = read_source(path)
    with naming(path):
        if flags := faults.keys() & {"drop-tiles", "drop-packets"}:
            from blockmend.channel import jpeg2000

            drop = jpeg2000.drop_tiles if "drop-tiles" in flags else jpeg2000.drop_packets
            data = drop(data, faults[flags.pop()], seed=seed, max_pixels=max_pixels)
        if "flip" in faults:
            data = channel.flip_bits(data, faults["flip"], seed=seed, spare=spare)
        if "zero" in faults:
            data = channel.zero_stretches(data, faults["zero"], seed=seed, spare=spare, **size)
        if "drop" in faults:
            data = channel.drop_packets(
                data, faults["drop"], burst=burst, seed=seed, spare=spare, **size
            )
        if "cut" in faults:
            data = channel.cut_tail(data, faults["cut"], spare=spare)
    return data, data != original


def _video_blacked_out(
    path: Path, output: Path, mask_out: Path, losses: dict[str, Any], force: bool, max_pixels: int
) -> float:
    from blockmend.formats.video.masks import require_mask_path
    from blockmend.pipeline.video.damaging import black_out

    require_mask_path(mask_out)
    with naming(path):
        lost, findings = black_out(
            path, output, mask_out, losses, force=force, max_pixels=max_pixels
        )
    for finding in findings:
        terminal.tell(f"{output}: {finding}")
    return lost


def _blacked_out(
    path: Path, output: Path, mask_out: Path, losses: dict[str, Any], max_pixels: int
) -> tuple[dict[Path, bytes], float]:
    from blockmend.channel.patterns import loss_mask
    from blockmend.formats.raster.decode import read_raster
    from blockmend.formats.raster.encode import encode
    from blockmend.formats.raster.masks import as_raster

    picture = read_raster(path, max_pixels)
    picture = replace(picture, pixels=picture.pixels.copy())
    mask = loss_mask(picture.pixels.shape, **losses)
    picture.colours[mask] = 0
    files = {}
    for target, raster in ((output, picture), (mask_out, as_raster(mask))):
        with naming(target):
            files[target], findings = encode(raster, target.suffix)
        for finding in findings:
            terminal.tell(f"{target}: {finding}")
    return files, float(mask.mean())
