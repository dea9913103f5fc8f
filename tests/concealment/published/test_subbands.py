import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import convolve1d

from blockmend import BlockmendError
from blockmend.concealment.published.subbands import analyse, conceal_subbands, synthesise

# The analysis filters of ITU-T T.800, from the centre tap outward.
LOW_TAPS = [0.602949018, 0.266864118, -0.078223267, -0.016864118, 0.026748757]
HIGH_TAPS = [1.115087052, -0.591271763, -0.057543526, 0.091271763]
seeded = settings(max_examples=30, deadline=None, derandomize=True, database=None)
shapes = st.tuples(st.integers(1, 40), st.integers(1, 40))


@pytest.mark.parametrize("length", [8, 21])
def test_lifting_equals_the_standards_filters(length):
    line = np.random.default_rng(0).random(length)
    low, high = (convolve1d(line, t[:0:-1] + t, mode="mirror") for t in (LOW_TAPS, HIGH_TAPS))
    assert np.allclose(analyse(line[None], 1)[0], np.hstack([low[::2], high[1::2]]), atol=1e-6)


@seeded
@given(shapes, st.integers(0, 6))
def test_the_transform_inverts(shape, levels):
    picture = np.random.default_rng(0).random(shape)
    assert np.allclose(synthesise(analyse(picture, levels), levels), picture)


@seeded
@given(shapes, st.integers(0, 4), st.sampled_from([1, 4, 16]), st.booleans())
def test_any_loss_is_filled_and_nothing_else(shape, levels, side, cross_band):
    rng = np.random.default_rng(0)
    bands, lost = rng.normal(0, 20, shape), rng.random(shape) < 0.02
    result = conceal_subbands(
        np.where(lost, np.nan, bands), lost, levels=levels, code_block=side, cross_band=cross_band
    )
    assert np.isfinite(result).all()
    assert np.array_equal(result[~lost], bands[~lost])


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_an_edge_is_carried_through_a_lost_code_block(turn):
    bands = analyse(turn(np.tile(np.where(np.arange(64) < 21, 30.0, 200.0), (64, 1))), 2)
    lost = np.zeros((64, 64), bool)
    turn(lost)[8:16, 40:48] = True
    assert np.abs(bands[lost]).max() > 50
    assert np.allclose(conceal_subbands(bands, lost, levels=2, code_block=8), bands)
    assert not conceal_subbands(bands, lost, levels=2, interpolate=False)[lost].any()
    turn(bands)[:16, 16:32] = 0
    assert not conceal_subbands(bands, lost, levels=2, code_block=8, cross_band=True)[lost].any()


def test_waves_in_the_low_band_are_extrapolated():
    y, x = np.indices((96, 96))
    bands = analyse(128 + 60 * np.sin(0.3 * x + 0.2 * y), 1)
    lost = (y // 8 == 2) & (x // 8 == 2)
    assert np.abs(conceal_subbands(bands, lost, levels=1) - bands).max() < 5


def test_a_mask_of_another_shape_is_refused():
    with pytest.raises(BlockmendError, match="one shape"):
        conceal_subbands(np.zeros((8, 8)), np.zeros((4, 4)), levels=1)
