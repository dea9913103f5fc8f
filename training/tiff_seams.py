"""Fit the network that finds the row at which a TIFF's part goes wrong. It needs only NumPy.

python -m training.tiff_seams PICTURES... -o src/blockmend/formats/tiff/seams.npz
"""

import argparse
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

from blockmend.formats.lossless import deflate, lzw, packbits
from blockmend.formats.tiff import seams

EXAMPLES, STEPS, BATCH, RATE, WIDTH = 6000, 5000, 24, 0.004, 40
HELD_OUT_EVERY = 8
CODINGS = (
    (zlib.compress, deflate),
    (imagecodecs.deflate_encode, deflate),
    (imagecodecs.lzw_encode, lzw),
    (imagecodecs.packbits_encode, packbits),
)


def crop(picture, rng):
    """A tile or strip, often with the sharp edges that scans, maps and frames have."""
    height, width = rng.choice([8, 16, 32, 64, 128, 256]), rng.choice([64, 128, 256, 400])
    top, left = (
        rng.integers(max(n - m, 0) + 1)
        for n, m in zip(picture.shape, (height, width), strict=False)
    )
    pixels = picture[top : top + height, left : left + width].copy()
    for _ in range(rng.choice([0, 0, 1, 2])):
        rows = rng.choice([1, 2, 3, rng.integers(len(pixels))])
        start = rng.choice([0, len(pixels) - rows, rng.integers(len(pixels))])
        pixels[start : start + rows] = rng.choice([0, 255, rng.integers(256)])
    return pixels[..., 1:2] if rng.random() < 0.3 else pixels


def harmed(data, rng):
    at, size = rng.integers(2, len(data)), rng.choice([16, 512, 4096])
    patches = bytes([data[at] ^ 1 << rng.integers(8)]), rng.bytes(size), b""
    kind = rng.choice(3, p=[0.3, 0.35, 0.35])
    return data[:at] + patches[kind] + data[at + (size if kind else 1) :]


def example(picture, rng):
    """The features, and the first wrong row; -1 if there is none."""
    pixels, is_summed = crop(picture, rng), rng.random() < 0.6
    if rng.random() < 0.2:
        noise = rng.integers(256, size=pixels.shape)
        pixels = (pixels * np.uint16(256) + noise).astype(np.uint16) >> rng.choice([0, 4])
        pixels = pixels.astype(np.uint16)
    seen = pixels
    if rng.random() < 0.75:
        stored = np.diff(pixels, axis=1, prepend=0).astype(pixels.dtype) if is_summed else pixels
        encode, coding = CODINGS[rng.integers(len(CODINGS) - is_summed)]
        head = coding.remains(harmed(bytes(encode(stored.tobytes())), rng), stored.nbytes).head
        whole = len(head) // stored[0].nbytes * stored[0].nbytes
        seen = head[:whole].view(pixels.dtype).reshape(-1, *pixels.shape[1:])
        seen = seen.cumsum(axis=1, dtype=pixels.dtype) if is_summed else seen
    wrong = np.flatnonzero((seen != pixels[: len(seen)]).any(axis=(1, 2)))
    # A slip that touches a few rows leaves the part's size right, and is never looked for.
    if len(seen) < 3 or (wrong.size and wrong.size < (len(seen) - wrong[0]) / 2):
        return None
    return seams.features(seen, is_summed), min(wrong[0], len(seen) - 2) if wrong.size else -1


def fit(examples, rng):
    """Adam, on the likelihood of the right row among all rows and none."""
    count = examples[0][0].shape[1]
    weights = [rng.normal(0, count**-0.5, (count, WIDTH)), np.zeros(WIDTH)]
    weights += [rng.normal(0, 0.1, (WIDTH, 1)), np.full(1, -4.0)]
    means, squares = ([np.zeros_like(one) for one in weights] for _ in range(2))
    for step in range(1, STEPS + 1):
        batch = [examples[n] for n in rng.integers(len(examples), size=BATCH)]
        values = np.concatenate([rows for rows, _ in batch])
        starts = np.cumsum([0, *(len(rows) for rows, _ in batch)])
        hidden = np.maximum(values @ weights[0] + weights[1], 0)
        odds = np.exp((hidden @ weights[2] + weights[3]).clip(max=60))
        errors = odds / (1 + np.add.reduceat(odds, starts[:-1])).repeat(np.diff(starts), axis=0)
        errors[[at + row for at, (_, row) in zip(starts, batch, strict=False) if row >= 0]] -= 1
        inner = errors @ weights[2].T * (hidden > 0)
        slopes = values.T @ inner, inner.sum(0), hidden.T @ errors, errors.sum(0)
        for one, slope, mean, square in zip(weights, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            one -= RATE * min(2 - 2 * step / STEPS, 1) * mean / (np.sqrt(square) + 1e-8)
    return [one.astype(np.float32) for one in weights]


def report(examples, weights):
    late, early, missed, false = [], [], [], []
    for rows, truth in examples:
        scores = (np.maximum(rows @ weights[0] + weights[1], 0) @ weights[2] + weights[3])[:, 0]
        total = np.logaddexp.reduce(scores)
        (false if truth < 0 else missed).append((total < 0) != (truth < 0))
        if truth >= 0 and total >= 0:
            chosen = (np.cumsum(np.exp(scores - total)) >= seams.RISK).argmax()
            late.append(chosen > truth + 2)
            early.append(max(truth - chosen, 0))
    print(f"held out: {np.mean(missed):.1%} missed, {np.mean(false):.1%} false alarms,")
    print(f"{np.mean(late):.1%} over two rows late, {np.mean(early):.1f} rows early on average")


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    endings = ".png", ".webp"
    paths = sorted(p for one in arguments.folders for p in one.iterdir() if p.suffix in endings)
    sets = [], []
    for number, path in enumerate(paths):
        picture = np.asarray(Image.open(path).convert("RGB"))
        made = (example(picture, rng) for _ in range(EXAMPLES // len(paths)))
        sets[number % HELD_OUT_EVERY == 0].extend(filter(None, made))
    weights = fit(sets[0], rng)
    report(sets[1], weights)
    np.savez(arguments.output, *weights)


if __name__ == "__main__":
    main()
