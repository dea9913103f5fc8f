"""Files whose header is gone, and the first of their data with it."""

import struct

import numpy as np
import pytest
from jpeg_samples import (
    cjpeg,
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
)
from PIL import Image

import blockmend
from blockmend.cli.app import run

PHOTO = photo("astronaut")[:288, 64:448]
FILE = jpeg(PHOTO)
OTHER = photo()[:288, :384]


def ransomed(file, share=0.15):
    chance, count = np.random.default_rng(0), inside(file, share)
    return chance.bytes(count) + file[count:] + chance.bytes(334)


def kept_db(result, file):
    truth = pillow(file)
    assert result.image.shape[1:] == truth.shape[1:]
    rows = min(len(truth), len(result.image))
    kept = ~result.mask[-rows:]
    assert kept[-2 * len(truth) // 3 :].all()
    return psnr(truth[-rows:][kept], result.image[-rows:][kept])


def problems(result):
    return " ".join(finding.problem for finding in result.findings if finding.kind == "uncertain")


@pytest.mark.parametrize(
    "options",
    [{}, {"subsampling": 0}, {"subsampling": 1, "quality": 95}, {"mode": "L", "quality": 70}],
    ids=str,
)
def test_with_no_reference_all_is_inferred_and_called_a_guess(options):
    file = jpeg(PHOTO, **options)
    result = repair(ransomed(file))
    assert kept_db(result, file) > 30
    assert "quantisation tables are a guess" in problems(result)
    assert "brightness and colour are a guess" in problems(result)
    assert np.array_equal(result.adjusted, ~result.mask)
    assert np.array_equal(pillow(saved(result)), result.image)


@pytest.mark.parametrize("sampling", ["1x2", "4x1"])
def test_rarer_samplings(sampling):
    file = cjpeg(PHOTO, "-sample", sampling)
    assert kept_db(repair(ransomed(file)), file) > 30


@pytest.mark.parametrize("interval", [4, 24, 250])
def test_restart_markers_give_the_levels(interval):
    file = jpeg(PHOTO, restart_marker_blocks=interval)
    result = repair(ransomed(file), reference=jpeg(OTHER))
    assert kept_db(result, file) > 42
    assert not problems(result)


def test_a_restart_marker_in_the_noise_gives_no_levels():
    damaged = replaced(ransomed(FILE), inside(FILE, 0.15) - 12, 2, b"\xff\xd3")
    assert kept_db(repair(damaged), FILE) > 30


def test_a_header_that_is_gone_by_itself_loses_no_pixel():
    start = scans(FILE)[0].start
    for damaged in (FILE[start:], replaced(FILE, 0, start, bytes(start))):
        result = repair(damaged)
        assert not result.mask.any()
        assert psnr(pillow(FILE), result.image) > 38


def test_a_size_that_fills_no_whole_blocks_shows_in_the_padding():
    file = jpeg(photo("astronaut")[100:376, 20:380], quality=95)
    assert repair(file[scans(file)[0].start :]).image.shape == (276, 360, 3)


def test_a_trailing_preview_gives_the_levels_and_fills_the_top():
    dull = (PHOTO * [0.5, 0.4, 0.3] + [70, 40, 20]).astype(np.uint8)
    file = jpeg(dull) + jpeg(dull[::2, ::2])
    result = repair(ransomed(file))
    assert psnr(pillow(file), result.image) > 33
    assert "preview" in kinds(result)


def test_a_trailing_gain_map_is_not_the_picture():
    gain_map = jpeg(PHOTO[::2, ::2], "L", xmp=b'<x hdrgm:Version="1.0"/>')
    assert kept_db(repair(ransomed(FILE + gain_map)), FILE) > 30
    with pytest.raises(blockmend.BlockmendError, match="no program can restore"):
        repair(np.random.default_rng(0).bytes(50_000) + gain_map)


def test_further_faults_behind_the_lost_start():
    file = jpeg(PHOTO, restart_marker_rows=1)
    result = repair(replaced(ransomed(file), inside(file, 0.6), 600, b""), reference=jpeg(OTHER))
    truth = pillow(file)
    assert psnr(truth[~result.mask], result.image[~result.mask]) > 33
    assert result.mask.mean() < 0.35


def test_data_beyond_a_stripe_of_noise_is_kept():
    file = jpeg(photo("astronaut"), quality=97, restart_marker_rows=1)
    noise = np.random.default_rng(1).bytes(len(file) // 4)
    damaged = replaced(ransomed(file, 0.05), inside(file, 0.55), len(noise), noise)
    result = repair(damaged, reference=file[:1000])
    assert not result.mask[[128, -16]].any()
    assert psnr(pillow(file)[~result.mask], result.image[~result.mask]) > 33


def test_a_progressive_file_is_named_as_such():
    with pytest.raises(blockmend.BlockmendError, match="progressive JPEG whose header is gone"):
        repair(ransomed(jpeg(PHOTO, progressive=True)))


@pytest.mark.parametrize(
    ("reference", "noticed"),
    [
        (jpeg(np.rot90(OTHER)), False),
        (jpeg(photo()[:240, :320]), True),
        (jpeg(OTHER, subsampling=0), False),
        (jpeg(OTHER, quality=30), True),
        (jpeg(OTHER, optimize=True), False),
    ],
    ids=["turned", "another width", "another sampling", "other steps", "other codes"],
)
def test_a_reference_that_does_not_fit_is_adapted(reference, noticed):
    result = repair(ransomed(FILE), reference=reference)
    assert kept_db(result, FILE) > 30
    assert ("reference" in kinds(result)) == noticed


def test_tables_of_its_own_need_a_reference_that_has_them():
    file = jpeg(PHOTO, optimize=True)
    with pytest.raises(blockmend.BlockmendError, match="--reference"):
        repair(ransomed(file))
    with pytest.raises(blockmend.BlockmendError, match="reference's tables make no picture"):
        repair(ransomed(file), reference=FILE)
    assert kept_db(repair(ransomed(file), reference=file[:2000]), file) > 30


def test_a_folder_of_references(tmp_path):
    with pytest.raises(blockmend.BlockmendError, match="holds no JPEG"):
        repair(ransomed(FILE), reference=tmp_path)
    (tmp_path / "a.jpg").write_bytes(jpeg(OTHER[:99], quality=40))
    (tmp_path / "b.jpg").write_bytes(jpeg(OTHER))
    (tmp_path / "c.jpg").write_bytes(b"\xff\xd8\xff\xdb\0")
    result = repair(ransomed(FILE), reference=tmp_path)
    assert "from b.jpg" in result.findings[0].action
    assert "quantisation" not in problems(result)


def test_a_folder_after_ransomware(tmp_path, capsys):
    card, chance = tmp_path / "card", np.random.default_rng(0)
    card.mkdir()
    files = {
        "IMG_1.JPG.xyzw": ransomed(FILE),
        "IMG_2.jpg.id[1].locked": ransomed(FILE),
        "IMG_2.jpg": jpeg(OTHER),
        "IMG_2.jpg.xmp": b"<x:xmpmeta/>",
        "IMG_3.jpg.xyzw": chance.bytes(9000),
        "a8f3e1": ransomed(FILE),
        "letter.doc.xyzw": chance.bytes(9000),
        "photos.zip": b"PK\3\4" + bytes(40) + FILE,
        "_readme.txt": b"Pay up.",
    }
    for name, content in files.items():
        (card / name).write_bytes(content)
    assert (
        run(["repair", str(card), "-o", str(tmp_path / "out"), "-m", "fast", "--workers", "1"]) == 1
    )
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names == {"IMG_1.JPG", "IMG_2.jpg", "IMG_2.jpg.id[1].locked.jpg", "a8f3e1.jpg"}
    said = capsys.readouterr()
    assert "from IMG_2.jpg" in said.out
    assert "encrypted throughout" in said.out + said.err
    assert Image.open(tmp_path / "out" / "IMG_1.JPG").size == (384, 288)


@pytest.mark.parametrize("filler", [bytes, np.random.default_rng(0).bytes], ids=["zeros", "random"])
def test_where_only_a_small_copy_survives_it_is_offered(filler):
    small = jpeg(PHOTO[::4, ::4])
    body = Image.Exif().tobytes() + small
    file = replaced(FILE, 2, 0, b"\xff\xe1" + struct.pack(">H", len(body) + 2) + body)
    start, end = scans(file)[0].start, 6 + len(body)
    for damaged in (
        file[:start] + filler(30_000),
        file[:end] + filler(30_000),
        filler(30_000) + small,
    ):
        result = repair(damaged)
        assert (result.status, kinds(result)) == ("damaged", {"preview-only"})
        assert saved(result) == small
