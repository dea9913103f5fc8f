"""Draws large-holes.jpg and large-holes-failure.jpg: `auto` and `natural` beside the originals.

The pictures come with scikit-image: chelsea (Stefan van der Walt, CC0), gravel (CC0Textures, CC0),
coffee (Rachel Michetti, CC0) and astronaut (NASA, public domain).
"""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from blockmend import conceal

GAP, CAPTION = 6, 26
# Each is a picture, its hole, and the part that is shown.
SHEETS = {
    "large-holes.jpg": [
        (np.dstack([data.gravel()] * 3), np.s_[208:304, 176:336], np.s_[166:346, 116:396]),
        (data.coffee(), np.s_[288:336], np.s_[220:400, 320:600]),
        (data.chelsea(), np.s_[32:64], np.s_[0:180, 100:380]),
    ],
    "large-holes-failure.jpg": [(data.astronaut(), np.s_[80:128], np.s_[20:200, 90:370])],
}


def panels(picture: np.ndarray, hole: tuple, shown: tuple) -> dict[str, np.ndarray]:
    mask = np.zeros(picture.shape[:2], bool)
    mask[hole] = True
    damaged = picture * ~mask[..., None]
    filled = {name: conceal(damaged, mask, method=name) for name in ("auto", "natural")}
    whole = {"Damaged": damaged, **filled, "Original": picture}
    return {name: pixels[shown] for name, pixels in whole.items()}


def main() -> None:
    for name, scenes in SHEETS.items():
        rows = [panels(*scene) for scene in scenes]
        down, across = np.add(rows[0]["Original"].shape[:2], GAP).tolist()
        size = len(rows[0]) * across - GAP, CAPTION + len(rows) * down - GAP
        sheet = Image.new("RGB", size, "white")
        for row, named in enumerate(rows):
            for column, pixels in enumerate(named.values()):
                sheet.paste(Image.fromarray(pixels), (column * across, CAPTION + row * down))
        for column, title in enumerate(rows[0]):
            place = (column + 0.5) * across, CAPTION / 2
            ImageDraw.Draw(sheet).text(place, title, "black", ImageFont.load_default(15), "mm")
        sheet.save(Path(__file__).with_name(name), quality=90)


if __name__ == "__main__":
    main()
