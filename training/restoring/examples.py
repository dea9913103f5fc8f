"""Turns pictures into batches of compressed patches."""

import io
from typing import NamedTuple

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from blockmend.compression.auto.inputs import network_inputs
from blockmend.compression.auto.sender import Sender
from blockmend.compression.auto.tuning import DEFAULT_TUNING
from blockmend.compression.colour import as_planes
from blockmend.compression.planes import Planes
from blockmend.formats.jpeg.codec.pixels import FROM_RGB
from training.generated import generate
from training.restoring.loss import errors
from training.restoring.model import Restorer

# A crop is compressed whole, and then cut into patches.
CROP, PATCH = 256, 64
POOL_CROPS = 400
SCALES = (0.5, 0.7, 0.85)
GENERATED_SHARE = 0.1
GREY_SHARE = 0.06
ORDINARY_SHARE = 0.2
FULL_CHROMA_SHARE = 0.12
GRAIN_SHARE = 0.3
USUAL_STEPS, ALL_STEPS, RARE_STEP_SHARE = (12.0, 130.0), (1.0, 700.0), 0.12
# Crops this flat are mostly passed over: there is little to learn from them.
FLAT_STEP = 2.5


class Batch(NamedTuple):
    planes: Tensor
    steps: Tensor
    facts: Tensor
    truth: Tensor
    plain_errors: Tensor
    """Those of the whole crop as a viewer shows it."""


class Examples:
    """A seeded pool of compressed crops, of which `renew` replaces the oldest."""

    def __init__(self, photographs: list[np.ndarray], seed: int, generated: int = 0) -> None:
        self.rng = np.random.default_rng(seed)
        self.generated = [generate(self.rng, photographs) for _ in range(generated)]
        smaller = [_scaled(picture, scale) for picture in photographs for scale in SCALES]
        self.photographs = [p for p in photographs * 2 + smaller if min(p.shape[:2]) >= CROP]
        self.pool: list[Batch] = []

    def renew(self, network: Restorer | None = None) -> None:
        """Our sender counts on the `network`, as it will on the finished one."""
        self.pool = [*self.pool[1 - POOL_CROPS :], self._example(network)]

    def batch(self, size: int) -> Batch:
        patches = []
        for number in self.rng.integers(len(self.pool), size=size):
            crop = self.pool[number]
            top, left = 16 * self.rng.integers((CROP - PATCH) // 16 + 1, size=2)
            area = np.s_[..., top : top + PATCH, left : left + PATCH]
            patches.append(crop._replace(planes=crop.planes[area], truth=crop.truth[area]))
        return Batch(*map(torch.cat, zip(*patches, strict=True)))

    def _example(self, network: Restorer | None) -> Batch:
        crop = self._crop()
        ours = self.rng.random() > ORDINARY_SHARE
        data = self._ours(crop, network) if ours else self._ordinary(crop)
        truth = as_planes(crop)
        if crop.ndim == 3:
            truth = (FROM_RGB @ truth.reshape(3, -1)).reshape(truth.shape)
        parts = [*_inputs(data, ours), torch.from_numpy(truth)[None]]
        return Batch(*parts, errors(parts[0], parts[-1]))

    def _ours(self, crop: np.ndarray, network: Restorer | None) -> bytes:
        factor = 1 if self.rng.random() < FULL_CHROMA_SHARE else 2
        steps = ALL_STEPS if self.rng.random() < RARE_STEP_SHARE else USUAL_STEPS
        step = np.exp(self.rng.uniform(*np.log(steps)))
        sender = Sender(Planes(crop, factor), DEFAULT_TUNING)
        return sender.write(step, _correction(network, sender.trial(step)) if network else None)

    def _ordinary(self, crop: np.ndarray) -> bytes:
        out = io.BytesIO()
        sampling = self.rng.choice(["4:2:0", "4:2:2", "4:4:4"], p=[0.6, 0.15, 0.25])
        quality = int(self.rng.integers(5, 101))
        Image.fromarray(crop).save(out, "JPEG", quality=quality, subsampling=str(sampling))
        return out.getvalue()

    def _crop(self) -> np.ndarray:
        rng = self.rng
        while True:
            drawn = self.generated and rng.random() < GENERATED_SHARE
            pictures = self.generated if drawn else self.photographs
            picture = pictures[rng.integers(len(pictures))]
            top, left = (rng.integers(size - CROP + 1) for size in picture.shape[:2])
            crop = picture[top : top + CROP, left : left + CROP].astype(np.float32)
            if np.abs(np.diff(crop[::8], axis=1)).mean() > FLAT_STEP * rng.random():
                break
        crop = np.rot90(crop[:: rng.choice([1, -1])], rng.integers(4))
        if rng.random() < 0.3:
            crop = crop[..., rng.permutation(3)]
        grey = crop @ FROM_RGB[0]
        crop = grey[..., None] + (crop - grey[..., None]) * rng.uniform(0.5, 1.2)
        crop = crop * rng.uniform(0.75, 1.2)
        if rng.random() < GRAIN_SHARE:
            crop += rng.uniform(0, 2.5) * rng.standard_normal((CROP, CROP, 1), np.float32)
        if rng.random() < GREY_SHARE:
            crop = crop @ FROM_RGB[0]
        return np.ascontiguousarray(np.clip(np.rint(crop), 0, 255), np.uint8)


def _inputs(jpeg: bytes, ours: bool) -> list[Tensor]:
    samples, steps, facts = network_inputs(Image.open(io.BytesIO(jpeg)), ours)
    return [torch.from_numpy(part)[None] for part in (as_planes(samples), steps, facts)]


@torch.no_grad()
def _correction(network: Restorer, jpeg: bytes) -> np.ndarray:
    planes, steps, facts = _inputs(jpeg, ours=True)
    return (network(planes, steps, facts) - planes)[0].numpy()


def _scaled(picture: np.ndarray, scale: float) -> np.ndarray:
    size = [round(side * scale) for side in picture.shape[1::-1]]
    return np.asarray(Image.fromarray(picture).resize(size, Image.Resampling.LANCZOS))
