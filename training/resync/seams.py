"""Fits the seam model, and the steps across lost rows, by maximum likelihood on sound scans."""

import io
from collections.abc import Callable
from dataclasses import replace
from unittest import mock

import numpy as np
from PIL import Image
from scipy import optimize

from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.structure import parse
from blockmend.formats.jpeg.recovery import examine
from blockmend.formats.jpeg.resync.detect.screening import as_coded
from blockmend.formats.jpeg.resync.evidence import steps
from blockmend.formats.jpeg.resync.model import rims, seams
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.model.seams import LEVEL, SPREAD
from blockmend.formats.jpeg.resync.params import CHROMA, LUMA, SEAMS, STEPS, RimModel

SIDE, QUALITIES, LOST_ROWS = 384, (50, 97), (1, 2, 4, 8)
FAR_NAMES = ("far_reach", "far_widening", "far_slope", "far_levels")


def scan_of(picture: Image.Image, rng: np.random.Generator) -> Evidence:
    left, top = (int(rng.integers(max(size - SIDE, 0) + 1)) for size in picture.size)
    crop = picture.crop(
        (left, top, min(left + SIDE, picture.width), min(top + SIDE, picture.height))
    )
    options = {"quality": int(rng.integers(*QUALITIES)), "subsampling": int(rng.integers(3))}
    crop.save(file := io.BytesIO(), "JPEG", **options)
    structure = parse(Markers(file.getvalue()))
    return examine.as_it_stands(structure, structure.scans[0]).evidence


def rim_model(scans: list[Evidence], chroma: bool, rounds: int) -> RimModel:
    """The level and spread of a rim first, and then what tells true seams from unrelated ones."""
    start = CHROMA if chroma else LUMA

    def with_level(values: np.ndarray) -> RimModel:
        reach, coarseness, *roughness = values.tolist()
        return replace(start, reach=reach, coarseness=coarseness, roughness=tuple(roughness))

    def cost(values: np.ndarray) -> float:
        above, below = _rims(scans, with_level(values), chroma)
        return _misfit(above[LEVEL] - below[LEVEL], above[SPREAD] + below[SPREAD], SEAMS.freedom)

    model = with_level(_least(cost, [start.reach, start.coarseness, *start.roughness], rounds))
    above, below = _rims(scans, model, chroma)
    other = np.roll(below, SIDE * 3 // 8 + 1, 1)
    step, spread = above[LEVEL] - other[LEVEL], above[SPREAD] + other[SPREAD]
    (unrelated,) = _least(
        lambda more: _misfit(step, SEAMS.unrelated_widening * spread + more[0], SEAMS.freedom),
        [start.unrelated],
        rounds,
    )

    def confusion(weights: np.ndarray) -> float:
        true, false = (seams.shape_score(above, rims, weights) for rims in (below, other))
        return float(np.logaddexp(0, -true).mean() + np.logaddexp(0, false).mean())

    shape = optimize.minimize(confusion, start.shape, options={"maxiter": rounds}).x
    return replace(model, shape=tuple(shape.tolist()), unrelated=float(unrelated))


def far_steps(scans: list[Evidence], rounds: int) -> dict[str, float]:
    """The numbers of `steps.apart`."""
    layouts = list(map(as_coded, scans))

    def cost(values: np.ndarray) -> float:
        trial, costs = replace(STEPS, **dict(zip(FAR_NAMES, values, strict=True))), []
        with mock.patch.object(steps, "STEPS", trial):
            for number, layout in enumerate(layouts):
                total, row = layout.evidence.total, layout.evidence.columns
                distance = row * (1 + min(LOST_ROWS[number % len(LOST_ROWS)], total // row - 2))
                above = np.arange(total - distance)
                found = steps.apart(layout, above, above + distance)
                # Flat areas have steps of exactly zero, which would drive any spread to zero.
                spread = np.hypot(found.spread, layout.evidence.level_steps[:, None] / 2)
                costs.append(_misfit(found.step, spread, STEPS.far_freedom))
        return float(np.mean(costs))

    best = _least(cost, [getattr(STEPS, name) for name in FAR_NAMES], rounds)
    return dict(zip(FAR_NAMES, best.tolist(), strict=True))


def _rims(scans: list[Evidence], model: RimModel, chroma: bool) -> tuple[np.ndarray, np.ndarray]:
    """(5, seams) for the upper and the lower side of each seam between two rows of MCUs."""
    sides = []
    for scan in scans:
        outer, _ = rims.measure(scan.blocks, scan.coding.grid, scan.steps, [model] * 3, True)
        own, row = (outer.channels > 0) == chroma, scan.columns
        pair = outer.trailing[:, own, :-row], outer.leading[:, own, row:]
        sides.append([side.reshape(len(side), -1) for side in pair])
    return tuple(np.concatenate(side, 1).astype(float) for side in zip(*sides, strict=True))


def _misfit(step: np.ndarray, spread: np.ndarray, freedom: float) -> float:
    """The mean negative log-likelihood under Student's t."""
    return float(
        np.mean(np.log(spread) + (freedom + 1) / 2 * np.log1p((step / spread) ** 2 / freedom))
    )


def _least(cost: Callable[[np.ndarray], float], start: list[float], rounds: int) -> np.ndarray:
    """The positive numbers with the least cost."""
    options = {
        "maxfev": rounds,
        "initial_simplex": np.log(start) + 0.3 * np.eye(len(start) + 1, len(start)),
    }
    best = optimize.minimize(
        lambda x: cost(np.exp(x)), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(best.x)
