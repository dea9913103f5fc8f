"""What `conceal` promises, held against every method in the registry."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from skimage import data

from blockmend import conceal
from blockmend.channel import loss_mask
from blockmend.concealment.registry import METHODS
from blockmend.evaluation import psnr

pytestmark = pytest.mark.parametrize("method", METHODS)

# Neither side is a multiple of a block.
PHOTO = data.astronaut()[70:169, 170:279]
SHAPE = PHOTO.shape[:2]
RANDOM = loss_mask(SHAPE, rate=0.15)


def marked(*places):
    mask = np.zeros(SHAPE, bool)
    for place in places:
        mask[place] = True
    return mask


MASKS = {
    "isolated 8": loss_mask(SHAPE, "isolated"),
    "isolated 16": loss_mask(SHAPE, "isolated", block=16),
    "checkerboard": loss_mask(SHAPE, "checkerboard"),
    "touching": loss_mask(SHAPE, rate=0.4),
    "rows": marked(np.s_[32:48]),
    "borders": marked(np.s_[:8], np.s_[:, :16], np.s_[96:], np.s_[:, 104:]),
    "scratch": np.abs(np.subtract(*np.indices(SHAPE))) < 2,
    "scattered": np.random.default_rng(0).random(SHAPE) < 0.2,
}


@pytest.mark.parametrize("colour", [False, True], ids=["grey", "colour"])
@pytest.mark.parametrize("loss", MASKS)
def test_fills_the_holes_and_nothing_else(method, loss, colour):
    image, mask = PHOTO if colour else PHOTO[..., 1], MASKS[loss]
    black, flat = image.copy(), image.copy()
    black[mask], flat[mask] = 0, image[~mask].mean(0)
    before = black.copy()

    result = conceal(black, mask, method=method)

    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert np.array_equal(result[~mask], image[~mask])
    assert np.array_equal(black, before)
    assert psnr(image, result) > psnr(image, black) + 2
    # A copied patch can have twice the squared error of a flat guess, and still look better.
    assert psnr(image, result) > psnr(image, flat) - 3


def test_beats_a_flat_fill_clearly(method):
    flat = np.where(RANDOM[..., None], PHOTO[~RANDOM].mean(0), PHOTO)
    assert psnr(PHOTO, conceal(PHOTO, RANDOM, method=method)) > psnr(PHOTO, flat) + 3


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image.astype(np.uint16) * 257,
        lambda image: (image / 255).astype(np.float32),
        lambda image: image * 1e6 - 4e7,
    ],
    ids=["uint16", "unit float", "wide float"],
)
def test_other_types_come_back_as_good(method, convert):
    image = convert(PHOTO)
    result = conceal(image, RANDOM, method=method)
    assert result.dtype == image.dtype
    assert np.array_equal(result[~RANDOM], image[~RANDOM])
    assert psnr(image, result) > psnr(PHOTO, conceal(PHOTO, RANDOM, method=method)) - 1.5


def test_memory_order_makes_no_difference(method):
    awkward = np.asfortranarray(PHOTO)
    awkward.flags.writeable = False
    result = conceal(awkward, np.asfortranarray(RANDOM) * 255, method=method)
    assert np.array_equal(result, conceal(PHOTO, RANDOM, method=method))


def test_a_flat_picture_stays_flat(method):
    image = np.full((*SHAPE, 3), (200, 90, 30), np.uint8)
    result = conceal(image, MASKS["touching"] | MASKS["borders"], method=method)
    assert np.abs(result.astype(int) - image).max() <= 1


def test_channels_that_arrived_help(method):
    mask = np.zeros(PHOTO.shape, bool)
    mask[..., 0] = RANDOM
    guided = conceal(PHOTO, mask, method=method)
    alone = conceal(PHOTO[..., 0], RANDOM, method=method)
    assert np.array_equal(guided[~mask], PHOTO[~mask])
    assert psnr(PHOTO[..., 0], guided[..., 0]) > psnr(PHOTO[..., 0], alone) + 3


@pytest.mark.parametrize("block", [8, 16])
def test_known_means_are_met(method, block):
    image = PHOTO[:96, :96]
    mask = loss_mask(image.shape, rate=0.2, block=block)

    def means_of(picture):
        return picture.reshape(96 // block, block, -1, block, 3).mean((1, 3))

    result = conceal(image, mask, method=method, means=means_of(image))
    assert np.abs(means_of(result) - means_of(image)).max() < 1.5
    assert psnr(image, result) > psnr(image, conceal(image, mask, method=method))


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    height=st.integers(1, 45),
    width=st.integers(1, 45),
    channels=st.integers(1, 4),
    grain=st.sampled_from([1, 5, 8, 16]),
    rate=st.sampled_from([0.05, 0.4, 0.9]),
    by_channel=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_what_lay_under_any_mask_has_no_effect(
    method, height, width, channels, grain, rate, by_channel, seed
):
    image = np.random.default_rng(seed).random((height, width, channels), np.float32)
    seeds = [seed + c * by_channel for c in range(channels)]
    mask = np.dstack([loss_mask(image.shape, rate=rate, block=grain, seed=s) for s in seeds])
    assume(not mask.all())
    result = conceal(image, mask, method=method)
    assert np.isfinite(result).all()
    assert np.array_equal(result[~mask], image[~mask])
    assert np.array_equal(result, conceal(np.where(mask, np.nan, image), mask, method=method))
