"""`repair` and `check`, and saving what they give."""

import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image
from skimage import data

import blockmend
from blockmend import BlockmendError

PHOTO = data.astronaut()[40:168, 150:310]


def encoded(name, **options):
    Image.fromarray(PHOTO).save(file := io.BytesIO(), name, **options)
    return file.getvalue()


INTACT = encoded("JPEG", icc_profile=b"a profile")
CUT = INTACT[: len(INTACT) * 3 // 4]


def test_the_public_names():
    assert set(dir(blockmend)) >= {"BlockmendError", "check", "conceal", "repair", "repair_all"}


def test_an_intact_file_is_copied_byte_for_byte(tmp_path):
    result = blockmend.repair(INTACT + b"trailer")
    result.save(tmp_path / "a.jpeg")
    assert (result.status, result.findings, result.mask.any()) == ("intact", (), False)
    assert (tmp_path / "a.jpeg").read_bytes() == INTACT + b"trailer"


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.TIF", "a.chk"])
def test_each_output_shows_the_result_and_keeps_the_profile(name, tmp_path):
    result = blockmend.repair(CUT, method="fast")
    assert result.save(tmp_path / name) == ()
    with Image.open(tmp_path / name) as saved:
        assert np.array_equal(saved, result.image)
        assert saved.info["icc_profile"] == b"a profile"


def test_check_and_repair_agree():
    verdict, (result,) = blockmend.check(CUT), blockmend.repair_all(CUT, method="fast")
    assert verdict.status == result.status == "damaged"
    assert verdict.findings == result.findings[: len(verdict.findings)]


def test_plain_pixels_are_unchecked_and_name_the_command():
    result = blockmend.repair(encoded("BMP"))
    assert result.status == "unchecked"
    assert "blockmend conceal" in str(result.findings[0])
    assert np.array_equal(result.image, PHOTO)


def test_saving_never_replaces_an_input(tmp_path):
    (tmp_path / "a.jpg").write_bytes(CUT)
    (tmp_path / "good.jpg").write_bytes(INTACT)
    with (tmp_path / "a.jpg").open("rb") as file:
        result = blockmend.repair(file, reference=tmp_path / "good.jpg", method="fast")
    for name in ("a.jpg", "good.jpg"):
        with pytest.raises(BlockmendError, match="never changed"):
            result.save(tmp_path / name, force=True)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (b"", {}, "empty"),
        (b"Dear reader," * 99, {}, "not a picture but text"),
        (INTACT, {"max_pixels": 100}, "160x128"),
        (encoded("BMP")[:900], {}, "BMP"),
    ],
    ids=["empty", "text", "too large", "cut BMP"],
)
@pytest.mark.parametrize("call", [blockmend.check, blockmend.repair])
def test_an_error_names_the_file_once_and_the_cause(call, content, options, words, tmp_path):
    (tmp_path / "a.jpg").write_bytes(content)
    with pytest.raises(BlockmendError, match=words) as caught:
        call(tmp_path / "a.jpg", **options)
    assert str(caught.value).count("a.jpg") == 1


@pytest.mark.parametrize("options", [{"method": "magic"}, {"copies": "a.jpg"}, {"max_pixels": 0}])
def test_bad_arguments_are_refused_at_once(options):
    with pytest.raises(BlockmendError, match=next(iter(options))):
        blockmend.repair_all(INTACT, **options)


def test_threads_get_the_same_picture():
    with ThreadPoolExecutor(4) as pool:
        images = list(pool.map(lambda file: blockmend.repair(file).image, [CUT] * 4))
    assert all(np.array_equal(image, images[0]) for image in images)
