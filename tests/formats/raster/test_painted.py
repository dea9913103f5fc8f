"""Finding and filling losses that are already painted in."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outside import DATA
from PIL import Image
from skimage import data

from blockmend import conceal
from blockmend.evaluation import psnr
from blockmend.formats.raster.alignment import fill_aligned
from blockmend.formats.raster.decode import read_raster
from blockmend.formats.raster.painted import find_painted

PHOTO = data.chelsea()[:256, :448].clip(20)
STRIPS = np.zeros(PHOTO.shape, bool)
STRIPS[40:48, 112:] = STRIPS[48:56, :224] = STRIPS[120:144] = STRIPS[200:208, 112:336, 2] = True
BLANKED = np.where(STRIPS, 0, PHOTO)


def found(picture, paint=(0,), white=255):
    return find_painted(picture.reshape(*picture.shape[:2], -1), np.array(paint), white)


def planet():
    y, x = np.indices(PHOTO.shape[:2])
    return PHOTO * (np.hypot(y - 128, x - 230) < 110)[..., None]


def as_jpeg(picture):
    Image.fromarray(picture).save(file := io.BytesIO(), "JPEG", quality=60)
    return np.array(Image.open(file))


def framed(picture, rows, columns):
    return np.pad(picture, (rows, columns, (0, 0)))


def test_strips_are_found_in_each_channel():
    assert np.array_equal(found(BLANKED), STRIPS)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 20), st.integers(0, 20), st.booleans())
def test_the_grid_is_found_after_cropping_and_turning(top, left, turned):
    view = np.s_[top:, left:]
    picture, truth = (np.rot90(one[view], 2 * turned) for one in (BLANKED, STRIPS))
    assert np.array_equal(found(picture), truth)


@pytest.mark.parametrize("paint", [(0,), (255, 0, 255)])
def test_lines_one_pixel_high_are_found(paint):
    lines = np.zeros(PHOTO.shape, bool)
    lines[13] = lines[61, 100:300] = lines[90:93] = lines[150:170:2] = True
    lines[181, :, 1] = paint == (0,)
    assert np.array_equal(
        found(np.where(lines | STRIPS.all(2)[..., None], paint, PHOTO), paint),
        lines | STRIPS.all(2)[..., None],
    )


def test_a_line_is_found_where_it_crosses_a_planet():
    picture = planet()
    picture[101] = 0
    assert np.array_equal(
        np.argwhere(found(picture)[..., 0])[:, 1], np.flatnonzero(planet()[100:103, :, 0].any(0))
    )


def test_a_dark_wire_with_soft_shoulders_is_no_lost_line():
    picture = PHOTO.copy()
    picture[99:102] = picture[99:102] * np.array([0.45, 0, 0.45])[:, None, None]
    assert not found(picture).any()


def test_the_rules_of_a_table_are_no_lost_lines():
    table = np.full((120, 400), 255, np.uint8)
    table[10::20], table[:, ::50], table[14:26, 60:90] = 0, 0, 90
    assert not found(table).any()


def test_ten_bits_stored_in_sixteen():
    assert np.array_equal(found(BLANKED.astype(np.uint16) * 4, white=65535), STRIPS)


@pytest.mark.parametrize("paint", [(128,), (255,), (255, 0, 255)])
def test_another_colour(paint):
    lost = STRIPS.all(axis=2, keepdims=True)
    picture = np.where(lost, paint, PHOTO).astype(np.uint8)
    assert np.array_equal(found(picture, paint), lost.repeat(3, axis=2))


@pytest.mark.parametrize(
    "picture",
    [
        pytest.param(planet(), id="planet"),
        pytest.param(as_jpeg(planet()), id="planet as JPEG"),
        pytest.param(data.astronaut(), id="black visor"),
        pytest.param(
            as_jpeg((data.hubble_deep_field()[:400, :400] - 25.0).clip(0).astype("u1")), id="night"
        ),
        pytest.param(framed(PHOTO, (16, 16), (16, 16)), id="frame"),
        pytest.param(framed(PHOTO, (5, 21), (3, 11)), id="uneven frame"),
        pytest.param(framed(PHOTO, (32, 32), (0, 0)), id="letterbox"),
        pytest.param(framed(PHOTO, (0, 24), (0, 0)), id="one bar"),
        pytest.param(framed(PHOTO, (0, 0), (0, 24)), id="one side"),
        pytest.param(PHOTO * np.array([1, 1, 0], np.uint8), id="an unused channel"),
        pytest.param(np.zeros((20, 20), np.uint8), id="all black"),
    ],
)
def test_real_darkness_is_no_loss(picture):
    assert not found(picture).any()


def test_losses_inside_a_frame_leave_the_frame_alone():
    assert np.array_equal(
        found(framed(BLANKED, (12, 12), (16, 16))), framed(STRIPS, (12, 12), (16, 16))
    )


def test_a_strip_across_a_planet_is_found_but_not_the_space_around():
    picture = planet()
    picture[120:136] = 0
    lost = found(picture).all(axis=2)
    assert lost[120:136, 128:336].all()
    assert not lost[:120].any()
    assert not lost[136:].any()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 40), st.integers(1, 40), st.integers(0, 99))
def test_only_paint_is_ever_found(height, width, seed):
    cells = np.random.default_rng(seed).choice([0, 0, 2, 200], (5, 5, 3)).astype(np.uint8)
    picture = cells.repeat(8, 0).repeat(8, 1)[:height, :width]
    assert not picture[found(picture)].any()


def test_a_guide_that_lies_two_rows_off_is_lined_up():
    picture = PHOTO.copy()
    picture[..., 2] = np.roll(PHOTO[..., 2], 2, axis=0)
    lost = np.zeros(PHOTO.shape, bool)
    lost[96:104, :, 2] = True
    plain, aligned = conceal(picture, lost), fill_aligned(picture * ~lost, lost, conceal)
    assert np.array_equal(aligned[~lost], picture[~lost])
    assert psnr(picture, aligned, lost[..., 2]) > psnr(picture, plain, lost[..., 2]) + 4


@pytest.mark.field
@pytest.mark.parametrize(
    ("name", "segments"),
    [
        ("m2-3_MSU-MR-1.png", [513]),
        ("m2-3_MSU-MR-4.png", [515]),
        ("jradio_rgb.png", [9, 9, 14]),
        # Its red is also truly black over 14 whole segments of cold cloud.
        ("2022_12_20_rgb.png", [38, 38, 38]),
    ],
)
def test_the_lost_segments_of_meteor_pictures(name, segments):
    colours = read_raster(DATA / "real/meteor-lrpt" / name).colours
    lost = found(colours).reshape(-1, 8, 14, 112, colours.shape[2])
    assert lost.all(axis=(1, 3)).sum(axis=(0, 1)).tolist() == segments
