"""Turns a folder of pictures into batches of damaged patches."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from PIL import Image

from blockmend.concealment.network.inputs import network_input
from training.generated import generate
from training.masks import random_loss

SIDE = 96
SUFFIXES = {".png", ".webp", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp", ".ppm"}
LONGEST_SIDE = 1536

GENERATED_SHARE = 0.12
JPEG_SHARE = 0.08
GREY_SHARE = 0.08
PER_CHANNEL_SHARE = 0.04
MEANS_SHARE = 0.06
# Patches this flat are mostly passed over: any method fills them well.
FLAT_STEP = 4.0

Damage = Callable[[np.random.Generator, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From a patch to the network's input and the planes of the truth."""


class Batch(NamedTuple):
    inputs: torch.Tensor
    truth: torch.Tensor


def find_pictures(folders: list[Path]) -> list[Path]:
    return sorted(
        p for folder in folders for p in folder.rglob("*") if p.suffix.lower() in SUFFIXES
    )


def load(path: Path) -> np.ndarray:
    with Image.open(path) as file:
        picture = file.convert("RGB")
    picture.thumbnail((LONGEST_SIDE, LONGEST_SIDE), Image.Resampling.LANCZOS)
    if min(picture.size) < SIDE:
        raise SystemExit(f"{path} is smaller than a patch of {SIDE}x{SIDE}")
    return np.asarray(picture)


class Patches:
    """An endless, seeded supply of training patches."""

    def __init__(
        self,
        photographs: list[np.ndarray],
        seed: int,
        generated: int = 0,
        variants: int = 0,
        damage: Damage | None = None,
    ) -> None:
        rng = np.random.default_rng(seed)
        self.seed, self.damage = seed, damage or small_damage
        self.photographs = photographs + [
            _variant(rng, picture) for picture in photographs for _ in range(variants)
        ]
        self.generated = [generate(rng, photographs) for _ in range(generated)]
        sides = np.sqrt([picture.size for picture in self.photographs])
        self.cumulative = np.cumsum(sides) / sides.sum()

    def batch(self, step: int, size: int) -> Batch:
        """The batch of that step: the same whether or not training was interrupted."""
        rng = np.random.default_rng([self.seed, step])
        inputs, truth = zip(*(self.damage(rng, self._patch(rng)) for _ in range(size)), strict=True)
        return Batch(torch.from_numpy(np.stack(inputs)), torch.from_numpy(np.stack(truth)))

    def _patch(self, rng: np.random.Generator) -> np.ndarray:
        while True:
            if self.generated and rng.random() < GENERATED_SHARE:
                picture = self.generated[rng.integers(len(self.generated))]
            else:
                picture = self.photographs[np.searchsorted(self.cumulative, rng.random())]
            top, left = (rng.integers(size - SIDE + 1) for size in picture.shape[:2])
            patch = picture[top : top + SIDE, left : left + SIDE]
            activity = np.abs(np.diff(patch[::3, ::3, 1].astype(np.int16))).mean()
            if rng.random() < 0.1 + activity / FLAT_STEP:
                return _recoloured(rng, patch)


def _variant(rng: np.random.Generator, picture: np.ndarray) -> np.ndarray:
    """The picture at another scale and aspect, and sometimes turned."""
    image = Image.fromarray(picture)
    if rng.random() < 0.4 and min(image.size) > 3 * SIDE:
        angle = rng.uniform(-1, 1) * rng.choice([0.1, 0.7])
        image = image.rotate(np.degrees(angle), Image.Resampling.BICUBIC)
        cut = min(image.size) / 2 / (np.cos(angle) + abs(np.sin(angle)))
        x, y = image.width / 2, image.height / 2
        image = image.crop((x - cut, y - cut, x + cut, y + cut))
    scale = np.exp(rng.uniform(np.log(0.45), np.log(1.25)) + rng.normal(0, 0.08, 2))
    size = np.maximum(np.array(image.size) * scale, SIDE).astype(int)
    return np.asarray(image.resize(tuple(size), Image.Resampling.LANCZOS))


def _recoloured(rng: np.random.Generator, patch: np.ndarray) -> np.ndarray:
    mix = np.eye(3)[rng.permutation(3)] if rng.random() < 0.5 else np.eye(3)
    saturation = 0 if rng.random() < GREY_SHARE else rng.uniform(0.5, 1.3)
    mix = (saturation * mix + (1 - saturation) / 3) * rng.uniform(0.7, 1.3)
    colours = patch.reshape(-1, 3).astype(np.float32) @ mix.astype(np.float32)
    colours = np.rint(np.clip(colours, 0, 255)).reshape(patch.shape)
    if rng.random() < 0.15:
        colours = 255 - colours
    if rng.random() < JPEG_SHARE:
        file = io.BytesIO()
        quality, subsampling = int(rng.integers(40, 96)), int(rng.choice([0, 1, 2, 2]))
        image = Image.fromarray(colours.astype(np.uint8))
        image.save(file, "JPEG", quality=quality, subsampling=subsampling)
        colours = np.asarray(Image.open(file), np.float32)
    return colours


def small_damage(rng: np.random.Generator, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lost = random_loss(rng, SIDE)[..., None]
    if rng.random() < PER_CHANNEL_SHARE:
        choices = [lost[..., 0], random_loss(rng, SIDE), random_loss(rng, SIDE)]
        lost = np.stack([choices[k] for k in rng.permutation([0, *rng.integers(1, 3, 2)])], 2)
    means, block = None, int(rng.choice([8, 8, 16]))
    if rng.random() < MEANS_SHARE:
        cells = SIDE // block
        if rng.random() < 0.25:  # A progressive JPEG that kept only its first scan.
            lost = np.ones((SIDE, SIDE, 1), bool)
            lost[: block * rng.integers(cells // 2)] = False
        means = truth.reshape(cells, block, cells, block, 3).mean((1, 3))
        means += rng.normal(0, 0.4, (cells, cells, 1)).astype(np.float32)
        means[rng.random((cells, cells)) < rng.choice([0, 0, 0.3])] = np.nan
    lost = np.array(lost, order="C")
    inputs = network_input(np.where(lost, np.float32(0), truth), lost, means, block)
    planes = truth.transpose(2, 0, 1)
    if rng.random() < 0.5:
        inputs, planes = inputs[..., ::-1], planes[..., ::-1]
    turns = rng.integers(4)
    return np.rot90(inputs, turns, (1, 2)), np.rot90(planes, turns, (1, 2))
