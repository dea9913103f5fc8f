"""What a new user tries, and where a command could quietly do less than was meant."""

from pathlib import Path

import numpy as np
import pytest
from jpeg_samples import inside, jpeg, photo
from PIL import Image

import blockmend
from blockmend.cli.app import run


@pytest.fixture(autouse=True)
def _with_a_card(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("card").mkdir()
    Path("good.jpg").write_bytes(jpeg())


@pytest.mark.parametrize(("flag", "kind"), [("tiles", "tiles-lost"), ("packets", "packets-lost")])
def test_damage_drops_the_units_of_jpeg_2000(flag, kind, capsys):
    Image.open("good.jpg").reduce(3).save("a.jp2", tile_size=(64, 64))
    assert run(["damage", "a.jp2", "-o", "b.jp2", f"--drop-{flag}", "0.2"]) == 0
    assert kind in {finding.kind for finding in blockmend.check("b.jp2").findings}
    assert run(["damage", "good.jpg", "-o", "b.jpg", f"--drop-{flag}", "0.2"]) == 2
    assert "only from a JPEG 2000 file" in capsys.readouterr().err


def test_with_a_reference_a_folder_gives_up_its_headerless_files():
    Path("card/FILE0001.CHK").write_bytes(jpeg()[inside(jpeg(), 0.05) :])
    Path("card/FILE0002.CHK").write_bytes(np.random.default_rng(1).bytes(50_000))
    assert run(["repair", "card", "-o", "out", "--reference", "good.jpg", "-m", "fast"]) == 0
    assert [path.name for path in Path("out").iterdir()] == ["FILE0001.jpg"]


def test_a_mirror_has_the_masks_of_a_data_set():
    Image.new("L", (8, 8)).save("card/cat.mask.png")
    assert run(["repair", "card", "-o", "out"]) == 0
    assert Path("out/cat.mask.png").read_bytes() == Path("card/cat.mask.png").read_bytes()


@pytest.mark.parametrize("name", ["-", "a.heic"])
def test_an_output_whose_name_would_mislead_is_refused(name):
    assert run(["repair", "good.jpg", "-o", name]) == 2
    assert not Path(name).exists()


def test_a_photograph_is_no_mask(capsys):
    assert run(["conceal", "good.jpg", "--mask", "good.jpg", "-o", "a.png"]) == 2
    assert "good.jpg: looks like a photograph" in capsys.readouterr().err


def test_python_refuses_what_it_would_ignore_or_misread():
    with pytest.raises(blockmend.BlockmendError, match="only one of"):
        blockmend.compress(np.asarray(photo()), quality=50, size=5000)
    with pytest.raises(blockmend.BlockmendError, match="not a file"):
        blockmend.conceal("good.jpg", np.zeros((8, 8)))
