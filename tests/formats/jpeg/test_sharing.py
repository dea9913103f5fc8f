"""A repair is the same on one core and on two, and in however many parts its scan is written."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jpeg_samples import jpeg, photo

import blockmend
from blockmend.channel import zero_stretches
from blockmend.core import cores
from blockmend.formats.jpeg.codec.encode import encode
from blockmend.formats.jpeg.codec.entropy import writing
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.structure import parse
from blockmend.formats.jpeg.recovery.analysis import analyse


@pytest.mark.parametrize("options", [{}, {"restart_marker_rows": 1}])
def test_two_cores_give_what_one_does(options, monkeypatch):
    damaged = zero_stretches(jpeg(**options), 3, seed=2)
    alone = blockmend.repair(damaged)
    monkeypatch.setattr(cores, "is_shared", lambda _: True)
    shared = blockmend.repair(damaged)
    assert shared.findings == alone.findings
    assert np.array_equal(shared.image, alone.image)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 60), st.integers(0, 9), st.integers(0, 2), st.integers(5, 100))
def test_a_scan_written_in_parts_is_libjpegs(part, interval, sampling, quality):
    options = {"restart_marker_blocks": interval, "subsampling": sampling, "quality": quality}
    data = jpeg(photo()[100:150, 200:270], **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "PART_BLOCKS", part)
        ours = encode(analyse(parse(Markers(data))).picture(), standard_tables=True)
    assert ours[ours.index(b"\xff\xda") :] == data[data.index(b"\xff\xda") :]
