"""Camera files as cards, disks and undelete tools damage them, and false alarms on sound files.

python benchmarks/jpeg_storage.py damaged CAMERA [--seeds N] [--every N] [--kinds KIND...]
python benchmarks/jpeg_storage.py sound PICTURES... [--files N] [--first N] [--flip-every N]

CAMERA is a folder of camera originals. Foreign data is the next file of the folder.
"""

import argparse
import io
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from jpeg_repair import HIGHEST_PSNR, RIGHT_LEVELS, cell_means, shown
from PIL import Image, ImageFile
from sound_jpegs import KINDS, sound_jpeg

import blockmend
from blockmend.evaluation import psnr
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.structure import parse

CLUSTER, WHOLE_SHARE, PLAIN_PSNR = 32 * 1024, 0.98, 30.0
Random = np.random.Generator
# Each takes a file, another photograph's, an offset on the grid in each half, and random numbers.
Harm = Callable[[bytes, bytes, int, int, Random], bytes]


def replaced(file: bytes, at: int, size: int, new: bytes) -> bytes:
    return file[:at] + new + file[at + size :]


def swapped(file: bytes, a: int, b: int, size: int) -> bytes:
    return replaced(replaced(file, a, size, file[b : b + size]), b, size, file[a : a + size])


def flipped(file: bytes, count: int, rng: Random) -> bytes:
    scan, damaged = parse(Markers(file)).scans[0], bytearray(file)
    for at in rng.integers(scan.start, scan.stop, count):
        damaged[at] ^= 1 << rng.integers(8)
    return bytes(damaged)


def twice(file: bytes, at: int, size: int) -> bytes:
    return file[: at + size] + file[at:]


DAMAGE: dict[str, Harm] = {
    "128 KiB zeroed": lambda f, _, a, b, __: replaced(f, b, 4 * CLUSTER, bytes(4 * CLUSTER)),
    "2 clusters missing": lambda f, _, a, b, __: f[:a] + f[a + CLUSTER : b] + f[b + CLUSTER :],
    "128 KiB overwritten": lambda f, o, a, b, _: replaced(f, a, 4 * CLUSTER, o[: 4 * CLUSTER]),
    "Foreign tail": lambda f, o, a, b, _: f[:b] + o,
    "256 KiB inserted": lambda f, o, a, b, _: replaced(f, a, 0, o[: 8 * CLUSTER]),
    "The same, off the grid": lambda f, o, a, b, rng: replaced(
        f, a + int(rng.integers(CLUSTER)), 0, o[: 8 * CLUSTER + int(rng.integers(512))]
    ),
    "64 KiB swapped": lambda f, _, a, b, __: swapped(f, a, b, 2 * CLUSTER),
    "4 KiB swapped": lambda f, _, a, b, __: swapped(f, a + 4096, b + 4096, 4096),
    "1 KiB twice, anywhere": lambda f, _, a, b, rng: twice(f, a + int(rng.integers(CLUSTER)), 1024),
    "400 flipped bits": lambda f, _, a, b, rng: flipped(f, 400, rng),
    "1,000 flipped bits": lambda f, _, a, b, rng: flipped(f, 1000, rng),
}


