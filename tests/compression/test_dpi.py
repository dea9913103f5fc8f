"""A picture keeps its size on paper."""

import io

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

from blockmend import compress
from blockmend.cli.app import run
from blockmend.formats.raster.decode import decode
from blockmend.formats.raster.encode import encode

PHOTO = data.astronaut()[40:88, 150:214]
DPI = (300, 150)


def saved(kind, mode="RGB", **options):
    Image.fromarray(PHOTO).convert(mode).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def by_tifffile(pixels=PHOTO, **options):
    tifffile.imwrite(file := io.BytesIO(), pixels, **options)
    return file.getvalue()


def in_exif(across, down):
    exif = Image.Exif()
    exif.update({282: across, 283: down, 296: 2})
    return exif


def opened(file):
    return Image.open(io.BytesIO(file))


SOURCES = {
    "png": saved("PNG", dpi=DPI),
    "tiff": saved("TIFF", dpi=DPI),
    "palette tiff": saved("TIFF", "P", dpi=DPI),
    "metric tiff": by_tifffile(resolution=(118.11, 59.055), resolutionunit="CENTIMETER"),
    "jpeg": saved("JPEG", dpi=DPI),
    "cmyk jpeg": saved("JPEG", "CMYK", dpi=DPI),
    "camera jpeg": b"\xff\xd8" + saved("JPEG", exif=in_exif(*DPI))[20:],
}


@pytest.mark.parametrize("source", SOURCES)
def test_compress_keeps_it_unless_told_to_strip(source):
    assert opened(compress(SOURCES[source], flatten=True)).info["dpi"] == DPI
    assert "dpi" not in opened(compress(SOURCES[source], flatten=True, strip=True)).info


@pytest.mark.parametrize("suffix", [".png", ".tif", ".jpg", ".bmp"])
@pytest.mark.parametrize("options", [{}, {"restart": 1}, None], ids=["auto", "baseline", "camera"])
def test_decompress_passes_it_on(suffix, options, tmp_path):
    file = SOURCES["camera jpeg"] if options is None else compress(SOURCES["png"], **options)
    (source := tmp_path / "small").write_bytes(file)
    assert run(["decompress", str(source), "-o", str(out := tmp_path / f"a{suffix}")]) == 0
    assert opened(out.read_bytes()).info["dpi"] == pytest.approx(DPI, abs=0.02)


def test_an_h264_frame_carries_it(tmp_path):
    (source := tmp_path / "a.264").write_bytes(compress(SOURCES["png"], scheme="edge-h264"))
    assert run(["decompress", str(source), "-o", str(out := tmp_path / "a.png")]) == 0
    assert opened(out.read_bytes()).info["dpi"] == pytest.approx(DPI, abs=0.02)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_deep_pictures_keep_it_too(suffix):
    deep = decode(by_tifffile(PHOTO * np.uint16(257), resolution=DPI))
    assert opened(encode(deep, suffix)[0]).info["dpi"] == pytest.approx(DPI, abs=0.02)


@pytest.mark.parametrize(
    "source",
    [
        saved("PNG"),
        saved("TIFF"),
        by_tifffile(),
        saved("PNG", dpi=(1e6, 0)),
        b"\xff\xd8" + saved("JPEG", exif=in_exif(0, 0))[20:],
    ],
    ids=["png", "tiff", "no unit", "absurd", "zero"],
)
def test_none_is_made_up(source):
    assert opened(compress(source)).info["jfif_unit"] == 0
