"""The figures for weather.

python benchmarks/weather.py DATA [found] [filled] [alarms] [--method NAME]
"""

import argparse
import io
from pathlib import Path

import numpy as np
from PIL import Image

from blockmend.evaluation.metrics import psnr
from blockmend.formats.raster.alignment import fill_aligned
from blockmend.formats.raster.decode import read_raster
from blockmend.formats.raster.painted import find_painted
from blockmend.pipeline.api import filler

SEGMENT = (8, 112)
RATE = 0.1
SEEDS = range(5)


def found_in(colours: np.ndarray) -> np.ndarray:
    return find_painted(colours, np.zeros(1), 255)


def concealed(colours: np.ndarray, method: str) -> np.ndarray:
    """What `blockmend conceal` gives with no mask."""
    return fill_aligned(colours, found_in(colours), filler(method))


def black_segments(colours: np.ndarray) -> np.ndarray:
    height, width, channels = colours.shape
    shape = (height // SEGMENT[0], SEGMENT[0], width // SEGMENT[1], SEGMENT[1], channels)
    return (colours.reshape(shape) == 0).all(axis=(1, 3))


def as_pixels(segments: np.ndarray) -> np.ndarray:
    return segments.repeat(SEGMENT[0], axis=0).repeat(SEGMENT[1], axis=1)


def found(data: Path, method: str) -> None:
    for path in sorted((data / "real/meteor-lrpt").glob("*.png")):
        colours = read_raster(path).colours
        filled = concealed(colours, method)
        before, after = (black_segments(one).sum(axis=(0, 1)) for one in (colours, filled))
        print(f"{path.name}: black segments by channel {before} before, {after} after")


def vertical_interpolation(colours: np.ndarray, lost: np.ndarray) -> np.ndarray:
    filled, rows = colours.astype(float), np.arange(len(colours))
    for column, channel in np.argwhere(lost.any(axis=0)):
        known = ~lost[:, column, channel]
        filled[:, column, channel] = np.interp(rows, rows[known], colours[known, column, channel])
    return np.rint(filled).astype(colours.dtype)


def filled(data: Path, method: str) -> None:
    print(f"{RATE:.0%} of the received segments blanked; in the holes, blockmend / vertical")
    for name, channels, what in (
        ("m2-3_MSU-MR-4.png", [0], "grey"),
        ("jradio_rgb.png", [0, 1, 2], "all channels"),
        ("jradio_rgb.png", [2], "blue only"),
    ):
        colours = read_raster(data / "real/meteor-lrpt" / name).colours
        gone, scores = found_in(colours), []
        received = ~black_segments(np.where(gone, 0, 1)).any(axis=2)
        for seed in SEEDS:
            holes = np.zeros_like(gone)
            chosen = received & (np.random.default_rng(seed).random(received.shape) < RATE)
            holes[..., channels] = as_pixels(chosen)[..., None]
            holes &= ~gone
            blanked = np.where(holes, 0, colours).astype(colours.dtype)
            ours = concealed(blanked, method)
            plain = vertical_interpolation(blanked, holes | gone)
            truth = colours[holes][None]
            scores.append([psnr(truth, result[holes][None]) for result in (ours, plain)])
        ours, plain = np.mean(scores, axis=0)
        print(f"  {name}, {what}: {ours:.2f} / {plain:.2f} dB")


def alarms(data: Path, _method: str) -> None:
    paths = sorted([*data.glob("kodak/*.png"), *data.glob("train/*/*.webp")])
    counts = dict.fromkeys(("as they are", "darkened", "darkened, as JPEG"), 0)
    for path in paths:
        plain = np.asarray(Image.open(path).convert("RGB"))
        dark = (plain - np.median(plain)).clip(0).astype(np.uint8)
        Image.fromarray(dark).save(file := io.BytesIO(), "JPEG", quality=75)
        for name, picture in zip(counts, (plain, dark, np.asarray(Image.open(file))), strict=True):
            counts[name] += bool(found_in(picture).any())
    print(f"false alarms in {len(paths)} intact pictures: {counts}")


def main() -> None:
    parts = {part.__name__: part for part in (found, filled, alarms)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds real/meteor-lrpt/, kodak/ and train/")
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--method", default="auto")
    args = parser.parse_args()
    for name in args.parts:
        parts[name](args.data, args.method)


if __name__ == "__main__":
    main()
