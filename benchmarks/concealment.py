"""The figures for concealment. The peers need opencv-contrib-python-headless.

python benchmarks/concealment.py blocks|kinds|large PICTURES [--methods NAME...] [--every N]
"""

import argparse
import io
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from skimage import data

import blockmend
from blockmend.channel import loss_mask
from blockmend.evaluation import peers, psnr

OURS = ["fast", "auto", "best"]
PEERS = ["ns", "telea", "biharmonic", "fsr_fast"]
BURST_BLOCKS = 12
# One exact picture must not carry a mean.
HIGHEST_PSNR = 60.0
LARGE = (3000, 4000)

Case = tuple[np.ndarray, np.ndarray, dict]


def block_loss(pattern: str, shape: tuple[int, ...], seed: int) -> np.ndarray:
    """random8: 10% of 8x8 blocks. isolated16: 25% of 16x16. bursts16: 10%, in runs of 12."""
    side = 8 if pattern == "random8" else 16
    lost = np.zeros((-(-shape[0] // side), -(-shape[1] // side)), bool)
    if pattern == "isolated16":
        lost[1::2, 1::2] = True
    else:
        run = 1 if pattern == "random8" else BURST_BLOCKS
        runs = -(-lost.size // run)
        for k in np.random.RandomState(seed).permutation(runs)[: round(0.1 * runs)]:
            lost.flat[run * k : run * (k + 1)] = True
    return lost.repeat(side, 0).repeat(side, 1)[: shape[0], : shape[1]]


def marked(shape: tuple[int, ...], *places) -> np.ndarray:
    mask = np.zeros(shape[:2], bool)
    for place in places:
        mask[place] = True
    return mask


def scratches(shape: tuple[int, ...], seed: int) -> np.ndarray:
    rng, canvas = np.random.default_rng(seed), Image.new("1", shape[1::-1])
    for _ in range(20):
        points = rng.uniform(0, canvas.size) + np.cumsum(rng.normal(0, 50, (5, 2)), 0)
        ImageDraw.Draw(canvas).line(points.ravel().tolist(), 1, int(rng.integers(1, 9)), "curve")
    return np.array(canvas)


def compressed(picture: np.ndarray, quality: int) -> np.ndarray:
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def block_means(picture: np.ndarray, side: int) -> np.ndarray:
    planes = picture.astype(np.float32).transpose(2, 0, 1)
    return np.dstack([np.asarray(Image.fromarray(plane).reduce(side)) for plane in planes])


def kinds(picture: np.ndarray, seed: int) -> Iterator[tuple[str, Case]]:
    shape = picture.shape
    random = partial(loss_mask, shape, seed=seed)
    small, large = random(), random(block=16)
    masks = {
        "Whole rows, 8 high": random("rows"),
        "Whole rows, 16 high": random("rows", block=16),
        "Several rows, 48 high": random("rows", block=48),
        "64x64 tiles": random(block=64),
        "The last quarter": marked(shape, np.s_[shape[0] * 3 // 4 :]),
        "Borders and corners, 16 wide": ~marked(shape, np.s_[16:-16, 16:-16]),
        "Scratches": scratches(shape, seed),
        "10% of pixels": random(block=1),
        "80% of pixels": random(block=1, rate=0.8),
        "16x16, other blocks in each channel": np.dstack(
            [loss_mask(shape, block=16, seed=3 * seed + c) for c in range(3)]
        ),
    }
    for name, mask in masks.items():
        yield name, (picture, mask, {})
    yield "8x8, with means", (picture, small, {"means": block_means(picture, 8)})
    yield "16x16, with means", (picture, large, {"means": block_means(picture, 16)})
    yield "8x8, grey", (np.asarray(Image.fromarray(picture).convert("L")), small, {})
    yield "8x8, CMYK", (np.asarray(Image.fromarray(picture).convert("CMYK")), small, {})
    yield "8x8, 16-bit", (picture.astype(np.uint16) * 257, small, {})
    yield "8x8, float from -1000 to 1550", (picture * np.float32(10) - 1000, small, {})
    yield "16x16, JPEG of quality 50", (compressed(picture, 50), large, {})


def drawn() -> Iterator[tuple[str, Case]]:
    graphics = [data.logo()[..., :3], data.colorwheel(), data.horse().astype(np.uint8) * 255]
    for name, pictures in (("text", [data.page(), data.text()]), ("graphics", graphics)):
        for seed, picture in enumerate(pictures * 3):
            for block in (8, 16):
                mask = loss_mask(picture.shape, block=block, seed=seed)
                yield f"{block}x{block}, {name}", (picture, mask, {})


def concealer(name: str) -> Callable[..., np.ndarray]:
    function = peers.installed()[name] if name in PEERS else partial(blockmend.conceal, method=name)
    function(data.astronaut()[:64, :64], block_loss("isolated16", (64, 64), 0))  # Compiles.
    return function


def measure(function: Callable[..., np.ndarray], case: Case) -> tuple[float, float]:
    """PSNR over the whole picture, and processor time in milliseconds."""
    picture, mask, options = case
    damaged = picture.copy()
    damaged[mask] = 0
    start = time.process_time()
    result = function(damaged, mask, **options)
    took = time.process_time() - start
    result[~mask] = picture[~mask]
    return min(psnr(picture, result), HIGHEST_PSNR), 1e3 * took


def table(cases: Iterator[tuple[str, Case]], methods: list[str], cell: str) -> None:
    """Methods take turns on each case, so that a busy spell slows them all alike."""
    functions, rows = [concealer(name) for name in methods], {}
    for name, case in cases:
        rows.setdefault(name, []).append([measure(function, case) for function in functions])
    print("| |", " | ".join(f"`{name}`" for name in methods), "|")
    print("|---" * (len(methods) + 1) + "|")
    for name, figures in rows.items():
        print(f"| {name} |", " | ".join(cell.format(*mean) for mean in np.mean(figures, 0)), "|")


def block_cases(pictures: dict[int, np.ndarray]) -> Iterator[tuple[str, Case]]:
    for pattern in ("random8", "isolated16", "bursts16"):
        for seed, picture in pictures.items():
            yield pattern, (picture, block_loss(pattern, picture.shape, seed), {})


def kind_cases(pictures: dict[int, np.ndarray]) -> Iterator[tuple[str, Case]]:
    for seed, picture in pictures.items():
        yield from kinds(picture, seed)
    yield from drawn()


def large_cases(pictures: dict[int, np.ndarray]) -> Iterator[tuple[str, Case]]:
    """A 12-megapixel picture, tiled from the first."""
    first = pictures[0]
    more = [(0, max(want - have, 0)) for want, have in zip(LARGE, first.shape, strict=False)]
    picture = np.pad(first, [*more, (0, 0)], "symmetric")[: LARGE[0], : LARGE[1]]
    masks = {
        "One 16x16 block": marked(LARGE, np.s_[1600:1616, 1600:1616]),
        "1% in whole rows": loss_mask(LARGE, "rows", rate=0.01, block=16),
        "1% in single 16x16 blocks": loss_mask(LARGE, rate=0.01, block=16),
        "The lower half": marked(LARGE, np.s_[1504:]),
    }
    blockmend.conceal(picture, masks["One 16x16 block"])  # Loads what only large pictures need.
    for name, mask in masks.items():
        yield name, (picture, mask, {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=["blocks", "kinds", "large"])
    parser.add_argument("pictures", type=Path, help="a folder of lossless pictures, or one")
    parser.add_argument("--methods", nargs="+")
    parser.add_argument("--every", type=int, default=1, help="take every Nth picture")
    parser.add_argument("--grey", action="store_true", help="convert to grey, for blocks")
    args = parser.parse_args()
    paths = sorted(args.pictures.iterdir()) if args.pictures.is_dir() else [args.pictures]
    paths = [path for path in paths if path.suffix.lower() in {".png", ".tif", ".webp"}]
    if not paths:
        parser.error(f"no pictures in {args.pictures}")
    mode = "L" if args.grey else "RGB"
    chosen = range(0, len(paths), args.every)
    pictures = {index: np.asarray(Image.open(paths[index]).convert(mode)) for index in chosen}
    if args.table == "blocks":
        table(block_cases(pictures), args.methods or PEERS + OURS, "{:.2f} ({:.0f})")
    elif args.table == "kinds":
        table(kind_cases(pictures), args.methods or OURS, "{:.2f}")
    else:
        table(large_cases(pictures), args.methods or OURS, "{1:.0f}")


if __name__ == "__main__":
    main()
