"""Draws the pictures of HEIC, TIFF and PNG in docs/tiles.md.

    PYTHONPATH=tests python docs/images/draw_tiles.py

The photographs are scikit-image's: `astronaut` (NASA, public domain) and `coffee` (Rachel Michetti,
CC0).
"""

import contextlib
import io

import heic_samples
import numpy as np
import tifffile
from draw_before_after import draw
from draw_jpeg import MARK
from PIL import Image, ImageFile
from skimage import data
from tiled_samples import harmed, inside, png, tiff

import blockmend


def panels(caption: str, shown: np.ndarray, file: bytes) -> dict[str, np.ndarray]:
    result = blockmend.repair(file)
    marked = np.where(result.mask[..., None], MARK, result.image).astype(np.uint8)
    return {caption: shown, "What survived exactly": marked, "blockmend repair": result.image}


def tile_by_tile(file: bytes) -> np.ndarray:
    page = tifffile.TiffFile(io.BytesIO(file)).pages.first
    picture = np.zeros(page.shape, np.uint8)
    for number, (start, size) in enumerate(zip(page.dataoffsets, page.databytecounts, strict=True)):
        with contextlib.suppress(ValueError, RuntimeError):
            tile, (_, _, top, left, _), _ = page.decode(file[start : start + size], number)
            picture[top : top + tile.shape[1], left : left + tile.shape[2]] = tile[0]
    return picture


def heic() -> None:
    file = heic_samples.heic(data.astronaut()[:384, 40:424], thumbnails=[64])
    noise = np.random.default_rng(0).bytes(256)
    for tile, share in ((0, 0.4), (5, 0.6), (7, 0.5)):
        file = heic_samples.overwritten(file, heic_samples.inside(file, tile, share), noise)
    draw("heic.jpg", panels("Three faults, in libheif", heic_samples.libheif(file), file))


def tiles() -> None:
    file = tiff(data.coffee()[8:392, 110:494], compression="lzw", predictor=True, tile=(128, 128))
    file = harmed(harmed(file, inside(file, 1), "overwritten", 512), inside(file, 5), "cut", 4096)
    draw("tiff.jpg", panels("A bad sector and a gap, tile by tile", tile_by_tile(file), file))


def rows() -> None:
    file = png(data.astronaut()[:384, 40:424])
    file = harmed(file, len(file) // 2, "zeroed", 512)
    shown = np.asarray(Image.open(io.BytesIO(file)))
    draw("png.jpg", panels("A blank sector, in Pillow", shown, file))


if __name__ == "__main__":
    ImageFile.LOAD_TRUNCATED_IMAGES = True
    heic()
    tiles()
    rows()
