"""Refit what JPEG resynchronisation has fitted, from folders of pictures.

python -m training.resync PICTURES...
python -m training.resync PICTURES... -o src/blockmend/formats/jpeg/resync/detect/step_traits.npz

The first prints the `fitted` numbers of `params.py`. The second trains the judge of steps.
"""

import argparse
from dataclasses import fields
from pathlib import Path

import numpy as np
from PIL import Image

from blockmend.formats.jpeg.resync.params import CHROMA, LUMA, STEPS
from training.resync import seams, steps

SUFFIXES = {".png", ".tif", ".webp"}
# The false-alarm benchmark counts its seeds from 0, so it never meets these files.
FIRST_SEED, FILES, ROUNDS = 100_000, 14_000, 200


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m training.resync", description=__doc__.split("\n")[0]
    )
    parser.add_argument("pictures", type=Path, nargs="+", help="folders, searched to any depth")
    parser.add_argument("-o", "--output", type=Path)
    parser.add_argument("--files", type=int, default=FILES, help="sound files to train on")
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="trials for each fit")
    args = parser.parse_args(arguments)
    paths = sorted(p for top in args.pictures for p in top.rglob("*") if p.suffix in SUFFIXES)
    if not paths:
        parser.error("found no pictures")
    pictures = [Image.open(path).convert("RGB") for path in paths]
    if args.output:
        seeds = range(FIRST_SEED, FIRST_SEED + args.files)
        layers = steps.fit([one for seed in seeds for one in steps.examples(pictures, seed)])
        np.savez(args.output, *(values.astype(np.float32) for values in layers))
        return
    rng = np.random.default_rng(0)
    scans = [seams.scan_of(picture, rng) for picture in pictures]
    for name, present in (("LUMA", LUMA), ("CHROMA", CHROMA)):
        model = seams.rim_model(scans, present is CHROMA, args.rounds)
        for one in fields(model):
            _print(f"{name}.{one.name}", getattr(model, one.name), getattr(present, one.name))
    for name, value in seams.far_steps(scans, args.rounds).items():
        _print(f"STEPS.{name}", value, getattr(STEPS, name))


def _print(name: str, fitted: object, present: object) -> None:
    print(f"{name} = {np.round(fitted, 3).tolist()}  # params.py has {present}", flush=True)


if __name__ == "__main__":
    main()
