"""Our own scheme: that each part does its job."""

import io
import itertools

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from skimage import data

from blockmend import compress, decompress
from blockmend.compression.auto import receiver, trellis
from blockmend.compression.auto.worth import Weights
from blockmend.evaluation import psnr

PHOTO = data.astronaut()[20:260, 120:390]


def libjpeg(image, **options):
    file = io.BytesIO()
    image.save(file, "JPEG", optimize=True, **options)
    return file.getvalue()


def viewed(file):
    return np.array(Image.open(io.BytesIO(file)))


@pytest.mark.parametrize("quality", [30, 75, 90])
def test_at_the_size_of_libjpegs_file_a_viewer_shows_more_and_decompress_more_again(quality):
    plain = libjpeg(Image.fromarray(PHOTO), quality=quality)
    ours = compress(PHOTO, size=len(plain))
    assert psnr(PHOTO, viewed(ours)) > psnr(PHOTO, viewed(plain))
    assert psnr(PHOTO, decompress(ours)) > psnr(PHOTO, viewed(ours)) + 0.2


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        ("RGB", {"quality": 15}),
        ("RGB", {"quality": 60, "subsampling": "4:2:2", "progressive": True}),
        ("RGB", {"quality": 80, "subsampling": "4:4:4", "restart_marker_rows": 1}),
        ("L", {"quality": 50}),
    ],
)
def test_anyones_jpeg_is_restored(mode, options):
    image = Image.fromarray(PHOTO).convert(mode)
    file = libjpeg(image, **options)
    assert psnr(image, decompress(file)) > psnr(image, viewed(file)) + 0.4


@pytest.mark.parametrize(("mode", "options"), [("CMYK", {}), ("RGB", {"keep_rgb": True})])
def test_a_jpeg_that_is_not_in_ycbcr_comes_as_a_viewer_shows_it(mode, options):
    file = libjpeg(Image.fromarray(PHOTO).convert(mode), **options)
    assert np.array_equal(decompress(file), viewed(file))


@pytest.mark.parametrize("quality", [10, 60, 100])
def test_restoring_does_no_harm_to_a_picture_unlike_any_that_it_learnt_from(quality):
    noise = np.random.default_rng(0).integers(256, size=(96, 96, 3), dtype=np.uint8)
    file = compress(noise, quality=quality)
    assert psnr(noise, decompress(file)) > psnr(noise, viewed(file)) - 0.1


@pytest.mark.parametrize("quality", [75, 95, 100])
@pytest.mark.parametrize("shape", [(61, 75), (61, 75, 3)], ids=["grey", "colour"])
def test_restoring_does_no_harm_to_sharp_dots_in_anyones_jpeg(shape, quality):
    dots = np.uint8(255) * (np.random.default_rng(0).random(shape) < 0.3)
    file = libjpeg(Image.fromarray(dots), quality=quality, subsampling="4:4:4")
    assert psnr(dots, decompress(file)) > psnr(dots, viewed(file)) - 0.3


@pytest.mark.parametrize("write", [compress, lambda grey: libjpeg(Image.fromarray(grey))])
def test_a_grey_picture_in_a_colour_jpeg_stays_grey(write):
    assert not np.ptp(decompress(write(PHOTO[..., [1, 1, 1]])), axis=2).any()


def test_a_lossless_jpeg_stays_exact():
    grey = PHOTO[..., 0].copy()
    assert np.array_equal(decompress(imagecodecs.jpeg8_encode(grey, lossless=True)), grey)


def test_tiles_leave_no_seams(monkeypatch):
    file = compress(PHOTO, quality=20)
    whole = decompress(file)
    monkeypatch.setattr(receiver, "TILE", 64)
    apart = np.abs(decompress(file).astype(int) - whole)
    assert apart.max() <= 1
    assert apart.mean() < 0.001


def test_chroma_stays_whole_where_halving_would_ruin_it():
    red_print = np.where((data.page() < 110)[:120, :200, None], (220, 0, 0), (0, 130, 60))
    files = [compress(image.astype(np.uint8), quality=75) for image in (red_print, PHOTO)]
    assert [Image.open(io.BytesIO(file)).layer[0][1:3] for file in files] == [(1, 1), (2, 2)]


def test_the_trellis_finds_what_trying_every_choice_finds(monkeypatch):
    rng = np.random.default_rng(2)
    bits = rng.uniform(2, 12, trellis.SYMBOLS)
    monkeypatch.setattr(trellis, "_ac_lengths", lambda counts: bits)

    def cost(block, levels):
        total, last = 9 * np.sum((block - levels) ** 2), 0
        for place in np.flatnonzero(levels):
            zero_runs, run = divmod(place - last - 1, 16)
            size = int(abs(levels[place])).bit_length()
            total, last = total + zero_runs * bits[trellis.ZERO_RUN] + bits[16 * run + size], place
        return total + (0 if last == 63 else bits[trellis.END if last else trellis.EMPTY])

    blocks = np.zeros((20, 64), np.float32)
    for block in blocks:
        block[1 + rng.choice(63, 4, replace=False)] = rng.uniform(0.55, 2.4, 4) * [1, -1, 1, -1]
    ones = np.ones(64, np.float32)
    chosen = trellis.choose_ac(blocks, ones, Weights(9 * ones[:20], 0 * ones[:20], ones))
    for block, levels in zip(blocks, chosen, strict=True):
        options = [{0, np.rint(v), np.rint(v) - np.sign(v)} for v in block]
        least = min(cost(block, np.array(tried)) for tried in itertools.product(*options))
        assert cost(block, levels) == pytest.approx(least, rel=1e-5)
