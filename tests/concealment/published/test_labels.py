import numpy as np
import pytest

from blockmend import BlockmendError, conceal
from blockmend.channel import loss_mask
from blockmend.concealment.published.labels import (
    STRUCTURE_COLOUR,
    TEXTURE_COLOUR,
    draw_labels,
    receiver_labels,
    sender_labels,
)

Y, X = np.indices((40, 40))
HOLE = (Y // 8 == 2) & (X // 8 == 2)
NOISE = np.random.default_rng(0).integers(60, 100, (40, 40), np.uint8)
RAMP = (3 * X + Y).astype(np.uint8)
SPOT = np.where(HOLE, 80, NOISE)


@pytest.mark.parametrize(
    ("image", "texture"),
    [
        (NOISE, True),
        (RAMP, False),
        (np.where((Y // 8 == 1) & (X // 8 == 1), 80, NOISE), False),
        (np.where(X < 20, NOISE, NOISE + 100), False),
    ],
    ids=["noise", "ramp", "one smooth neighbour", "two textures meet"],
)
def test_the_ring_decides(image, texture):
    labels = receiver_labels(image, HOLE)
    assert labels[2, 2] == texture
    assert labels.sum() == texture


def test_a_block_with_no_received_neighbour_is_structure():
    assert not receiver_labels(NOISE, (abs(Y - 19.5) < 12) & (abs(X - 19.5) < 12))[2, 2]


def test_the_sender_and_a_channel_that_arrived_see_the_block_itself():
    assert receiver_labels(SPOT, HOLE)[2, 2]
    assert not sender_labels(SPOT)[2, 2]
    mask = np.dstack([HOLE, HOLE & False])
    assert not receiver_labels(np.dstack([SPOT, SPOT]), mask)[2, 2, 0]
    assert receiver_labels(np.dstack([NOISE, NOISE]), mask)[2, 2, 0]


@pytest.mark.parametrize(("bit", "half"), [(True, "texture"), (False, "pde")])
def test_sent_labels_pick_the_half(bit, half):
    result = conceal(NOISE, HOLE, method="structure-texture", labels=np.full((5, 5), bit))
    assert np.array_equal(result, conceal(NOISE, HOLE, method=half))


def test_labels_by_error_beat_either_half():
    image = np.hstack([np.tile(NOISE[:4, :5], (10, 8)) * 2, ((X**2 + Y**2) // 14).astype(np.uint8)])
    mask = loss_mask(image.shape, "isolated")

    def error(method, **given):
        return np.square(conceal(image, mask, method=method, **given) - image.astype(int)).sum()

    switched = error("structure-texture", labels=sender_labels(image, by="error"))
    assert switched < min(error("pde"), error("texture"))


def test_drawing_colours_only_the_holes():
    for image, colour in ((NOISE, TEXTURE_COLOUR), (RAMP, STRUCTURE_COLOUR)):
        drawn = draw_labels(image, HOLE, receiver_labels(image, HOLE))
        assert (drawn[HOLE] == colour).all()
        assert (drawn[~HOLE] == image[~HOLE, None]).all()
    with pytest.raises(BlockmendError, match="labels must have the shape"):
        draw_labels(NOISE, HOLE, np.zeros((2, 2)))
