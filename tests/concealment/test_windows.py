"""Cutting a picture into windows: every hole is covered, cheaply, and with no seam."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from blockmend import conceal
from blockmend.concealment import windows
from blockmend.concealment.cells import cell_sums, grown

SEEDED = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def random_boxes(rng, shape, count, largest):
    marked = np.zeros(shape, bool)
    for _ in range(count):
        (top, left), (height, width) = rng.integers(shape), rng.integers(1, largest, 2)
        marked[top : top + height, left : left + width] = True
    return marked


@SEEDED
@given(st.integers(1, 200), st.integers(1, 200), st.integers(0, 60), st.integers(2, 90))
def test_each_wanted_cell_is_in_one_box_of_bounded_size(height, width, count, largest):
    wanted = random_boxes(np.random.default_rng(count), (height, width), count, largest)
    covered = np.zeros(wanted.shape, int)
    for box in windows.cover(wanted, 2):
        covered[box.slices()] += 1
        assert box.padded(2, wanted.shape).area <= windows.LARGEST_AREA
    assert covered.max() <= 1
    assert covered[wanted].all()


def test_scattered_holes_cost_little_more_than_their_surroundings():
    wanted = random_boxes(np.random.default_rng(0), (375, 500), 400, 4)
    area = sum(box.padded(2, wanted.shape).area for box in windows.cover(wanted, 2))
    assert area < 1.2 * grown(wanted, 2).sum()


@SEEDED
@given(st.integers(1, 30), st.integers(1, 30))
def test_cell_sums_match_their_plain_twin(height, width):
    plane = np.random.default_rng(0).random((height, width)) < 0.7
    padded = np.pad(plane, ((0, -height % 8), (0, -width % 8)))
    assert np.array_equal(cell_sums(plane), padded.reshape(len(padded) // 8, 8, -1, 8).sum((1, 3)))


@SEEDED
@given(st.integers(0, 10_000), st.sampled_from([64, 400, 8192]), st.booleans())
def test_holes_of_any_size_are_filled_whole(seed, largest_window, with_means):
    rng = np.random.default_rng(seed)
    shape = rng.integers(20, 400, 2)
    mask = random_boxes(rng, shape, rng.integers(1, 12), 300)
    mask[tuple(rng.integers(shape))] = False
    means = np.where(rng.random(-(-shape // 16)) < 0.05, 180, np.nan) if with_means else None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(windows, "LARGEST_AREA", largest_window)
        filled = conceal(np.where(mask, 0, 180).astype(np.uint8), mask, method="fast", means=means)
    assert (filled == 180).all()


@pytest.mark.parametrize("method", ["fast", "auto"])
def test_a_hole_cut_into_windows_shows_no_seam(method, monkeypatch):
    image = data.astronaut()[100:196].astype(np.float32)
    mask = np.zeros(image.shape[:2], bool)
    mask[40:56] = True
    whole = conceal(image, mask, method=method)
    monkeypatch.setattr(windows, "LARGEST_AREA", 80)
    difference = (conceal(image, mask, method=method) - whole)[40:56]
    assert 0 < np.abs(difference).mean() < 1.5
    # Cuts fall between cells. The difference must not jump there more than elsewhere.
    jumps = np.abs(np.diff(difference, axis=1)).mean((0, 2))
    assert jumps[7::8].mean() < 1.5 * jumps.mean()
