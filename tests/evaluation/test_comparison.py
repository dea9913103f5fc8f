import sys

import numpy as np
import pytest
from skimage import data

from blockmend import BlockmendError, conceal
from blockmend.evaluation import compare, peers, psnr
from blockmend.evaluation.summary import tables

PHOTO = data.astronaut()[80:144, 180:252]
IMAGES = {"colour": PHOTO, "grey": PHOTO[..., 1]}


def test_every_combination_is_scored_once_and_repeatably():
    options = {"patterns": ["random", "isolated"], "rates": [0.1, 0.3]}
    scores, again = (compare(IMAGES, ["h264", "pde"], **options) for _ in range(2))
    assert len({(s.picture, s.pattern, s.rate, s.method) for s in scores}) == len(scores) == 12
    assert [s.psnr for s in scores] == [s.psnr for s in again]
    assert scores[0].psnr != compare(IMAGES, ["h264"], seed=1, **options)[0].psnr
    assert [len(table.rows) for table in tables(scores)] == [2, 2, 2]


def test_a_function_gets_the_same_holes_and_cannot_see_into_them():
    seen = []

    def mine(image, mask):
        seen.append((image.copy(), mask.copy()))
        result = conceal(image, mask, method="h264", block=8).astype(float)
        result[~mask] = image[:] = mask[:] = 0
        return result

    own, builtin = compare({"photo": PHOTO}, {"mine": mine, "theirs": "h264"}, rates=[0.2])
    damaged, mask = seen[-1]
    assert not damaged[mask].any()
    assert own.psnr == builtin.psnr == psnr(PHOTO, conceal(PHOTO, mask, method="h264"))
    assert own.hole_psnr == pytest.approx(own.psnr + 10 * np.log10(own.lost))


@pytest.mark.parametrize("peer", peers.installed())
def test_peers_take_every_kind_of_picture(peer):
    images = IMAGES | {"deep": PHOTO * np.uint16(257), "float": PHOTO[..., :2] / 255}
    scores = compare(images, {"peer": peer, "black": lambda image, _: image}, rates=[0.1])
    for filled, black in zip(scores[::2], scores[1::2], strict=True):
        assert filled.psnr > black.psnr + 10


def test_without_opencv_its_peers_say_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "cv2", None)
    assert list(peers.installed()) == ["biharmonic"]
    with pytest.raises(BlockmendError, match="pip install opencv-contrib"):
        compare(IMAGES, ["fsr_fast"])


def test_a_channel_that_lost_nothing_has_no_hole_to_score():
    (score,) = compare({"photo": PHOTO}, ["h264"], patterns=["packets"], rates=[0])
    assert (score.lost, score.hole_psnr) == (0, None)
    assert tables([score])[0].rows[0].cells[2] == "-"


@pytest.mark.parametrize(
    ("images", "methods", "message"),
    [
        ({"tiny": PHOTO[:9]}, ["h264"], "tiny: is too small"),
        ({"nan": PHOTO * np.nan}, ["h264"], "nan: holds NaN"),
        ([PHOTO], ["h264"], "must map names"),
        (IMAGES, ["magic"], "must be one of"),
        (IMAGES, {"mine": lambda image, mask: None}, "mine must return"),
    ],
)
def test_bad_input_is_named(images, methods, message):
    with pytest.raises(BlockmendError, match=message):
        compare(images, methods)
