"""A few real training steps, and the export held against PyTorch. Needs the `train` extra."""

import importlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from skimage import data

from blockmend.concealment.network.inputs import ESTIMATE, LOST
from blockmend.concealment.network.session import open_session
from blockmend.formats.jpeg.resync.model import hits

pytestmark = pytest.mark.training

STEPS = 60
PHOTOGRAPHS = (data.astronaut, data.chelsea, data.coffee)


@pytest.fixture(scope="module")
def code():
    """Imported late, so that collecting this file needs no PyTorch."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2])
        names = ("__main__", "model", "patches", "train", "wide.recover")
        spotter = importlib.import_module("training.hits.__main__")
        modules = {
            name.strip("_").rpartition(".")[2]: importlib.import_module(f"training.{name}")
            for name in names
        }
    return SimpleNamespace(torch=importlib.import_module("torch"), hits=spotter, **modules)


@pytest.fixture(scope="module")
def patches(code):
    return code.patches.Patches([picture() for picture in PHOTOGRAPHS], seed=1, generated=6)


@pytest.fixture(scope="module")
def trained(code, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pictures")
    for picture in PHOTOGRAPHS:
        Image.fromarray(picture()).save(folder / f"{picture.__name__}.png")
    output = folder / "weights.onnx"
    code.main.main([str(folder), "-o", str(output), f"--steps={STEPS}", "--generated=12"])
    network = code.model.Network().requires_grad_(False)
    network.load_state_dict(code.torch.load(output.with_suffix(".pt"))["network"])
    return SimpleNamespace(network=network, path=output)


def test_training_improves_on_its_input(code, trained, patches):
    def untouched(planes, bfloat16):
        return planes[:, ESTIMATE]

    before = code.train.validate(untouched, patches)
    assert code.train.validate(trained.network, patches) > before + 0.02


@pytest.mark.parametrize("size", [(96, 96), (40, 88), (8, 8)])
def test_the_export_agrees_with_pytorch(trained, patches, size):
    inputs = patches.batch(0, 12).inputs[..., -size[0] :, : size[1]].contiguous()
    session = open_session(trained.path)
    exported = np.concatenate([session.run(None, {"planes": x[None].numpy()})[0] for x in inputs])
    expected = trained.network(inputs).numpy()
    correction = expected - inputs[:, ESTIMATE].numpy()
    assert np.linalg.norm(exported - expected) < 0.2 * np.linalg.norm(correction)


def test_an_export_is_read_back_as_the_network_that_it_was(code, trained, patches):
    inputs = patches.batch(0, 6).inputs
    expected, recovered = trained.network(inputs), code.recover.recover(trained.path)(inputs)
    assert (recovered - expected).norm() < 0.1 * (expected - inputs[:, ESTIMATE]).norm()


def test_turning_and_mirroring_commute_with_the_network(trained, patches):
    inputs = patches.batch(1, 2).inputs
    for move in (lambda x: x.flip(3), lambda x: x.rot90(1, (2, 3))):
        difference = trained.network(move(inputs)) - move(trained.network(inputs))
        assert difference.abs().max() < 0.05


def test_an_interrupted_run_ends_as_an_unbroken_one(code, patches, tmp_path, monkeypatch):
    monkeypatch.setattr(code.train, "VALIDATION_BATCHES", 1)
    monkeypatch.setattr(code.train, "CHECKPOINT_SECONDS", 0)
    unbroken = code.train.train(patches, patches, tmp_path / "unbroken.pt", 4)

    def failing(step, size):
        if step == 2:
            raise KeyboardInterrupt
        return patches.batch(step, size)

    with pytest.raises(KeyboardInterrupt):
        code.train.train(SimpleNamespace(seed=1, batch=failing), patches, tmp_path / "cut.pt", 4)
    assert code.torch.load(tmp_path / "cut.pt")["progress"]["steps"] == 2
    resumed = code.train.train(patches, patches, tmp_path / "cut.pt", 4)
    assert all(map(code.torch.equal, unbroken.parameters(), resumed.parameters()))


def test_patches_keep_what_was_received(patches):
    inputs, truth = patches.batch(2, 150)
    assert inputs.isfinite().all()
    assert ((inputs[:, ESTIMATE] - truth) * (1 - inputs[:, LOST])).abs().max() == 0


def test_an_empty_folder_is_refused(code, tmp_path, capsys):
    with pytest.raises(SystemExit):
        code.main.main([str(tmp_path), "-o", str(tmp_path / "weights.onnx")])
    assert "too few pictures" in capsys.readouterr().err


def test_the_classifier_of_flipped_bits_learns_and_loads(code, tmp_path, monkeypatch):
    for picture in PHOTOGRAPHS:
        Image.fromarray(picture()).save(tmp_path / f"{picture.__name__}.png")
    monkeypatch.setattr(code.hits, "CROPS_IN_A_POOL", 12)
    monkeypatch.setattr(hits, "WEIGHTS", tmp_path / "hits.npz")
    code.hits.main([str(tmp_path), "-o", str(hits.WEIGHTS), "--steps=300", "--generated=2"])
    pairs = code.hits.pairs(np.random.default_rng(0), data.rocket())
    assert (hits.classify(pairs[:, 1]) > 0).mean() > 0.7
    assert (hits.classify(pairs[:, 0]) < 0).mean() > 0.7
