"""JPEG 2000 files made by OpenJPEG, damaged in every way that we claim to survive."""

import contextlib
import functools
import io
import struct
import subprocess
import tempfile
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outside import DATA, tool
from PIL import Image
from skimage import data

from blockmend import BlockmendError, check, repair
from blockmend.channel.jpeg2000 import drop_packets, drop_tiles
from blockmend.evaluation import psnr
from blockmend.formats.jpeg2000.rebuild import rebuild
from blockmend.formats.jpeg2000.synthesis import synthesis_steps
from blockmend.formats.jpeg2000.tiles import survey

PHOTO = data.chelsea()[60:210, 100:300]
SOT = b"\xff\x90\0\x0a"
ORDERS = ("LRCP", "RLCP", "RPCL", "PCRL", "CPRL")
OPTIONS = (
    "",
    "-t 64,64 -I -r 20,8 -SOP -EPH -n 4",
    "-t 77,50 -d 3,5 -c [32,32] -b 16,16 -r 20,1 -SOP -p RPCL -n 3",
    "-t 100,100 -TP R -p RLCP -r 12,4 -PLT -TLM",
    "-M 63 -r 10,2 -p PCRL -c [64,64] -SOP",
    "-M 1 -r 10,1 -n 3 -p CPRL",
    "-r 20,5 -SOP -POC T1=0,0,2,3,3,CPRL/T1=3,0,2,6,3,LRCP",
)


def by_pillow(pixels=PHOTO, **options):
    options = {"tile_size": (64, 64), "num_resolutions": 4} | options
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG2000", **options)
    return file.getvalue()


@functools.cache
def by_opj_compress(options, bits=8):
    samples = PHOTO if bits == 8 else (PHOTO * ((2**bits - 1) / 255)).astype(">u2")
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.ppm"), Path(folder, "out.jp2")
        source.write_bytes(b"P6\n200 150\n%d\n" % (2**bits - 1) + samples.tobytes())
        command = [tool("opj_compress"), "-i", source, "-o", target, *options.split()]
        subprocess.run(command, check=True, capture_output=True)
        return target.read_bytes()


def honest_repair(damaged, intact):
    """The result, having checked that all that differs from the intact file is in the mask."""
    result, clean = repair(damaged, method="fast"), imagecodecs.jpeg2k_decode(intact)
    assert result.status == check(damaged).status == "damaged"
    assert result.findings
    assert np.array_equal(result.image[~result.mask], clean[~result.mask])
    return result


def with_zeros_for_losses(damaged):
    found = survey(damaged, 10**6)
    return imagecodecs.jpeg2k_decode(rebuild(found.header, found.tiles))


def tile_starts(file):
    return [at for at in range(len(file)) if file.startswith(SOT, at)]


def overwritten(file, at, patch):
    return file[:at] + patch + file[at + len(patch) :]


HARMS = {
    "cut short": lambda file, at: file[:at],
    "tail of zeros": lambda file, at: file[:at].ljust(len(file), b"\0"),
    "bytes missing": lambda file, at: file[:at] + file[at + 300 :],
    "bytes added": lambda file, at: file[:at] + b"twenty bytes of junk" + file[at:],
    "erased": lambda file, at: overwritten(file, at, b"\xff" * 512),
    "foreign": lambda file, at: overwritten(file, at, np.random.default_rng(at).bytes(2048)),
}


