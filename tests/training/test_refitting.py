"""The scripts that refit JPEG resynchronisation run, and give numbers like those that ship."""

import numpy as np
import pytest
from jpeg_samples import photo
from PIL import Image

from blockmend.formats.jpeg.resync.detect import step_traits
from blockmend.formats.jpeg.resync.params import LUMA
from training.resync.__main__ import main

pytestmark = pytest.mark.training


@pytest.fixture
def folder(tmp_path):
    for name in ("coffee", "astronaut", "chelsea"):
        Image.fromarray(photo(name)).save(tmp_path / f"{name}.png")
    return tmp_path


def test_the_seam_model_is_fitted_again(folder, capsys):
    main([str(folder), "--rounds", "40"])
    lines = dict(line.split("  #")[0].split(" = ") for line in capsys.readouterr().out.splitlines())
    assert len(lines) == 14
    assert float(lines["LUMA.reach"]) == pytest.approx(LUMA.reach, rel=0.6)


def test_the_judge_of_steps_is_trained_again(folder, monkeypatch):
    monkeypatch.setattr("training.resync.steps.STEPS", 20)
    main([str(folder), "-o", str(folder / "new.npz"), "--files", "30"])
    with np.load(folder / "new.npz") as new, np.load(step_traits.WEIGHTS) as shipped:
        assert [new[name].shape for name in new] == [shipped[name].shape for name in shipped]
