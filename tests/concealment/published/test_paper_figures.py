"""The figures that the methods reach on the papers' own pictures."""

import numpy as np
import pytest
from outside import DATA
from PIL import Image

from blockmend import conceal
from blockmend.channel import loss_mask
from blockmend.evaluation import psnr

pytestmark = pytest.mark.field
CLASSIC = DATA / "classic"


def picture(name):
    if not CLASSIC.is_dir():
        pytest.skip("the classic test pictures are not here")
    return Image.open(CLASSIC / f"{name}.png")


def on_isolated_losses(method, block):
    image = np.rint(16 + np.array(picture("lena")) @ [65.481, 128.553, 24.966] / 255)
    image, mask = image.astype(np.uint8), loss_mask(image.shape, "isolated", block=block)
    return psnr(image, conceal(image, mask, method=method))


def on_random_losses(image, rate, method, **options):
    masks = (loss_mask(image.shape, rate=rate, seed=seed) for seed in range(10))
    return np.mean([psnr(image, conceal(image, mask, method=method, **options)) for mask in masks])


@pytest.mark.parametrize(
    ("method", "least"),
    [("projections", 34.1), ("pde", 34.6), ("h264", 33.2), ("interblock", 31.6)],
)
def test_isolated_losses_on_lena(method, least):
    assert round(on_isolated_losses(method, 8), 2) >= least


def test_hybrid_beats_both_its_baselines():
    hybrid, *baselines = (on_isolated_losses(name, 16) for name in ("hybrid", "h264", "exemplar"))
    assert hybrid > max(baselines)


@pytest.mark.parametrize(("name", "rate"), [("lena", 0.027), ("peppers", 0.0732)])
def test_switching_costs_less_than_a_decibel(name, rate):
    image = np.array(picture(name).convert("L").reduce(2))
    switching, pde = (on_random_losses(image, rate, m) for m in ("structure-texture", "pde"))
    assert switching > pde - 1


def test_wavelet_with_known_means():
    image = np.array(picture("lena").convert("L"))[120:392, 120:392]
    means = image.reshape(34, 8, 34, 8).mean((1, 3))
    flat = psnr(image, np.kron(means, np.ones((8, 8)))) - 10 * np.log10(0.15)
    assert on_random_losses(image, 0.15, "wavelet", means=means) > max(30, flat + 1)
