import itertools

import drawn_scenes
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jpeg_samples import (
    cjpeg,
    jpeg,
    libjpeg_coefficients,
    our_coefficients,
    photo,
    pillow,
    repair,
    saved,
)

import blockmend
from blockmend.formats.jpeg.codec import huffman

SMALL = photo()[100:190, 200:315]


def assert_intact(file, truth=None):
    result = repair(file)
    assert (result.status, result.findings) == ("intact", ())
    assert np.array_equal(result.image, pillow(truth or file))
    assert not result.mask.any()
    assert saved(result) == file


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    height=st.integers(1, 70),
    width=st.integers(1, 70),
    noise=st.booleans(),
    mode=st.sampled_from(["L", "RGB", "CMYK"]),
    options=st.fixed_dictionaries(
        {
            "quality": st.integers(1, 100),
            "subsampling": st.integers(0, 2),
            "progressive": st.booleans(),
            "optimize": st.booleans(),
            "restart_marker_blocks": st.sampled_from([0, 1, 3, 50]),
        }
    ),
)
def test_coefficients_are_those_of_libjpeg(height, width, noise, mode, options):
    source = np.random.default_rng(0).integers(0, 256, SMALL.shape, np.uint8) if noise else SMALL
    file = jpeg(source[:height, :width], mode, **options)
    assert_intact(file)
    for ours, theirs in zip(our_coefficients(file), libjpeg_coefficients(file), strict=True):
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("sampling", ["1x2", "4x1", "4x2", "3x1", "2x2,2x1,1x2", "1x1,2x2,1x1"])
@pytest.mark.parametrize("extra", [(), ("-progressive",), ("-rgb",)])
def test_every_sampling(sampling, extra):
    file = cjpeg(SMALL, "-sample", sampling, *extra)
    assert_intact(file)
    for ours, theirs in zip(our_coefficients(file), libjpeg_coefficients(file), strict=True):
        assert np.array_equal(ours, theirs)


def test_a_scan_for_each_component(tmp_path):
    (tmp_path / "scans").write_text("0; 1; 2;")
    assert_intact(cjpeg(SMALL, "-scans", str(tmp_path / "scans")))


def test_a_progression_that_stops_early_on_purpose(tmp_path):
    (tmp_path / "scans").write_text("0 1 2: 0-0, 0, 0; 0: 1-9, 0, 1;")
    assert_intact(cjpeg(SMALL, "-scans", str(tmp_path / "scans")))


def test_arithmetic_coding_is_unchecked():
    assert blockmend.check(cjpeg(SMALL, "-arithmetic")).status == "unchecked"


FILE = jpeg(SMALL)
AROUND_THE_DATA = {
    "zeros after the end": FILE + bytes(5000),
    "noise after the end": FILE + np.random.default_rng(1).bytes(5000),
    "a second picture": FILE + jpeg(SMALL[::2, ::2]),
    "an earlier frame's data": FILE + FILE[1000:],
    "fill before the end marker": FILE[:-2] + b"\xff" * 40 + FILE[-2:],
}


@pytest.mark.parametrize("name", AROUND_THE_DATA)
def test_what_lies_around_complete_data_is_no_damage(name):
    assert_intact(AROUND_THE_DATA[name], truth=FILE)


@pytest.mark.parametrize("scene", drawn_scenes.SCENES)
def test_edges_on_the_block_grid_are_no_damage(scene):
    photos = [photo("coffee"), photo("astronaut"), photo("chelsea")]
    codings = [{}, {"restart_marker_rows": 1, "subsampling": 0}, {"progressive": True}]
    for seed, options in itertools.product(range(100, 104), codings):
        file = jpeg(drawn_scenes.draw(scene, seed, photos), **options)
        assert blockmend.check(file).findings == ()


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.dictionaries(st.integers(0, 255), st.integers(1, 2**40), min_size=1))
def test_optimal_tables_are_legal_and_give_common_symbols_short_codes(counts):
    frequencies = np.zeros(256, np.int64)
    frequencies[list(counts)] = list(counts.values())
    table = huffman.optimal(frequencies)
    assert table.is_valid
    assert set(table.symbols) == set(counts)
    assert (0.5**table.lengths).sum() < 1, "the code of all ones must stay free"
    lengths = table.codes()[:, 1]
    assert all(lengths[a] <= lengths[b] for a in counts for b in counts if counts[a] > counts[b])
