"""TIFF files that tifffile and libtiff wrote. libtiff reads what we write."""

import io
import subprocess
import tracemalloc

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from outside import tool
from tiled_samples import (
    CAT,
    by_libtiff,
    flipped,
    harmed,
    inside,
    parts,
    psnr,
    pyramid,
    saved,
    tiff,
)

from blockmend import BlockmendError, check, repair
from blockmend.formats.lossless.lzw_size import decoded_size
from blockmend.formats.raster.decode import decode
from blockmend.pipeline.views import views_of

GREY = CAT[..., 1]
TILES = {"tile": (128, 128)}
DEFLATE = {"compression": "zlib", "predictor": True}
LZW = {"compression": "lzw", "predictor": True}
DEEP = CAT.astype(np.uint16) * 250 + CAT[::-1]
COLOURS = np.outer([257, 200, 100], np.arange(256)).astype(np.uint16)
# The samples, and how they are stored.
KINDS = {
    "deflate": (CAT, DEFLATE | TILES),
    "lzw": (CAT, LZW | TILES),
    "no predictor": (CAT, {"compression": "lzw", "rowsperstrip": 100}),
    "packbits": (GREY, {"compression": "packbits", "rowsperstrip": 100}),
    "padded tiles": (CAT[:200, :150], LZW | {"tile": (112, 64)}),
    "16 bits, big-endian BigTIFF": (DEEP, LZW | TILES | {"bigtiff": True, "byteorder": ">"}),
    "signed": (GREY.astype(np.int32) * 1000 - 70_000, LZW | TILES),
    "float": (GREY / np.float32(7), DEFLATE | TILES),
    "alpha": (np.dstack([CAT, 255 - GREY]), DEFLATE | TILES),
    "palette": (GREY, {"compression": "lzw", "colormap": COLOURS} | TILES),
    "one bit": (GREY > 110, {"compression": "lzw", "rowsperstrip": 100}),
    "zstd": (CAT, {"compression": "zstd"} | TILES),
}


def mend(file, **options):
    return repair(file, method="h264", **options)


def kinds(result):
    return [finding.kind for finding in result.findings]


@pytest.mark.parametrize("name", KINDS)
def test_only_data_with_a_checksum_is_intact(name, tmp_path):
    pixels, options = KINDS[name]
    result = mend(file := tiff(pixels, **options))
    assert result.status == ("intact" if options["compression"] == "zlib" else "unchecked")
    assert saved(result, tmp_path) == file


@pytest.mark.parametrize("harm", ["zeroed", "overwritten", "cut", "inserted", "tail"])
@pytest.mark.parametrize("name", KINDS)
def test_what_is_not_marked_is_exact_for_libtiff(name, harm, tmp_path):
    pixels, options = KINDS[name]
    file = tiff(pixels, **options)
    if (name, harm) == ("zstd", "overwritten"):
        pytest.skip("Zstandard stores noise as it is, with no checksum")
    size = min(parts(file)[1][1] // 3, 600)
    result = mend(harmed(file, inside(file, 1), harm, size))

    assert result.status == "damaged"
    back = imagecodecs.tiff_decode(output := saved(result, tmp_path))
    assert back.shape == pixels.shape
    wrong = np.atleast_3d(back != pixels).any(axis=2)
    assert (wrong & ~result.mask).sum() <= pixels.shape[1]
    assert 0 < result.mask.mean() < (0.8 if harm == "tail" else 0.4)
    assert check(output).status != "damaged"
    if harm != "tail":
        for number in (0, 2):
            (old, length), (new, _) = parts(file)[number], parts(output)[number]
            assert output[new : new + length] == file[old : old + length]


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(1, 30_000), st.integers(1, 256))
def test_lzw_is_counted_as_the_library_decodes_it(size, levels):
    raw = np.random.default_rng(size).integers(levels, size=size, dtype=np.uint8)
    assert decoded_size(bytes(imagecodecs.lzw_encode(raw))) == size


def test_lzw_loses_only_the_stretches_that_were_hit():
    file = tiff(**LZW, rowsperstrip=256)
    result = mend(harmed(file, inside(file, 0, 0.3), "overwritten"))
    assert 0 < result.mask.mean() < 0.12
    assert np.array_equal(result.image[~result.mask], CAT[~result.mask])


@pytest.mark.parametrize("where", [0, 0.001, 0.2, 0.5, 0.8, 0.9999])
@pytest.mark.parametrize("level", [0, 6])
def test_the_checksum_undoes_a_bit(where, level, tmp_path):
    file = tiff(**DEFLATE, compressionargs={"level": level}, tile=(64, 64))
    at = inside(file, 5, where)
    result = mend(flipped(file, 8 * at + 2))
    assert [(one.kind, one.byte) for one in result.findings] == [("flipped-bit", at)]
    assert saved(result, tmp_path) == file


