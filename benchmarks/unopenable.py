"""The figures for JPEGs that no viewer opens.

python benchmarks/unopenable.py ransomware CAMERA_FILES [--every N]
python benchmarks/unopenable.py header-bits PICTURES [--every N]
python benchmarks/unopenable.py line-ends CAMERA_FILES [--every N]
"""

import argparse
import io
import time
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from PIL import Image

import blockmend
from blockmend.evaluation import psnr
from blockmend.pipeline.result import Result

# What the commonest ransomware scrambles, and what it appends.
SCRAMBLED_BYTES, TRAILER_BYTES = 153_605, 334
HIGHEST_PSNR, CLOSE_PSNR = 60.0, 40.0
# In place, the differences between neighbouring pixels correlate at least so well with the truth's.
PLACED_CORRELATION = 0.6
BITS_A_SEGMENT = 6
SEGMENTS = {0xE1: "EXIF's marker or length", 0xDB: "Quantisation table", 0xC0: "Frame header"}
SEGMENTS |= {0xC4: "Huffman table", 0xDA: "Scan header"}


def opened(file: bytes) -> np.ndarray | None:
    try:
        return np.asarray(Image.open(io.BytesIO(file)))
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        return None


def repaired(file: bytes, **options) -> Result | None:
    try:
        return blockmend.repair(file, method="fast", **options)
    except blockmend.BlockmendError:
        return None


def score(truth: np.ndarray, image: np.ndarray | None) -> float:
    if image is None or image.shape != truth.shape:
        return 0.0
    return min(psnr(truth, image), HIGHEST_PSNR)


def kept_psnr(truth: np.ndarray, result: Result | None) -> float | None:
    """Of the unmasked pixels, lined up at the bottom; None if they are not in place."""
    if result is None or result.image.shape[1:] != truth.shape[1:]:
        return None
    rows = min(len(truth), len(result.image))
    kept = ~result.mask[-rows:]
    ours, theirs = result.image[-rows:], truth[-rows:]
    details = (
        np.diff(one[..., 1].astype(np.float32), axis=0)[kept[:-1]][::7] for one in (ours, theirs)
    )
    if np.corrcoef(*details)[0, 1] < PLACED_CORRELATION:
        return None
    return min(psnr(theirs[kept][None], ours[kept][None]), HIGHEST_PSNR)


def ransomware(paths: list[Path], every: int) -> None:
    """Files whose names agree up to their last dash are from one camera."""
    rng, rows = np.random.default_rng(0), defaultdict(list)
    for path in paths[::every]:
        file, start = path.read_bytes(), time.process_time()
        truth, decode = opened(file), time.process_time() - start
        damaged = rng.bytes(SCRAMBLED_BYTES) + file[SCRAMBLED_BYTES:] + rng.bytes(TRAILER_BYTES)
        camera = path.stem.rpartition("-")[0]
        kin = [one for one in paths if one != path and one.stem.rpartition("-")[0] == camera]
        references = {"None": None} | ({"From the same camera": kin[0]} if kin else {})
        for name, reference in references.items():
            start = time.process_time()
            result = repaired(damaged, reference=reference)
            seconds = time.process_time() - start
            rows[name].append(
                (kept_psnr(truth, result), seconds / decode, opened(damaged) is not None)
            )
    print("| Reference | Pillow opens | In place | Mean dB | Least dB | Time |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, found in rows.items():
        scores, times, opens = zip(*found, strict=True)
        placed = [one for one in scores if one is not None]
        print(
            f"| {name} | {sum(opens)} | {len(placed)} of {len(scores)} | {np.mean(placed):.1f}"
            f" | {min(placed):.1f} | {np.median(times):.0f} |"
        )


def header_bits(paths: list[Path], every: int) -> None:
    rng, counts = np.random.default_rng(0), defaultdict(Counter)
    for number, path in enumerate(paths[::every]):
        exif = Image.Exif()
        exif[0x010E] = path.name * 20
        quality = (75, 85, 92)[number % 3]
        Image.open(path).convert("RGB").save(
            out := io.BytesIO(), "JPEG", quality=quality, exif=exif
        )
        file = out.getvalue()
        truth = opened(file)
        for marker, name in SEGMENTS.items():
            start = file.index(bytes([0xFF, marker]))
            size = 4 if marker == 0xE1 else 2 + int.from_bytes(file[start + 2 : start + 4], "big")
            for bit in rng.choice(8 * size, BITS_A_SEGMENT, replace=False):
                damaged = bytearray(file)
                damaged[start + bit // 8] ^= 1 << bit % 8
                result = repaired(bytes(damaged))
                theirs, ours = score(truth, opened(damaged)), score(truth, result and result.image)
                counts[name].update(
                    files=1,
                    theirs=theirs >= CLOSE_PSNR,
                    ours=ours >= CLOSE_PSNR,
                    shut=result is not None
                    and result.status == "intact"
                    and opened(damaged) is None,
                )
    print("| One wrong bit in | Files | Pillow | blockmend | Intact, but does not open |")
    print("|---|--:|--:|--:|--:|")
    for name, count in counts.items():
        print(
            f"| {name} | {count['files']} | {count['theirs']} | {count['ours']} | {count['shut']} |"
        )


def line_ends(paths: list[Path], every: int) -> None:
    rows = []
    for path in paths[::every]:
        file = path.read_bytes()
        truth, damaged = opened(file), file.replace(b"\r\n", b"\n")
        result = repaired(damaged)
        scores = score(truth, opened(damaged)), score(truth, result and result.image)
        rows.append((len(file) - len(damaged), *scores))
    dropped, theirs, ours = np.mean(rows, 0)
    print("| Files | Returns dropped | Pillow, dB | blockmend, dB | Least dB |")
    print("|--:|--:|--:|--:|--:|")
    print(f"| {len(rows)} | {dropped:.0f} | {theirs:.1f} | {ours:.1f} | {np.min(rows, 0)[2]:.1f} |")


def main() -> None:
    tables = {"ransomware": ransomware, "header-bits": header_bits, "line-ends": line_ends}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=tables)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take every Nth file")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    paths = sorted(path for path in args.folder.iterdir() if path.suffix.lower() != ".md")
    tables[args.table](paths, args.every)


if __name__ == "__main__":
    main()
