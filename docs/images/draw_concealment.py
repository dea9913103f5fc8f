"""Draws concealment.png: enlarged crops, ours beside OpenCV's and scikit-image's.

The pictures come with scikit-image: astronaut (NASA, public domain), coffee (Rachel Michetti, CC0)
and brick (CC0Textures, CC0). Needs opencv-contrib-python-headless.
"""

from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from blockmend import conceal
from blockmend.evaluation import peers, psnr

# Each method sees this much around the crop.
CONTEXT = 48
CROP, ZOOM, GAP, CAPTION = 64, 3, 6, 24
SMALL = [(8, 8), (8, 32), (16, 48), (24, 16), (32, 32), (32, 40), (48, 8), (48, 48)]
SCENES = [
    (data.astronaut(), (368, 144), [np.s_[y : y + 8, x : x + 8] for y, x in SMALL]),
    (data.coffee(), (232, 336), [np.s_[y : y + 16, x : x + 16] for y in (8, 40) for x in (8, 40)]),
    (np.dstack([data.brick()] * 3), (200, 200), [np.s_[24:40]]),
]


def main() -> None:
    installed = peers.installed()
    methods = {
        "Damaged": lambda image, mask: image,
        "scikit-image biharmonic": installed["biharmonic"],
        "OpenCV Telea": installed["telea"],
        "OpenCV FSR fast": installed["fsr_fast"],
        "blockmend auto": conceal,
        "blockmend best": partial(conceal, method="best"),
        "Original": None,
    }
    side, font = CROP * ZOOM, ImageFont.load_default(15)
    size = len(methods) * (side + GAP) - GAP, CAPTION + len(SCENES) * (side + CAPTION)
    sheet = Image.new("RGB", size, "white")
    write = partial(ImageDraw.Draw(sheet).text, fill="black", font=font, anchor="mm")
    crop = np.s_[CONTEXT:-CONTEXT, CONTEXT:-CONTEXT]
    for row, (picture, (top, left), holes) in enumerate(SCENES):
        truth = picture[top - CONTEXT :, left - CONTEXT :][
            : CROP + 2 * CONTEXT, : CROP + 2 * CONTEXT
        ]
        mask = np.zeros(truth.shape[:2], bool)
        for hole in holes:
            mask[crop][hole] = True
        for column, (name, method) in enumerate(methods.items()):
            result = method(truth * ~mask[..., None], mask) if method else truth
            shown = np.rint(result[crop]).astype(np.uint8)
            x, y = column * (side + GAP), CAPTION + row * (side + CAPTION)
            sheet.paste(Image.fromarray(shown.repeat(ZOOM, 0).repeat(ZOOM, 1)), (x, y))
            if row == 0:
                write((x + side // 2, CAPTION // 2), name)
            if method and column:
                write(
                    (x + side // 2, y + side + CAPTION // 2), f"{psnr(truth[crop], shown):.1f} dB"
                )
    sheet.save(Path(__file__).with_name("concealment.png"), optimize=True)


if __name__ == "__main__":
    main()
