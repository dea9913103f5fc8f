"""Files last: each sample must for ever give the picture beside it.

A new version adds samples. None is ever changed or removed, and a failure here is the reader's
fault. They show NASA's public-domain portrait of Eileen Collins, and in `block-drop-texture`
CC0 gravel and Lav Varshney's CC0 cameraman, all as scikit-image ships them.
"""

import hashlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from blockmend import decompress
from blockmend.compression import names, side_data
from blockmend.compression.auto.receiver import WEIGHTS

FOLDER = Path(__file__).with_name("samples")
SAMPLES = sorted(path for path in FOLDER.iterdir() if path.suffix != ".png")


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_a_sample_gives_its_picture(path):
    result = decompress(path, scheme="block-drop" if path.name.startswith("block-drop") else None)
    apart = np.abs(result.astype(int) - Image.open(path.with_suffix(".png")))
    assert apart.max() <= (0 if path.name.startswith("edge") else 1)
    assert apart.mean() < 0.01


def test_no_sample_needs_the_concealment_network():
    # Its weights change from release to release.
    script = """if True:
        import sys
        from blockmend import decompress
        from blockmend.concealment.network import session
        session.WEIGHTS = session.run = None
        for path in sys.argv[1:]:
            decompress(path, scheme="block-drop" if "block-drop" in path else None)
    """
    subprocess.run([sys.executable, "-c", script, *SAMPLES], check=True)


def test_there_are_samples_of_every_scheme_and_version():
    stems = {path.stem for path in SAMPLES}
    for scheme in names.SCHEMES:
        versions = [f"-{n + 1}" for n in range(side_data.VERSION)]
        for version in [""] if scheme == names.BLOCK_DROP else versions:
            assert {f"{scheme}{version}-colour", f"{scheme}{version}-grey"} <= stems


def test_the_weights_of_version_1_never_change():
    digest = hashlib.sha256(WEIGHTS.with_name("restorer-1.onnx").read_bytes()).hexdigest()
    assert digest == "80204d66cca4daf04d5661474a37dc73856009814d4ab23f4ecc0dbe4fe2b133"
