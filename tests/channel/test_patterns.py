import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from blockmend import BlockmendError
from blockmend.channel import loss_mask, packets
from blockmend.channel.patterns import FIXED_PATTERNS, PACKET_PATTERNS, PATTERNS

seeded = settings(max_examples=60, deadline=None, derandomize=True, database=None)


def blocks(pattern, **options):
    return loss_mask((64, 64), pattern, block=1, **options)


@seeded
@given(st.sampled_from(PATTERNS), st.integers(1, 90), st.integers(1, 90), st.integers(1, 16))
def test_masks_are_whole_blocks_of_the_right_shape(pattern, height, width, block):
    mask = loss_mask((height, width, 3), pattern, block=block, rate=0.3)
    assert mask.dtype == bool
    whole = np.kron(mask[::block, ::block], np.ones((block, block), bool))
    assert np.array_equal(mask, whole[:height, :width])


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_seed_decides(pattern):
    assert np.array_equal(blocks(pattern, seed=1), blocks(pattern, seed=1))
    same = np.array_equal(blocks(pattern, seed=1), blocks(pattern, seed=2))
    assert same == (pattern in FIXED_PATTERNS)


@pytest.mark.parametrize(("block", "share"), [(8, 0.235), (16, 0.220)])
def test_isolated_losses_spare_the_border_and_never_touch(block, share):
    lost = loss_mask((512, 512), "isolated", block=block)[::block, ::block]
    assert lost.mean() == pytest.approx(share, abs=5e-4)
    assert lost.sum() == lost[1:-1, 1:-1].sum() == ndimage.label(lost, np.ones((3, 3)))[1]


def test_the_other_fixed_patterns():
    assert blocks("dispersed")[:2, :4].tolist() == [[1, 0, 0, 0], [0, 0, 1, 0]]
    assert blocks("checkerboard")[:2, :2].tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(("pattern", "run"), [("random", 1), ("rows", 64), ("bursts", 32)])
def test_runs_meet_the_rate_exactly(pattern, run):
    runs = blocks(pattern, rate=0.25).reshape(-1, run)
    assert runs.mean() == runs.all(1).mean() == 0.25
    assert not blocks(pattern, rate=0).any()


def test_the_chain_has_its_rate_and_its_burst_length():
    lost = packets.lost_packets(400_000, 0.036, 4, np.random.default_rng(0))
    assert lost.mean() == pytest.approx(0.036, rel=0.05)
    assert lost.sum() / ndimage.label(lost)[1] == pytest.approx(4, rel=0.05)


@seeded
@given(st.integers(1, 40), st.integers(1, 40))
def test_interleaving_sends_each_block_once(rows, columns):
    for order in (packets.stride_order(rows, columns, 32), packets.dispersed_order(rows, columns)):
        assert sorted(order) == list(range(rows * columns))


def test_interleaving_scatters_the_same_losses():
    plain, *interleaved = (blocks(pattern, rate=0.036, seed=3) for pattern in PACKET_PATTERNS)
    assert plain.sum() > 8 * ndimage.label(plain)[1] > 0
    for lost in interleaved:
        assert lost.sum() == plain.sum()
        assert lost.sum() < 1.3 * ndimage.label(lost)[1]


@pytest.mark.parametrize(
    "options",
    [
        {"pattern": "hail"},
        {"rate": 10},
        {"block": 0},
        {"seed": -1},
        {"burst": 0.5},
        {"pattern": "packets", "rate": 0.9},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(BlockmendError):
        loss_mask((32, 32), **options)
