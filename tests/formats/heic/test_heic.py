import importlib.util
import io
import struct
from dataclasses import replace

import numpy as np
import pillow_heif
import pytest
from heic_samples import (
    PHOTO,
    TILE,
    extents,
    grid,
    heic,
    index_last,
    inside,
    libheif,
    overwritten,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageCms, ImageOps

import blockmend
from blockmend.evaluation import psnr
from blockmend.formats.heic.container.boxes import box
from blockmend.formats.heic.container.index import Property, read_index
from blockmend.formats.heic.container.view import properties_for, view_of
from blockmend.formats.heic.container.writing import written

NOISE = np.random.default_rng(0).bytes(200)
OPACITY = np.broadcast_to(PHOTO[::-1, :, 1:2], (*PHOTO.shape[:2], 1))
KINDS = {
    "grid": grid,
    "no wavefronts": lambda: grid(wavefronts=False),
    "one tile of odd size": lambda: heic(PHOTO[:201, :155], tile_size=0),
    "slices": lambda: heic(PHOTO[:192, :128], tile_size=0, x265={"slices": "3"}),
    "grey": lambda: heic(PHOTO[..., 1]),
    "alpha": lambda: heic(np.dstack([PHOTO, OPACITY])),
    "10 bits": lambda: heic(PHOTO.astype(np.uint16) * 257, "RGB;16"),
    "4:4:4 as RGB": lambda: heic(chroma=444, matrix_coefficients=0),
    "4:2:2": lambda: heic(chroma=422),
    "BT.709, limited": lambda: heic(matrix_coefficients=1, full_range_flag=0),
    "BT.2020": lambda: heic(matrix_coefficients=9, full_range_flag=1),
}


def repair(file, **options):
    return blockmend.repair(file, method="fast", **options)


def saved(result, path):
    result.save(path)
    return path.read_bytes()


def kinds(result):
    return [finding.kind for finding in result.findings]


def agreement(ours, theirs):
    """In dB. libheif may smooth the chroma that we repeat."""
    assert ours.shape == theirs.shape
    white = 255 if ours.dtype == np.uint8 else 1023
    return psnr(ours / white, theirs / white)


def rewritten(file, change):
    index = read_index(file)
    change(index)
    return written(index, {n: item.bytes_in(file) for n, item in index.items.items()}, file)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_file_reads_as_in_libheif_and_is_mended_into_one_that_it_reads(kind, tmp_path):
    file = KINDS[kind]()
    sound = repair(file)
    assert (sound.status, sound.format, sound.findings) == ("intact", "heic", ())
    assert agreement(sound.image, libheif(file)) > 40
    assert saved(sound, tmp_path / "same.heic") == file

    result = repair(overwritten(file, inside(file, 0, 0.6), bytes(40)))
    assert (result.status, kinds(result)[0]) == ("damaged", "blank")
    assert 0 < result.mask[:TILE, :TILE].mean() < 0.7 or result.mask[TILE:].any()
    # Between slices, a loop filter's choices may differ by a level or two.
    changes = np.abs(result.image.astype(int) - sound.image)[~result.mask & ~result.adjusted]
    assert changes.max() <= 2 * (kind == "slices")
    mended = saved(result, tmp_path / "mended.heic")
    assert agreement(result.image, libheif(mended)) > 40
    again = repair(mended)
    assert again.status == "intact"
    assert np.array_equal(again.image, result.image)


def test_sound_tiles_and_other_items_keep_their_bytes(tmp_path):
    file = grid()
    mended = saved(repair(overwritten(file, inside(file, 4, 0.5), NOISE)), tmp_path / "a.heic")
    before, after = read_index(file), read_index(mended)
    assert before.items.keys() == after.items.keys()
    changed = [
        n for n, a in before.items.items() if a.bytes_in(file) != after.items[n].bytes_in(mended)
    ]
    assert changed == [before.targets(b"dimg", before.primary)[4]]


@pytest.mark.parametrize("wavefronts", [True, False])
@settings(max_examples=12, deadline=None, derandomize=True)
@given(tile=st.integers(0, 5), share=st.floats(0.1, 0.8))
def test_garbled_bytes_are_found_and_what_is_kept_is_right(wavefronts, tile, share):
    file = grid(wavefronts)
    truth, result = (
        repair(file).image,
        repair(overwritten(file, inside(file, tile, share), NOISE[:30])),
    )
    assert "corrupt" in kinds(result)
    assert 0 < result.mask.sum() <= TILE**2
    wrong = np.abs(result.image.astype(int) - truth).max(2) > 20
    assert (wrong & ~result.mask).sum() < 32 * 32


@pytest.mark.parametrize("wavefronts", [True, False])
def test_the_rows_before_a_fault_are_kept(wavefronts):
    file = grid(wavefronts)
    result = repair(overwritten(file, inside(file, 1, 0.9), NOISE[:20]))
    assert result.mask[TILE - 8, 2 * TILE - 8]
    assert not result.mask[:28].any()


def test_with_wavefronts_what_is_left_of_a_fault_is_kept_below_it():
    file = heic(PHOTO[:192, :320], tile_size=0, thumbnails=[96])
    truth = repair(file).image
    result = repair(overwritten(file, inside(file, 0, 0.27), NOISE[:8]))
    assert result.mask[-1, -1]
    assert result.adjusted[-1, :60].all()
    assert not (result.adjusted & result.mask).any()
    assert np.abs(result.image.astype(int) - truth)[result.adjusted].mean() < 1


@pytest.mark.parametrize("samsung", [False, True])
@pytest.mark.parametrize("step", [-300, 200])
def test_tiles_are_found_again_after_missing_or_added_bytes(step, samsung, tmp_path):
    file = index_last(grid()) if samsung else grid()
    at = inside(file, 1, 0.5)
    result = repair(file[:at] + (file[at - step :] if step < 0 else NOISE + file[at:]))
    assert ("missing" if step < 0 else "inserted") in kinds(result)
    outside = result.mask.copy()
    outside[:TILE, TILE : 2 * TILE] = False
    assert result.mask.any()
    assert not outside.any()
    assert np.array_equal(result.image[:, 2 * TILE :], repair(file).image[:, 2 * TILE :])
    assert np.array_equal(result.image[TILE:], repair(file).image[TILE:])
    assert b"A maker" in pillow_heif.open_heif(saved(result, tmp_path / "a.heic")).info["exif"]


def test_a_wrong_length_costs_no_pixel(tmp_path):
    file = grid()
    result = repair(overwritten(file, inside(file, 2, 0) + 2, b"\xff"))
    assert kinds(result) == ["tile-framing"]
    assert not result.mask.any()
    assert np.array_equal(libheif(saved(result, tmp_path / "a.heic")), libheif(file))


def test_the_thumbnail_guides_the_fill_unless_it_shows_something_else():
    def without_a_tile(file):
        start, size = extents(file)[1]
        return repair(overwritten(file, start, bytes(size)))

    def thumbnail(file):
        index = read_index(file)
        return index.items[index.sources(b"thmb", index.primary)[0]]

    other = heic(255 - PHOTO, thumbnails=[96])
    index = read_index(grid())
    contents = {n: item.bytes_in(grid()) for n, item in index.items.items()}
    contents[thumbnail(grid()).number] = thumbnail(other).bytes_in(other)
    guided, blind = without_a_tile(grid()), without_a_tile(written(index, contents, grid()))
    assert (kinds(guided), kinds(blind)) == (["blank", "preview"], ["blank"])
    assert psnr(PHOTO, guided.image) > psnr(PHOTO, blind.image) + 6


def test_a_file_that_is_cut_off_loses_the_items_after_the_cut(tmp_path):
    file = grid()
    result = repair(file[: inside(file, 4, 0.5)])
    assert "truncated" in kinds(result)
    assert result.mask[TILE:, 2 * TILE :].all()
    assert not result.mask[:TILE].any()
    mended = saved(result, tmp_path / "a.heic")
    assert agreement(result.image, libheif(mended)) > 40
    assert blockmend.check(mended).status == "intact"


def test_damage_in_alpha_is_marked_and_leaves_the_colours_alone(tmp_path):
    file = KINDS["alpha"]()
    index = read_index(file)
    at = inside(file, 0, 0.5, index.sources(b"auxl", index.primary)[0])
    result = repair(overwritten(file, at, bytes(30)))
    assert "alpha channel" in result.findings[0].problem
    assert result.mask.any()
    assert np.array_equal(result.image[..., :3], repair(file).image[..., :3])
    assert np.array_equal(libheif(saved(result, tmp_path / "a.heic"))[..., 3], result.image[..., 3])


def test_a_damaged_thumbnail_is_mended_from_the_picture(tmp_path):
    file, index = grid(), read_index(grid())
    at = inside(file, 0, 0.5, index.sources(b"thmb", index.primary)[0])
    result = repair(overwritten(file, at, bytes(30)))
    assert kinds(result) == ["further-picture"]
    assert not result.mask.any()
    mended = saved(result, tmp_path / "a.heic")
    assert pillow_heif.open_heif(mended).info["thumbnails"] == [96]
    assert blockmend.check(mended).status == "intact"


@pytest.mark.parametrize("orientation", range(1, 9))
def test_pixels_are_saved_the_way_up_that_libheif_shows(orientation, tmp_path):
    crop = Property(b"clap", struct.pack(">IIIIiIiI", 100, 1, 80, 1, -20, 1, 10, 1), True)
    steps = [crop, *properties_for(orientation)]
    file = rewritten(grid(), lambda index: index.properties[index.primary].extend(steps))
    assert view_of(steps, PHOTO.shape[:2]).orientation == orientation
    with Image.open(io.BytesIO(saved(repair(file), tmp_path / "a.png"))) as image:
        assert image.getexif()[271] == "A maker"
        assert agreement(np.array(ImageOps.exif_transpose(image)), libheif(file)) > 40


def test_the_colour_profile_goes_along(tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    with Image.open(
        io.BytesIO(saved(repair(heic(icc_profile=profile)), tmp_path / "a.jpg"))
    ) as image:
        assert image.info["icc_profile"] == profile
    wide = repair(heic(color_primaries=12, transfer_characteristics=13))
    with Image.open(io.BytesIO(saved(wide, tmp_path / "a.png"))) as image:
        red = ImageCms.ImageCmsProfile(io.BytesIO(image.info["icc_profile"])).profile.red_colorant
    assert red[0][0] == pytest.approx(0.515, abs=0.002)  # As in Apple's Display P3.


def test_a_motion_photo_keeps_its_video_where_the_trailer_says(tmp_path):
    file, video = index_last(grid()), b"frames" * 9
    file += box(b"mpvd", video) + box(
        b"sefd", b"mpv2", struct.pack(">II", len(file) + 8, len(video))
    )
    mended = saved(repair(overwritten(file, inside(file, 0, 0.5), NOISE)), tmp_path / "a.heic")
    start, size = struct.unpack(">II", mended[-8:])
    assert mended[start : start + size] == video


@pytest.mark.parametrize("end", ["first", "last"])
def test_a_lost_index_is_made_anew_with_a_reference(end, tmp_path):
    file = grid()
    start = extents(file)[0][0]
    harmed = bytes(start) + file[start:] if end == "first" else index_last(file)[: len(file)]
    with pytest.raises(blockmend.BlockmendError, match="--reference"):
        repair(harmed)
    result = repair(harmed, reference=heic(PHOTO[::-1]))
    assert "in a grid of 3x2" in result.findings[0].action
    assert np.array_equal(result.image, repair(file).image)
    assert np.array_equal(libheif(saved(result, tmp_path / "a.heic")), libheif(file))


def test_a_broken_index_is_made_anew_from_what_is_left_of_it():
    file = grid()
    result = repair(overwritten(file, file.index(b"iloc"), NOISE[:40]))
    assert result.status == "damaged"
    assert np.array_equal(result.image, repair(file).image)


def test_a_small_file_that_claims_a_huge_picture_is_refused():
    def enlarge(index):
        (tiles,) = (one for one in index.references if one.kind == b"dimg")
        index.references = [tiles._replace(targets=tiles.targets[:1] * 118**2)]
        content = struct.pack(">BBBBHH", 0, 0, 117, 117, 15000, 15000)
        index.items[index.primary] = replace(index.items[index.primary], inline=content)

    with pytest.raises(blockmend.BlockmendError, match="bytes can hold"):
        blockmend.check(rewritten(heic(PHOTO // 255), enlarge))
    with pytest.raises(blockmend.BlockmendError, match="--max-pixels"):
        blockmend.check(grid(), max_pixels=50_000)


def test_without_pyav_it_is_unchecked_and_can_be_copied(monkeypatch, tmp_path):
    real = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "av" else real(name)
    )
    result = repair(grid())
    assert (result.status, result.format) == ("unchecked", "heic")
    assert "blockmend[video]" in result.findings[0].problem
    assert saved(result, tmp_path / "a.heic") == grid()
    with pytest.raises(blockmend.BlockmendError, match=r"blockmend\[video\]"):
        result.save(tmp_path / "a.png")


@pytest.mark.parametrize("brand", [b"avif", b"mif1"])
def test_avif_is_not_taken_for_heic(brand):
    Image.fromarray(PHOTO[:32, :32]).save(file := io.BytesIO(), "AVIF")
    assert blockmend.check(overwritten(file.getvalue(), 8, brand)).format == "avif"
