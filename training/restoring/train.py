"""The training loop: resumable, and scheduled by steps or by the clock."""

import time
from dataclasses import asdict
from pathlib import Path

import torch

from training.restoring.examples import Batch, Examples
from training.restoring.loss import errors, relative
from training.restoring.model import Restorer
from training.train import Progress

BATCH = 24
STEPS_PER_CROP = 4
FIRST_CROPS = 60
MUON_RATE, ADAM_RATE = 0.008, 0.002
WEIGHT_DECAY = 0.03
WARM_UP_STEPS = 60
CHECKPOINT_SECONDS = 120


def train(
    examples: Examples,
    validation: list[Batch],
    checkpoint: Path,
    steps: int,
    minutes: float | None = None,
) -> Restorer:
    """Train until `steps`, or for `minutes` more if given. An existing checkpoint is resumed."""
    network = Restorer()
    optimisers, progress = _optimisers(network), Progress()
    parts = [network, *optimisers]
    if checkpoint.exists():
        state = torch.load(checkpoint)
        progress = Progress(**state["progress"])
        for part, saved_state in zip(parts, state["parts"], strict=True):
            part.load_state_dict(saved_state)
    for _ in range(min(FIRST_CROPS, steps)):
        examples.renew()
    share_left, saved = 1 - progress.share, time.monotonic()
    while progress.share < 1:
        started, cpu_started = time.monotonic(), time.process_time()
        if progress.steps % STEPS_PER_CROP == 0:
            examples.renew(network)
        batch = examples.batch(BATCH)
        restored = network(batch.planes, batch.steps, batch.facts)
        relative(errors(restored, batch.truth), batch.plain_errors).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        progress.steps += 1
        pace = min(progress.steps / WARM_UP_STEPS, 1 - progress.share)
        for optimiser, rate in zip(optimisers, (MUON_RATE, ADAM_RATE), strict=True):
            optimiser.param_groups[0]["lr"] = rate * pace
            optimiser.step()
            optimiser.zero_grad()
        took = time.monotonic() - started
        progress.seconds += took
        progress.cpu_seconds += time.process_time() - cpu_started
        if minutes is None:
            progress.share = progress.steps / steps
        else:
            progress.share += share_left * took / (60 * minutes)
        if progress.share >= 1 or time.monotonic() - saved > CHECKPOINT_SECONDS:
            partial = checkpoint.with_suffix(".partial")
            states = [part.state_dict() for part in parts]
            torch.save({"parts": states, "progress": asdict(progress)}, partial)
            partial.replace(checkpoint)
            plain, near, far = validate(network, validation)
            where = f"{progress.share:4.0%}  step {progress.steps}"
            print(f"{where}  gains {plain:.3f} dB, {near:.3f} near, {far:.3f} far", flush=True)
            saved = time.monotonic()
    return network


@torch.no_grad()
def validate(network: Restorer, crops: list[Batch]) -> list[float]:
    """The mean gain in dB over a viewer's picture, in each kind of error."""
    ratios = [crop.plain_errors / errors(network(*crop[:3]), crop.truth) for crop in crops]
    return (10 * torch.cat(ratios).log10()).mean(0).tolist()


def _optimisers(network: Restorer) -> list[torch.optim.Optimizer]:
    """Muon for the inner matrices, and Adam for the biases and the outputs."""
    inner, outer = [], []
    for name, parameter in network.named_parameters():
        is_inner = parameter.ndim == 2 and not name.startswith(("head", "told_f", "told_m"))
        (inner if is_inner else outer).append(parameter)
    return [
        torch.optim.Muon(inner, weight_decay=WEIGHT_DECAY, momentum=0.9),
        torch.optim.Adam(outer, betas=(0.9, 0.99), fused=True),
    ]
