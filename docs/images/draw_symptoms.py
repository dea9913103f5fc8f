"""Draws the pictures of docs/symptoms.md.

    PYTHONPATH=tests python docs/images/draw_symptoms.py

The photographs are scikit-image's: `astronaut` (NASA, public domain) and `coffee` (Rachel Michetti,
CC0).
"""

import io

import numpy as np
from draw_before_after import draw
from draw_jpeg import MARK, encode
from PIL import Image, ImageFile
from skimage import data

import blockmend


def ransomware() -> None:
    pixels, rng = data.astronaut()[:336, 32:480], np.random.default_rng(0)
    file = encode(pixels)
    scrambled = len(file) // 12
    result = blockmend.repair(rng.bytes(scrambled) + file[scrambled:] + rng.bytes(334))
    panels = {
        "Original": pixels,
        "With no header and no reference": np.where(result.mask[..., None], MARK, result.image),
        "Filled": result.image,
    }
    draw("ransomware.jpg", {name: image.astype(np.uint8) for name, image in panels.items()})


def wrong_width() -> None:
    file = bytearray(encode(data.coffee()[40:360, 80:528]))
    file[file.index(b"\xff\xc0") + 8] ^= 16
    shown = np.asarray(Image.open(io.BytesIO(file)))
    result = blockmend.repair(file)
    panels = {"One wrong bit in the width": shown[:, :448], "blockmend repair": result.image}
    draw("wrong-width.jpg", panels)


if __name__ == "__main__":
    ImageFile.LOAD_TRUNCATED_IMAGES = True
    ransomware()
    wrong_width()
