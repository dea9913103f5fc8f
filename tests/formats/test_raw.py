import io
import json

import imagecodecs
import numpy as np
import pytest
import tifffile
from heic_samples import grid, inside, overwritten
from PIL import Image
from raw_samples import SENSOR, jpeg, raw_files, tiff_raw
from skimage import data

from blockmend import BlockmendError, check, repair
from blockmend.cli.app import run
from blockmend.evaluation import psnr
from blockmend.formats.raw import previews

PHOTO = data.astronaut()[:256, 64:448]
PREVIEW = jpeg(PHOTO, quality=70)
FILES = raw_files(jpeg(PHOTO[::8, ::8]) + PREVIEW)


@pytest.mark.parametrize("name", FILES)
def test_a_raw_file_is_unchecked_and_its_largest_jpeg_can_be_saved(name, tmp_path):
    result = repair(FILES[name])
    assert (result.status, result.format) == ("unchecked", name)
    assert "384x256" in result.findings[1].problem
    for ending in (f".{name}", ".jpg", ".png"):
        result.save(tmp_path / f"a{ending}")
    assert (tmp_path / f"a.{name}").read_bytes() == FILES[name]
    assert (tmp_path / "a.jpg").read_bytes().endswith(PREVIEW[2:])
    for ending in (".jpg", ".png"):
        with Image.open(tmp_path / f"a{ending}") as image:
            assert np.array_equal(image, Image.open(io.BytesIO(PREVIEW)))
            assert image.getexif().get(274) == (None if name == "raf" else 6)


def test_a_tiff_from_a_camera_maker_is_still_a_tiff():
    tifffile.imwrite(file := io.BytesIO(), PHOTO, extratags=[(271, "s", 0, "NIKON", True)])
    assert check(file.getvalue()).format == "tiff"


def test_a_raw_file_is_known_without_its_sensors_directory():
    file = FILES["nef"]
    below = tifffile.TiffFile(io.BytesIO(file)).pages[0].subifds[0]
    assert check(file[:below]).format == "nef"


def test_sensor_data_and_tiles_are_not_offered(tmp_path):
    lossless = bytes(imagecodecs.jpeg8_encode(SENSOR, lossless=True, bitspersample=12))
    result = repair(tiff_raw("SONY", lossless + 4 * PREVIEW))
    assert [finding.kind for finding in result.findings] == ["unchecked"]
    with pytest.raises(BlockmendError, match="no JPEG"):
        result.save(tmp_path / "a.jpg")


def test_a_damaged_jpeg_in_it_is_handed_over_but_not_shown(tmp_path):
    result = repair(tiff_raw("SONY") + PREVIEW[:4000])
    result.save(tmp_path / "a.jpg")
    assert check(tmp_path / "a.jpg").status == "damaged"
    with pytest.raises(BlockmendError, match="repair it"):
        result.save(tmp_path / "a.png")


@pytest.mark.parametrize("most_pixels", [10**6, 50_000])
def test_the_preview_guides_the_jpeg_of_the_same_name(most_pixels, tmp_path, monkeypatch):
    monkeypatch.setattr(previews, "MOST_PREVIEW_PIXELS", most_pixels)
    whole = jpeg(PHOTO, quality=92)
    for name in ("IMG_1.JPG", "IMG_2.JPG", "IMG_3.JPG"):
        (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    (tmp_path / "IMG_1.NEF").write_bytes(FILES["nef"])
    (tmp_path / "IMG_3.nef").write_bytes(tiff_raw("NIKON", jpeg(data.coffee()[:256, :384])))
    guided, alone, misled = (repair(tmp_path / f"IMG_{n}.JPG", method="fast") for n in (1, 2, 3))
    assert psnr(PHOTO, guided.image) > psnr(PHOTO, alone.image) + 10
    assert np.array_equal(misled.image, alone.image)


def test_a_cards_raw_and_heic_files_are_in_the_mirror(tmp_path, capsys):
    card, mirror = tmp_path / "card", tmp_path / "mirror"
    card.mkdir()
    whole = jpeg(PHOTO, quality=92)
    files = {"A.CR3": FILES["cr3"], "B.HEIC": grid(), "FILE0001.CHK": FILES["raf"]}
    files |= {
        "A.JPG": whole[:9000],
        "C.HEIC": overwritten(grid(), inside(grid(), 0, 0.5), bytes(50)),
    }
    for name, content in files.items():
        (card / name).write_bytes(content)
    assert (
        run(["repair", str(card), "-o", str(mirror), "-m", "fast", "--workers", "1", "--json"]) == 0
    )
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [one["format"] for one in lines] == ["cr3", "jpeg", "heic", "heic", "raf"]
    assert "preview" in [finding["kind"] for finding in lines[1]["findings"]]
    assert (mirror / "A.CR3").read_bytes() == files["A.CR3"]
    assert (mirror / "B.HEIC").read_bytes() == files["B.HEIC"]
    assert (mirror / "FILE0001.raf").read_bytes() == files["FILE0001.CHK"]
    assert check(mirror / "C.HEIC").status == "intact"
    run(["conceal", str(card), "-o", str(tmp_path / "b"), "--workers", "1", "--json"])
    assert "HEIC" not in capsys.readouterr().out
