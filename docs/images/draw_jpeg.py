"""Draws the pictures of docs/jpeg.md.

The photographs are scikit-image's: `chelsea` (Stefan van der Walt, CC0), `coffee` (Rachel Michetti,
CC0) and `astronaut` (NASA, public domain).
"""

import io

import numpy as np
from draw_before_after import draw
from PIL import Image, ImageFile
from skimage import data

import blockmend
from blockmend.channel import drop_packets, flip_bits

CLUSTER = 4096
MARK = (255, 0, 255)


def encode(pixels: np.ndarray) -> bytes:
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=90)
    return file.getvalue()


def steps() -> None:
    file = flip_bits(drop_packets(encode(data.chelsea()), 0.04, size=256, burst=1, seed=1), 4)
    result = blockmend.repair(file)
    panels = {
        "As a viewer shows it": np.asarray(Image.open(io.BytesIO(file))),
        "Runs in place, the mask in pink": np.where(result.mask[..., None], MARK, result.image),
        "Filled": result.image,
    }
    draw("jpeg-steps.jpg", {name: pixels.astype(np.uint8) for name, pixels in panels.items()})


def long_gap() -> None:
    pixels = data.astronaut()[:300, 30:480]
    file = encode(pixels)
    start, stop = len(file) * 3 // 10, len(file) * 5 // 10
    file = file[:start] + bytes(stop - start) + file[stop:]
    panels = {
        "Original": pixels,
        "A fifth of the file zeroed": np.asarray(Image.open(io.BytesIO(file))),
        "blockmend repair": blockmend.repair(file).image,
    }
    draw("jpeg-long-gap.jpg", panels)


def clusters() -> None:
    file, other = encode(data.astronaut()), encode(data.coffee()[:, :512])
    a, b, size = 4 * CLUSTER, 11 * CLUSTER, 2 * CLUSTER
    parts = [file[:a], file[b : b + size], file[a + size : b], file[a : a + size]]
    damaged = b"".join([*parts, other[4 * CLUSTER : 7 * CLUSTER], file[b + size :]])
    result = blockmend.repair(damaged)
    exact = np.array_equal(result.image, Image.open(io.BytesIO(file)))
    panels = {
        "Clusters swapped, and three of another photograph": Image.open(io.BytesIO(damaged)),
        f"blockmend repair{': the original, bit for bit' * exact}": result.image,
    }
    draw("jpeg-clusters.jpg", {name: np.asarray(pixels) for name, pixels in panels.items()})


if __name__ == "__main__":
    ImageFile.LOAD_TRUNCATED_IMAGES = True
    steps()
    long_gap()
    clusters()
