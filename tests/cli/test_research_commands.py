"""`blockmend methods`, `damage` and `compare`."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

from blockmend import channel
from blockmend.channel.patterns import PATTERNS
from blockmend.cli.app import run
from blockmend.cli.damage import PATTERN_HELP
from blockmend.concealment.registry import METHODS

PHOTO = data.astronaut()[80:144, 180:252]


@pytest.fixture(autouse=True)
def _among_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PHOTO).save("a.png")
    Image.fromarray(PHOTO).save("b.jpg")


def test_methods_lists_a_line_each(capsys):
    assert run(["methods"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(METHODS)


def test_the_help_names_every_pattern():
    assert all(pattern in PATTERN_HELP for pattern in PATTERNS)


def test_damage_writes_the_picture_and_the_mask_that_python_gives(capsys):
    assert run(["damage", "a.png", "-o", "out.png", "--rate", "0.2", "--seed", "5", "--json"]) == 0
    mask = channel.loss_mask(PHOTO.shape, rate=0.2, seed=5)
    assert np.array_equal(np.array(Image.open("out.mask.png")), mask * 255)
    assert np.array_equal(np.array(Image.open("out.png")), PHOTO * ~mask[..., None])
    assert json.loads(capsys.readouterr().out)["lost"] == mask.mean()


def test_damage_keeps_depth_and_alpha():
    Image.fromarray(np.dstack([PHOTO, PHOTO[..., 0]])).save("alpha.png")
    Image.fromarray(PHOTO[..., 0] * np.uint16(257)).save("deep.png")
    assert run(["damage", "alpha.png", "-o", "1.png"]) == run(["damage", "deep.png", "-o", "2.png"])
    assert np.array_equal(np.array(Image.open("1.png"))[..., 3], PHOTO[..., 0])
    assert np.array(Image.open("2.png")).dtype == np.uint16


def test_damage_harms_a_file_as_python_does():
    faults = "--flip 3 --zero 1 --drop 0.2 --cut 0.1 --size 32 --seed 2"
    assert run(["damage", "b.jpg", "-o", "out.jpg", *faults.split()]) == 0
    expected = channel.flip_bits(Path("b.jpg").read_bytes(), 3, seed=2)
    expected = channel.zero_stretches(expected, 1, size=32, seed=2)
    expected = channel.cut_tail(channel.drop_packets(expected, 0.2, size=32, seed=2), 0.1)
    assert Path("out.jpg").read_bytes() == expected


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("damage a.png -o a.png --force", "is an input"),
        ("damage a.png -o b.jpg", "already exists"),
        ("damage a.png -o o.png --mask-out o.png", "both the picture and its mask"),
        ("damage a.png -o o.png --mask-out m.txt", "m.txt: cannot write"),
        ("damage a.png -o o.png --flip 1 --rate 0.1", "one at a time"),
        ("damage a.png -o o.png --size 9", "need --flip"),
        ("damage a.png -o o.png --pattern isolated --rate 0.1", "takes no --rate"),
        ("damage a.png -o o.png --rate 10", "from 0 to 1"),
        ("damage gone.png -o o.png", "gone.png: No such file"),
        ("compare a.png -m magic", "not 'magic'"),
        ("compare a.png --rate 10%", "such as 0.1"),
        ("compare a.png --block 5", "8 or 16"),
        ("compare a.png --report a.png --force", "is an input"),
        ("compare gone.png", "gone.png: No such file"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(line, cause, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(line.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_compare_prints_tables_and_saves_the_page(capsys):
    assert run(["compare", ".", "-m", "h264,pde", "--rate", "0.1,0.2", "--report", "r.html"]) == 0
    out = capsys.readouterr().out
    assert out.count("mean of 2 pictures") == out.count("  pde ") == 2
    assert "b.jpg" in Path("r.html").read_text("utf-8")


def test_compare_goes_on_past_a_bad_file(capsys):
    Path("0.png").write_text("no picture")
    assert run(["compare", ".", "-m", "h264", "--pattern", "isolated", "--json"]) == 1
    records = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [record["status"] for record in records] == ["failed", "compared", "compared"]
    assert records[1]["hole_psnr"] < records[1]["psnr"]
