"""A few real steps of the restoring network's training, and its export. Needs the `train` extra."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data

from blockmend.concealment.network.session import open_session

pytestmark = pytest.mark.training


def test_training_learns_and_the_export_agrees_with_pytorch(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    torch = importlib.import_module("torch")
    command, examples, model, train = (
        importlib.import_module(f"training.restoring.{name}")
        for name in ("__main__", "examples", "model", "train")
    )
    monkeypatch.setattr(train, "BATCH", 8)
    monkeypatch.setattr(train, "WARM_UP_STEPS", 10)
    Image.fromarray(data.astronaut()).save(tmp_path / "astronaut.png")
    output = tmp_path / "restorer.onnx"
    command.main(f"{tmp_path} --validation {tmp_path} -o {output} --steps 60 --generated 1".split())

    network, crops = model.Restorer(), examples.Examples([data.astronaut()], seed=5)
    network.load_state_dict(torch.load(output.with_suffix(".pt"))["parts"][0])
    for _ in range(8):
        crops.renew()
    assert train.validate(network, crops.pool)[0] > 0.02

    inputs = crops.pool[0][:3]
    given = {n: x.numpy() for n, x in zip(("planes", "steps", "facts"), inputs, strict=True)}
    with torch.no_grad():
        assert (
            np.abs(open_session(output).run(None, given)[0] - network(*inputs).numpy()).max() < 0.05
        )
