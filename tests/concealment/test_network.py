"""The shipped network: its quality, its cost, and its manners in threads and forks."""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from skimage import data

from blockmend import conceal
from blockmend.channel import loss_mask
from blockmend.concealment.network import session
from blockmend.evaluation import psnr

PHOTOS = [
    data.astronaut()[:256, 100:356],
    data.coffee()[:256, 200:456],
    data.camera()[80:336, 150:406],
]
SHAPE = (256, 256)
LOSSES = {
    "8x8": loss_mask(SHAPE),
    "16x16": loss_mask(SHAPE, "isolated", block=16),
    "rows": loss_mask(SHAPE, "rows", block=16, rate=0.2),
    "scratches": np.add(*np.indices(SHAPE)) % 40 < 4,
    "pixels": loss_mask(SHAPE, block=1, rate=0.3),
}


def score(method, mask):
    return np.mean([psnr(photo, conceal(photo, mask, method=method)) for photo in PHOTOS])


@pytest.mark.parametrize("loss", LOSSES)
def test_auto_is_above_fast(loss):
    assert score("auto", LOSSES[loss]) > score("fast", LOSSES[loss]) + 0.2


def test_auto_is_above_fast_where_channels_lost_different_blocks():
    mask = np.dstack([loss_mask(SHAPE, block=16, seed=seed) for seed in range(3)])
    gains = [
        psnr(photo, conceal(photo, mask)) - psnr(photo, conceal(photo, mask, method="fast"))
        for photo in PHOTOS[:2]
    ]
    assert np.mean(gains) > 0


def test_best_is_above_auto():
    masks = LOSSES["8x8"], LOSSES["16x16"]
    assert np.mean([score("best", mask) - score("auto", mask) for mask in masks]) > 0.05


def test_the_weights_are_small():
    assert session.WEIGHTS.stat().st_size + session.WIDE_WEIGHTS.stat().st_size < 5_000_000


def pixels_shown(monkeypatch, mask):
    areas, run = [], session.run
    with monkeypatch.context() as patch:
        patch.setattr(session, "run", lambda x, file: areas.append(x[0].size) or run(x, file))
        conceal(np.zeros(mask.shape, np.uint8), mask)
    return sum(areas)


def test_the_network_s_work_does_not_depend_on_the_picture_s_size(monkeypatch):
    def five_blocks(side):
        mask = np.zeros((side, side), bool)
        for corner in np.arange(1, 6) * (side // 8):
            mask[corner : corner + 16, corner : corner + 16] = True
        return mask

    assert pixels_shown(monkeypatch, five_blocks(512)) == 5 * 48 * 48
    assert pixels_shown(monkeypatch, five_blocks(2048)) == 5 * 48 * 48


def test_of_a_huge_hole_only_the_rim_is_shown_to_the_network(monkeypatch):
    mask = np.zeros((2000, 800), bool)
    mask[400:] = True
    assert pixels_shown(monkeypatch, mask) < 130 * mask.shape[1]


def mend(_=None):
    return conceal(PHOTOS[0], LOSSES["8x8"])


def test_threads_that_start_together_agree(monkeypatch):
    expected = mend()
    monkeypatch.setattr(session, "_sessions", {})
    with ThreadPoolExecutor(4) as pool:
        assert all(np.array_equal(filled, expected) for filled in pool.map(mend, range(4)))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_while_the_lock_is_held_still_works():
    expected = mend()
    with session._lock, multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(mend).get(timeout=120), expected)
