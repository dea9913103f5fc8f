"""The concealment papers' experiments, repeated. `papers.py` puts the figures on the page."""

import time
from pathlib import Path
from statistics import fmean

import numpy as np
from PIL import Image

from blockmend import conceal
from blockmend.channel import loss_mask
from blockmend.concealment.published import subbands
from blockmend.concealment.published.labels import receiver_labels, sender_labels
from blockmend.evaluation import psnr

MASKS = 10
CHANNEL_RUNS = 30
LIMITED_LUMA = np.array([65.481, 128.553, 24.966]) / 255


def colour(folder: Path, name: str) -> np.ndarray:
    return np.array(Image.open(folder / f"{name.lower()}.png").convert("RGB"))


def grey(folder: Path, name: str, shrink: int = 1) -> np.ndarray:
    return np.array(Image.fromarray(colour(folder, name)).convert("L").reduce(shrink))


def limited_range_lena(folder: Path) -> np.ndarray:
    return np.rint(16 + colour(folder, "lena") @ LIMITED_LUMA).astype(np.uint8)


def block_means(image: np.ndarray) -> np.ndarray:
    return image.reshape(len(image) // 8, 8, -1, 8).mean((1, 3))


def random_masks(image: np.ndarray, rate: float, block: int = 8) -> list[np.ndarray]:
    return [loss_mask(image.shape, rate=rate, block=block, seed=seed) for seed in range(MASKS)]


def scores(image: np.ndarray, masks: list[np.ndarray], method: str, **options) -> list[float]:
    return [psnr(image, conceal(image, mask, method=method, **options)) for mask in masks]


def switching(folder: Path) -> dict:
    rows = []
    for name, rate, paper in [
        ("Lena", 0.027, 43.39),
        ("Peppers", 0.0732, 33.90),
        ("Jet", 0.1044, "3.28 (sic)"),
    ]:
        image = grey(folder, name, shrink=2)
        masks = random_masks(image, rate)
        ours = scores(image, masks, "structure-texture")
        with_means = scores(image, masks, "structure-texture", means=block_means(image))
        halves = [fmean(scores(image, masks, half)) for half in ("pde", "texture")]
        rows.append(
            [name, f"{rate:.2%}", paper, fmean(ours), max(ours), fmean(with_means), *halves]
        )
    return {"rows": rows, "textured": [_textured(folder, name) for name in ("Baboon", "Barbara")]}


def _textured(folder: Path, name: str) -> list:
    """In the blocks labelled texture: each fill's PSNR, and how much fine detail it has."""
    image = grey(folder, name)
    mask = loss_mask(image.shape, rate=0.1)
    texture = np.kron(receiver_labels(image, mask), np.ones((8, 8), bool))
    fills = [conceal(image, mask, method=method) for method in ("structure-texture", "pde")]

    def detail(picture: np.ndarray) -> float:
        return np.hypot(*np.gradient(picture.astype(float)))[texture].mean()

    return [
        name,
        f"{texture.sum() / mask.sum():.0%}",
        *(f"{detail(fill) / detail(image):.0%}" for fill in fills),
        *(psnr(image, fill, texture) for fill in fills),
    ]


def side_information(folder: Path) -> dict:
    rows = []
    for name in ("Lena", "Barbara"):
        image = grey(folder, name)
        masks = random_masks(image, 0.1)
        sent = [{}, *({"labels": sender_labels(image, by=by)} for by in ("coarseness", "error"))]
        sent.append({"means": block_means(image)})
        rows.append([name, *(fmean(scores(image, masks, "structure-texture", **s)) for s in sent)])
    guided = []
    for name in ("Lena", "Peppers"):
        image = colour(folder, name)
        mask = np.zeros(image.shape, bool)
        mask[..., 0] = loss_mask(image.shape, rate=0.1)
        guides = ("none", "paste", "regression")
        fills = (conceal(image, mask, method="pde", guide=guide) for guide in guides)
        guided.append([name, *(psnr(image, fill, mask) for fill in fills)])
    return {"sent": rows, "guided": guided}


def interleaving(folder: Path) -> list:
    image = grey(folder, "lena")
    rows = []
    for method in ("structure-texture", "wavelet", "h264", "hybrid"):
        row = [f"`{method}`"]
        for pattern in ("packets", "packets-dispersed", "packets-stride"):
            masks = (
                loss_mask(image.shape, pattern, rate=0.036, seed=s) for s in range(CHANNEL_RUNS)
            )
            # Errors are pooled, since a run that happens to lose nothing has no finite PSNR.
            fills = [conceal(image, mask, method=method, block=8) for mask in masks]
            row.append(psnr(np.dstack([image] * CHANNEL_RUNS), np.dstack(fills)))
        rows.append(row)
    return rows


def wavelet(folder: Path) -> list:
    rows = []
    for name in ("Lena", "Goldhill"):
        image = grey(folder, name)[120:392, 120:392]
        means = block_means(image)
        flat = np.kron(means, np.ones((8, 8)))
        for rate in (0.05, 0.1, 0.15):
            masks = random_masks(image, rate)
            figures = [
                scores(image, masks, "wavelet", means=means),
                scores(image, masks, "wavelet", means=means, fallback="copy"),
                [psnr(image, np.where(mask, flat, image)) for mask in masks],
                scores(image, masks, "interblock", means=means),
                scores(image, masks, "h264", means=means),
            ]
            rows.append([name, f"{rate:.0%}", *map(fmean, figures)])
    return rows


def code_blocks(folder: Path) -> list:
    rows = []
    for name in ("Lena", "Goldhill", "Barbara"):
        image = grey(folder, name)
        bands, masks = subbands.analyse(image, 3), random_masks(image, 0.05, block=16)
        for mask in masks:
            mask[:64, :64] = False
        row = [name]
        for options in ({"interpolate": False}, {}, {"cross_band": True}):
            filled = (subbands.conceal_subbands(bands, mask, levels=3, **options) for mask in masks)
            row.append(fmean(psnr(image, subbands.synthesise(f, 3).clip(0, 255)) for f in filled))
        rows.append(row)
    return rows


def projections(folder: Path) -> dict:
    limited, full = limited_range_lena(folder), grey(folder, "lena")
    mask = loss_mask(full.shape, "isolated")
    rows = [
        [f"`{method}`", *printed, *(scores(im, [mask], method)[0] for im in (limited, full))]
        for method, *printed in [
            ("projections", 34.65, 56.01),
            ("patch-euclidean", "", 29.37),
            ("patch-hamming", "", 28.05),
            ("interblock", 31.86, ""),
            ("pde", "", ""),
            ("h264", "", ""),
        ]
    ]
    in_hole = psnr(limited, conceal(limited, mask, method="projections"), mask)
    return {
        "rows": rows,
        "in_hole": in_hole,
        "blocks_for_56": round(mask.size / 64 * 10 ** ((in_hole - 56.01) / 10)),
        "literal": scores(limited, [mask], "patch-hamming", literal=True)[0],
    }


def hybrid(folder: Path) -> list:
    image = limited_range_lena(folder)
    mask = loss_mask(image.shape, "isolated", block=16)
    rows = []
    for label, method, options in [
        ("`hybrid`", "hybrid", {}),
        ("`h264`", "h264", {}),
        ("`exemplar`", "exemplar", {}),
        ("`exemplar`, searching the whole picture as in its paper", "exemplar", {"search": None}),
        ("`exemplar`, searching only as far as `hybrid`", "exemplar", {"search": 12}),
    ]:
        seconds = []
        for _ in range(4):
            start = time.process_time()
            (quality,) = scores(image, [mask], method, **options)
            seconds.append(time.process_time() - start)
        rows.append([label, quality, min(seconds)])
    return [[label, quality, seconds / rows[0][2]] for label, quality, seconds in rows]
