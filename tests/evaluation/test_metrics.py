import numpy as np
import pytest
from skimage import data, metrics

from blockmend import BlockmendError
from blockmend.evaluation import psnr, ssim

PHOTO = data.astronaut()[:64, 160:224]
NOISY = PHOTO ^ np.random.default_rng(0).integers(0, 16, PHOTO.shape, np.uint8)


def test_psnr_agrees_with_scikit_image():
    assert psnr(PHOTO, NOISY) == pytest.approx(metrics.peak_signal_noise_ratio(PHOTO, NOISY))


def test_a_hole_of_a_quarter_scores_six_decibels_below_the_whole():
    mask = np.zeros((64, 64), bool)
    mask[:16] = True
    result = np.where(mask[..., None], NOISY, PHOTO)
    assert psnr(PHOTO, result) - psnr(PHOTO, result, mask) == pytest.approx(6.02, abs=0.01)


@pytest.mark.parametrize("measure", [psnr, ssim])
def test_the_type_makes_no_difference(measure):
    for factor in (np.uint16(257), 1 / 255):
        assert measure(PHOTO * factor, NOISY * factor) == pytest.approx(measure(PHOTO, NOISY))


def test_an_exact_picture_scores_the_finite_best():
    assert psnr(PHOTO, PHOTO) == pytest.approx(100)
    assert 0.5 < ssim(PHOTO, NOISY) < ssim(PHOTO, PHOTO) == pytest.approx(1)


@pytest.mark.parametrize("measure", [psnr, ssim])
def test_pictures_of_two_shapes_are_refused(measure):
    with pytest.raises(BlockmendError, match="one shape"):
        measure(PHOTO, PHOTO[1:])
