"""Draws the pictures of docs/concealment.md and docs/research.md, from scikit-image's samples."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from skimage import data

from blockmend import conceal
from blockmend.channel import loss_mask
from blockmend.channel.patterns import PATTERNS
from blockmend.concealment.published.labels import draw_labels, receiver_labels
from blockmend.concealment.registry import METHODS
from blockmend.evaluation import psnr

FOLDER = Path(__file__).parents[1] / "docs" / "images"
CAPTION_PIXELS, GAP_PIXELS, DPI = 26, 8, 100


def save_sheet(name: str, panels: dict[str, np.ndarray], columns: int, zoom: int) -> None:
    """Panels of one size under their captions, enlarged by a whole factor."""
    height, width = (zoom * side for side in next(iter(panels.values())).shape[:2])
    rows, down, across = -(-len(panels) // columns), height + CAPTION_PIXELS, width + GAP_PIXELS
    figure = Figure(figsize=(columns * across / DPI, rows * down / DPI), dpi=DPI)
    for index, (caption, pixels) in enumerate(panels.items()):
        x, y = index % columns * across + GAP_PIXELS // 2, (rows - 1 - index // columns) * down
        shown = np.array(Image.fromarray(pixels).convert("RGB"))
        figure.figimage(shown.repeat(zoom, 0).repeat(zoom, 1), x, y)
        figure.text(x, y + height + 6, caption, transform=None, fontsize=9)
    figure.savefig(FOLDER / name)


def methods() -> None:
    image, crop = data.astronaut(), np.s_[72:152, 176:272]
    mask = loss_mask(image.shape, rate=0.15)
    panels = {"original": image[crop], "damaged": (image * ~mask[..., None])[crop]}
    for method in METHODS:
        filled = conceal(image, mask, method=method)
        panels[f"{method}, {psnr(image, filled):.1f} dB"] = filled[crop]
    save_sheet("methods.png", panels, columns=4, zoom=2)


def labels() -> None:
    image, crop = data.camera(), np.s_[384:496, 240:352]
    mask = loss_mask(image.shape, rate=0.15)
    panels = {"labels": draw_labels(image, mask, receiver_labels(image, mask))[crop]}
    for method in ("pde", "texture", "structure-texture"):
        panels[method] = conceal(image, mask, method=method)[crop]
    save_sheet("labels.png", panels, columns=4, zoom=2)


def patterns() -> None:
    masks = {name: loss_mask((32, 48), name, block=1, seed=2) for name in PATTERNS}
    panels = {name: np.where(mask, 30, 225).astype(np.uint8) for name, mask in masks.items()}
    save_sheet("patterns.png", panels, columns=3, zoom=5)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    patterns()
    labels()
    methods()