def test_a_lost_plane_is_filled_from_the_others():
    planes = {"planarconfig": "separate", "photometric": "rgb"}
    file = tiff(CAT.transpose(2, 0, 1), **DEFLATE, tile=(64, 64), **planes)
    result = mend(harmed(file, inside(file, 16 + 5, 0), "zeroed", parts(file)[21][1]))
    assert np.array_equal(result.image[..., ::2], CAT[..., ::2])
    assert result.mask[64:128, 64:128].all()
    assert result.mask.sum() == 64 * 64


@pytest.mark.parametrize("harm", ["zeroed", "overwritten", "cut"])
@pytest.mark.parametrize("share", [0.5, 0.97])
@pytest.mark.parametrize("writer", [tiff, by_libtiff])
def test_jpeg_tiles_go_through_jpeg_recovery(writer, share, harm, tmp_path):
    file = writer(compression="jpeg", **TILES)
    truth = mend(file)
    assert truth.status == "unchecked"
    result = mend(harmed(file, inside(file, 1, share), harm, 400))
    assert result.status == "damaged"
    assert 0 < result.mask.mean() < 0.4
    assert psnr(truth.image[~result.mask], result.image[~result.mask]) > 33
    # The tile after the mended ones is decoded with the shared tables again.
    back = imagecodecs.tiff_decode(saved(result, tmp_path))
    assert np.array_equal(back[128:, 128:], imagecodecs.tiff_decode(file)[128:, 128:])


def test_a_smaller_level_guides_the_fill():
    def with_lost_tile(file):
        return mend(harmed(file, inside(file, 1, 0), "zeroed", parts(file)[1][1]))

    guided, blind = (with_lost_tile(make(**DEFLATE, **TILES)) for make in (pyramid, tiff))
    assert "preview" in kinds(guided)
    assert psnr(CAT, guided.image) > psnr(CAT, blind.image) + 10


def test_all_pages_and_tags_stay_in_one_file(tmp_path):
    place = [(33550, "d", 3, (30.0, 30.0, 0.0)), (34735, "H", 8, (1, 1, 0, 1, 1024, 0, 1, 1))]
    pages = np.stack([CAT, CAT[::-1], CAT[:, ::-1]])
    file = tiff(pages, **LZW, **TILES, extratags=place, description="a survey")
    result = mend(harmed(file, inside(file, 2, page=1), "cut"))
    assert [one.picture for one in result.findings if "tile 2" in one.problem] == ["2"]
    assert not result.mask.any()
    output = saved(result, tmp_path)
    back = [imagecodecs.tiff_decode(output, index=number) for number in range(3)]
    assert np.array_equal(back[::2], pages[::2])
    assert psnr(pages[1], back[1]) > 28
    old, new = (tifffile.TiffFile(io.BytesIO(one)).pages[0].tags for one in (file, output))
    assert {t.code: t.value for t in old} == {t.code: t.value for t in new}


def test_no_data_does_not_seep_into_a_hole(tmp_path):
    heights = np.where(np.arange(256) < 120, -9999, GREY.astype(np.int16))
    file = tiff(heights, **DEFLATE, **TILES, extratags=[(42113, "s", 0, "-9999")])
    result = mend(harmed(file, inside(file, 1, 0), "zeroed", parts(file)[1][1]))
    assert result.image[:128, 128:].min() >= 0
    with pytest.raises(BlockmendError, match="negative"):
        result.save(tmp_path / "a.png")


