"""Small scenes in which a method's right answer is known."""

import inspect

import numpy as np
import pytest
from skimage import data

from blockmend import BlockmendError, conceal
from blockmend.channel import loss_mask
from blockmend.concealment.registry import METHODS
from blockmend.evaluation import psnr

Y, X = np.indices((56, 56))
HOLE = (Y // 8 == 3) & (X // 8 == 3)
EDGE = np.where(X < 27, 40, 210).astype(np.uint8)
WEAVE = np.tile(np.random.default_rng(0).integers(0, 256, (4, 7), np.uint8), (14, 8))
PHOTO = data.astronaut()[64:192, 160:288]
PUBLISHED = [name for name, method in METHODS.items() if method.module.startswith("published.")]


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize(
    "method", ["wavelet", "projections", "interblock", "exemplar", "hybrid", "patch-euclidean"]
)
def test_a_straight_edge_comes_through(method, turn):
    means = turn(EDGE).reshape(7, 8, 7, 8).mean((1, 3)) if method == "wavelet" else None
    result = conceal(turn(EDGE), HOLE, method=method, means=means)
    assert np.abs(result.astype(int) - turn(EDGE)).max() <= 1


@pytest.mark.parametrize(
    "method",
    ["texture", "structure-texture", "patch-euclidean", "patch-hamming", "exemplar", "hybrid"],
)
def test_a_repeating_weave_is_copied_exactly(method):
    assert np.array_equal(conceal(WEAVE, HOLE, method=method), WEAVE)


@pytest.mark.parametrize("hole", [(Y // 8 == 3) & (X < 8), Y // 8 == 3], ids=["border", "row"])
def test_texture_starts_from_a_side_that_arrived(hole):
    assert np.array_equal(conceal(WEAVE, hole, method="texture"), WEAVE)


def test_random_texture_follows_its_seed_and_copies_received_values():
    first, again, other = (
        conceal(WEAVE, HOLE, method="texture", random=True, seed=seed) for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert np.isin(first, WEAVE).all()


def test_pde_sharpens_a_slanted_edge_beyond_its_harmonic_start():
    image = np.rint(125 + 90 * np.tanh((X - 0.6 * Y - 11) / 2)).astype(np.uint8)
    start = conceal(image, HOLE, method="pde", cycles=0)
    assert psnr(image, conceal(image, HOLE, method="pde")) > psnr(image, start) + 3


def test_hybrid_interpolates_along_an_edge_when_no_patch_will_do():
    image = np.rint(125 + 90 * np.tanh((X - Y) / 2)).astype(np.uint8)
    image += np.random.default_rng(0).integers(0, 4, image.shape, np.uint8)
    strict = {"method": "hybrid", "least_error": 0, "most_error": 0}
    along, around = conceal(image, HOLE, **strict), conceal(image, HOLE, walk=0, **strict)
    assert psnr(image, along, HOLE) > max(35, psnr(image, around, HOLE) + 10)


def test_the_literal_hamming_distance_picks_the_brightest_patch():
    image = np.where(Y < 14, 250, 60).astype(np.uint8)
    assert (conceal(image, HOLE, method="patch-hamming", literal=True)[HOLE] == 250).all()
    assert (conceal(image, HOLE, method="patch-hamming")[HOLE] == 60).all()


def test_exemplar_can_search_the_whole_picture():
    image = np.random.default_rng(0).integers(0, 256, (56, 224), np.uint8)
    image[:, 168:] = image[:, :56]
    hole = np.pad(HOLE, ((0, 0), (0, 168)))
    assert np.array_equal(conceal(image, hole, method="exemplar", search=None), image)
    assert not np.array_equal(conceal(image, hole, method="exemplar"), image)


def test_h264_ignores_a_concealed_side_when_two_arrived():
    hole = (Y // 8 == 3) & (X // 16 == 1)
    image = np.where(X < 24, 200, 50).astype(np.uint8)
    assert (conceal(image, hole, method="h264")[24:32, 24:32] == 50).all()


@pytest.mark.parametrize("block", [8, 16])
@pytest.mark.parametrize(
    "option", [{"texture": True}, {"cross_band": True}, {"fine": "rows"}, {"fallback": "copy"}]
)
def test_each_wavelet_option_changes_the_fill_without_ruining_it(option, block):
    mask = loss_mask(PHOTO.shape, rate=0.15, block=block)
    plain, varied = (conceal(PHOTO, mask, method="wavelet", **given) for given in ({}, option))
    assert not np.array_equal(plain, varied)
    assert psnr(PHOTO, varied) > psnr(PHOTO, plain) - 3


def test_wavelet_texture_synthesis_copies_fine_detail():
    tile = np.random.default_rng(0).integers(115, 140, (8, 8), np.uint8)
    image = np.tile(tile, (7, 7))
    plain, synthesised = (conceal(image, HOLE, method="wavelet", texture=t) for t in (False, True))
    assert psnr(image, synthesised, HOLE) > psnr(image, plain, HOLE) + 10


def test_a_guide_with_a_negative_slope_restores_a_channel_deep_in_a_hole():
    image = np.dstack([255 - PHOTO[..., 1], PHOTO[..., 1], np.zeros_like(PHOTO[..., 1])])
    mask = np.zeros(image.shape, bool)
    mask[40:88, :, 0] = True
    assert psnr(image, conceal(image, mask, method="h264"), mask) > 40
    assert psnr(image, conceal(image, mask, method="h264", guide="none"), mask) < 25


def test_paste_starts_the_red_holes_from_blue():
    mask = np.zeros(PHOTO.shape, bool)
    mask[32:40, 32:40, 0] = True
    start = conceal(PHOTO, mask, method="pde", guide="paste", cycles=0)
    assert np.array_equal(start[32:40, 32:40, 0], PHOTO[32:40, 32:40, 2])


def test_a_mean_that_did_not_arrive_changes_nothing():
    unknown = np.full((7, 7), np.nan)
    for method in PUBLISHED:
        result = conceal(WEAVE, HOLE, method=method, means=unknown)
        assert np.array_equal(result, conceal(WEAVE, HOLE, method=method))


@pytest.mark.parametrize("method", PUBLISHED)
def test_bad_parameters_are_refused_by_name(method):
    _, *parameters = inspect.signature(METHODS[method].load()).parameters.values()
    for parameter in (p for p in parameters if not isinstance(p.default, bool)):
        for value in (-1, "much", float("nan")):
            with pytest.raises(BlockmendError, match=parameter.name):
                conceal(WEAVE, HOLE, method=method, **{parameter.name: value})
