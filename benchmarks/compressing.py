"""The figures for compression: size at equal quality, for each scheme, part and peer.

    python benchmarks/compressing.py rates FOLDER [CODEC...] --every 4 --plot rates.png
    python benchmarks/compressing.py ordinary FOLDER --every 4
    python benchmarks/compressing.py times FOLDER
    python benchmarks/compressing.py picture OUT.jpg

`rates` keeps each codec's points in --keep, if given, and measures only those that are named or
missing. Needs: pip install 'blockmend[video]' jpeglib pyjpegli ssimulacra2, and for `times`
opencv-contrib-python-headless.
"""

import argparse
import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from compression_codecs import CODECS, PLOTTED, saved, ssimulacra2, viewed
from matplotlib.figure import Figure
from PIL import Image
from scipy.interpolate import PchipInterpolator
from skimage import data

from blockmend import compress, decompress
from blockmend.channel import loss_mask
from blockmend.compression import budget, original
from blockmend.compression.drawing import draw_choices
from blockmend.compression.ordinary import OrdinaryWriter
from blockmend.compression.sending import Request, send
from blockmend.core.limits import MAX_PIXELS
from blockmend.evaluation import peers, psnr

QUALITIES = (30, 50, 75, 90)
METRICS = ("PSNR, dB", "SSIMULACRA 2")
ORDINARY_QUALITIES = (10, 30, 50, 75, 90, 98)


def pictures(args: argparse.Namespace) -> list[np.ndarray]:
    paths = sorted(p for p in args.folder.iterdir() if p.suffix in (".png", ".webp", ".tif"))
    chosen = (Image.open(path).convert("RGB") for path in paths[:: args.every])
    return [np.array(image.reduce(args.shrink)) for image in chosen]


def curve(name: str, image: np.ndarray) -> list[list[float]]:
    """For each quality: bits a pixel, and the two metrics."""
    points = []
    for quality in QUALITIES:
        file, result = CODECS[name](image, quality)
        rate = 8 * len(file) / image[..., 0].size
        points.append([rate, psnr(image, result), ssimulacra2(image, result)])
    return points


def bd_rate(base: np.ndarray, other: np.ndarray, metric: int) -> float:
    """Bjontegaard's mean change in size, in percent, over the qualities that both curves reach."""
    low = max(points[:, metric].min() for points in (base, other))
    high = min(points[:, metric].max() for points in (base, other))
    if low >= high:
        return np.nan
    ordered = [points[np.argsort(points[:, metric])] for points in (base, other)]
    areas = [PchipInterpolator(p[:, metric], np.log(p[:, 0])).integrate(low, high) for p in ordered]
    return 100 * np.expm1((areas[1] - areas[0]) / (high - low))


def rates(args: argparse.Namespace) -> None:
    images = pictures(args)
    kept = json.loads(args.keep.read_text()) if args.keep and args.keep.exists() else {}
    for name in dict.fromkeys(["libjpeg", *(args.codecs or CODECS)]):
        if name in args.codecs or name not in kept:
            kept[name] = [curve(name, image) for image in images]
            if args.keep:
                args.keep.write_text(json.dumps(kept))
        cells = []
        for metric in (1, 2):
            pairs = zip(np.array(kept["libjpeg"]), np.array(kept[name]), strict=True)
            each = np.array([bd_rate(*pair, metric) for pair in pairs])
            met = each[np.isfinite(each)]
            cell = f"{met.mean():+.1f} (worst {met.max():+.1f})" if met.size else "no overlap"
            cells.append(cell + f" on {met.size} pictures" * (0 < met.size < each.size))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    if args.plot:
        plot({name: np.mean(kept[name], 0) for name in PLOTTED if name in kept}, args.plot)


def plot(curves: dict[str, np.ndarray], path: Path) -> None:
    figure = Figure((11, 4.6), layout="constrained")
    for metric, axes in enumerate(figure.subplots(1, 2), 1):
        for name, points in curves.items():
            axes.plot(points[:, 0], points[:, metric], PLOTTED[name], label=name, markersize=4)
        axes.set(xlabel="bits a pixel", ylabel=METRICS[metric - 1])
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=90)


