"""Faults in a TIFF's first bytes and in its tags, held against Pillow's libtiff."""

import io

import numpy as np
import pytest
from PIL import Image
from tiled_samples import CAT, by_libtiff, tiff

from blockmend import BlockmendError, check, repair
from blockmend.web.work import verdicts


def by_pillow(pixels=CAT, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), "TIFF", **options)
    return file.getvalue()


def verdict(result):
    return verdicts.of_result(result, float(result.mask.mean()), 0, has_reference=False)


@pytest.mark.parametrize(
    ("tag", "fields"),
    [(257, [2]), (258, [2, 8]), (262, [0, 2, 4, 9]), (278, [2, 4]), (284, [2, 4, 8, 9])],
)
def test_a_tag_that_tiff_rules_out_is_corrected(tag, fields):
    file = by_pillow(small := CAT[:40, :48], compression="tiff_adobe_deflate")
    entry = file.index(tag.to_bytes(2, "little") + b"\3\0", int.from_bytes(file[4:8], "little"))
    for at in fields:
        (harmed := bytearray(file))[entry + at] ^= 0x20
        result = repair(bytes(harmed))
        assert result.status == "damaged", at
        assert np.array_equal(Image.open(io.BytesIO(result.encoded(".tif")[0])), small), at


@pytest.mark.parametrize("samples", [1, 2, 7, 11])
def test_a_count_of_samples_that_rgb_cannot_have_is_corrected(samples):
    file = bytearray(by_pillow(small := CAT[:40, :48], compression="tiff_adobe_deflate"))
    file[file.index(b"\x15\1\3\0", int.from_bytes(file[4:8], "little")) + 8] = samples
    assert np.array_equal(Image.open(io.BytesIO(repair(bytes(file)).encoded(".tif")[0])), small)


@pytest.mark.parametrize("bigtiff", [False, True])
@pytest.mark.parametrize("compression", ["lzw", "deflate", "jpeg"])
def test_a_blank_first_sector_costs_only_its_part(compression, bigtiff):
    file = by_libtiff(compression=compression, bigtiff=bigtiff, tile=(64, 64))
    result, truth = repair(bytes(512) + file[512:], method="fast"), repair(file).image
    assert (result.format, result.status) == ("tiff", "damaged")
    assert np.array_equal(result.image[64:], truth[64:])
    assert result.mask[:64, :64].any()


def test_cut_off_packbits_is_inferred_and_called_a_guess():
    file = by_pillow(compression="packbits")
    cut = file[: len(file) * 2 // 3]
    guessed, helped = repair(cut), repair(cut, reference=file)
    for result in (guessed, helped):
        assert np.array_equal(result.image, CAT[: len(result.image)])
        assert len(result.image) > 0.6 * len(CAT)
    assert verdict(guessed)["asks"] == ("reference",)
    assert "uncertain" not in [finding.kind for finding in helped.findings]


def test_a_reference_that_cannot_serve_is_refused():
    file = by_pillow(compression="jpeg")
    with pytest.raises(BlockmendError, match="the reference cannot stand in"):
        check(file[: len(file) // 2], reference=file)


def test_a_gap_in_uncompressed_rows_is_told_from_a_lost_end():
    file = tiff(rowsperstrip=len(CAT))
    gap = repair(file[:100_000] + file[104_096:], method="fast")
    end = repair(file[:-4096], method="fast")
    for result, kind in ((gap, "missing"), (end, "truncated")):
        assert [finding.kind for finding in result.findings] == [kind]
        assert np.array_equal(result.image[~result.mask], CAT[~result.mask])
        assert result.mask.mean() < 0.05


def test_nothing_is_silent_about_a_later_page():
    later = [Image.fromarray(CAT[::-1])]
    file = by_pillow(compression="tiff_lzw", save_all=True, append_images=later)
    at = len(file) * 3 // 4
    harmed = repair(file[:at] + bytes(512) + file[at + 512 :], method="fast")
    assert verdict(harmed)["title"] == "Repaired"
    for result in (harmed, repair(file)):
        assert [finding.kind for finding in result.encoded(".png")[1]] == ["not-kept"]
        assert result.encoded(".tif")[1] == ()
