"""Our JBIG coder, both ways against jbigkit."""

import io
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outside import tool
from PIL import Image
from skimage import data, feature

from blockmend import BlockmendError
from blockmend.formats import jbig


def random_bitmap(seed):
    rng = np.random.default_rng(seed)
    return rng.random(rng.integers(1, 150, 2)) < rng.choice([0.002, 0.05, 0.5, 0.97])


BITMAPS = [
    np.zeros((1, 1), bool),
    np.ones((40, 9), bool),
    np.zeros((300, 500), bool),
    feature.canny(data.camera(), 2),
    *map(random_bitmap, range(25)),
]


def test_jbigkit_reads_what_we_write():
    for bitmap in BITMAPS:
        done = subprocess.run([tool("jbgtopbm")], input=jbig.encode(bitmap), capture_output=True)
        assert np.array_equal(~np.array(Image.open(io.BytesIO(done.stdout))), bitmap)


def test_we_read_and_write_the_bytes_that_jbigkit_writes():
    for bitmap in BITMAPS:
        height, width = bitmap.shape
        pbm = f"P4\n{width} {height}\n".encode() + np.packbits(bitmap, axis=1).tobytes()
        command = [tool("pbmtojbg"), "-q", "-p", "0", "-m", "0", "-o", "0", "-s", str(height)]
        theirs = subprocess.run(command, input=pbm, capture_output=True, check=True).stdout
        assert np.array_equal(jbig.decode(theirs, bitmap.shape), bitmap)
        assert jbig.encode(bitmap) == theirs


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32))
def test_any_bitmap_comes_back(seed):
    bitmap = random_bitmap(seed)
    assert np.array_equal(jbig.decode(jbig.encode(bitmap), bitmap.shape), bitmap)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.binary(max_size=60))
def test_any_code_gives_a_bitmap_of_the_shape_asked_for(code):
    header = jbig.encode(np.zeros((20, 30), bool))[:20]
    file = header + code.replace(b"\xff", b"\xff\0") + b"\xff\x02"
    assert jbig.decode(file, (20, 30)).shape == (20, 30)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file[:-1], "cut short"),
        (lambda file: file[:4] + b"\x7f" + file[5:], "not 30x20"),
        (lambda file: file[:19] + b"\x08" + file[20:], "options"),
    ],
)
def test_what_we_cannot_read_is_refused(spoil, message):
    with pytest.raises(BlockmendError, match=message):
        jbig.decode(spoil(jbig.encode(np.ones((20, 30), bool))), (20, 30))
