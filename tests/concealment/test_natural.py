"""Large holes: the shapes that `auto` gives them, and the texture that `natural` adds."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw
from scipy import ndimage, signal
from skimage import data

from blockmend import BlockmendError, conceal, conceal_video
from blockmend.channel import loss_mask
from blockmend.concealment.natural import bands, extent
from blockmend.evaluation import psnr

GRAVEL = data.gravel()[:224, :320]
BAND, TILE = np.s_[88:136, :], np.s_[64:160, 112:208]


def marked(place, shape=GRAVEL.shape):
    mask = np.zeros(shape[:2], bool)
    mask[place] = True
    return mask


def natural(image, place, **known):
    return conceal(image, marked(place, image.shape), method="natural", **known)


def grain(image):
    """The strength of the finest detail, by a filter that the method does not use."""
    return ndimage.laplace(image.astype(float), axes=(0, 1))[2:-2, 2:-2].std()


def shapes(image):
    return ndimage.uniform_filter(image.astype(float), 8, axes=(0, 1))


@pytest.mark.parametrize("place", [BAND, TILE], ids=["band", "tile"])
@pytest.mark.parametrize("picture", [GRAVEL, data.grass()[:224, :320]], ids=["gravel", "grass"])
def test_texture_is_as_strong_as_the_truth_s(picture, place):
    assert 0.8 < grain(natural(picture, place)[place]) / grain(picture[place]) < 1.25
    assert grain(conceal(picture, marked(place))[place]) < 0.4 * grain(picture[place])


def test_sky_keeps_its_shading_and_gets_its_noise():
    shading = np.add.outer(np.linspace(90, 170, 224), np.linspace(0, 30, 320))
    sky = np.rint(shading + np.random.default_rng(0).normal(0, 2, shading.shape)).astype(np.uint8)
    error = (natural(sky, TILE) - shading)[TILE]
    assert 1.7 < error.std() < 2.5
    assert np.abs(shapes(error)).max() < 2


def test_texture_does_not_repeat():
    hole = natural(GRAVEL, TILE)[TILE].astype(float)
    hole -= shapes(hole)
    likeness = signal.correlate(hole, hole) / np.square(hole).sum()
    likeness[90:101, 90:101] = 0
    assert likeness.max() < 0.2


def test_an_object_beside_the_hole_is_not_copied():
    picture = GRAVEL // 4 + 40
    picture[40:56, 150:166] = 250
    assert natural(picture, TILE)[TILE].max() < 140


def test_a_thin_line_is_joined():
    canvas = Image.new("L", (1280, 896))
    ImageDraw.Draw(canvas).line((480, 0, 800, 896), 255, 10)
    line = np.asarray(canvas.reduce(4)) / 255
    picture = np.rint(GRAVEL / 8 + 60 + 140 * line).astype(np.uint8)
    place = np.s_[64:160]
    on, off = line[place] > 0.9, ndimage.maximum_filter(line, 7)[place] == 0
    filled = natural(picture, place)[place]
    assert filled[on].min() > 160
    assert filled[off].max() < 130


def test_auto_carries_a_slanted_edge_through_a_tile():
    y, x = np.indices((512, 512))
    picture = np.where(2 * y + x > 768, 200, 60).astype(np.uint8)
    mask = marked(np.s_[160:352, 160:352], picture.shape)
    assert psnr(picture, conceal(picture, mask), mask) > 22


@pytest.mark.parametrize("loss", [{"block": 8}, {"block": 16}, {"pattern": "bursts", "block": 16}])
def test_small_holes_are_filled_as_by_auto(loss):
    mask = loss_mask(GRAVEL.shape, rate=0.05, **loss)
    assert np.array_equal(conceal(GRAVEL, mask, method="natural"), conceal(GRAVEL, mask))


@pytest.mark.parametrize(
    "convert",
    [
        lambda grey: np.dstack([grey, grey // 2, 255 - grey // 3, grey]),
        lambda grey: grey.astype(np.uint16) * 257,
        lambda grey: np.dstack([grey, grey]) * 1e4 - 3e5,
    ],
    ids=["CMYK", "16-bit", "float"],
)
def test_other_kinds_of_picture_get_texture(convert):
    picture = convert(GRAVEL)
    assert 0.75 < grain(natural(picture, TILE)[TILE]) / grain(picture[TILE]) < 1.3


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 10_000), st.sampled_from([None, "means", "preview", "channel"]))
def test_any_large_hole_is_filled_alike_whatever_lay_in_it(seed, extra):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(80, 200, 2)
    picture = data.coffee()[100 : 100 + height, 100 : 100 + width].astype(np.float32)
    top, left = rng.integers(0, (height - 72, width - 72))
    mask = np.zeros(picture.shape, bool)
    mask[top : top + rng.integers(72, 150), left : left + rng.integers(72, 150)] = True
    mask[0, 0], mask[20:30, :, 1] = False, extra == "channel" or mask[20:30, :, 0]
    means = np.full((-(-height // 8), -(-width // 8)), 100.0)
    known = {"means": {"means": means}, "preview": {"preview": picture[::9, ::9]}}.get(extra, {})
    filled = conceal(picture, mask, method="natural", **known)
    assert np.isfinite(filled).all()
    assert np.array_equal(filled[~mask], picture[~mask])
    wiped = np.where(mask, np.nan, picture)
    assert np.array_equal(filled, conceal(wiped, mask, method="natural", **known))


def test_a_lost_end_is_not_invented_at_length():
    picture = data.gravel()[:, :160]
    filled = natural(picture, np.s_[160:])
    assert grain(filled[160:200]) > 0.7 * grain(picture)
    assert grain(filled[320:]) < 0.1 * grain(picture)


def test_a_preview_gives_a_lost_end_its_shapes_and_the_picture_its_detail():
    picture, end = data.gravel()[:384, :192], np.s_[160:]
    preview = np.asarray(Image.fromarray(picture).reduce(8))
    filled = natural(picture, end, preview=preview)
    assert 0.75 < grain(filled[300:]) / grain(picture[300:]) < 1.3
    assert np.corrcoef(shapes(filled[end]).ravel(), shapes(picture[end]).ravel())[0, 1] > 0.8


@pytest.mark.parametrize(
    ("known", "words"),
    [
        ({"preview": np.zeros((4, 4, 3), np.uint8)}, "3 channels"),
        ({"preview": np.zeros((4, 4))}, "float64"),
        ({"preview": "small.jpg"}, "preview: "),
        ({"preview": GRAVEL, "means": np.zeros((28, 40))}, "either"),
    ],
)
def test_a_preview_that_does_not_suit_is_refused(known, words):
    with pytest.raises(BlockmendError, match=words):
        natural(GRAVEL, TILE, **known)


def test_video_frames_get_texture():
    (frame,) = conceal_video([GRAVEL], [marked(TILE)], method="natural")
    assert np.array_equal(frame, natural(GRAVEL, TILE))


def test_memory_follows_the_hole():
    def peak(side):
        picture = np.tile(data.gravel(), (side // 512, side // 512))
        mask = marked(np.s_[640:736, 640:736], picture.shape)
        tracemalloc.start()
        try:
            conceal(picture, mask, method="natural")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    natural(GRAVEL, TILE)
    # The result and the mask take a few bytes a pixel. A working copy would take four more.
    assert peak(4096) - peak(2048) < 4.5 * (4096**2 - 2048**2)


def test_the_bands_add_up_to_the_picture():
    planes = np.random.default_rng(0).random((2, 19, 5), np.float32)
    rest = planes
    for step in (1, 2, 4):
        taps = np.zeros(2 * step + 1)
        taps[::step] = 0.25, 0.5, 0.25
        for axis in (1, 2):
            rest = ndimage.correlate1d(rest, taps, axis, mode="nearest")
    assert np.allclose(sum(bands.split(planes, 3)) + rest, planes, atol=1e-5)


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 90), st.integers(1, 90))
def test_a_hole_is_large_when_one_of_the_sizes_fits(height, width):
    cells = np.pad(np.ones((height, width), bool), ((0, 2), (3, 0)))
    short, long = sorted((height, width))
    assert extent.cores(cells).any() == any(short >= a and long >= b for a, b in extent.LARGE)
