"""The quality figures for JPEG.

python benchmarks/jpeg_repair.py damaged PICTURES... [--seeds N] [--every N]
python benchmarks/jpeg_repair.py field FOLDER
"""

import argparse
import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image, ImageFile

import blockmend
from blockmend.evaluation import psnr

SECTOR, CLUSTER = 512, 4096
CODINGS = {
    "No restart markers": {},
    "A marker each row": {"restart_marker_rows": 1},
    "Progressive": {"progressive": True},
}
QUALITIES = (75, 85, 90, 95)
CELL, RIGHT_LEVELS = 16, 3
# One exact repair must not carry a mean.
HIGHEST_PSNR = 60.0
VISIBLE_PSNR, WORSE_BY = 35.0, 0.5
PREVIEW_SIZE = (400, 300)

Change = Callable[[bytes, np.random.Generator], bytes]
# How many stretches, of how many bytes, and what each becomes.
DAMAGE: dict[str, tuple[int, int, Change]] = {
    "1 flipped bit": (1, 1, lambda old, rng: bytes([old[0] ^ 1 << rng.integers(8)])),
    "5 flipped bits": (5, 1, lambda old, rng: bytes([old[0] ^ 1 << rng.integers(8)])),
    "3 sectors missing": (3, SECTOR, lambda old, rng: b""),
    "3 sectors zeroed": (3, SECTOR, lambda old, rng: bytes(len(old))),
    "4 KiB of noise": (1, CLUSTER, lambda old, rng: rng.bytes(len(old))),
}


def encode(picture: Image.Image, quality: int, variant: int, **options) -> bytes:
    file = io.BytesIO()
    sampling = ("4:2:0", "4:2:2", "4:4:4")[variant % 3]
    picture.save(file, "JPEG", quality=quality, subsampling=sampling, **options)
    return file.getvalue()


def spoil(file: bytes, count: int, size: int, change: Change, rng: np.random.Generator) -> bytes:
    first = file.index(b"\xff\xda") + 14
    for at in sorted(rng.integers(first, len(file) - count * size - 2, count), reverse=True):
        file = file[:at] + change(file[at : at + size], rng) + file[at + size :]
    return file


def shown(file: bytes) -> np.ndarray:
    """What libjpeg-turbo makes of a file: grey, if it refuses it."""
    image = Image.open(io.BytesIO(file))
    try:
        return np.asarray(image)
    except OSError:
        return np.full((image.height, image.width, 3), 128, np.uint8)


def cell_means(values: np.ndarray) -> np.ndarray:
    return np.asarray(Image.fromarray(values.astype(np.float32)).reduce(CELL))


def figures(file: bytes, damaged: bytes, method: str) -> list[float]:
    truth, result = shown(file), blockmend.repair(damaged, method=method)
    theirs, ours = (min(psnr(truth, im), HIGHEST_PSNR) for im in (shown(damaged), result.image))
    error = cell_means(np.abs(result.image.astype(np.int16) - truth).mean(2))
    right = (error[cell_means(result.mask) == 0] <= RIGHT_LEVELS).sum() / error.size
    visible = theirs < VISIBLE_PSNR
    found, worse = visible and result.status == "damaged", ours < theirs - WORSE_BY
    return [theirs, ours, 100 * right, 100 * result.mask.mean(), found, visible, worse]


def damaged_table(pictures: list[Image.Image], seeds: int, method: str) -> None:
    print(
        "| File | Damage | libjpeg, dB | blockmend, dB | Right, % | Invented, % | Found | Worse |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for coding, options in CODINGS.items():
        files = [
            encode(picture, QUALITIES[n % 4], n, optimize=n % 5 < 2, **options)
            for n, picture in enumerate(pictures)
        ]
        for name, damage in DAMAGE.items():
            rng = np.random.default_rng(0)
            rows = [figures(file, spoil(file, *damage, rng), method) for file in files * seeds]
            means = " | ".join(f"{mean:.1f}" for mean in np.mean(rows, 0)[:4])
            found, visible, worse = np.sum(rows, 0)[4:].astype(int)
            print(f"| {coding} | {name} | {means} | {found} of {visible} | {worse} |", flush=True)


def field_table(folder: Path, method: str) -> None:
    """Files that were damaged in use, and whose true picture is known."""
    radio, other, fixed = (
        (folder / f"lilacsat1_653{part}.jpg").read_bytes() for part in ("", "_dk3wn", "_fixed")
    )
    card = (folder / "olympus_corrupted.jpg").read_bytes()
    preview = card[card.rindex(b"\xff\xd8\xff") :]
    print("| File | libjpeg, dB | blockmend, dB |\n|---|--:|--:|")
    for name, file, copies, truth in (
        ("LilacSat-1", radio, [], fixed),
        ("LilacSat-1 with a copy", radio, [other], fixed),
        ("Olympus", card, [], preview),
    ):
        images = (
            shown(truth),
            shown(file),
            blockmend.repair(file, copies=copies, method=method).image,
        )
        if truth is preview:
            small = (
                Image.fromarray(im).resize(PREVIEW_SIZE, Image.Resampling.BOX) for im in images
            )
            images = tuple(map(np.asarray, small))
        print(f"| {name} | {psnr(images[0], images[1]):.1f} | {psnr(images[0], images[2]):.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=["damaged", "field"])
    parser.add_argument("pictures", type=Path, nargs="+", help="folders of lossless pictures")
    parser.add_argument("--seeds", type=int, default=2, help="how often to damage each file")
    parser.add_argument("--every", type=int, default=1, help="take every Nth picture")
    parser.add_argument("--method", default="auto")
    args = parser.parse_args()
    ImageFile.LOAD_TRUNCATED_IMAGES = True
    if args.table == "field":
        return field_table(args.pictures[0], args.method)
    paths = sorted(path for folder in args.pictures for path in folder.rglob("*"))
    paths = [path for path in paths if path.suffix in {".png", ".tif", ".webp"}][:: args.every]
    if not paths:
        parser.error("found no pictures")
    damaged_table([Image.open(path).convert("RGB") for path in paths], args.seeds, args.method)


if __name__ == "__main__":
    main()
