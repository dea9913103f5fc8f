"""Damaged headers, references, copies, previews and metadata."""

import io
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jpeg_samples import (
    flipped,
    inside,
    jpeg,
    kinds,
    photo,
    pillow,
    psnr,
    repair,
    replaced,
    saved,
    scans,
    share_right,
    viewer,
)
from PIL import Image, ImageCms

import blockmend

FILE = jpeg()
TRUTH = pillow(FILE)
START = scans(FILE)[0].start


def exif(**tags):
    table = Image.Exif()
    table.update({{"orientation": 0x0112, "artist": 0x013B}[name]: v for name, v in tags.items()})
    return table.tobytes()


def with_thumbnail(image, file=FILE):
    body = exif(orientation=1) + jpeg(image)
    return replaced(file, 2, 0, b"\xff\xe1" + struct.pack(">H", len(body) + 2) + body)


def shrunk(image, size=(150, 100)):
    return np.array(Image.fromarray(image).resize(size, Image.Resampling.LANCZOS))


REFERENCE = jpeg(photo()[::-1, ::-1], exif=exif(artist="Reference"))


@pytest.mark.parametrize(
    "damaged",
    [FILE[START:], bytes(START) + FILE[START:], replaced(FILE, 20, 400, bytes(400))],
    ids=["cut off", "zeroed", "partly zeroed"],
)
@pytest.mark.parametrize("turned", [False, True])
def test_a_reference_lends_its_header_but_not_its_exif(damaged, turned):
    reference = jpeg(np.rot90(photo()), exif=exif(artist="Reference")) if turned else REFERENCE
    result = repair(damaged, reference=reference)
    assert np.array_equal(result.image, TRUTH)
    assert b"Reference" not in saved(result)


def test_a_fragment_is_lined_up_and_its_height_called_a_guess():
    result = repair(FILE[inside(FILE, 0.3) : inside(FILE, 0.8)], reference=REFERENCE)
    rows = result.image[~result.mask.any(1)].astype(float)
    detail = np.diff(rows[16:48, :, 1])
    errors = [
        np.abs(np.diff(TRUTH[top : top + 32, :, 1] * 1.0) - detail).mean()
        for top in range(0, 360, 16)
    ]
    assert min(errors) < 1
    assert any("height in the frame is a guess" in finding.problem for finding in result.findings)


def test_a_reference_corrects_a_size_that_was_hit():
    width_at = FILE.index(b"\xff\xc0") + 7
    assert np.array_equal(repair(flipped(FILE, width_at, 0), reference=REFERENCE).image, TRUTH)


def test_an_intact_file_ignores_the_reference():
    assert repair(FILE, reference=jpeg(quality=40)).status == "intact"


@pytest.mark.parametrize("offset", [5, 8, 24, 40, 60, 230, 280])
def test_hit_huffman_tables_fall_back_on_the_standard_ones(offset):
    result = repair(flipped(FILE, FILE.index(b"\xff\xc4") + offset, 1))
    assert np.array_equal(result.image, TRUTH)
    assert kinds(result) == {"header"}


@pytest.mark.parametrize("length", [1, 2, 4, 300, 512])
def test_a_damaged_start_is_not_mistaken_for_the_thumbnail(length):
    result = repair(replaced(with_thumbnail(shrunk(photo())), 0, length, bytes(length)))
    assert np.array_equal(result.image, TRUTH)
    assert result.status == "damaged"


@pytest.mark.parametrize("bit", [0, 3, 6])
def test_a_metadata_length_that_was_hit(bit):
    assert np.array_equal(repair(flipped(with_thumbnail(shrunk(photo())), 4, bit)).image, TRUTH)


def test_a_size_past_the_limit_is_refused():
    with pytest.raises(blockmend.BlockmendError, match="65000x65000"):
        repair(replaced(FILE, FILE.index(b"\xff\xc0") + 5, 4, struct.pack(">HH", 65000, 65000)))


@pytest.mark.parametrize("rest", [b"", bytes(9000), b"\xff\xd9"])
def test_a_header_with_no_data_has_nothing_to_recover(rest):
    with pytest.raises(blockmend.BlockmendError, match="nothing is left"):
        repair(FILE[:START] + rest)


def harmed(file, at):
    """The file with a bit near `at` flipped that spoils much of the picture."""
    flips = (flipped(file, at + byte, 3) for byte in range(99))
    return next(damaged for damaged in flips if psnr(TRUTH, viewer(damaged)) < 30)


