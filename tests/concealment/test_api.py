"""`conceal` at the door: types, ranges and bad arguments."""

import numpy as np
import pytest
from skimage import data

from blockmend import BlockmendError, conceal
from blockmend.channel import loss_mask
from blockmend.concealment import scale

PHOTO = data.astronaut()[100:164, 180:260]
MASK = loss_mask(PHOTO.shape, rate=0.2)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [
        ("uint16", 16, 0),
        (">u2", 257, 0),
        ("uint16", 1, 40_000),
        ("float16", 1 / 255, 0),
        ("float32", 1e-20, 0),
        ("float32", 1e35, -1e37),
        ("float64", 1e300, -1e302),
    ],
)
def test_any_range_is_filled_like_eight_bits(dtype, gain, offset):
    filled = conceal((PHOTO.astype(float) * gain + offset).astype(dtype), MASK)
    assert filled.dtype == dtype
    assert np.abs((filled.astype(float) - offset) / gain - conceal(PHOTO, MASK))[MASK].mean() < 1


@pytest.mark.parametrize("junk", [np.nan, np.inf, 1e308])
def test_junk_under_the_mask_is_ignored_quietly(junk, recwarn):
    image = PHOTO / 255
    assert np.array_equal(
        conceal(np.where(MASK[..., None], junk, image), MASK), conceal(image, MASK)
    )
    assert not recwarn


def test_nan_outside_the_mask_is_kept_and_does_not_spread():
    image = PHOTO / 255
    image[~MASK & np.roll(MASK, 1, 0)] = np.nan
    assert np.array_equal(np.isnan(conceal(image, MASK)), np.isnan(image))


def test_converting_in_bands_changes_nothing(monkeypatch):
    image, mask = PHOTO * 3.5 - 9, np.dstack([MASK, MASK[::-1], MASK[:, ::-1]])
    expected = conceal(image, mask, method="fast")
    monkeypatch.setattr(scale, "BAND_SAMPLES", 1000)
    assert np.array_equal(conceal(image, mask, method="fast"), expected)


def test_a_channel_that_is_all_lost_leaves_the_others_alone():
    mask = np.dstack([MASK, MASK, np.ones_like(MASK)])
    filled = conceal(PHOTO, mask, method="fast").astype(int)
    assert np.ptp(filled[..., 2]) <= 1
    assert np.abs(filled - conceal(PHOTO, MASK, method="fast"))[MASK][:, :2].mean() < 2


def test_nothing_lost_gives_a_copy():
    filled = conceal(PHOTO, np.zeros_like(MASK))
    assert np.array_equal(filled, PHOTO)
    assert not np.shares_memory(filled, PHOTO)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"image": PHOTO[0, 0]}, "must be .H, W."),
        ({"image": PHOTO.astype(int)}, "uint8, uint16 or float"),
        ({"mask": MASK[1:]}, "63, 80.*64, 80"),
        ({"mask": MASK.astype(str)}, "numbers or booleans"),
        ({"mask": np.ones_like(MASK)}, "nothing to fill from"),
        ({"method": "magic"}, "choose from auto"),
        ({"strength": 2}, "no parameter 'strength'"),
        ({"block": 12}, "8 or 16"),
        ({"means": np.zeros((3, 3))}, "for each 8x8 block"),
        ({"means": np.full((8, 10), np.inf)}, "use NaN"),
    ],
)
def test_a_bad_argument_gets_one_clear_line(change, words):
    with pytest.raises(BlockmendError, match=words) as raised:
        conceal(**{"image": PHOTO, "mask": MASK} | change)
    assert "\n" not in str(raised.value)
