"""Components of unlike size or depth, and the checks inside code-blocks, against OpenJPEG."""

import functools
import struct
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from outside import DATA, tool
from skimage import data

from blockmend import BlockmendError, check, repair
from blockmend.channel.jpeg2000 import drop_tiles
from blockmend.evaluation import psnr
from blockmend.formats.jpeg2000 import error_checks
from blockmend.formats.jpeg2000 import packets as p
from blockmend.formats.jpeg2000.tile_parts import encode_part
from blockmend.formats.jpeg2000.tiles import survey

PHOTO = data.chelsea()[60:156, 100:228]
CONFORMANCE = DATA / "real/j2k-conformance"


def compressed(planes, options, bits=8, steps=None):
    """`steps` are those of each plane, such as "1x1:2x2"."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.raw"), Path(folder, "out.j2k")
        kind = "u1" if bits <= 8 else ">u2"
        source.write_bytes(b"".join(plane.astype(kind).tobytes() for plane in planes))
        form = f"128,96,{len(planes)},{bits},u" + (f"@{steps}" if steps else "")
        command = [tool("opj_compress"), "-i", source, "-o", target, "-F", form, *options.split()]
        subprocess.run(command, check=True, capture_output=True)
        return target.read_bytes()


def decompressed(file):
    """Each component as OpenJPEG's own program gives it."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.j2k").write_bytes(file)
        command = [tool("opj_decompress"), "-i", "in.j2k", "-o", "out.pgx"]
        subprocess.run(command, check=True, capture_output=True, cwd=folder)
        for path in sorted(Path(folder).glob("*.pgx")):
            head, _, samples = path.read_bytes().partition(b"\n")
            bits, width, height = map(int, head.split()[-3:])
            yield np.frombuffer(samples, "u1" if bits <= 8 else ">u2").reshape(height, width)


@functools.cache
def with_switches(switches, options=""):
    return compressed(PHOTO.transpose(2, 0, 1), f"-M {switches} -b 16,16 -n 3 {options}")


@pytest.mark.parametrize("options", ["", "-t 48,40 -n 3 -p PCRL -c [16,16] -r 8,1 -SOP -EPH"])
def test_subsampled_components_keep_their_samples_and_their_12_bits(options):
    deep = PHOTO.astype(int) * 16 + 7
    planes = deep[..., 0], deep[:, ::2, 1], deep[::2, :, 2], deep[::2, ::2, 0]
    result = repair(compressed(planes, f"-mct 0 {options}", 12, "1x1:2x1:1x2:2x2"))
    assert (result.status, result.findings, result.image.dtype) == ("intact", (), np.uint16)
    for channel, plane in enumerate(planes):
        down, across = 96 // len(plane), 128 // plane.shape[1]
        assert np.array_equal(result.image[..., channel], plane.repeat(down, 0).repeat(across, 1))


def test_a_lost_tile_of_a_picture_with_coarse_chroma_is_filled(tmp_path):
    ycc = PHOTO @ np.array([[0.299, -0.169, 0.5], [0.587, -0.331, -0.419], [0.114, 0.5, -0.081]])
    planes = ycc[..., 0], ycc[::2, ::2, 1] + 128, ycc[::2, ::2, 2] + 128
    file = compressed(planes, "-mct 0 -t 33,33 -n 2", steps="1x1:2x2:2x2")
    whole, result = repair(file).image, repair(drop_tiles(file, 0.2, seed=1), method="fast")
    assert psnr(PHOTO, whole) > 35
    assert result.mask.any()
    assert np.array_equal(result.image[~result.mask], whole[~result.mask])
    result.save(tmp_path / "a.j2k")
    assert np.array_equal(repair(tmp_path / "a.j2k").image, result.image)


def test_a_tile_that_holds_no_samples_need_not_be_there():
    file = compressed([PHOTO[..., 0]], "")
    # Every fourth column of 512 has a sample, so a second tile from 510 on has none.
    size = struct.pack(">8IH3B", 512, 96, 0, 0, 510, 96, 0, 0, 1, 7, 4, 1)
    file = file[:8] + size + file[8 + len(size) :]
    for form in (file, file[:-2] + encode_part(1, 0, 1, b"", b"") + file[-2:]):
        result = repair(form)
        assert (result.status, result.findings) == ("intact", ())
        assert np.array_equal(result.image, PHOTO[..., 0])


@pytest.mark.parametrize("options", ["", "-I -r 30,10,4 -t 50,45"])
@pytest.mark.parametrize("switches", [16, 17, 20, 21, 32, 33, 34, 40, 63])
def test_every_code_block_of_a_sound_file_passes_its_checks(switches, options, monkeypatch):
    monkeypatch.setattr(error_checks, "MOST_FAILING_SHARE", 1)
    assert check(with_switches(switches, options)).status == "intact"


@pytest.mark.parametrize(("switches", "least_found"), [(32, 14), (16, 17), (20, 17), (54, 19)])
def test_flipped_bits_in_code_blocks_are_found_and_marked(switches, least_found):
    file, rng = with_switches(switches), np.random.default_rng(switches)
    pieces = survey(file, 10**6).tiles[0].salvage.pieces
    long = pieces[pieces[:, p.LENGTH] > 8]
    scores = []
    for piece in rng.choice(long, 20):
        at = piece[p.OFFSET] + rng.integers(piece[p.LENGTH] - 3)
        harmed = file[:at] + bytes([file[at] ^ 1 << rng.integers(8)]) + file[at + 1 :]
        result = repair(harmed, method="fast")
        if result.status == "damaged":
            assert np.array_equal(result.image[~result.mask], PHOTO[~result.mask])
            scores.append(psnr(PHOTO, result.image))
    assert len(scores) >= least_found
    assert np.median(scores) > 45


def test_a_header_that_promises_checks_which_are_not_there_is_no_damage():
    file = with_switches(4)
    at = file.index(b"\xff\x52") + 12
    assert file[at] == 4
    assert check(file[:at] + b"\x14" + file[at + 1 :]).status == "intact"


@pytest.mark.parametrize("tile", [128, 15000])
def test_a_small_file_that_claims_a_huge_picture_is_not_mended(tile):
    file = compressed([PHOTO[..., 0]], "-r 8")
    huge = file[:8] + struct.pack(">6I", 15000, 15000, 0, 0, tile, tile) + file[32:]
    with pytest.raises(BlockmendError, match="left"):
        repair(huge)


@pytest.mark.field
@pytest.mark.parametrize(
    "name", ["b2_mono.j2c", "p0_02.j2k", "p0_06.j2k", "p1_01.j2k", "p1_07.j2k"]
)
def test_conformance_files_are_intact_and_have_openjpegs_samples(name, monkeypatch):
    monkeypatch.setattr(error_checks, "MOST_FAILING_SHARE", 1)
    file = (CONFORMANCE / name).read_bytes()
    result, header = repair(file), survey(file, 10**6).header
    assert (result.status, result.findings) == ("intact", ())
    channels = np.atleast_3d(result.image).transpose(2, 0, 1)
    for ours, theirs, one in zip(channels, decompressed(file), header.components, strict=True):
        across, down = one.step_x // header.steps[0], one.step_y // header.steps[1]
        assert np.array_equal(ours[::down, ::across], theirs)