def trial(file: bytes, other: bytes, harm: Harm, rng: Random) -> list[float]:
    scan = parse(Markers(file)).scans[0]
    first, last = scan.start // CLUSTER + 1, scan.stop // CLUSTER - 4
    middle = (first + last) // 2
    a, b = CLUSTER * rng.integers((first, middle), (middle - 4, last))
    damaged = harm(file, other[len(other) // 4 : len(other) * 3 // 4], int(a), int(b), rng)
    start = time.process_time()
    Image.open(io.BytesIO(file)).load()
    decoded = time.process_time()
    result = blockmend.repair(damaged)
    ratio = (time.process_time() - decoded) / (decoded - start)
    truth = shown(file)
    if result.image.shape != truth.shape:
        return [False, False, True, psnr(truth, shown(damaged)), 0.0, 0.0, ratio]
    error = cell_means(np.abs(result.image.astype(np.int16) - truth).mean(2))
    whole = (error[cell_means(result.mask) == 0] <= RIGHT_LEVELS).mean() >= WHOLE_SHARE
    doubted = any(finding.kind == "uncertain" for finding in result.findings)
    theirs, ours = (min(psnr(truth, im), HIGHEST_PSNR) for im in (shown(damaged), result.image))
    exact = np.array_equal(truth, result.image)
    return [exact, whole, not (whole or doubted), theirs, ours, 100 * result.mask.mean(), ratio]


def damaged_table(paths: list[Path], every: int, seeds: int, kinds: list[str]) -> None:
    files = [path.read_bytes() for path in paths]
    pairs = list(zip(files, files[1:] + files[:1], strict=True))[::every] * seeds
    trial(*pairs[0], DAMAGE["2 clusters missing"], np.random.default_rng(0))  # Compiles.
    print(
        f"| Of {len(pairs)} files | Exact | Whole | Silent | libjpeg, dB | blockmend, dB |", end=""
    )
    print(" Invented, % | Time | Longest |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|")
    for name in kinds:
        rng = np.random.default_rng(list(DAMAGE).index(name))
        rows = np.array([trial(*pair, DAMAGE[name], rng) for pair in pairs])
        cells = [f"{count:.0f}" for count in rows[:, :3].sum(0)]
        cells += [f"{mean:.1f}" for mean in rows[:, 3:6].mean(0)]
        cells += [f"{np.median(rows[:, 6]):.0f}", f"{rows[:, 6].max():.0f}"]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def sound_table(paths: list[Path], seeds: range, flip_every: int) -> None:
    photographs, counts = [Image.open(path).convert("RGB") for path in paths], Counter()
    for seed in seeds:
        kind, file = sound_jpeg(photographs, seed)
        counts[kind, "sound"] += 1
        if blockmend.check(file).status != "intact":
            counts[kind, "alarms"] += 1
            print(f"false alarm: seed {seed}, {kind}", flush=True)
        if seed // len(KINDS) % flip_every == 0:
            damaged = flipped(file, 1, np.random.default_rng(seed))
            if psnr(shown(file), shown(damaged)) < PLAIN_PSNR:
                counts[kind, "plain"] += 1
                try:
                    counts[kind, "found"] += blockmend.check(damaged).status == "damaged"
                except blockmend.BlockmendError as error:
                    print(f"refused: seed {seed}, {kind}: {error}", flush=True)
    print(
        "| Kind | Sound files | False alarms | With a plain flip | Found |\n|---|--:|--:|--:|--:|"
    )
    for kind in KINDS:
        cells = (f"{counts[kind, key]:,}" for key in ("sound", "alarms", "plain", "found"))
        print(f"| {kind.capitalize()} | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=["damaged", "sound"])
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--seeds", type=int, default=1, help="how often to damage each file")
    parser.add_argument("--every", type=int, default=1, help="take every Nth camera file")
    parser.add_argument("--kinds", nargs="+", choices=DAMAGE, default=list(DAMAGE))
    parser.add_argument("--files", type=int, default=20_000, help="how many sound files to make")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first")
    parser.add_argument("--flip-every", type=int, default=8, help="also flip a bit in every Nth")
    args = parser.parse_args()
    ImageFile.LOAD_TRUNCATED_IMAGES = True
    suffixes = {".jpg"} if args.table == "damaged" else {".png", ".tif", ".webp"}
    paths = sorted(
        p for top in args.folders for p in top.rglob("*") if p.suffix.lower() in suffixes
    )
    if not paths:
        parser.error("found no pictures")
    if args.table == "damaged":
        damaged_table(paths, args.every, args.seeds, args.kinds)
    else:
        sound_table(paths, range(args.first, args.first + args.files), args.flip_every)


if __name__ == "__main__":
    main()
