"""Rebuild the classifier of flipped bits from folders of pictures.

python -m training.hits PICTURES... -o src/blockmend/formats/jpeg/resync/model/hits.npz
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from blockmend.formats.jpeg.resync.model.hits import FEATURES
from training.hits.examples import pairs
from training.patches import Patches, find_pictures, load

STEPS, BATCH, PEAK_RATE = 20_000, 256, 0.003
WIDTHS = (160, 64)
GENERATED_PICTURES, GENERATED_SHARE, VARIANTS = 100, 0.12, 3
CROPS_IN_A_POOL = 160
HELD_OUT_EVERY, REPORTS = 10, 6
FALSE_ALARMS = 0.001
# Centres the features, which are all above zero.
OFFSET = 1.0


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m training.hits", description=__doc__.split("\n")[0])
    parser.add_argument("pictures", type=Path, nargs="+", help="folders, searched to any depth")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--generated", type=int, default=GENERATED_PICTURES)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    pictures = [load(path) for path in find_pictures(args.pictures)]
    if len(pictures) < 2:
        parser.error("found too few pictures: one to train on and one to validate on are the least")
    torch.set_num_threads(1)
    torch.manual_seed(args.seed)
    rng = np.random.default_rng(args.seed)
    validation = _pool(rng, Patches(pictures[::HELD_OUT_EVERY], args.seed))
    del pictures[::HELD_OUT_EVERY]
    batches = _batches(rng, Patches(pictures, args.seed, args.generated, VARIANTS))
    _save(_trained(batches, validation, args.steps), args.output)


def _pool(rng: np.random.Generator, source: Patches) -> torch.Tensor:
    found = []
    for _ in range(CROPS_IN_A_POOL):
        drawn = source.generated and rng.random() < GENERATED_SHARE
        pictures = source.generated if drawn else source.photographs
        found.append(pairs(rng, pictures[rng.integers(len(pictures))]))
    return torch.from_numpy(np.concatenate(found)) - OFFSET


def _batches(rng: np.random.Generator, source: Patches) -> Iterator[torch.Tensor]:
    while True:
        pool = _pool(rng, source)
        for chosen in torch.randperm(len(pool)).split(BATCH):
            yield pool[chosen]


def _trained(batches: Iterator[torch.Tensor], validation: torch.Tensor, steps: int) -> nn.Module:
    first, second = WIDTHS
    layers = [nn.Linear(FEATURES, first), nn.ReLU(), nn.Linear(first, second), nn.ReLU()]
    network = nn.Sequential(*layers, nn.Linear(second, 1))
    optimiser = torch.optim.AdamW(network.parameters(), PEAK_RATE, weight_decay=0.02, fused=True)
    for step, batch in zip(range(1, steps + 1), batches, strict=False):
        optimiser.param_groups[0]["lr"] = PEAK_RATE * min(step / 200, 1 - (step - 1) / steps)
        true, hit = network(batch)[..., 0].T
        (functional.softplus(true) + functional.softplus(-hit)).mean().backward()
        optimiser.step()
        optimiser.zero_grad()
        if step % max(steps // REPORTS, 1) == 0:
            true, hit = network(validation)[..., 0].T.detach()
            found = (hit > true.quantile(1 - FALSE_ALARMS)).float().mean()
            print(f"step {step}: finds {found:.1%} at {FALSE_ALARMS:.1%} false alarms", flush=True)
    return network


def _save(network: nn.Module, path: Path) -> None:
    arrays = [values.detach().numpy().T.copy() for values in network.parameters()]
    arrays[1] -= OFFSET * arrays[0].sum(0)
    np.savez_compressed(path, *(values.astype(np.float16) for values in arrays))


if __name__ == "__main__":
    main()
