"""JPEG files for tests, and what libjpeg says about them."""

import functools
import io
import subprocess
import tempfile
from pathlib import Path

import jpeglib
import numpy as np
from outside import tool
from PIL import Image, ImageFile
from skimage import data

import blockmend
from blockmend.core.types import ReadOptions
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.frame import ZIGZAG
from blockmend.formats.jpeg.codec.structure import parse
from blockmend.formats.jpeg.headers import header
from blockmend.formats.jpeg.recovery.analysis import analyse


@functools.cache
def photo(name="coffee"):
    """One of scikit-image's CC0 and public-domain photographs."""
    return getattr(data, name)()


def jpeg(image=None, mode=None, **options):
    picture = Image.fromarray(photo() if image is None else image)
    out = io.BytesIO()
    picture.convert(mode or picture.mode).save(out, "JPEG", **{"quality": 85, **options})
    return out.getvalue()


def cjpeg(image, *arguments):
    source = io.BytesIO()
    Image.fromarray(image).save(source, "PPM")
    command = [tool("cjpeg"), *arguments]
    return subprocess.run(command, input=source.getvalue(), capture_output=True, check=True).stdout


def pillow(file):
    return np.array(Image.open(io.BytesIO(file)))


def viewer(file):
    """What an ordinary viewer shows of a damaged file."""
    ImageFile.LOAD_TRUNCATED_IMAGES = True
    try:
        return pillow(file)
    finally:
        ImageFile.LOAD_TRUNCATED_IMAGES = False


def djpeg(file):
    """libjpeg-turbo's pixels. Any warning fails."""
    run = subprocess.run([tool("djpeg")], input=file, capture_output=True, check=True)
    assert not run.stderr
    return pillow(run.stdout)


def libjpeg_coefficients(file):
    """For each component, (block rows, block columns, 8, 8)."""
    with tempfile.TemporaryDirectory() as folder, jpeglib.version("turbo210"):
        path = Path(folder, "picture.jpg")
        path.write_bytes(file)
        read = jpeglib.read_dct(str(path))
        return [plane for plane in (read.Y, read.Cb, read.Cr, read.K) if plane is not None]


def our_coefficients(file):
    settled = header.settle(header.own_structure(Markers(file)), ReadOptions().max_pixels)
    picture = analyse(settled.structure, settled.first).picture()
    planes = []
    for component in picture.frame.grid.components:
        grid = picture.frame.scan_grid((component,))
        blocks = picture.blocks[picture.frame.scan_order((component,))[:, 0]]
        planes.append(blocks[:, np.argsort(ZIGZAG)].reshape(grid.rows, grid.columns, 8, 8))
    return planes


def saved(result, name="out.jpg"):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        result.save(path)
        return path.read_bytes()


def repair(file, **options):
    return blockmend.repair(bytes(file), method="fast", **options)


def psnr(truth, image):
    return 10 * np.log10(255**2 / max(np.mean(np.square(truth.astype(float) - image)), 1e-6))


def kinds(result):
    return {finding.kind for finding in result.findings}


def scans(file):
    return parse(Markers(file)).scans


def inside(file, share, scan=0):
    """The offset that lies a share of the way through a scan's data."""
    own = scans(file)[scan]
    return own.start + int(share * (own.stop - own.start))


def replaced(file, at, length, new):
    return file[:at] + new + file[at + length :]


def flipped(file, at, bit):
    return replaced(file, at, 1, bytes([file[at] ^ 1 << bit]))


def share_right(result, truth, tolerance=3):
    """The share of the pixels not marked as invented that are right."""
    error = np.abs(result.image.astype(int) - truth).reshape(*truth.shape[:2], -1).mean(2)
    return (error[~result.mask] <= tolerance).mean()
