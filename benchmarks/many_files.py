"""The figures for many files, the loader, starting up, and very large files.

python benchmarks/many_files.py PICTURES [check] [loader] [start] [large]
"""

import argparse
import functools
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from jpeg_speed import CLUSTER, encode, mosaic
from PIL import Image

import blockmend
from blockmend.channel import zero_stretches
from blockmend.integrations.datasets import load

SIZE, DIFFERENT_PHOTOGRAPHS, REPEATS = (500, 375), 200, 3
SMALL = Path(__file__).parents[1] / "examples/damaged.jpg"
PROGRAM = (sys.executable, "-m", "blockmend")
PILLOW_LOOP = """
import pathlib, sys, PIL.Image
for path in pathlib.Path(sys.argv[1]).iterdir():
    with PIL.Image.open(path) as image:
        image.load()
"""
# A child starts with its parent's peak of memory, so a small process stands in between.
MEASURED = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measured(*command: object, **environment: str) -> tuple[float, int]:
    """A command's seconds, and the peak memory of its largest process as Linux counts it."""
    line = [sys.executable, "-c", MEASURED, *map(str, command)]
    # An installed package has its byte code.
    environment |= {"PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(line, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    seconds, peak = done.stdout.split()
    return float(seconds), int(peak)


def row(what: str, figure: str, target: str = "") -> None:
    print(f"| {what} | {figure} | {target} |", flush=True)


def photographs(paths: list[Path], folder: Path) -> list[Path]:
    """Different crops, as intact JPEG files."""
    (folder := folder / "photographs").mkdir()
    chance, made = random.Random(1), []
    for path in paths[:DIFFERENT_PHOTOGRAPHS]:
        picture = Image.open(path).convert("RGB")
        for _ in range(max(1, DIFFERENT_PHOTOGRAPHS // len(paths))):
            left, top = (chance.uniform(0, side / 4) for side in picture.size)
            box = (left, top, left + picture.width * 3 / 4, top + picture.height * 3 / 4)
            file = encode(picture.resize(SIZE, box=box))
            if blockmend.check(file).status != "intact":
                sys.exit(f"a crop of {path} was taken for damaged")
            made.append(folder / f"{len(made)}.jpg")
            made[-1].write_bytes(file)
    return made


def linked(files: list[Path], count: int, folder: Path) -> Path:
    """A folder of that many files, which takes no more room than the different ones do."""
    (folder := folder / str(count)).mkdir()
    for number in range(count):
        os.link(files[number % len(files)], folder / f"{number:07}.jpg")
    return folder


def checking(files: list[Path], counts: Sequence[int], folder: Path) -> None:
    first, *others = counts
    few = linked(files, first, folder)
    plain, _ = measured(sys.executable, "-c", PILLOW_LOOP, few)
    (one, _), (two, peak) = (measured(*PROGRAM, "check", few, "--workers", n) for n in (1, 2))
    row(f"A Pillow loop over {first:,} files", f"{plain:.1f} s")
    row("`check`, 2 workers, over that loop", f"{two / plain:.2f} ({two:.1f} s)", "at most 1")
    row("`check`, 1 worker over 2 workers", f"{one / two:.2f} ({one:.1f} s)", "at least 1.7")
    for count in others:
        seconds, most = measured(*PROGRAM, "check", linked(files, count, folder), "--workers", 2)
        ratio = seconds / count / (two / first)
        row(f"Time a file at {count:,} over {first:,}", f"{ratio:.2f} ({seconds:.1f} s)", "1")
        row("Peak memory, likewise", f"{most / peak:.2f} ({most / 1e6:.0f} MB)", "at most 1.2")


def loading(files: list[Path]) -> None:
    def seconds(loader: Callable[[Path], object]) -> float:
        start = time.perf_counter()
        for file in files:
            loader(file)
        return (time.perf_counter() - start) / len(files)

    trusting = functools.partial(load, trust_libjpeg=True)
    loaders = (lambda file: Image.open(file).load(), load, trusting)
    turns = [[seconds(loader) for loader in loaders] for _ in range(REPEATS)]
    plain, thorough, quick = map(min, zip(*turns, strict=True))
    row("Pillow's load of one file", f"{1e3 * plain:.2f} ms")
    row("The loader over that", f"{thorough / plain:.2f}", "at most 2")
    row("With `trust_libjpeg`", f"{quick / plain:.2f}", "at most 1.1")


def starting(folder: Path) -> None:
    repair = (*PROGRAM, "repair", SMALL, "-o", folder / "small.jpg", "--force")
    cache = str(folder / "cache")
    first, _ = measured(*repair, NUMBA_CACHE_DIR=cache)
    imports = (sys.executable, "-c", "import numba, PIL.Image")
    base = min(measured(*imports)[0] for _ in range(REPEATS))
    later = min(measured(*repair, NUMBA_CACHE_DIR=cache)[0] for _ in range(REPEATS))
    row("Importing Numba and Pillow", f"{base:.2f} s")
    row("`repair` of a small file over that", f"{later / base:.1f} ({later:.1f} s)", "at most 2.5")
    row("The very first `repair`", f"{first / base:.0f} ({first:.0f} s)", "at most 14")


def growing(paths: list[Path], sizes: Sequence[float], folder: Path) -> None:
    def repair(file: Path) -> tuple[float, int]:
        return measured(*PROGRAM, "repair", file, "-o", folder / "out.jpg", "--force")

    def damaged(megapixels: float) -> Path:
        file, path = encode(mosaic(paths, megapixels)), folder / "large.jpg"
        path.write_bytes(zero_stretches(file, max(len(file) // CLUSTER // 100, 1), size=CLUSTER))
        return path

    repair(damaged(1))  # Compiles.
    start_seconds, start_peak = repair(SMALL)
    costs = []
    for megapixels in sizes:
        seconds, peak = repair(damaged(megapixels))
        costs.append(((seconds - start_seconds) / megapixels, (peak - start_peak) / megapixels))
        figure = f"{seconds:.1f} s, {peak / 1e6:.0f} MB"
        row(f"`repair` of {megapixels:g} megapixels, 1% zeroed", figure)
    for what, small, large in zip(("Time", "Memory"), costs[0], costs[-1], strict=True):
        words = f"{what} a pixel beyond a small file's, largest over smallest"
        row(words, f"{large / small:.2f}", "at most 1.3")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pictures", type=Path, help="a folder of lossless pictures")
    parser.add_argument("parts", nargs="*", help="check, loader, start or large [default: all]")
    parser.add_argument("--files", type=int, nargs="+", default=[5_000, 50_000])
    parser.add_argument("--megapixels", type=float, nargs="+", default=[12, 120])
    args = parser.parse_args()
    paths = sorted(path for path in args.pictures.iterdir() if path.suffix in (".png", ".webp"))
    if not paths:
        parser.error(f"no pictures in {args.pictures}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = functools.cache(lambda: photographs(paths, folder))
        parts = {
            "check": lambda: checking(files(), args.files, folder),
            "loader": lambda: loading(files()),
            "start": lambda: starting(folder),
            "large": lambda: growing(paths, args.megapixels, folder),
        }
        if unknown := set(args.parts) - set(parts):
            parser.error(f"there is no part {', '.join(unknown)}")
        print("| What | Measured | Target |\n|---|--:|--:|")
        for part in args.parts or parts:
            parts[part]()


if __name__ == "__main__":
    main()
