import numpy as np
import pytest
from jpeg_samples import (
    djpeg,
    libjpeg_coefficients,
    our_coefficients,
    pillow,
    psnr,
    saved,
    viewer,
)
from outside import DATA
from PIL import Image

import blockmend

pytestmark = pytest.mark.field
DAMAGED, VALID = DATA / "real" / "damaged-jpeg", DATA / "real" / "valid-jpeg"


def test_valid_files_are_left_alone_and_read_as_libjpeg_reads_them():
    paths = [path for path in VALID.rglob("*") if path.is_file()]
    assert len(paths) > 100
    for path in paths:
        file = path.read_bytes()
        status = blockmend.check(file).status
        other_coding = any(word in str(path) for word in ("arithmetic", "lossless", "imgari"))
        assert status == ("unchecked" if other_coding else "intact"), path
        if other_coding or "dnl" in path.name or "x12_" in path.name or "orig12" in path.name:
            continue
        assert np.array_equal(blockmend.repair(file).image, pillow(file)), path
        for ours, theirs in zip(our_coefficients(file), libjpeg_coefficients(file), strict=True):
            assert np.array_equal(ours, theirs), path


@pytest.mark.parametrize("coding", ["extended_huffman", "progressive_huffman"])
@pytest.mark.parametrize("name", ["grayscale", "ycbcr", "ycbcr_interleaved"])
def test_twelve_bits_show_what_eight_do(coding, name):
    deep, usual = (VALID / "jpegsuite" / coding / f"32x32x{bits}_{name}.jpg" for bits in (12, 8))
    image = blockmend.repair(deep).image
    assert image.dtype == np.uint16
    assert psnr(pillow(usual.read_bytes()), image / 4095 * 255) > 45


def test_a_damaged_twelve_bit_file_stays_twelve_bits():
    file = (VALID / "misc" / "testorig12.jpg").read_bytes()
    result = blockmend.repair(file[:6000] + file[6100:])
    assert psnr(blockmend.repair(file).image / 16, result.image / 16) > 30
    assert np.array_equal(blockmend.repair(saved(result)).image, result.image)


def test_radio_loss():
    truth = viewer((DAMAGED / "lilacsat1_653_fixed.jpg").read_bytes())
    path, copy = DAMAGED / "lilacsat1_653.jpg", DAMAGED / "lilacsat1_653_dk3wn.jpg"
    assert psnr(truth, blockmend.repair(path).image) > 31
    assert psnr(truth, blockmend.repair(path, copies=[copy]).image) > 42


def test_lost_clusters_against_the_preview():
    file = (DAMAGED / "olympus_corrupted.jpg").read_bytes()
    result = blockmend.repair(file)
    preview, ours = (
        np.array(Image.fromarray(image).resize((400, 300), Image.Resampling.BOX))
        for image in (pillow(file[1901632:]), result.image)
    )
    assert psnr(preview, ours) > 24
    assert result.mask.mean() < 0.015
    assert np.array_equal(djpeg(saved(result)), result.image)


@pytest.mark.parametrize(
    "name", ["vclyde_image1.jpg", "vclyde_image2.jpg", "zune_incomplete_image.jpg"]
)
def test_cut_files(name):
    file = (DAMAGED / name).read_bytes()
    result = blockmend.repair(file)
    top = result.mask.any(1).argmax()
    assert (result.status, result.mask[top + 32 :].all()) == ("damaged", True)
    assert np.array_equal(result.image[: top - 2], viewer(file)[: top - 2])
    assert np.array_equal(djpeg(saved(result)), result.image)


@pytest.mark.parametrize("name", ["vclyde_image7.jpg", "vclyde_image8.jpeg"])
def test_downloads_that_began_again_lose_nothing(name):
    file = (DAMAGED / name).read_bytes()
    result = blockmend.repair(file)
    assert result.status == "damaged"
    assert np.array_equal(result.image, pillow(file[file.index(file[:64], 1) :]))


def test_a_headerless_fragment():
    reference = DAMAGED / "dragon_reference.jpg"
    result = blockmend.repair(DAMAGED / "dragon_headerless.bin", reference=reference)
    truth = pillow(reference.read_bytes()).astype(float)
    rows = result.image[~result.mask.any(1)][8:-8].astype(float)
    assert result.image.shape == truth.shape
    parts = [truth[top : top + len(rows)] for top in range(0, len(truth) - len(rows), 8)]
    best = min(parts, key=lambda part: np.std((part - rows)[::8, :, 1]))
    assert np.std(best - rows, (0, 1)).max() < 2
    assert np.abs((best - rows).mean((0, 1))).max() < 40


def test_sound_files_from_the_web_and_from_cameras_are_intact():
    paths = [*DATA.glob("wild/*.jpg"), *DATA.glob("camera/*.jpg")]
    assert len(paths) > 200
    assert [path.name for path in paths if blockmend.check(path).status != "intact"] == []
