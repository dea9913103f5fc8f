"""The figures for JPEG 2000. Needs opj_compress and OpenCV.

python benchmarks/jpeg2000.py DATA [tiles] [packets] [bits] [speed] [--every N] [--method NAME]
"""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import cv2
import imagecodecs
import numpy as np
from PIL import Image

import blockmend
from blockmend.channel.jpeg2000 import drop_packets, drop_tiles
from blockmend.concealment.published.lifting import analyse, low_band_shapes, synthesise
from blockmend.concealment.published.subbands import conceal_subbands
from blockmend.core.limits import MAX_PIXELS
from blockmend.evaluation.metrics import psnr
from blockmend.formats.jpeg2000.packets import LENGTH, OFFSET
from blockmend.formats.jpeg2000.rebuild import rebuild
from blockmend.formats.jpeg2000.tiles import Survey, survey

RATE = 0.05
LOSSY = "-I -r 10 -SOP -EPH"
PACKET_LAYOUTS = {
    "64x64 tiles": "-t 64,64 -n 4",
    "256x256 tiles": "-t 256,256 -c [64,64] -b 32,32",
    "one tile": "-c [32,32],[32,32],[32,32],[32,32],[16,16],[8,8] -b 16,16",
}
CHECKS = {"none": 0, "symbols": 32, "one termination": 16, "each pass, and symbols": 52}
FLIPS = 8
TO_RGB = np.array([[1, 0, 1.402], [1, -0.34413, -0.71414], [1, 1.772, 0]])


