"""PNG files that Pillow and libpng wrote. libpng reads what we write."""

import io
import struct
import subprocess
import tracemalloc
import zlib

import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outside import tool
from PIL import Image, ImageSequence, PngImagePlugin
from tiled_samples import CAT, animation, chunk, flipped, harmed, plain_png, png, psnr, saved

from blockmend import BlockmendError, check, repair
from blockmend.formats.lossless.deflate import Stream

DEEP = np.ascontiguousarray(CAT.astype(np.uint16) * 250 + CAT[::-1])
FILES = {
    "rgb": png(),
    "libpng, 16 bits": bytes(imagecodecs.png_encode(DEEP)),
    "alpha": png(np.dstack([CAT, 255 - CAT[..., 0]])),
    "grey": png(mode="L"),
    "palette": png(mode="P"),
    "one bit": png(mode="1"),
    "interlaced": plain_png(CAT[:251, :245], interlaced=True),
    "one chunk": plain_png(chunk_bytes=1 << 30),
}
TINY = png(CAT[:9, :14])
assert b"\xff" in TINY


def mend(file):
    return repair(file, method="h264")


@pytest.mark.parametrize("name", FILES)
def test_a_sound_file_is_intact_and_names_the_command_for_black_blocks(name, tmp_path):
    result = mend(FILES[name])
    assert result.status == "intact"
    assert "blockmend conceal" in str(result.findings[0])
    assert saved(result, tmp_path) == FILES[name]


@pytest.mark.parametrize("harm", ["zeroed", "overwritten", "cut", "inserted", "tail"])
@pytest.mark.parametrize("name", FILES)
def test_what_is_not_marked_is_exact_for_libpng(name, harm, tmp_path):
    file = FILES[name]
    result = mend(harmed(file, len(file) * 2 // 3, harm))
    assert result.status == "damaged"
    truth, back = (imagecodecs.png_decode(one) for one in (file, saved(result, tmp_path)))
    assert np.array_equal(back[~result.mask], truth[~result.mask])
    assert 0 < result.mask.mean() < 0.55


def test_pngcheck_accepts_a_repair(tmp_path):
    saved(mend(harmed(FILES["palette"], 9000, "cut")), tmp_path)
    subprocess.run([tool("pngcheck"), "-q", tmp_path / "out"], check=True)


def test_every_single_bit_is_undone(tmp_path):
    for bit in range(0, 8 * len(TINY), 7):
        result = mend(flipped(TINY, bit))
        assert (result.status, result.mask.any()) == ("damaged", False), bit
        assert saved(result, tmp_path) == TINY, bit


def test_a_bit_that_is_older_than_the_chunks_checksums():
    stream = flipped(zlib.compress(b"".join(b"\0" + row.tobytes() for row in CAT[:30])), 40_001)
    header = struct.pack(">IIBBHB", 256, 30, 8, 2, 0, 0)
    file = TINY[:8] + chunk(b"IHDR", header) + chunk(b"IDAT", stream) + TINY[-12:]
    assert np.array_equal(mend(file).image, CAT[:30])


@pytest.mark.parametrize("harm", ["zeroed", "overwritten", "cut"])
def test_rows_that_stand_alone_come_back_after_a_fault(harm):
    result = mend(harmed(plain_png(), 40_000, harm, 2000))
    assert 0 < result.mask.mean() < 0.1
    assert np.array_equal(result.image[~result.mask], CAT[~result.mask])


def test_rows_that_build_on_lost_ones_give_their_outlines():
    file = FILES["rgb"]
    sketched, blank = (mend(harmed(file, len(file) // 3, harm)) for harm in ("zeroed", "tail"))

    def likeness(result):
        slopes = (np.diff(one[140:, :, 1].astype(float)).ravel() for one in (CAT, result.image))
        return np.corrcoef(*slopes)[0, 1]

    assert likeness(sketched) > 0.6 > 0.2 > likeness(blank)


def test_half_of_an_interlaced_file_is_the_whole_picture():
    file = plain_png(interlaced=True)
    assert psnr(CAT, mend(file[: len(file) // 2]).image) > 30


@pytest.mark.parametrize("name", ["rgb", "libpng, 16 bits", "grey", "palette"])
@pytest.mark.parametrize("lost", [(0, 8), (16, 24), (16, 29), (0, 33)])
def test_a_header_is_mended(name, lost, tmp_path):
    file, (start, stop) = FILES[name], lost
    result = mend(harmed(file, start, "zeroed", stop - start))
    # With its checksum gone too, nothing confirms the header.
    assert {finding.kind for finding in result.findings} == {"header", *["uncertain"] * (stop > 29)}
    assert saved(result, tmp_path) == file


def test_a_damaged_text_goes_and_the_others_stay():
    texts = PngImagePlugin.PngInfo()
    texts.add_text("Title", "a cat on a rug")
    texts.add_text("Author", "N0CALL")
    result = mend(png(pnginfo=texts).replace(b"a cat", b"a dog"))
    assert [finding.kind for finding in result.findings] == ["metadata"]
    assert np.array_equal(result.image, CAT)


@pytest.mark.parametrize(("harm", "count"), [("zeroed", 3), ("tail", 2)])
def test_an_animation_keeps_its_other_frames(harm, count, tmp_path):
    file = animation(CAT[:96, :96])
    result = mend(harmed(file, len(file) // 2, harm))
    assert 1 in [finding.frame for finding in result.findings]
    old, new = (
        [np.array(frame) for frame in ImageSequence.Iterator(Image.open(io.BytesIO(one)))]
        for one in (file, saved(result, tmp_path))
    )
    assert np.array_equal(new[::2], old[:count:2])
    assert np.array_equal(new[1][:30], old[1][:30])


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.binary(max_size=40), max_size=30), st.integers(0, 9), st.integers(0, 4))
def test_our_inflater_agrees_with_zlib(pieces, level, strategy):
    deflater, raw = zlib.compressobj(level, strategy=strategy), b"".join(p * 9 for p in pieces)
    half = deflater.compress(raw[:500]) + deflater.flush(zlib.Z_SYNC_FLUSH)
    run = Stream(half + deflater.compress(raw[500:]) + deflater.flush()).run(len(raw))
    assert run.ends_stream
    assert run.values.astype(np.uint8).tobytes() == raw


@pytest.mark.parametrize("depth", [1, 8])
def test_a_small_file_that_claims_a_vast_picture(depth):
    header = struct.pack(">IIBBHB", 15000, 15000, depth, 0, 0, 0)
    file = TINY[:8] + chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(bytes(1 << 22))[:2000])
    tracemalloc.start()
    assert check(file).status == "damaged"
    with pytest.raises(BlockmendError, match="pixels"):
        repair(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60_000_000