@pytest.mark.parametrize("options", OPTIONS)
def test_an_intact_file_is_left_alone(options, tmp_path):
    file = by_opj_compress(options)
    result = repair(file)
    result.save(tmp_path / "copy.jp2")
    assert (result.status, result.findings, result.mask.any()) == ("intact", (), False)
    assert np.array_equal(result.image, imagecodecs.jpeg2k_decode(file))
    assert (tmp_path / "copy.jp2").read_bytes() == file


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("options", OPTIONS)
def test_damage_is_found_and_confined_to_the_mask(options, harm):
    file = by_opj_compress(options)
    result = honest_repair(HARMS[harm](file, len(file) * 3 // 5), file)
    assert psnr(PHOTO, result.image) > 19


@pytest.mark.parametrize("order", ORDERS)
def test_lost_tiles_are_filled_and_the_rest_is_exact(order):
    file = by_pillow(progression=order, quality_layers=[20, 1], precinct_size=(32, 32))
    starts = tile_starts(file)
    result = honest_repair(file[: starts[5]] + file[starts[6] :], file)
    assert result.mask[64:128, 64:128].all()
    assert result.mask.sum() == 64 * 64
    assert [(one.kind, one.rows) for one in result.findings] == [("tiles-lost", (64, 127))]


@pytest.mark.parametrize("order", ORDERS)
def test_with_sop_markers_only_the_dropped_precincts_are_lost(order):
    file = by_opj_compress(f"-SOP -EPH -r 20,5,1 -c [32,32] -n 3 -p {order}")
    damaged = drop_packets(file, 0.02, seed=1)
    (before,), (after,) = (survey(one, 10**6).tiles.values() for one in (file, damaged))
    numbers = {file[start + 4 : start + 6] for start in before.salvage.spans[:, 0]}
    dropped = [int.from_bytes(n) for n in numbers if b"\xff\x91\0\4" + n not in damaged]
    first_lost = {}
    for precinct, layer in (before.layout.packets[number] for number in sorted(dropped)):
        first_lost.setdefault(precinct, layer)
    assert {n: short.whole_layers for n, short in after.shortfalls.items()} == first_lost
    honest_repair(damaged, file)


@pytest.mark.parametrize("wavelet", ["", "-I"])
def test_lost_low_bands_are_estimated_far_better_than_by_zeros(wavelet):
    file = by_opj_compress(f"-t 48,48 -d 7,3 -n 4 -SOP {wavelet}")
    damaged = drop_packets(file, 0.08, seed=2)
    result = honest_repair(damaged, file)
    assert psnr(PHOTO, result.image) > psnr(PHOTO, with_zeros_for_losses(damaged)) + 3


def test_a_file_cut_inside_a_packet_keeps_its_whole_code_blocks():
    file = by_pillow(PHOTO[..., 1], tile_size=None, codeblock_size=(16, 16))
    result = honest_repair(file[:-600], file)
    assert 0 < result.mask.mean() < 0.3


def test_a_zeroed_sector_costs_only_its_code_blocks():
    file = by_pillow(tile_size=None, codeblock_size=(16, 16))
    result = honest_repair(overwritten(file, len(file) * 2 // 3, bytes(512)), file)
    assert 0 < result.mask.mean() < 0.3


def test_reading_goes_on_after_bytes_missing_inside_one_packet():
    file = by_pillow(tile_size=None)
    (tile,) = survey(file, 10**6).tiles.values()
    middle = int(tile.salvage.spans[6, 3:].mean())
    (after,) = survey(file[:middle] + file[middle + 40 :], 10**6).tiles.values()
    assert np.flatnonzero(~after.salvage.whole).tolist() == [6]


def test_real_runs_of_zeros_in_a_regular_pattern_are_no_damage():
    y, x = np.indices((512, 512))
    file = by_pillow(
        ((x // 8 + y // 8) % 2 * 255).astype(np.uint8), tile_size=None, num_resolutions=6
    )
    assert bytes(200) in file
    assert check(file).status == "intact"


@pytest.mark.parametrize("byte", [1, 5, 8], ids=["marker", "number", "length"])
def test_a_flipped_bit_in_a_tile_s_header_costs_nothing(byte):
    file = by_pillow()
    at = tile_starts(file)[4] + byte
    assert not honest_repair(overwritten(file, at, bytes([file[at] ^ 2])), file).mask.any()


def test_a_repeated_tile_and_junk_after_the_header_cost_nothing():
    file = by_pillow(no_jp2=True)
    first, second = tile_starts(file)[:2]
    for variant in (file[:second] + file[first:], file[:first] + b"junk" + file[first:]):
        assert not honest_repair(variant, file).mask.any()


def test_a_missing_end_marker_and_trailing_data_are_no_damage():
    file = by_pillow(no_jp2=True)
    for variant in (file[:-2], file + b"trailing data"):
        result = repair(variant)
        assert result.status == "intact"
        assert np.array_equal(result.image, PHOTO)


def test_damaged_boxes_are_passed_over():
    file = by_pillow()
    assert not honest_repair(overwritten(file, 0, bytes(4)), file).mask.any()


@pytest.mark.parametrize("bits", [8, 12, 16])
def test_the_output_is_lossless_at_the_input_s_depth(bits, tmp_path):
    file = by_opj_compress("-t 64,64 -I -r 8", bits)
    result = honest_repair(drop_tiles(file, 0.2), file)
    result.save(tmp_path / "out.jp2")
    saved = (tmp_path / "out.jp2").read_bytes()
    assert result.image.max() < 2**bits
    assert np.array_equal(imagecodecs.jpeg2k_decode(saved), result.image)
    assert saved[: saved.index(b"jp2c") - 4] == file[: file.index(b"jp2c") - 4]
    assert check(saved).status == "intact"


def test_subsampled_components():
    with tempfile.TemporaryDirectory() as folder:
        planes = (PHOTO[:144, :192, 0], *(PHOTO[:144:2, :192:2, c] for c in (1, 2)))
        Path(folder, "in.raw").write_bytes(b"".join(plane.tobytes() for plane in planes))
        options = "-i in.raw -o out.jp2 -F 192,144,3,8,u@1x1:2x2:2x2 -t 64,64 -n 3"
        subprocess.run(
            [tool("opj_compress"), *options.split()], cwd=folder, check=True, capture_output=True
        )
        file = Path(folder, "out.jp2").read_bytes()
    clean, result = repair(file), repair(drop_tiles(file, 0.2), method="fast")
    assert (clean.status, result.status) == ("intact", "damaged")
    assert np.array_equal(result.image[~result.mask], clean.image[~result.mask])


def test_copies_make_up_for_each_other():
    file = by_pillow()
    starts = tile_starts(file)
    result = repair(file[: starts[7] + 50], copies=[file[: starts[2]] + file[starts[4] :]])
    assert not result.mask.any()
    assert np.array_equal(result.image, PHOTO)


def test_hopeless_files_get_one_line():
    file = by_pillow(no_jp2=True)
    with pytest.raises(BlockmendError, match="no tile"):
        repair(file[: tile_starts(file)[0] + 5])
    with pytest.raises(BlockmendError, match="header is damaged"):
        check(file[:30])
    with pytest.raises(BlockmendError, match="200x150"):
        check(file, max_pixels=1000)


def test_a_header_that_claims_billions_of_packets_is_refused():
    file = by_pillow(no_jp2=True, tile_size=None, precinct_size=(32, 32))
    huge = overwritten(file, 8, struct.pack(">6I", 15000, 15000, 0, 0, 15000, 15000))
    with pytest.raises(BlockmendError, match="packets"):
        check(overwritten(huge, huge.index(b"\xff\x52") + 6, b"\xff\xff"))


@pytest.mark.parametrize("reversible", [True, False])
def test_synthesis_turns_a_flat_low_band_into_a_flat_picture(reversible):
    for low, _ in synthesis_steps(np.array([3, 20, 37, 50]), 2, reversible):
        assert np.allclose(low @ np.ones(low.shape[1]), 1, atol=1e-5)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 700), st.integers(0, 3), st.binary(max_size=3)), max_size=3)
)
def test_any_edit_gives_a_picture_or_our_error(edits):
    file = by_pillow(PHOTO[:40, :40], tile_size=(24, 24), num_resolutions=3, quality_layers=[30, 9])
    for at, removed, added in edits:
        file = file[:at] + added + file[at + removed :]
    with contextlib.suppress(BlockmendError):
        result = repair(file, method="fast", max_pixels=20_000)
        assert result.image.shape[:2] == result.mask.shape


FIELD_FILES = [
    "a3_mono.j2c",
    "a5_mono.j2c",
    "d2_colr.j2c",
    "f2_mono.j2c",
    "g2_colr.j2c",
    "p1_05.j2k",
]


@pytest.mark.field
@pytest.mark.parametrize("name", [*FIELD_FILES, "test-card-lossy-tiled.jp2"])
def test_conformance_files(name):
    file = (DATA / "real/jpeg2000" / name).read_bytes()
    result = repair(file)
    assert result.status == "intact"
    assert np.array_equal(result.image, imagecodecs.jpeg2k_decode(file))
    honest_repair(drop_tiles(file, 0.3), file)
    honest_repair(file[: len(file) // 2], file)
    if b"\xff\x91\0\4" in file:
        honest_repair(drop_packets(file, 0.03), file)


@pytest.mark.parametrize("channels", [1, 2, 4])
def test_grey_and_alpha(channels, tmp_path):
    pixels = np.dstack([PHOTO, PHOTO[..., 0]])[..., :channels].squeeze()
    file = by_pillow(np.ascontiguousarray(pixels))
    result = honest_repair(drop_tiles(file, 0.2), file)
    result.save(tmp_path / "out.jp2")
    assert np.array_equal(Image.open(tmp_path / "out.jp2"), result.image)


def test_signed_samples_are_shown_from_zero_and_saved_signed(tmp_path):
    file = by_pillow(PHOTO[..., 0] ^ 0x80, signed=True)
    clean, result = repair(file), repair(drop_tiles(file, 0.2), method="fast")
    result.save(tmp_path / "out.jp2")
    assert np.array_equal(clean.image, Image.open(io.BytesIO(file)))
    assert np.array_equal(result.image[~result.mask], clean.image[~result.mask])
    assert np.array_equal(repair(tmp_path / "out.jp2").image, result.image)


def test_high_throughput_files_are_checked_by_the_tile():
    file = bytes(imagecodecs.htj2k_encode(np.ascontiguousarray(PHOTO), tile=(64, 64)))
    assert check(file).status == "unchecked"
    assert honest_repair(drop_tiles(file, 0.2), file).mask.any()
