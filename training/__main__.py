"""Rebuild the network's weights from folders of pictures.

python -m training PICTURES... -o src/blockmend/concealment/network/weights.onnx
"""

import argparse
from pathlib import Path

import torch

from training.export import export
from training.patches import Damage, Patches, find_pictures, load, small_damage
from training.train import FROM_SCRATCH, Recipe, train

STEPS = 20_000
GENERATED_PICTURES = 800
VARIANTS = 7
HELD_OUT_EVERY = 10


def main(arguments: list[str] | None = None) -> None:
    run(arguments, "training", STEPS, FROM_SCRATCH, small_damage)


def run(
    arguments: list[str] | None, module: str, steps: int, recipe: Recipe, damage: Damage
) -> None:
    """The command line that both concealment networks share."""
    parser = _parser(module, steps)
    args = parser.parse_args(arguments)
    if args.steps < 1 or args.threads < 1 or (args.minutes is not None and args.minutes <= 0):
        parser.error("--steps, --minutes and --threads must be above zero")
    if not args.output.parent.is_dir():
        parser.error(f"there is no folder {args.output.parent}")
    paths = find_pictures(args.pictures)
    held_out = find_pictures([args.validation]) if args.validation else paths[::HELD_OUT_EVERY]
    paths = sorted(set(paths) - set(held_out))
    if not paths or not held_out:
        parser.error("found too few pictures: one to train on and one to validate on are the least")

    torch.set_num_threads(args.threads)
    patches = Patches([load(path) for path in paths], args.seed, args.generated, VARIANTS, damage)
    validation = Patches([load(path) for path in held_out], args.seed, damage=damage)
    checkpoint = args.checkpoint or args.output.with_suffix(".pt")
    network = train(patches, validation, checkpoint, args.steps, args.minutes, recipe)
    export(network, patches, args.output)


def _parser(module: str, steps: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(f"python -m {module}", description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("pictures", type=Path, nargs="+", help="folders, searched to any depth")
    add("-o", "--output", type=Path, required=True, help="the ONNX file to write")
    add("--validation", type=Path, help="a folder; by default every tenth picture is held out")
    add("--checkpoint", type=Path, help="resumed if it exists; by default OUTPUT with .pt")
    add("--steps", type=int, default=steps)
    add("--minutes", type=float, help="fit the schedule to this time instead; not repeatable")
    add("--generated", type=int, default=GENERATED_PICTURES, help="how many pictures to generate")
    add("--seed", type=int, default=0)
    add("--threads", type=int, default=1)
    return parser


if __name__ == "__main__":
    main()
