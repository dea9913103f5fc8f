"""The training loop: seeded, resumable, and scheduled by steps or by the clock."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

import torch
from torch import Tensor

from blockmend.concealment.network.inputs import LOST
from training.model import Network
from training.muon import Muon
from training.patches import Batch, Patches

BATCH = 12
WARM_UP_STEPS = 50
# Keeps a flat patch from carrying the validation score.
ERROR_FLOOR = 4.0
VALIDATION_BATCHES, VALIDATION_BATCH = 24, 10
CHECKPOINT_SECONDS = 180


@dataclass(frozen=True)
class Recipe:
    peak_rate: float
    loss_knee: float
    """Patches with a squared error far above this are hopeless, and must not drown out the rest."""
    start: Callable[[], Network] | None = None
    """Gives the first weights, if they are not to be random."""


FROM_SCRATCH = Recipe(peak_rate=0.006, loss_knee=100.0)


@dataclass
class Progress:
    steps: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    share: float = 0.0
    """How much of the schedule is behind us."""


def train(
    patches: Patches,
    validation: Patches,
    checkpoint: Path,
    steps: int,
    minutes: float | None = None,
    recipe: Recipe = FROM_SCRATCH,
) -> Network:
    """Train until `steps`, or for `minutes` more if given. An existing checkpoint is resumed."""
    torch.manual_seed(patches.seed)
    network = Network()
    optimiser, progress = Muon(network), Progress()
    if checkpoint.exists():
        state = torch.load(checkpoint)
        network.load_state_dict(state["network"])
        optimiser.momentum, progress = state["momentum"], Progress(**state["progress"])
    elif recipe.start:
        optimiser.adopt(recipe.start())
    bfloat16 = torch.cpu._is_avx512_bf16_supported()
    share_left, saved = 1 - progress.share, time.monotonic()
    while progress.share < 1:
        started, cpu_started = time.monotonic(), time.process_time()
        errors = hole_errors(network, patches.batch(progress.steps, BATCH), bfloat16)
        (errors + recipe.loss_knee).log().mean().backward()
        progress.steps += 1
        pace = min(progress.steps / WARM_UP_STEPS, 1 - progress.share)
        optimiser.step(recipe.peak_rate * pace)
        took = time.monotonic() - started
        progress.seconds += took
        progress.cpu_seconds += time.process_time() - cpu_started
        if minutes is None:
            progress.share = progress.steps / steps
        else:
            progress.share += share_left * took / (60 * minutes)
        if progress.share >= 1 or time.monotonic() - saved > CHECKPOINT_SECONDS:
            _save(checkpoint, network, optimiser, progress)
            score = validate(network, validation)
            print(f"{progress.share:4.0%}  step {progress.steps}  {score:.3f} dB", flush=True)
            saved = time.monotonic()
    return network


def hole_errors(network: Network, batch: Batch, bfloat16: bool = False) -> Tensor:
    """The mean squared error over the lost samples of each patch."""
    lost = batch.inputs[:, LOST]
    errors = (network(batch.inputs, bfloat16) - batch.truth) * lost
    return errors.square().sum((1, 2, 3)) / lost.sum((1, 2, 3)).clamp(min=1)


@torch.no_grad()
def validate(network: Network, patches: Patches) -> float:
    """Mean PSNR inside the holes of a fixed set of patches."""
    batches = (patches.batch(step, VALIDATION_BATCH) for step in range(VALIDATION_BATCHES))
    errors = torch.cat([hole_errors(network, batch) for batch in batches])
    return float((10 * torch.log10(255**2 / (errors + ERROR_FLOOR))).mean())


def _save(checkpoint: Path, network: Network, optimiser: Muon, progress: Progress) -> None:
    state = {
        "network": network.state_dict(),
        "momentum": optimiser.momentum,
        "progress": asdict(progress),
    }
    partial = checkpoint.with_suffix(".partial")
    torch.save(state, partial)
    partial.replace(checkpoint)
