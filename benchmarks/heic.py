"""The figures for HEIC, beside libheif. Needs pillow-heif.

python benchmarks/heic.py DATA [repair] [detection] [speed] [--seeds N]
"""

import argparse
import contextlib
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pillow_heif

import blockmend
from blockmend.core.limits import MAX_PIXELS
from blockmend.evaluation.metrics import psnr
from blockmend.formats.heic.coding.tile import Tile
from blockmend.formats.heic.container.index import read_index
from blockmend.formats.heic.pictures import codings_of

SECTOR, BEST_DB, CELL, WRONG_LEVELS = 4096, 50, 16, 10
HARMS = ("bit", "zeroed", "overwritten", "missing", "end")
TRIALS_FOR_EACH_TILE = 4


def harmed(file: bytes, harm: str, rng: np.random.Generator) -> bytes:
    """Only the main picture's tiles are hit, which follow each other in a phone's file."""
    index = read_index(file)
    tiles = [index.items[number].extents[0] for number in index.targets(b"dimg", index.primary)]
    first, end = tiles[0][0], sum(tiles[-1])
    if harm == "end":
        at = end - (end - first) // 5
        return file[:at] + (bytes(end - at) + file[end:] if index.end > end else b"")
    size = {"bit": 1, "overwritten": 8 * SECTOR}.get(harm, SECTOR)
    at = int(rng.integers(first, end - size))
    flipped = bytes([file[at] ^ 1 << rng.integers(8)])
    patch = {"bit": flipped, "zeroed": bytes(size), "overwritten": rng.bytes(size), "missing": b""}
    return file[:at] + patch[harm] + file[at + size :]


def libheif(file: bytes) -> np.ndarray | None:
    with contextlib.suppress(ValueError, RuntimeError, EOFError, SyntaxError):
        return np.array(pillow_heif.open_heif(file))
    return None


def cells(values: np.ndarray) -> np.ndarray:
    rows, columns = (side // CELL for side in values.shape[:2])
    return values[: rows * CELL, : columns * CELL].reshape(rows, CELL, columns, -1).mean((1, 3))


def repair(files: list[bytes], seeds: int) -> None:
    print("harm: found, dB, libheif's dB (grey if it refuses), % invented, most % wrong unmarked")
    truths = [(blockmend.repair(file).image, libheif(file)) for file in files]
    for harm in HARMS:
        rows = []
        for number, (file, (own, theirs)) in enumerate(zip(files, truths, strict=True)):
            for seed in range(1 if harm == "end" else seeds):
                data = harmed(file, harm, np.random.default_rng([seed, number]))
                result, peer = blockmend.repair(data), libheif(data)
                peer = np.full_like(theirs, 128) if peer is None else peer
                wrong = cells(np.abs(result.image - own.astype(np.int16))) > WRONG_LEVELS
                scores = (
                    min(psnr(*pair), BEST_DB) for pair in ((own, result.image), (theirs, peer))
                )
                shares = result.mask.mean(), (wrong * cells(~result.mask)).mean()
                rows.append((result.status == "damaged", *scores, *(100 * a for a in shares)))
        found, ours, peers, invented, unmarked = np.transpose(rows)
        print(
            f"  {harm}: {found.sum():.0f} of {len(rows)}, {ours.mean():.1f}, {peers.mean():.1f},"
            f" {invented.mean():.1f}, {unmarked.max():.2f}; worse in {(ours < peers).sum()}"
        )


def detection(files: list[bytes], seeds: int) -> None:
    rng, missed, count = np.random.default_rng(seeds), {1: 0, 256: 0}, 0
    for file in files:
        index = read_index(file)
        codings = codings_of(index, MAX_PIXELS)
        for number in index.targets(b"dimg", index.primary) * TRIALS_FOR_EACH_TILE:
            content, count = index.items[number].bytes_in(file), count + 1
            for size in missed:
                at = int(rng.integers(len(content) - size))
                flipped = bytes([content[at] ^ 1 << rng.integers(8)])
                patch = flipped if size == 1 else rng.bytes(size)
                missed[size] += Tile(
                    codings[number], content[:at] + patch + content[at + size :]
                ).is_sound
    print(f"of {count} tiles, missed: {missed[1]} with a wrong bit, {missed[256]} with 256 bytes")


def seconds(work: Callable[[bytes], object], file: bytes) -> np.ndarray:
    """By the clock, and of all threads; the least of three."""
    times = []
    for _ in range(3):
        start = time.perf_counter(), time.process_time()
        work(file)
        times.append(np.subtract((time.perf_counter(), time.process_time()), start))
    return np.min(times, 0)


def speed(files: list[bytes], seeds: int) -> None:
    print("check as a multiple of libheif's decode: by the clock, and in CPU time")
    for file in files:
        print(" ", (seconds(blockmend.check, file) / seconds(libheif, file)).round(2))


def main() -> None:
    parts = {part.__name__: part for part in (repair, detection, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds heic/")
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    files = [path.read_bytes() for path in sorted((args.data / "heic").glob("*.heic"))]
    for name in args.parts:
        parts[name](files, args.seeds)


if __name__ == "__main__":
    main()
