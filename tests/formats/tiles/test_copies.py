"""A HEIC, TIFF or PNG is completed from other damaged copies of it."""

import functools

import heic_samples
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tiled_samples import CAT, by_libtiff, flipped, harmed, png, saved, tiff

from blockmend import BlockmendError, check, repair

MAKERS = {
    "png": png,
    "deflate": functools.partial(tiff, compression="deflate", tile=(64, 64)),
    "lzw": functools.partial(by_libtiff, compression="lzw"),
    "heic": heic_samples.heic,
}
KINDS = ["zeroed", "overwritten", "cut", "inserted"]


@functools.cache
def sound(name):
    return MAKERS[name](CAT)


def harmed_at(name, percent, kind):
    return harmed(sound(name), len(sound(name)) * percent // 100, kind)


@pytest.mark.parametrize("kind", [*KINDS, "tail"])
@pytest.mark.parametrize("name", MAKERS)
def test_copies_harmed_in_different_places_give_the_original(name, kind, tmp_path):
    result = repair(harmed_at(name, 70, kind), copies=[harmed_at(name, 30, "overwritten")])
    assert (result.status, result.findings[0].kind) == ("damaged", "copy")
    assert not result.mask.any()
    assert saved(result, tmp_path) == sound(name)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.permutations([15, 35, 55, 75]), st.lists(st.sampled_from(KINDS), min_size=4, max_size=4))
def test_faults_of_two_copies_in_any_order_are_all_undone(percents, kinds):
    files = [sound("deflate")] * 2
    for percent, kind, side in sorted(zip(percents, kinds, (0, 0, 1, 1), strict=True))[::-1]:
        files[side] = harmed(files[side], len(sound("deflate")) * percent // 100, kind)
    assert np.array_equal(repair(files[0], copies=files[1:], method="fast").image, CAT)


@pytest.mark.parametrize("name", MAKERS)
def test_a_copy_lends_a_lost_start(name, tmp_path):
    result = repair(bytes(1024) + sound(name)[1024:], copies=[harmed_at(name, 60, "tail")])
    assert saved(result, tmp_path) == sound(name)


@pytest.mark.parametrize("name", MAKERS)
def test_a_sound_file_takes_nothing_from_its_copy(name):
    own = sound(name)
    assert check(own, copies=[flipped(own, len(own) * 4)]).findings == check(own).findings


@pytest.mark.parametrize("name", MAKERS)
def test_another_picture_is_left_out(name):
    own = harmed_at(name, 70, "zeroed")
    result = repair(own, copies=[MAKERS[name](CAT[::-1].copy())], method="fast")
    assert result.findings[0].problem == "copy 1 is not the same picture"
    assert np.array_equal(result.image, repair(own, method="fast").image)


def test_another_page_on_the_same_white_paper_is_left_out():
    pages = np.full((2, *CAT.shape), 255, np.uint8)
    pages[0, 20:40], pages[1, 60:80] = CAT[20:40], CAT[60:80]
    result = repair(tiff(pages[0])[:-9000], copies=[tiff(pages[1])], method="fast")
    assert np.array_equal(result.image[:200], pages[0, :200])


def test_zeros_of_the_file_itself_win_against_junk(tmp_path):
    own = sound("heic")
    result = repair(harmed(own, own.index(bytes(8)) - 20, "overwritten"), copies=[own[:-3000]])
    assert saved(result, tmp_path) == own


def test_what_both_copies_lost_is_still_marked():
    own = harmed_at("deflate", 70, "zeroed")
    result = repair(harmed(own, len(own) // 5, "zeroed"), copies=[own], method="fast")
    assert result.mask.any()
    assert np.array_equal(result.mask, repair(own, method="fast").mask)


def test_a_file_with_nothing_in_it_does_not_become_its_copy():
    with pytest.raises(BlockmendError, match="only zeros"):
        repair(bytes(9000), copies=[sound("png")])
