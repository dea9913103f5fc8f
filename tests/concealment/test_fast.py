"""The parts of `fast`: the membrane, the rays, and what it does with deep holes."""

import subprocess
import sys

import numpy as np
import pytest
from skimage import data

from blockmend import conceal
from blockmend.channel import loss_mask
from blockmend.concealment import rays
from blockmend.concealment.membrane import stretch
from blockmend.evaluation import psnr

PHOTO = data.astronaut()[20:276, 100:356]


def hole(shape, place):
    mask = np.zeros(shape[:2], bool)
    mask[place] = True
    return mask


def membrane(image, mask):
    pixels = np.atleast_3d(image).astype(np.float32)
    stretch(pixels, mask[..., None])
    return pixels.reshape(image.shape)


def test_the_membrane_follows_a_ramp():
    ramp = np.add.outer(np.arange(48.0), 2 * np.arange(48.0))
    assert np.abs(membrane(ramp, hole(ramp.shape, np.s_[16:32, 16:32])) - ramp).max() < 2


@pytest.mark.parametrize("degrees", range(0, 180, 15))
def test_an_edge_is_carried_through_at_any_angle(degrees):
    y, x = np.indices((48, 48)) - 23.5
    side = y * np.cos(np.radians(degrees)) + x * np.sin(np.radians(degrees))
    image = (125 + 75 * np.tanh(side)).astype(np.uint8)
    mask = hole(image.shape, np.s_[16:32, 16:32])
    assert psnr(image, conceal(image, mask, method="fast")) > psnr(image, membrane(image, mask)) + 8


@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (2, 2), (13, 22)])
def test_structure_tensors_match_their_plain_twin(shape):
    rng = np.random.default_rng(0)
    pixels, lost = rng.uniform(0, 255, (*shape, 3)).astype(np.float32), rng.random(shape) < 0.15
    grey, tensors = np.empty(shape, np.float32), np.empty((shape[0], 4, shape[1]), np.float32)
    rays._structure(pixels, lost, grey, np.zeros((7, 4, shape[1] + 6), np.float32), tensors)

    g = pixels.mean(2)
    whole = ~(lost[1:, 1:] | lost[1:, :-1] | lost[:-1, 1:] | lost[:-1, :-1])
    down, right = np.diff(g[:, 1:] + g[:, :-1], axis=0) / 2, np.diff(g[1:] + g[:-1], axis=1) / 2
    products = np.stack([down * down, down * right, right * right, whole]) * whole
    views = np.lib.stride_tricks.sliding_window_view(
        np.pad(products, ((0, 0), (3, 3), (3, 3))), (6, 6), (1, 2)
    )
    expected = views @ rays.GRADIENT_TAPS @ rays.GRADIENT_TAPS
    np.testing.assert_allclose(tensors.transpose(1, 0, 2), expected, rtol=1e-3, atol=1)


def test_rays_stay_inside_the_picture_and_between_its_values(monkeypatch):
    """Run as plain Python, where an index past the end raises."""
    for name in ("_trace", "_change", "_between"):
        monkeypatch.setattr(rays, name, getattr(rays, name).py_func)
    rng = np.random.default_rng(0)
    for _ in range(40):
        shape = rng.integers(1, 12, 2)
        mask = rng.random(shape) < rng.uniform(0.1, 0.6)
        mask[0, 0] = False
        pixels = membrane(rng.uniform(50, 200, (*shape, rng.integers(1, 4))), mask)
        with np.errstate(over="ignore"):
            rays.cast_rays(pixels, mask[..., None])
        assert pixels.min() > 49.9
        assert pixels.max() < 200.1


@pytest.mark.parametrize("pattern", ["random", "isolated", "rows"])
def test_beats_the_membrane_on_a_photograph(pattern):
    mask = loss_mask(PHOTO.shape, pattern, block=16)
    filled = conceal(PHOTO, mask, method="fast")
    assert psnr(PHOTO, filled) > psnr(PHOTO, membrane(PHOTO, mask)) + 1


@pytest.mark.parametrize("method", ["fast", "auto"])
def test_a_missing_tail_fades_out_calmly(method):
    image = np.vstack([PHOTO, PHOTO])
    filled = conceal(image, hole(image.shape, np.s_[200:]), method=method).astype(float)
    assert np.abs(filled[200] - filled[199]).mean() < 1.5 * np.abs(filled[199] - filled[198]).mean()
    assert np.abs(np.diff(filled[232:], axis=0)).max() <= 6
    assert np.abs(np.diff(filled[360:], axis=1)).max() <= 2


@pytest.mark.parametrize("method", ["fast", "auto"])
def test_means_alone_bring_back_a_huge_hole(method):
    means = PHOTO.reshape(32, 8, 32, 8, 3).mean((1, 3))
    mask = hole(PHOTO.shape, np.s_[16:])
    blocky = np.where(mask[..., None], means.repeat(8, 0).repeat(8, 1), PHOTO)
    assert psnr(PHOTO, conceal(PHOTO, mask, method=method, means=means)) > psnr(PHOTO, blocky) + 1


@pytest.mark.parametrize(("method", "unused"), [("fast", "onnxruntime"), ("auto", "torch")])
def test_loads_nothing_heavy_that_it_does_not_need(method, unused):
    program = (
        "import sys, numpy, blockmend\n"
        f"blockmend.conceal(numpy.ones((9, 9)), numpy.eye(9), method={method!r})\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {unused, "scipy.ndimage", "scipy.sparse", "skimage"} & set(loaded)
