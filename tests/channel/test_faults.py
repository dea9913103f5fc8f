import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from blockmend import BlockmendError
from blockmend.channel import cut_tail, drop_packets, flip_bits, zero_stretches

DATA = np.random.default_rng(0).integers(1, 256, 4096, np.uint8).tobytes()
seeded = settings(max_examples=30, deadline=None, derandomize=True, database=None)


@seeded
@given(st.integers(0, 500), st.integers(0, 99))
def test_exactly_so_many_bits_flip(count, seed):
    flipped = flip_bits(DATA, count, seed=seed, spare=4000)
    assert (int.from_bytes(flipped) ^ int.from_bytes(DATA)).bit_count() == count
    assert flipped[:4000] == DATA[:4000]


@seeded
@given(st.integers(0, 8), st.integers(0, 99))
def test_zeroed_stretches_keep_the_length_and_do_not_overlap(count, seed):
    zeroed = zero_stretches(DATA, count, seed=seed)
    assert zeroed.count(0) == 512 * count
    assert all(new in (0, old) for new, old in zip(zeroed, DATA, strict=True))


def test_whole_packets_are_dropped_and_the_rest_keep_their_order():
    kept = drop_packets(DATA, 0.3, size=64)
    places = [DATA.index(kept[at : at + 64]) for at in range(0, len(kept), 64)]
    assert 0 < len(places) < 64
    assert places == sorted(places)
    assert all(place % 64 == 0 for place in places)
    assert kept == drop_packets(DATA, 0.3, size=64) != drop_packets(DATA, 0.3, size=64, seed=1)


def test_a_jpegs_header_is_spared_unless_told_otherwise():
    file = io.BytesIO()
    Image.frombytes("L", (64, 64), DATA).save(file, "JPEG")
    jpeg = file.getvalue()
    assert cut_tail(jpeg, 1) == jpeg[: jpeg.index(b"\xff\xda") + 10]
    assert cut_tail(jpeg, 1, spare=0) == b""
    assert cut_tail(DATA) == DATA[:3072]


@pytest.mark.parametrize(
    ("fault", "data", "amount"),
    [(flip_bits, b"", 1), (zero_stretches, DATA, 9), (cut_tail, DATA, 2), (flip_bits, "a.jpg", 1)],
    ids=["empty", "too many", "too much", "a name"],
)
def test_impossible_damage_is_refused(fault, data, amount):
    with pytest.raises(BlockmendError):
        fault(data, amount)
