"""The speed and memory figures for JPEG. Memory is read from Linux's /proc.

python benchmarks/jpeg_speed.py PICTURES [--megapixels 3 12 48] [--camera FOLDER]
"""

import argparse
import io
import itertools
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

import blockmend
from blockmend.channel import flip_bits, zero_stretches

QUALITY, REPEATS, CLUSTER = 90, 3, 4096
# Runs in a process of its own, which is idle once it has mended a small file.
PEAK_MEMORY = """
import sys, blockmend
from pathlib import Path
def kibibytes(field):
    return int(Path("/proc/self/status").read_text().split(field)[1].split()[0])
small, large, output = sys.argv[1:]
blockmend.repair(small).save(output, force=True)
idle = kibibytes("VmRSS:")
blockmend.repair(large).save(output, force=True)
print(1024 * (kibibytes("VmHWM:") - idle))
"""


def mosaic(paths: list[Path], megapixels: float) -> Image.Image:
    """A 4:3 picture, tiled from photographs at their own size."""
    height = round((megapixels * 1e6 * 3 / 4) ** 0.5)
    sheet, tiles, top = Image.new("RGB", (height * 4 // 3, height)), itertools.cycle(paths), 0
    while top < sheet.height:
        left, heights = 0, []
        while left < sheet.width:
            tile = Image.open(next(tiles))
            sheet.paste(tile, (left, top))
            left += tile.width - 3
            heights.append(tile.height - 3)
        top += min(heights)
    return sheet


def encode(picture: Image.Image, **options) -> bytes:
    picture.save(file := io.BytesIO(), "JPEG", quality=QUALITY, **options)
    return file.getvalue()


def ratio(ours: Callable[[], object], intact: bytes) -> tuple[float, float]:
    """Our time over Pillow's, and Pillow's in seconds. They take turns, and the best counts."""
    ours()
    best = np.full(2, np.inf)
    for _, (side, work) in itertools.product(
        range(REPEATS), enumerate([ours, lambda: Image.open(io.BytesIO(intact)).load()])
    ):
        start = time.perf_counter()
        work()
        best[side] = min(best[side], time.perf_counter() - start)
    return best[0] / best[1], best[1]


def peak_bytes(file: bytes, folder: Path) -> int:
    (folder / "large.jpg").write_bytes(file)
    small = Path(__file__).parents[1] / "examples/damaged.jpg"
    command = [sys.executable, "-c", PEAK_MEMORY, small, folder / "large.jpg", folder / "out.jpg"]
    return int(subprocess.run(command, capture_output=True, check=True).stdout)


def report(picture: Image.Image, folder: Path) -> None:
    plain, marked = encode(picture), encode(picture, restart_marker_rows=1)
    clusters = max(len(plain) // CLUSTER // 100, 1)
    # Five flips can all be harmless, and that would time no repair.
    flips = (flip_bits(plain, 5, seed=seed) for seed in itertools.count())
    five_flips = next(file for file in flips if blockmend.check(file).status == "damaged")
    cases = {
        "`check`, intact": (plain, None),
        "`check`, intact, progressive": (encode(picture, progressive=True), None),
        "`repair`, 5 flipped bits": (plain, five_flips),
        "`repair`, 20 flipped bits": (plain, flip_bits(plain, 20)),
        "`repair`, 5 sectors zeroed": (plain, zero_stretches(plain, 5)),
        "`repair`, 1% zeroed": (plain, zero_stretches(plain, clusters, size=CLUSTER)),
        "`repair`, 1% zeroed, restart markers": (
            marked,
            zero_stretches(marked, clusters, size=CLUSTER),
        ),
    }
    print(f"\n{picture.width}x{picture.height}\n\n| | Time | Pillow, ms | Bytes a pixel |")
    print("|---|--:|--:|--:|")
    for name, (intact, damaged) in cases.items():

        def work(intact: bytes = intact, damaged: bytes | None = damaged) -> None:
            if damaged:
                blockmend.repair(damaged).save(folder / "out.jpg", force=True)
            elif blockmend.check(intact).status != "intact":
                sys.exit("the mosaic was taken for damaged")

        times, seconds = ratio(work, intact)
        pixels = picture.width * picture.height
        memory = f"{peak_bytes(damaged, folder) / pixels:.1f}" if damaged else ""
        print(f"| {name} | {times:.1f} | {1e3 * seconds:.0f} | {memory} |", flush=True)


def report_on_camera_files(paths: list[Path], folder: Path) -> None:
    def repair(file: bytes) -> None:
        blockmend.repair(file).save(folder / "out.jpg", force=True)

    checks, repairs = [], []
    for seed, path in enumerate(paths):
        file = path.read_bytes()
        checks.append(ratio(partial(blockmend.check, file), file)[0])
        repairs.append(ratio(partial(repair, zero_stretches(file, 3, seed=seed)), file)[0])
    print(f"\n| {len(paths)} camera files | Median | Least | Most |\n|---|--:|--:|--:|")
    for name, each in (("`check`, intact", checks), ("`repair`, 3 sectors zeroed", repairs)):
        print(f"| {name} | {np.median(each):.2f} | {min(each):.2f} | {max(each):.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pictures", type=Path, help="a folder of lossless pictures")
    parser.add_argument("--megapixels", type=float, nargs="+", default=[12])
    parser.add_argument("--camera", type=Path, help="a folder of camera originals")
    args = parser.parse_args()
    paths = sorted(p for p in args.pictures.iterdir() if re.fullmatch(r"\.(png|webp)", p.suffix))
    if not paths:
        parser.error(f"no pictures in {args.pictures}")
    with tempfile.TemporaryDirectory() as folder:
        for megapixels in args.megapixels:
            report(mosaic(paths, megapixels), Path(folder))
        if args.camera:
            report_on_camera_files(sorted(args.camera.glob("*.[jJ][pP][gG]")), Path(folder))


if __name__ == "__main__":
    main()