A, B, C = (inside(FILE, share) for share in (0.2, 0.5, 0.8))
COPIES = {
    "zeroed": (replaced(FILE, A, 900, bytes(900)), replaced(FILE, B, 900, bytes(900))),
    "cut": (replaced(FILE, A, 900, b""), replaced(FILE, C, 500, b"")),
    "inserted": (replaced(FILE, A, 0, FILE[C : C + 300][::-1]), replaced(FILE, B, 40, b"")),
    "flipped": (harmed(FILE, A), harmed(FILE, B)),
    "head and tail": (FILE[:B], bytes(A) + FILE[A:]),
    "no header": (FILE[A:], FILE[:B]),
    "outvoted": (flipped(FILE, A, 2), flipped(FILE, B, 0), flipped(FILE, C, 3)),
}


@pytest.mark.parametrize("name", COPIES)
def test_copies_give_their_good_parts(name):
    first, *others = COPIES[name]
    result = repair(first, copies=others)
    assert np.array_equal(result.image, TRUTH)
    assert (result.status, result.mask.any()) == ("damaged", False)


def test_a_copy_of_another_picture_does_no_harm():
    damaged = replaced(FILE, A, 900, bytes(900))
    result = repair(damaged, copies=[REFERENCE])
    assert np.array_equal(result.image, repair(damaged).image)
    assert any("not the same picture" in finding.problem for finding in result.findings)


def test_a_download_that_began_again():
    result = repair(FILE[:A] + FILE)
    assert np.array_equal(result.image, TRUTH)
    assert (result.status, result.findings[0].byte) == ("damaged", A)


def lose_a_third(file):
    at = len(file) - len(FILE) + A
    return file[:at] + file[at + len(FILE) // 3 :]


@pytest.mark.parametrize("bars", [0, 6])
def test_a_thumbnail_gives_place_tint_and_fill(bars):
    file = with_thumbnail(np.pad(shrunk(photo()), ((bars, bars), (0, 0), (0, 0))))
    for damaged in (lose_a_third(file), lose_a_third(file)[:-5000]):
        result = repair(damaged)
        assert "preview" in kinds(result)
        assert share_right(result, TRUTH) > 0.97
        assert psnr(TRUTH, result.image) > 28


@pytest.mark.parametrize(
    "other",
    [np.rot90(photo()), photo()[::-1], photo()[:, ::-1], photo()[60:300, 90:450], photo("chelsea")],
    ids=["turned", "upside down", "mirrored", "cropped", "another"],
)
def test_a_thumbnail_of_something_else_does_no_harm(other):
    result = repair(lose_a_third(with_thumbnail(shrunk(other))))
    assert np.array_equal(result.image, repair(lose_a_third(FILE)).image)


def test_metadata_and_trailing_data_are_kept():
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    file = jpeg(exif=exif(orientation=6), icc_profile=profile, xmp=b"<x/>") + b"a motion clip"
    output = saved(repair(replaced(file, inside(file, 0.5), 300, b"")))
    image = Image.open(io.BytesIO(output))
    assert (image.getexif()[0x0112], image.info["icc_profile"], image.info["xmp"]) == (
        6,
        profile,
        b"<x/>",
    )
    assert output.endswith(b"\xff\xd9a motion clip")


def test_the_second_picture_of_an_mpo_still_opens():
    out, second = io.BytesIO(), Image.fromarray(photo("chelsea"))
    Image.fromarray(photo()).save(out, "MPO", save_all=True, append_images=[second])
    file = out.getvalue()
    before = Image.open(out)
    after = Image.open(io.BytesIO(saved(repair(replaced(file, inside(file, 0.5), 300, b"")))))
    before.seek(1)
    after.seek(1)
    assert np.array_equal(before, after)
    assert "metadata" in kinds(repair(file[: inside(file, 0.5)]))


SMALL = photo()[100:180, 200:312]
SEEDS = [
    with_thumbnail(shrunk(SMALL, (28, 20)), jpeg(SMALL)),
    jpeg(SMALL, "L", restart_marker_blocks=2, optimize=True),
    jpeg(SMALL, progressive=True),
    jpeg(SMALL, "CMYK", progressive=True, restart_marker_rows=1),
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 200), st.binary(max_size=40)), max_size=4
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(SEEDS), EDITS)
def test_any_damage_gives_a_standard_file_or_one_clear_error(file, edits):
    for share, length, new in edits:
        file = replaced(file, int(share * len(file)), length, new)
    try:
        result = repair(file, max_pixels=200_000)
        image = result.image
    except blockmend.BlockmendError:
        return
    assert result.mask.shape == image.shape[:2]
    if result.status == "damaged":
        assert result.findings
        assert repair(saved(result)).image.shape == image.shape
