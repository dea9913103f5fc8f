"""Train the network that restores a JPEG, from folders of lossless pictures.

python -m training.restoring PICTURES... --validation FOLDER -o restorer.onnx
"""

import argparse
from pathlib import Path

import torch

from training.patches import find_pictures, load
from training.restoring.examples import CROP, Examples
from training.restoring.export import export
from training.restoring.train import train

STEPS = 30_000
GENERATED_PICTURES = 150
VALIDATION_CROPS = 24


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m training.restoring", description=__doc__.splitlines()[0]
    )
    add = parser.add_argument
    add("pictures", type=Path, nargs="+", help="folders, searched to any depth")
    add("--validation", type=Path, required=True, help="a folder of other pictures")
    add("-o", "--output", type=Path, required=True, help="the ONNX file to write")
    add("--checkpoint", type=Path, help="resumed if it exists; by default OUTPUT with .pt")
    add("--steps", type=int, default=STEPS)
    add("--minutes", type=float, help="fit the schedule to this time instead; not repeatable")
    add("--generated", type=int, default=GENERATED_PICTURES, help="how many pictures to generate")
    add("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    if args.steps < 1 or (args.minutes is not None and args.minutes <= 0):
        parser.error("--steps and --minutes must be above zero")
    if not args.output.parent.is_dir():
        parser.error(f"there is no folder {args.output.parent}")
    held_out = find_pictures([args.validation])
    held_out = held_out[:: max(1, len(held_out) // VALIDATION_CROPS)]
    sets = [
        [picture for picture in map(load, paths) if min(picture.shape[:2]) >= CROP]
        for paths in (find_pictures(args.pictures), held_out)
    ]
    if not all(sets):
        parser.error(f"training and validation each need a picture of {CROP}x{CROP} or more")

    torch.set_num_threads(1)
    torch.manual_seed(args.seed)
    validation = Examples(sets[1], seed=0)
    for _ in range(VALIDATION_CROPS):
        validation.renew()
    examples = Examples(sets[0], args.seed, args.generated)
    checkpoint = args.checkpoint or args.output.with_suffix(".pt")
    export(train(examples, validation.pool, checkpoint, args.steps, args.minutes), args.output)


if __name__ == "__main__":
    main()
