"""HEIC files that libheif writes, and what libheif reads from ours."""

import functools
import io

import numpy as np
import pillow_heif
from PIL import Image
from skimage import data

from blockmend.formats.heic.container.index import read_index

PHOTO = data.astronaut()[:250, 60:430]
TILE = 128


def heic(pixels=PHOTO, mode=None, wavefronts=True, x265=(), **options):
    mode = mode or Image.fromarray(pixels).mode
    settings = {"preset": "veryfast", "x265:ctu": "32", "x265:wpp": str(int(wavefronts))}
    settings |= {"x265:info": "0", **{f"x265:{name}": value for name, value in dict(x265).items()}}
    options = {"quality": 60, "tile_size": TILE, "enc_params": settings} | options
    pillow_heif.encode(mode, pixels.shape[1::-1], pixels.tobytes(), file := io.BytesIO(), **options)
    return file.getvalue()


@functools.cache
def grid(wavefronts=True):
    """3x2 tiles, with a thumbnail and EXIF."""
    exif = Image.Exif()
    exif[271] = "A maker"
    return heic(wavefronts=wavefronts, thumbnails=[96], exif=exif.tobytes())


def libheif(file):
    """The picture as it is shown, with the file's own depth."""
    return np.array(pillow_heif.open_heif(file, convert_hdr_to_8bit=False, hdr_to_16bit=False))


def extents(file, picture=None):
    """The offset and size of each tile of the main picture, or of another."""
    index = read_index(file)
    picture = picture or index.primary
    return [index.items[n].extents[0] for n in index.targets(b"dimg", picture) or [picture]]


def inside(file, tile, share, picture=None):
    start, size = extents(file, picture)[tile]
    return start + int(share * size)


def overwritten(file, at, patch):
    return file[:at] + patch + file[at + len(patch) :]


def index_last(file):
    """The same with its index after the tiles, as Samsung writes it. No item moves."""
    start = file.index(b"meta") - 4
    end = start + int.from_bytes(file[start : start + 4])
    return file[: start + 4] + b"free" + bytes(end - start - 8) + file[end:] + file[start:end]
