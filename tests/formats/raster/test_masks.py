"""Masks as people save them."""

import io

import numpy as np
import pytest
from PIL import Image, ImageFilter, ImageOps

from blockmend import BlockmendError
from blockmend.core.types import Metadata
from blockmend.formats.raster.decode import decode
from blockmend.formats.raster.masks import fitted, lost_in
from blockmend.formats.raster.picture import ORIENTATION_TAG, Raster

LOST = np.zeros((48, 64), bool)
LOST[5:21, 11:30] = LOST[30:41, 40:60] = True


def painted(stroke, paper):
    return Image.fromarray(np.where(LOST[..., None], stroke, paper).astype(np.uint8).squeeze())


def read(image, name="PNG", invert=False, **options):
    image.save(file := io.BytesIO(), name, **options)
    return lost_in(decode(file.getvalue()), invert=invert)


def with_palette():
    image = Image.fromarray((~LOST).astype(np.uint8))
    image.putpalette([255, 255, 255, 0, 0, 0])
    return image


MASKS = {
    "1-bit": Image.fromarray(LOST),
    "grey": painted([255], [0]),
    "zeros and ones": painted([1], [0]),
    "16-bit": Image.fromarray(LOST.astype(np.uint16) * 65535),
    "palette with white first": with_palette(),
    "red on black": painted([255, 0, 0], [0, 0, 0]),
    "opaque alpha": painted([255] * 4, [0, 0, 0, 255]),
    "white on an empty layer": painted([255] * 4, [255, 255, 255, 0]),
    "black on an empty layer": painted([0, 0, 0, 255], [0] * 4),
    "holes erased": painted([0] * 4, [90, 120, 30, 255]),
    "holes erased from white": painted([0] * 4, [255] * 4),
}


@pytest.mark.parametrize("name", MASKS)
def test_a_mask_marks_what_was_painted(name):
    assert np.array_equal(read(MASKS[name]), LOST)


@pytest.mark.parametrize("stroke", [[0, 0, 0], [255, 0, 0]])
def test_strokes_on_white_need_inverting(stroke):
    assert np.array_equal(read(painted(stroke, [255] * 3), invert=True), LOST)


def test_the_ringing_of_a_jpeg_is_not_lost():
    assert np.array_equal(read(MASKS["grey"], "JPEG", quality=40), LOST)


def test_a_soft_edge_errs_outward_by_little():
    lost = read(MASKS["grey"].filter(ImageFilter.GaussianBlur(1.2)))
    assert lost[LOST].all()
    assert lost.sum() < 1.35 * LOST.sum()


def test_a_blank_mask_marks_nothing():
    assert not read(Image.new("RGB", (9, 9)), "JPEG").any()
    assert not read(Image.new("L", (9, 9), 255), invert=True).any()


def test_a_mask_of_the_wrong_size_gets_both_sizes():
    with pytest.raises(BlockmendError, match="mask is 64x48, but the picture is 48x64"):
        fitted(LOST, Raster(np.zeros((64, 48), np.uint8)))


@pytest.mark.parametrize("orientation", [5, 6, 7, 8])
def test_a_mask_painted_on_the_rotated_view_is_turned_back(orientation):
    stored = Image.fromarray(LOST)
    stored.getexif()[ORIENTATION_TAG] = orientation
    picture = Raster(LOST.astype(np.uint8), Metadata(stored.getexif().tobytes()[6:]))
    assert np.array_equal(fitted(np.array(ImageOps.exif_transpose(stored)), picture), LOST)
