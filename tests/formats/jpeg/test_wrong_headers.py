"""Headers that are there, but wrong."""

import io
import random
import re

import numpy as np
import pytest
from jpeg_samples import flipped, jpeg, kinds, photo, pillow, repair, replaced, saved, scans
from PIL import Image

import blockmend
from blockmend.channel import flip_bits

SMALL = photo()[60:236, 180:420]
EXIF = Image.Exif()
EXIF[0x010E] = "a caption " * 30
FILE = jpeg(SMALL, quality=90, exif=EXIF)
CODINGS = {
    "plain": FILE,
    "restarts": jpeg(SMALL, restart_marker_rows=1, subsampling=1),
    "optimised": jpeg(SMALL, optimize=True),
    "progressive": jpeg(SMALL, progressive=True),
}
FRAME = rb"\xff[\xc0\xc2]\0\x11"


def hit(file, marker, offset, bit):
    return flipped(file, re.search(marker, file).start() + offset, bit)


@pytest.mark.parametrize(
    ("marker", "offset", "bit"),
    [
        *((FRAME, 5, 7), (FRAME, 6, 5), (FRAME, 7, 0), (FRAME, 8, 6)),
        *(
            (FRAME, 11, 0),
            (FRAME, 11, 5),
            (FRAME, 1, 5),
            (FRAME, 3, 2),
            (FRAME, 13, 2),
            (FRAME, 4, 2),
            (FRAME, 16, 0),
            (rb"\xff\xda", 7, 4),
            (rb"\xff\xdb\0C\x01", 4, 0),
        ),
        *((rb"\xff\xdb", 3, 1), (rb"\xff\xdb", 4, 1), (rb"\xff\xdb", 5, 6), (rb"\xff\xdb", 8, 7)),
        *((rb"\xff\xc4", 1, 5), (rb"\xff\xc4", 7, 1), (rb"\xff\xda", 1, 6)),
    ],
)
def test_one_wrong_bit_is_undone(marker, offset, bit):
    for file in (FILE, list(CODINGS.values())[1 + (offset + bit) % 3]):
        result = repair(hit(file, marker, offset, bit))
        assert (result.status, kinds(result)) == ("damaged", {"header"})
        assert np.array_equal(result.image, pillow(file))


@pytest.mark.parametrize(("offset", "bit"), [(2, 0), (2, 6), (3, 2), (3, 4), (3, 7)])
def test_metadata_with_a_wrong_length_is_kept(offset, bit):
    result = repair(hit(FILE, rb"\xff\xe1", offset, bit))
    assert result.status == "damaged"
    assert Image.open(io.BytesIO(saved(result))).getexif()[0x010E] == EXIF[0x010E]


def test_a_wrong_restart_interval():
    file = CODINGS["restarts"]
    result = repair(replaced(file, file.index(b"\xff\xdd") + 4, 2, b"\1\7"))
    assert np.array_equal(result.image, pillow(file))


@pytest.mark.parametrize("size", [b"\0\0\0\xf0", b"\0\x33\0\x77"], ids=["no height", "both"])
def test_a_size_that_is_far_off_is_taken_from_the_data(size):
    result = repair(replaced(FILE, FILE.index(b"\xff\xc0") + 5, 4, size))
    assert np.array_equal(result.image, pillow(FILE))


def test_whole_rows_that_are_lost_are_no_wrong_height():
    file = jpeg(photo()[:192, :240], subsampling=0, restart_marker_rows=1)
    markers = [match.start() for match in re.finditer(rb"\xff\xd3", file)]
    # 192 and 128 differ in one bit.
    assert repair(file[: markers[1]] + file[markers[2] :]).image.shape == (192, 240, 3)


@pytest.mark.parametrize("kept", [3, 300, 700])
@pytest.mark.parametrize(
    "start", [FILE, jpeg(SMALL[::2], "L", comment=bytes(500))], ids=["own", "other"]
)
def test_a_false_start(kept, start):
    result = repair(start[:kept] + FILE)
    assert result.status == "damaged"
    assert np.array_equal(result.image, pillow(FILE))


def test_unusual_tables_are_no_damage():
    chance = np.random.default_rng(0)
    for number in range(24):
        table = np.full(64, 3) if number % 2 else chance.integers(2, 12, 64)
        table[chance.integers(20)] += 32 << number % 3
        file = jpeg(SMALL, qtables=[table.tolist()] * 2, quality=-1)
        assert blockmend.check(file).findings == ()


@pytest.mark.parametrize("coding", ["plain", "progressive"])
def test_what_is_called_intact_opens(coding):
    file = jpeg(SMALL[:32, :48], progressive=coding == "progressive")
    chance = random.Random(0)
    for _ in range(20):
        damaged = flipped(file, chance.randrange(scans(file)[0].start), chance.randrange(8))
        try:
            result = repair(damaged)
        except blockmend.BlockmendError:
            continue
        if result.status != "unchecked":
            assert pillow(saved(result)).shape == result.image.shape


@pytest.mark.parametrize("name", ["plain", "restarts"])
@pytest.mark.parametrize("lone_only", [False, True])
def test_carriage_returns_that_were_dropped(name, lone_only):
    options = {"restart_marker_rows": 2} if name == "restarts" else {}
    files = (jpeg(photo()[:320, left:], quality=96, **options) for left in range(0, 64, 8))
    file = next(one for one in files if one.count(b"\r\n") >= 2)
    damaged = re.sub(rb"(?<!\r)\n", b"\r\n", file) if lone_only else file.replace(b"\r\n", b"\n")
    result = repair(damaged)
    assert kinds(result) == {"line-ends"}
    assert np.array_equal(result.image, pillow(file))
    assert 0 < result.mask.mean() < 0.01


@pytest.mark.parametrize("seed", [382, 487, 644])
def test_a_flipped_bit_that_a_carriage_return_could_hide_is_flipped_back(seed):
    file = jpeg(photo()[:192, :256], quality=85)
    result = repair(flip_bits(file, 1, seed=seed))
    assert kinds(result) == {"flipped-bit"}
    assert np.array_equal(result.image, pillow(file))


def test_a_carriage_return_that_was_dropped_from_a_table():
    files = (jpeg(SMALL[:64, :64], quality=quality) for quality in range(10, 96))
    file = next(one for one in files if b"\r\n" in one[:160])
    result = repair(file.replace(b"\r\n", b"\n"))
    assert (kinds(result), saved(result)) == ({"line-ends"}, file)