def compressed(picture: Path, options: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.ppm"), Path(folder, "out.jp2")
        Image.open(picture).convert("RGB").save(source)
        command = ["opj_compress", "-i", source, "-o", target, *options.split()]
        subprocess.run(command, check=True, capture_output=True)
        return target.read_bytes()


def tiles(pictures: list[Path], method: str) -> None:
    scores, exact = [], 0
    for seed, picture in enumerate(pictures):
        file = compressed(picture, "-t 64,64")
        clean = imagecodecs.jpeg2k_decode(file)
        result = blockmend.repair(drop_tiles(file, RATE, seed=seed), method=method)
        exact += np.array_equal(result.image[~result.mask], clean[~result.mask])
        blanked = np.where(result.mask[..., None], 0, clean).astype(np.uint8)
        peer = cv2.inpaint(blanked, result.mask.astype(np.uint8), 3, cv2.INPAINT_NS)
        scores.append((psnr(clean, result.image), psnr(clean, peer)))
    ours, theirs = np.mean(scores, axis=0)
    print(f"tiles: blockmend {ours:.2f} dB, Navier-Stokes {theirs:.2f} dB,", end=" ")
    print(f"survivors exact in {exact} of {len(pictures)}")


def by_neighbouring_blocks(zeros: np.ndarray, found: Survey, interpolate: bool) -> np.ndarray:
    """The proposal of Rane, Remus and Sapiro, on the bands of each tile."""
    planes = (zeros - 128.0) @ np.linalg.inv(TO_RGB).T
    for number, tile in found.tiles.items():
        left, top, right, bottom = found.header.tile_box(number)
        for component, style in enumerate(tile.coding.styles):
            plane = planes[top:bottom, left:right, component]
            shapes, lost = low_band_shapes(plane.shape, style.levels), np.zeros(plane.shape, bool)
            for loss in tile.losses:
                if loss.component == component and loss.blank:
                    y = shapes[loss.level][0] * loss.high_y - (top >> loss.level)
                    x = shapes[loss.level][1] * loss.high_x - (left >> loss.level)
                    box = loss.box
                    lost[box.top + y : box.bottom + y, box.left + x : box.right + x] = True
            if lost.any():
                options = {"code_block": 1 << style.block_width, "interpolate": interpolate}
                bands = analyse(plane, style.levels)
                bands = conceal_subbands(bands, lost, levels=style.levels, **options)
                plane[...] = synthesise(bands, style.levels)
    return np.rint(planes @ TO_RGB.T + 128).clip(0, 255).astype(np.uint8)


def packets(pictures: list[Path], method: str) -> None:
    print("packets: zeros / extrapolated low band / that and neighbouring blocks / blockmend")
    for name, options in PACKET_LAYOUTS.items():
        scores = []
        for seed, picture in enumerate(pictures):
            original = np.asarray(Image.open(picture).convert("RGB"))
            damaged = drop_packets(compressed(picture, f"{LOSSY} {options}"), RATE, seed=seed)
            found = survey(damaged, MAX_PIXELS)
            zeros = imagecodecs.jpeg2k_decode(rebuild(found.header, found.tiles))
            published = [by_neighbouring_blocks(zeros, found, both) for both in (False, True)]
            ours = blockmend.repair(damaged, method=method).image
            scores.append([psnr(original, one) for one in (zeros, *published, ours)])
        print(f"  {name}:", " / ".join(f"{score:.2f}" for score in np.mean(scores, axis=0)), "dB")


def bits(pictures: list[Path], method: str) -> None:
    print("one wrong bit in coded data: found / dB of OpenJPEG / of blockmend / time of check")
    for name, switches in CHECKS.items():
        rng, rows = np.random.default_rng(0), []
        for picture in pictures:
            file = compressed(picture, f"-I -r 10 -M {switches}")
            original = np.asarray(Image.open(picture).convert("RGB"))
            pieces = survey(file, MAX_PIXELS).tiles[0].salvage.pieces
            coded = np.concatenate([np.arange(a, a + b) for a, b in pieces[:, [OFFSET, LENGTH]]])
            cost = seconds(blockmend.check, file) / seconds(imagecodecs.jpeg2k_decode, file)
            for at in rng.choice(coded, FLIPS):
                harmed = file[:at] + bytes([file[at] ^ 1 << rng.integers(8)]) + file[at + 1 :]
                result = blockmend.repair(harmed, method=method)
                both = (
                    psnr(original, a) for a in (imagecodecs.jpeg2k_decode(harmed), result.image)
                )
                rows.append((result.status == "damaged", *both, cost))
        found, theirs, ours, cost = np.mean(rows, axis=0)
        print(f"  {name}: {found:.0%} of {len(rows)} / {theirs:.1f} / {ours:.1f} / {cost:.1f}")


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def repair_without_concealment(file: bytes) -> None:
    with mock.patch("blockmend.formats.jpeg2000.mend.complete"):
        blockmend.repair(file)


def speed(pictures: list[Path], method: str) -> None:
    print("speed, as multiples of OpenJPEG's decode; repair without / with its concealment")
    for name, options, harm in (
        ("lossless, tiles lost", "-t 64,64", drop_tiles),
        ("10:1, tiles lost", f"{LOSSY} -t 64,64", drop_tiles),
        ("10:1, packets lost", f"{LOSSY} {PACKET_LAYOUTS['256x256 tiles']}", drop_packets),
    ):
        files = [compressed(picture, options) for picture in pictures]
        blockmend.repair(harm(files[0], RATE), method=method)
        decoding = sum(seconds(imagecodecs.jpeg2k_decode, file) for file in files)
        checking = sum(seconds(blockmend.check, file) for file in files)
        damaged = [harm(file, RATE) for file in files]
        bare = sum(seconds(repair_without_concealment, file) for file in damaged)
        full = sum(seconds(partial(blockmend.repair, method=method), file) for file in damaged)
        print(f"  {name}: check {checking / decoding:.2f},", end=" ")
        print(f"repair {bare / decoding:.2f} / {full / decoding:.2f}")


def main() -> None:
    parts = {part.__name__: part for part in (tiles, packets, bits, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds kodak/")
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--every", type=int, default=1, help="take every Nth picture")
    parser.add_argument("--method", default="auto")
    args = parser.parse_args()
    for name in args.parts:
        parts[name](sorted((args.data / "kodak").glob("*.png"))[:: args.every], args.method)


if __name__ == "__main__":
    main()
