"""`blockmend compress` and `decompress`."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

from blockmend import compress, decompress
from blockmend.cli.app import run
from blockmend.compression.drawing import DROPPED_COLOUR, EDGE_COLOUR
from blockmend.compression.names import SCHEMES
from blockmend.evaluation import psnr

PHOTO = data.astronaut()[30:157, 150:301]


@pytest.fixture(autouse=True)
def _among_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exif = Image.Exif()
    exif[0x0110] = "Some camera"
    Image.fromarray(PHOTO).save("a.png", exif=exif)
    Image.fromarray(PHOTO).save("b.jpg")
    Image.fromarray(np.dstack([PHOTO, PHOTO[..., 0]])).save("clear.png")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_figures_printed_are_those_of_the_picture_that_comes_back(scheme, capsys):
    assert run(["compress", "a.png", "-o", "small", "--scheme", scheme, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    hint = ["--scheme", scheme] * (scheme == "block-drop")
    assert run(["decompress", "small", "-o", "back.png", *hint]) == 0
    back = Image.open("back.png")
    assert Path("small").read_bytes() == compress("a.png", scheme=scheme)
    assert record["bytes"] == Path("small").stat().st_size
    assert record["psnr"] == round(psnr(PHOTO, back), 2)
    assert record["plain_bytes"] == pytest.approx(record["bytes"], rel=0.03)
    assert back.getexif()[0x0110] == "Some camera"


def test_the_line_gives_size_and_psnr_beside_a_plain_jpegs(capsys):
    assert run(["compress", "a.png", "-o", "small.jpg", "--size", "2500"]) == 0
    line, size = capsys.readouterr().out, Path("small.jpg").stat().st_size
    assert size <= 2500
    assert f"{size:,} bytes, {psnr(PHOTO, decompress('small.jpg')):.2f} dB" in line
    assert "a plain JPEG of" in line


def test_it_says_when_the_file_grew_and_when_data_after_the_picture_is_left_out(capsys):
    Path("two.jpg").write_bytes(2 * Path("b.jpg").read_bytes())
    assert run(["compress", "two.jpg", "-o", "small.jpg"]) == 0
    told = capsys.readouterr().err
    assert f"left out the {Path('b.jpg').stat().st_size:,} bytes after" in told
    assert "larger" not in told
    assert run(["compress", "b.jpg", "-o", "large.jpg", "--quality", "98"]) == 0
    told = capsys.readouterr().err
    assert "large.jpg: is larger than b.jpg" in told
    assert "left out" not in told


@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_the_map_shows_what_the_receiver_invents(scheme):
    assert run(["compress", "a.png", "-o", "small", "--scheme", scheme, "--map-out", "m.png"]) == 0
    assert run(f"decompress small -o back.png --scheme {scheme} --mask-out mask.png".split()) == 0
    drawn, mask = np.array(Image.open("m.png")), np.array(Image.open("mask.png")) > 0
    dropped, edges = ((drawn == colour).all(2) for colour in (DROPPED_COLOUR, EDGE_COLOUR))
    assert dropped.any()
    assert mask[dropped].all()
    assert edges.any() == scheme.startswith("edge")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compress gone.png -o o.jpg", "gone.png: No such file"),
        ("compress clear.png -o o.jpg", "clear.png: it has transparency"),
        ("compress a.png -o b.jpg", "b.jpg: already exists"),
        ("compress b.jpg -o b.jpg --force", "inputs are never changed"),
        ("compress a.png -o o.png", "auto writes .jpg files"),
        ("compress a.png -o o.jpg --scheme edge-h264", "edge-h264 writes .264 files"),
        ("compress a.png -o o.jpg --size 9", "a.png: it does not fit"),
        ("compress a.png -o o.jpg --size 900 --quality 9", "only one of"),
        ("compress a.png -o o.jpg --map-out m.png", "--map-out is for"),
        ("compress a.png -o o.jpg --scheme edge-jpeg --map-out o.jpg", "both outputs"),
        ("decompress a.png -o o.png", "a.png: it is neither a JPEG"),
        ("decompress b.jpg -o o.txt", "o.txt: cannot write .txt"),
        ("decompress b.jpg -o o.png --scheme best", "scheme must be one of"),
        ("decompress b.jpg -o o.png --max-pixels 100", "b.jpg: the header claims"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(command, message, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(command.split()) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_h264_without_the_extra_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "av", None)
    assert run(["compress", "a.png", "-o", "o.264", "--scheme", "edge-h264"]) == 2
    assert "blockmend[video]" in capsys.readouterr().err
