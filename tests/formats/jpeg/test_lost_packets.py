"""Small files with a marker in each row, of which a radio link lost many packets."""

import numpy as np
import pytest
from jpeg_samples import pillow
from outside import DATA
from skimage import data

from blockmend import compress, repair

PACKET, HEADER_PACKETS = 256, 3


def share_kept(file, rate, seed):
    """How much of the picture comes back unmasked, in its place and colour."""
    lost = np.random.default_rng(seed).random(len(file) // PACKET + 1) < rate
    lost[:HEADER_PACKETS] = False
    arrived = np.frombuffer(file, np.uint8) * ~lost.repeat(PACKET)[: len(file)]
    result = repair(arrived.tobytes(), method="fast")
    assert not any("out of order" in finding.problem for finding in result.findings)
    return ((np.abs(result.image - pillow(file).astype(int)).max(2) <= 12) & ~result.mask).mean()


def test_what_arrived_is_kept_in_order_and_in_place():
    file = compress(data.coffee(), quality=35, restart=1)
    assert min(share_kept(file, 0.15, seed) for seed in range(3)) > 0.75


@pytest.mark.field
@pytest.mark.parametrize(
    ("picture", "rate", "seed"),
    [
        pytest.param(1, 0.1, [0, 2], id="rows of a wall match when far apart"),
        pytest.param(13, 0.05, [3, 1], id="foliage fits as badly as noise"),
        pytest.param(17, 0.1, [4, 1], id="a jump by eight markers fills the beam"),
    ],
)
def test_hard_pictures_lose_little_more_than_the_link_did(picture, rate, seed):
    file = compress(DATA / f"kodak/kodim{picture:02}.png", size=36_864, restart=1, strip=True)
    assert share_kept(file, rate, seed) > 0.75
