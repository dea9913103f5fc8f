"""Fits the network that tells a flipped bit's step in level from a picture's own."""

import io
from dataclasses import dataclass
from unittest import mock

import numpy as np
from PIL import Image

from benchmarks.sound_jpegs import sound_jpeg
from blockmend.evaluation import psnr
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.structure import parse
from blockmend.formats.jpeg.recovery import examine
from blockmend.formats.jpeg.recovery.analysis import analyse
from blockmend.formats.jpeg.resync.detect import screening
from blockmend.formats.jpeg.resync.params import SCREENING

FLIPS = (1, 1, 1, 2, 5)
TRIES = 3
# In dB of libjpeg's picture: damage that shows at all, and damage that must be found.
VISIBLE, PLAIN = 50.0, 32.0
# What a false alarm and a plain fault that is missed cost, in faint faults that are missed.
FALSE_ALARM, PLAIN_MISS = 60.0, 6.0
HIDDEN, MEMBERS, STEPS, JITTER, DECAY = 16, 6, 900, 0.12, 2e-3


@dataclass(frozen=True)
class Example:
    """The suspect steps of one file with sound syntax."""

    seed: int
    traits: np.ndarray
    shown: float | None = None
    """The PSNR of a damaged file in libjpeg; None for a sound one."""


def examples(photographs: list[Image.Image], seed: int) -> list[Example]:
    """One sound file, and the same with flipped bits that break no syntax."""
    _, file = sound_jpeg(photographs, seed)
    found, rng = [Example(seed, _suspects(file))], np.random.default_rng(seed)
    scan, truth = parse(Markers(file)).scans[0], np.asarray(Image.open(io.BytesIO(file)))
    for _ in range(TRIES):
        damaged = bytearray(file)
        for at in rng.integers(scan.start, scan.stop, rng.choice(FLIPS)):
            damaged[at] ^= 1 << rng.integers(8)
        structure = parse(Markers(bytes(damaged)))
        if examine.as_it_stands(structure, structure.scans[0]).is_sound:
            shown = psnr(truth, np.asarray(Image.open(io.BytesIO(damaged))))
            if shown < VISIBLE:
                return [*found, Example(seed, _suspects(bytes(damaged)), shown)]
    return found


def _suspects(file: bytes) -> np.ndarray:
    found: list[np.ndarray] = []

    def note(evidence, *_) -> bool:
        found.extend(traits for _, _, traits in screening.suspects(evidence))
        return False

    with mock.patch.object(screening, "hides_a_fault", note):
        analyse(parse(Markers(file)))
    return np.array(found[: SCREENING.most_weighed])


def fit(found: list[Example]) -> list[np.ndarray]:
    """The weights and biases of two layers. A file scores as its worst step does."""
    import torch

    found = [one for one in found if len(one.traits)]
    rows = [np.resize(np.arange(len(one.traits)), SCREENING.most_weighed) for one in found]
    traits = np.stack([one.traits[own] for one, own in zip(found, rows, strict=True)])
    mean, spread = traits.mean((0, 1)), traits.std((0, 1)) + 1e-3
    inputs = torch.tensor((traits - mean) / spread)
    damaged = torch.tensor([float(one.shown is not None) for one in found])
    costs = torch.tensor([_cost(one) for one in found])
    members = []
    for member in range(MEMBERS):
        torch.manual_seed(member)
        layers = torch.nn.Linear(len(mean), HIDDEN), torch.nn.Linear(HIDDEN, 1)
        network = torch.nn.Sequential(layers[0], torch.nn.ReLU(), layers[1])
        optimiser = torch.optim.Adam(network.parameters(), 0.01, weight_decay=DECAY)
        for _ in range(STEPS):
            scores = network(inputs + JITTER * torch.randn_like(inputs))[..., 0].amax(1)
            loss = torch.nn.functional.binary_cross_entropy_with_logits(scores, damaged, costs)
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
        members.append([part.detach().numpy().T for part in network.parameters()])
    # Side by side, the members are one wider network that gives their mean.
    inner, inner_bias, outer, bias = zip(*members, strict=True)
    weights = np.hstack(inner) / spread[:, None]
    biases = np.concatenate(inner_bias) - mean @ weights
    return [weights, biases, np.vstack(outer) / MEMBERS, np.mean(bias, 0)]


def _cost(one: Example) -> float:
    return FALSE_ALARM if one.shown is None else PLAIN_MISS if one.shown < PLAIN else 1.0
