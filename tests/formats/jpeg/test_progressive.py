import numpy as np
import pytest
from jpeg_samples import (
    djpeg,
    flipped,
    inside,
    jpeg,
    kinds,
    libjpeg_coefficients,
    pillow,
    psnr,
    repair,
    replaced,
    saved,
    scans,
    viewer,
)

from blockmend.formats.jpeg.codec.frame import ZIGZAG

FILE = jpeg(progressive=True, quality=90)
TRUTH = pillow(FILE)


def wrong(result, file=FILE):
    """For each component, (blocks, 64 in zigzag order): the coefficients that differ."""
    pairs = zip(libjpeg_coefficients(saved(result)), libjpeg_coefficients(file), strict=True)
    return [(ours != truth).reshape(-1, 64)[:, ZIGZAG] for ours, truth in pairs]


@pytest.mark.parametrize("restarts", [0, 1])
@pytest.mark.parametrize("number", range(1, 10))
def test_a_damaged_scan_loses_only_its_own_band(number, restarts):
    file = jpeg(progressive=True, quality=90, restart_marker_rows=restarts)
    header = scans(file)[number].header
    result = repair(replaced(file, inside(file, 0.5, number), 60, b""))
    assert result.status == "damaged"
    for component, differs in enumerate(wrong(result, file)):
        if component not in header.components:
            assert not differs.any()
        assert not differs[:, 0].any() or header.first == 0
        if header.first:
            assert not differs[: len(differs) // 4].any()
    assert psnr(TRUTH, result.image) > 33
    assert np.array_equal(djpeg(saved(result)), result.image)


def test_a_band_is_picked_up_again_after_a_gap():
    result = repair(replaced(FILE, inside(FILE, 0.3, 1), 150, b""))
    assert 0 < result.mask.mean() < 0.05
    assert not result.mask[-200:].any()


@pytest.mark.parametrize("filler", [b"", bytes(200), np.random.default_rng(0).bytes(200)], ids=len)
def test_refinements_are_picked_up_again_after_every_gap(filler):
    damaged = FILE
    for share, number in (0.8, 9), (0.1, 9), (0.6, 5), (0.3, 5):
        damaged = replaced(damaged, inside(FILE, share, number), 200, filler)
    result = repair(damaged)
    masked = result.mask[::8, ::8].ravel()
    differs = wrong(result)[0].any(1)
    assert 0 < differs.mean() < masked.mean() < 0.15
    assert (differs & ~masked).sum() < 0.05 * differs.sum()
    assert psnr(TRUTH, result.image) > 40


def test_blocks_whose_last_refinement_never_came_are_in_the_mask():
    mask = repair(FILE[: inside(FILE, 0.5, 9)]).mask
    assert not mask[: len(mask) // 4].any()
    assert mask[-len(mask) // 4 :].all()


def test_a_coefficient_that_lost_two_bits_is_put_in_the_middle():
    ours = libjpeg_coefficients(saved(repair(FILE[: inside(FILE, 1, 4)])))[0].reshape(-1, 64)
    assert set(np.unique(np.abs(ours[:, 1:][ours[:, 1:] != 0]) % 4)) == {1}


@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
@pytest.mark.parametrize("damage", [(25, b""), (30, bytes(30)), (3, b"\x5a\xa5\x3c")])
def test_the_first_dc_scan_is_put_back(share, damage):
    result = repair(replaced(FILE, inside(FILE, share), *damage))
    assert psnr(TRUTH, result.image) > 33
    assert not any(differs[:, 1:].any() for differs in wrong(result))


@pytest.mark.parametrize("share", [0.2, 0.5])
def test_later_scans_carry_the_tint_across_lost_rows_of_levels(share):
    result = repair(replaced(FILE, inside(FILE, share), 512, bytes(512)))
    assert result.mask.mean() > 0.08
    assert np.abs((result.image[-64:].astype(int) - TRUTH[-64:]).mean((0, 1))).max() < 8


def test_noise_in_the_dc_scan_is_not_taken_for_levels():
    noise = np.random.default_rng(0).bytes(1500)
    assert psnr(TRUTH, repair(replaced(FILE, inside(FILE, 0.3), 1500, noise)).image) > 24


def test_flipped_bits_in_the_dc_scan():
    for share in np.linspace(0.1, 0.9, 6):
        damaged = flipped(FILE, inside(FILE, share), 4)
        assert psnr(TRUTH, repair(damaged).image) > max(psnr(TRUTH, viewer(damaged)) - 0.5, 35)


def test_more_of_a_cut_file_is_never_worse():
    cuts = [inside(FILE, share, number) for number in range(10) for share in (0.5, 1)][:-1]
    results = [repair(FILE[:at]) for at in cuts]
    assert all("truncated" in kinds(result) for result in results)
    quality = [psnr(TRUTH, result.image) for result in results]
    assert np.diff(quality).min() > -0.2
    assert quality[1] > 23


@pytest.mark.parametrize("tail", [b"", b"\xff\xd9", bytes(999), bytes(999) + b"\xff\xd9"], ids=len)
def test_a_cut_drawing_keeps_all_that_arrived(tail):
    y, x = np.indices((384, 512))
    lines = np.where((y - x // 3) % 37 == 0, 30, 230).astype(np.uint8)
    file = jpeg(np.dstack([lines] * 3), progressive=True)
    result = repair(file[: inside(file, 0.7, 1)] + tail)
    ours, truth = (libjpeg_coefficients(one)[0] for one in (saved(result), file))
    ours, truth = (luma.reshape(-1, 64)[: 48 * 64 * 2 // 3, ZIGZAG[1:6]] for luma in (ours, truth))
    # The two lowest bits come in later scans.
    assert np.abs(ours - truth).max() < 4


@pytest.mark.parametrize("number", range(1, 10))
def test_zeros_after_a_cut_are_not_taken_for_data(number):
    cut = FILE[: inside(FILE, 0.6, number)]
    for tail in (bytes(3000), bytes(3000) + b"\xff\xd9"):
        assert psnr(repair(cut).image, repair(cut + tail).image) > 55


def test_a_last_scan_that_lost_its_header_is_not_taken_for_an_early_stop():
    result = repair(replaced(FILE, FILE.rindex(b"\xff\xda"), 12, bytes(12)))
    assert (result.status, kinds(result)) == ("damaged", {"scan"})
    earlier_scans = pillow(FILE[: FILE.rindex(b"\xff\xda")] + b"\xff\xd9")
    assert psnr(TRUTH, pillow(saved(result))) >= psnr(TRUTH, earlier_scans)
