"""The figures for SSDV. Needs OpenCV.

python benchmarks/ssdv.py DATA [--method NAME] [--seeds N]
"""

import argparse
from pathlib import Path

import cv2
import numpy as np

import blockmend
from blockmend.evaluation.metrics import psnr
from blockmend.formats.ssdv.hunt import find_packets

RATE = 0.1
COMPLETE = ("dslwp/img_030", "dslwp/img_152", "dslwp/img_230", "silversat/silversat_195")


def with_packets_dropped(capture: bytes, seed: int) -> bytes:
    packets = list({packet.number: packet for packet in find_packets(capture)}.values())
    kept = np.random.default_rng(seed).permutation(len(packets))[round(RATE * len(packets)) :]
    return b"".join(capture[packets[index].start : packets[index].end] for index in sorted(kept))


def scores(capture: bytes, seed: int, method: str) -> list[float]:
    clean = blockmend.repair(capture).image
    result = blockmend.repair(with_packets_dropped(capture, seed), method=method)
    flat = np.where(result.mask[..., None], 128, clean).astype(np.uint8)
    peer = cv2.inpaint(flat, result.mask.astype(np.uint8), 3, cv2.INPAINT_NS)
    return [psnr(clean, picture) for picture in (flat, peer, result.image)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds real/ssdv/")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    folder = args.data / "real/ssdv"
    paths = [folder / f"{name}.ssdv" for name in COMPLETE] + sorted(folder.glob("generated/*.ssdv"))
    print("dB against the complete capture: grey fill / Navier-Stokes / blockmend")
    rows = {}
    for path in paths:
        runs = [scores(path.read_bytes(), seed, args.method) for seed in range(args.seeds)]
        rows[path.stem] = np.mean(runs, axis=0)
    rows["mean"] = np.mean(list(rows.values()), axis=0)
    for name, row in rows.items():
        print(f"  {name}:", " / ".join(f"{score:.2f}" for score in row))


if __name__ == "__main__":
    main()
