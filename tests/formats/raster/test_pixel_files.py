"""PNG, TIFF and the other files of plain pixels."""

import contextlib
import io

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageCms

from blockmend import BlockmendError
from blockmend.core.types import Metadata
from blockmend.formats.raster.decode import decode
from blockmend.formats.raster.encode import encode
from blockmend.formats.raster.picture import ORIENTATION_TAG, Raster

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b"<x:xmpmeta xmlns:x='adobe:ns:meta/'/>"
OTHER_DECODERS = {
    ".png": imagecodecs.png_decode,
    ".tif": lambda file: tifffile.imread(io.BytesIO(file)),
}


def noise(channels, dtype=np.uint8):
    shape = (13, 21, channels) if channels > 1 else (13, 21)
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype)


def tags_of(exif):
    tags = Image.Exif()
    tags.load(exif)
    return tags


def rotated_exif():
    tags = Image.Exif()
    tags[ORIENTATION_TAG] = 6
    return tags.tobytes().removeprefix(b"Exif\0\0")


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_pixels_and_metadata_survive_a_round_trip(suffix, dtype, channels):
    pixels = noise(channels, dtype)
    metadata = Metadata(rotated_exif(), PROFILE, XMP, {"Description": "a pass", "Author": "N0CALL"})

    file, findings = encode(Raster(pixels, metadata), suffix)

    assert not findings
    assert np.array_equal(OTHER_DECODERS[suffix](file), pixels)
    back = decode(file)
    assert back.pixels.dtype == dtype
    assert np.array_equal(back.pixels, pixels)
    assert (back.metadata.icc_profile, back.metadata.xmp) == (PROFILE, XMP)
    assert back.metadata.text == metadata.text
    assert tags_of(back.metadata.exif)[ORIENTATION_TAG] == 6


def test_a_tiff_keeps_the_camera_s_own_directory():
    tags = Image.Exif()
    tags[34665] = {36867: "2020:01:02 03:04:05"}
    file, _ = encode(Raster(noise(3), Metadata(tags.tobytes()[6:])), ".tif")
    assert tags_of(decode(file).metadata.exif).get_ifd(34665) == tags[34665]


@pytest.mark.parametrize("suffix", [".webp", ".bmp", ".ppm", ".jp2", ".j2k"])
def test_other_lossless_formats(suffix):
    assert np.array_equal(decode(encode(Raster(noise(3)), suffix)[0]).pixels, noise(3))


def test_sixteen_bit_ppm_is_not_cut_short():
    pixels = noise(3, np.uint16)
    file = b"P6\n21 13\n65535\n" + pixels.astype(">u2").tobytes()
    assert np.array_equal(decode(file).pixels, pixels)
    assert np.array_equal(decode(encode(Raster(pixels), ".tif")[0]).pixels, pixels)


def test_twelve_bits_are_stretched_so_that_viewers_show_them():
    file, _ = encode(Raster(np.array([[0, 2048, 4095]], np.uint16), bits=12), ".png")
    assert decode(file).pixels.tolist() == [[0, 32776, 65535]]


@pytest.mark.parametrize(
    ("raster", "suffix", "words"),
    [
        (Raster(noise(4)), ".jpg", "alpha"),
        (Raster(noise(3, np.uint16)), ".bmp", "more than 8 bits"),
        (Raster(noise(4), cmyk=True), ".png", "CMYK"),
        (Raster(noise(3), Metadata(icc_profile=PROFILE)), ".ppm", "ICC"),
        (Raster(noise(3), Metadata(exif=b"garbage!")), ".tif", "EXIF"),
    ],
)
def test_what_a_format_cannot_hold_is_a_finding(raster, suffix, words):
    file, (finding,) = encode(raster, suffix)
    assert words in finding.problem
    assert decode(file).pixels.shape[:2] == (13, 21)


def test_cmyk_stays_cmyk_in_tiff():
    back = decode(encode(Raster(noise(4), cmyk=True), ".tif")[0])
    assert back.cmyk
    assert np.array_equal(back.pixels, noise(4))


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp", ".webp"])
def test_the_limit_on_pixels_is_ours(suffix):
    file, _ = encode(Raster(noise(3)), suffix)
    with pytest.raises(BlockmendError, match="21x13"):
        decode(file, max_pixels=100)


@settings(max_examples=150, derandomize=True, deadline=None)
@pytest.mark.filterwarnings("ignore")
@given(
    st.sampled_from([".png", ".tif", ".bmp", ".webp", ".ppm"]),
    st.integers(0, 200),
    st.binary(max_size=4),
)
def test_a_broken_file_gives_pixels_or_our_error(suffix, at, patch):
    file, _ = encode(Raster(noise(3)), suffix)
    with contextlib.suppress(BlockmendError):
        assert decode(file[:at] + patch + file[at + 2 :], 10**6).pixels.ndim in (2, 3)