@pytest.mark.parametrize("number", [1, 3])
@pytest.mark.parametrize("harm", ["cut", "inserted"])
def test_a_directory_at_the_end_is_found_again(harm, number, tmp_path):
    file = by_libtiff(compression="lzw", predictor=True, rowsperstrip=64, description="a cat")
    result = mend(harmed(file, inside(file, number), harm))
    assert 0 < result.mask.mean() < 0.15
    output = saved(result, tmp_path)
    assert np.array_equal(imagecodecs.tiff_decode(output)[~result.mask], CAT[~result.mask])
    assert tifffile.TiffFile(io.BytesIO(output)).pages[0].description == "a cat"


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (CAT, {}),
        (GREY, {"compression": "lzw", "rowsperstrip": 8}),
        (CAT, {"compression": "deflate", "predictor": True, "rowsperstrip": 256}),
        (CAT, {"compression": "lzw", "predictor": True, "tile": (64, 64)}),
        (DEEP, {"compression": "deflate", "rowsperstrip": 16}),
    ],
)
def test_a_lost_directory_is_inferred(pixels, options):
    file = by_libtiff(pixels, **options)
    result = mend(file[: len(file) * 3 // 4])
    assert kinds(result)[0] == "header"
    assert np.array_equal(result.image[:128], pixels[:128])


def test_a_file_that_ends_in_its_list_of_strips():
    file = by_libtiff(compression="lzw", predictor=True, rowsperstrip=4)
    offsets = tifffile.TiffFile(io.BytesIO(file)).pages[0].tags["StripOffsets"]
    assert np.array_equal(mend(file[: offsets.valueoffset + 20]).image, CAT)


def test_a_reference_lends_what_cannot_be_inferred():
    options = {"compression": "lzw", "rowsperstrip": 16}
    file = by_libtiff(heights := GREY / np.float32(7), **options)
    result = mend(file[: len(file) // 2], reference=by_libtiff(heights[::-2], **options))
    assert np.array_equal(result.image[:100], heights[:100])


@pytest.mark.parametrize("name", KINDS)
def test_pixels_are_what_the_libraries_give(name):
    pixels, options = KINDS[name]
    file = tiff(pixels, **options)
    assert np.array_equal(mend(file).image, pixels if name == "signed" else decode(file).pixels)


def test_pixels_are_not_turned():
    file = tiff(CAT[:100], compression="jpeg", rowsperstrip=32, extratags=[(274, "H", 1, 6)])
    result = mend(harmed(file, inside(file, 1), "zeroed"))
    assert result.image.shape[:2] == result.mask.shape == (100, 256)


@pytest.mark.parametrize("name", ["float", "signed"])
def test_a_report_shows_measurements(name):
    file = tiff(KINDS[name][0], **KINDS[name][1])
    broken = harmed(file, inside(file, 1), "zeroed")
    shown = imagecodecs.jpeg8_decode(views_of(broken, mend(broken), 1 << 20).after)
    assert np.corrcoef(shown[128:, :, 1].ravel(), GREY[128:].ravel())[0, 1] > 0.95


def test_a_wrong_offset_is_corrected():
    file = tiff(**DEFLATE, **TILES)
    at = file.index(parts(file)[2][0].to_bytes(4, "little"))
    result = mend(flipped(file, 8 * at + 22))
    assert kinds(result) == ["header"]
    assert np.array_equal(result.image, CAT)


@pytest.mark.parametrize("harm", ["zeroed", "cut"])
def test_uncompressed_data(harm):
    result = mend(harmed(by_libtiff(rowsperstrip=32), 16 * 4096, harm, 4096))
    assert 0 < result.mask.mean() < 0.05
    assert np.array_equal(result.image[~result.mask], CAT[~result.mask])


def test_black_patches_and_empty_tiles_are_no_damage():
    patched = CAT.copy()
    patched[40:60], patched[100:140, 30:230] = 0, 0
    assert check(tiff(patched)).status == "unchecked"
    tiles = iter([CAT[:128, :128], None, None, CAT[128:, 128:]])
    assert check(tiff(tiles, shape=CAT.shape, dtype="u1", **DEFLATE, **TILES)).status == "intact"


@pytest.mark.parametrize(
    "options", ["-c g4", "-c lzw -f lsb2msb", "-c packbits -B", "-c zip -8 -t"]
)
def test_what_tiffcp_writes_is_sound_until_it_is_cut(options, tmp_path):
    (tmp_path / "a.tif").write_bytes(tiff(GREY > 110, photometric="minisblack"))
    subprocess.run([tool("tiffcp"), *options.split(), "a.tif", "b.tif"], cwd=tmp_path, check=True)
    file = (tmp_path / "b.tif").read_bytes()
    assert np.array_equal(mend(file).image > 0, GREY > 110)
    assert check(file).status != "damaged"
    assert check(harmed(file, inside(file, 0), "cut", 100)).status == "damaged"


def test_memory_follows_the_damage():
    file = tiff(np.tile(GREY // 64, (24, 24)), compression="zlib", tile=(256, 256))
    broken = harmed(file, inside(file, 300, 0), "zeroed", parts(file)[300][1])
    tracemalloc.start()
    result = repair(broken, method="fast")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.mask.sum() == 256 * 256
    assert peak < 2 * result.mask.size


@pytest.mark.parametrize("options", [{}, DEFLATE, LZW, DEFLATE | {"tile": (1024, 1024)}])
def test_a_small_file_that_claims_a_vast_picture(options):
    file = bytearray(tiff(np.zeros((16, 15000), np.uint8), rowsperstrip=16, **options)[:2000])
    for tag in tifffile.TiffFile(io.BytesIO(file)).pages[0].tags:
        if tag.code in (257, 278):
            file[tag.valueoffset : tag.valueoffset + 2] = (15000).to_bytes(2, "little")
    tracemalloc.start()
    with pytest.raises(BlockmendError):
        repair(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30_000_000
