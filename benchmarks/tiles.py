"""The figures for TIFF and PNG, beside libtiff and libpng as Pillow uses them.

python benchmarks/tiles.py PICTURES [repair] [bits] [speed] [memory] [--every N]
"""

import argparse
import contextlib
import io
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, ImageFile

import blockmend
from blockmend.evaluation.metrics import psnr

CLUSTER, MOST_DB, WRONG_LEVELS = 4096, 50, 16
TILE = {"tile": (256, 256)}


def as_tiff(pixels: np.ndarray, **options: object) -> bytes:
    tifffile.imwrite(file := io.BytesIO(), pixels, metadata=None, **options)
    return file.getvalue()


def as_png(pixels: np.ndarray) -> bytes:
    Image.fromarray(pixels).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


WRITERS = {
    "TIFF, Deflate tiles": partial(as_tiff, compression="zlib", predictor=True, **TILE),
    "TIFF, LZW tiles": partial(as_tiff, compression="lzw", predictor=True, **TILE),
    "TIFF, JPEG tiles": partial(as_tiff, compression="jpeg", **TILE),
    "TIFF, Deflate strips": partial(as_tiff, compression="zlib", predictor=True, rowsperstrip=16),
    "PNG": as_png,
}


def harmed(file: bytes, harm: str, rng: np.random.Generator) -> bytes:
    """Anywhere but in the first cluster, where the header is."""
    at = rng.integers(CLUSTER, len(file) - 2 * CLUSTER)
    if harm == "Bit":
        return file[:at] + bytes([file[at] ^ 1 << rng.integers(8)]) + file[at + 1 :]
    if harm == "End":
        return file[: len(file) * 4 // 5]
    patch = {"Zeroed": bytes(CLUSTER), "Overwritten": rng.bytes(CLUSTER), "Missing": b""}[harm]
    return file[:at] + patch + file[at + CLUSTER :]


def by_pillow(file: bytes) -> np.ndarray:
    return np.asarray(Image.open(io.BytesIO(file)))


def repair(pictures: list[np.ndarray]) -> None:
    harms = "Bit", "Zeroed", "Overwritten", "Missing", "End"
    print(f"| File | {' | '.join(harms)} | Found | Wrong, % |\n|{'---|' * (len(harms) + 3)}")
    for name, write in WRITERS.items():
        rng, scores, found, wrong = np.random.default_rng(0), {harm: [] for harm in harms}, [], []
        for file in map(write, pictures):
            truth = by_pillow(file)
            for harm in harms:
                broken, shown = harmed(file, harm, rng), np.full_like(truth, 128)
                with contextlib.suppress(OSError, ValueError, SyntaxError):
                    shown = by_pillow(broken)
                result = blockmend.repair(broken)
                scores[harm].append(
                    [min(psnr(truth, one), MOST_DB) for one in (shown, result.image)]
                )
                found.append(result.status == "damaged")
                errors = np.abs(result.image.astype(int) - truth).max(axis=2)
                wrong += [np.mean((errors > WRONG_LEVELS) & ~result.mask)] * found[-1]
        cells = ("{:.1f} → {:.1f}".format(*np.mean(scores[harm], axis=0)) for harm in harms)
        print(
            f"| {name} | {' | '.join(cells)} | {sum(found)}/{len(found)} | {100 * max(wrong):.2f} |"
        )


def bits(pictures: list[np.ndarray], count: int = 15) -> None:
    for name in ("TIFF, Deflate tiles", "TIFF, Deflate strips", "PNG"):
        rng, exact = np.random.default_rng(1), []
        for pixels in pictures:
            file = WRITERS[name](pixels)
            results = (blockmend.repair(harmed(file, "Bit", rng)) for _ in range(count))
            exact += [np.array_equal(result.image, pixels) for result in results]
        print(f"{name}: {sum(exact)} of {len(exact)} flipped bits undone")


def least_time(call: partial, repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def speed(pictures: list[np.ndarray]) -> None:
    print("| File | `check` | 16 times as large |\n|---|---|---|")
    for name, write in WRITERS.items():
        ratios = []
        for pixels in (pictures[0], np.tile(pictures[0], (4, 4, 1))):
            file = write(pixels)
            library = imagecodecs.png_decode if name == "PNG" else imagecodecs.tiff_decode
            theirs = min(least_time(partial(read, file)) for read in (by_pillow, library))
            ratios.append(least_time(partial(blockmend.check, file)) / theirs)
        print(f"| {name} | {ratios[0]:.2f} | {ratios[1]:.2f} |")


def memory(pictures: list[np.ndarray]) -> None:
    pixels = np.tile(pictures[0], (12, 12, 1))
    file = harmed(WRITERS["TIFF, JPEG tiles"](pixels), "Zeroed", np.random.default_rng(0))
    blockmend.repair(file)  # Loads the methods.
    tracemalloc.start()
    blockmend.repair(file)
    peak = tracemalloc.get_traced_memory()[1]
    print(f"{pixels.nbytes >> 20} MiB of pixels in {len(file) >> 20} MiB: {peak >> 20} MiB to mend")


def main() -> None:
    tables = {table.__name__: table for table in (repair, bits, speed, memory)}
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("pictures", type=Path)
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--every", type=int, default=5)
    arguments = parser.parse_args()
    paths = sorted(arguments.pictures.glob("*.png"))[1 :: arguments.every]
    ImageFile.LOAD_TRUNCATED_IMAGES = True
    warnings.simplefilter("ignore")
    for name in arguments.tables:
        tables[name]([np.asarray(Image.open(path).convert("RGB")) for path in paths])


if __name__ == "__main__":
    main()