def ordinary(args: argparse.Namespace) -> None:
    """What `decompress` adds to libjpeg's files, in dB: the mean, and the least."""
    images = pictures(args)
    for quality in ORDINARY_QUALITIES:
        files = [saved(image, "JPEG", quality=quality) for image in images]
        pairs = zip(images, files, strict=True)
        gains = [psnr(image, decompress(file)) - psnr(image, viewed(file)) for image, file in pairs]
        print(f"| {quality} | {np.mean(gains):+.2f} | {min(gains):+.2f} |", flush=True)


def times(args: argparse.Namespace) -> None:
    """CPU time of one thread, as the median over the pictures, after a first run."""

    def report(label: str, jobs: list[Callable[[], object]]) -> None:
        took = []
        for job in [jobs[0], *jobs]:
            start = time.process_time()
            job()
            took.append(time.process_time() - start)
        print(f"| {label} | {1000 * np.median(took[1:]):,.0f} ms |", flush=True)

    images = pictures(args)
    report("mozjpeg, write", [partial(CODECS["mozjpeg"].write, image, 75) for image in images])
    squares = [np.ascontiguousarray(image[:512, :512]) for image in images]
    for scheme in ("auto", "block-drop", "edge-jpeg", "edge-h264"):
        chosen, files = images if scheme == "auto" else squares, []

        def write(image: np.ndarray, scheme: str = scheme, files: list = files) -> None:
            files.append(compress(image, scheme=scheme))

        label = scheme if scheme == "auto" else f"{scheme}, 512x512"
        report(f"{label}, write", [partial(write, image) for image in chosen])
        report(f"{label}, read", [partial(decompress, file, scheme=scheme) for file in files[1:]])
    fsr, mask = peers.installed()["fsr_fast"], loss_mask((512, 512), rate=0.1)
    report("fsr_fast, 512x512, 10% lost", [partial(fsr, image, mask) for image in squares])


def picture(args: argparse.Namespace) -> None:
    """NASA's public-domain portrait of Eileen Collins: three ways in one size, and two maps."""
    image = data.astronaut()
    taken, area = original.take(image, True, False, MAX_PIXELS), np.s_[20:276, 110:366]
    plain = budget.fit(OrdinaryWriter(taken), 10_000)[1].data
    ours = compress(image, size=len(plain))
    panels = {
        f"Plain JPEG, {len(plain):,} bytes": viewed(plain),
        f"auto in a viewer, {len(ours):,} bytes": viewed(ours),
        "auto, decompressed": decompress(ours),
    }
    for scheme in ("block-drop", "edge-jpeg"):
        written = send(taken, Request(scheme))[0]
        panels[f"{scheme}: map"] = draw_choices(image, written)
    panels["edge-jpeg, decompressed"] = decompress(written.data)
    figure = Figure((9, 6.5), layout="constrained")
    for axes, (title, pixels) in zip(figure.subplots(2, 3).flat, panels.items(), strict=True):
        axes.imshow(pixels[area] if axes.get_subplotspec().is_first_row() else pixels)
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    figure.savefig(args.output, dpi=100, pil_kwargs={"quality": 92})


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    for function in (rates, ordinary, times, picture):
        command = commands.add_parser(function.__name__)
        command.set_defaults(run=function)
        if function is picture:
            command.add_argument("output", type=Path)
            continue
        command.add_argument("folder", type=Path)
        command.add_argument("--every", type=int, default=1, help="take every Nth picture")
        command.add_argument("--shrink", type=int, default=1, help="divide each side by N")
        if function is rates:
            command.add_argument("codecs", nargs="*", metavar="CODEC", help=", ".join(CODECS))
            command.add_argument("--keep", type=Path)
            command.add_argument("--plot", type=Path)
    args = parser.parse_args()
    args.run(args)


if __name__ == "__main__":
    main()
