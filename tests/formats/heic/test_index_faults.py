"""Faults in the index that leave the tiles decodable, held against libheif."""

import io

import numpy as np
import pillow_heif
import pytest
from heic_samples import PHOTO, extents, heic, libheif, overwritten

import blockmend

SMALL = PHOTO[:128, :192]


@pytest.fixture(scope="module")
def sound():
    return heic(SMALL, tile_size=0)


@pytest.mark.parametrize(
    ("box", "offset", "bit"),
    [
        (b"meta", 0, 2),
        (b"iloc", 4, 4),
        (b"iloc", 4, 64),
        (b"infe", 3, 1),
        (b"hvcC", 16, 1),
        (b"hdlr", 0, 2),
        (b"hdlr", 9, 2),
        (b"iinf", 5, 2),
        (b"ispe", 0, 2),
        (b"ispe", 4, 8),
        (b"ispe", 7, 64),
        (b"hvcC", 17, 2),
        (b"hvcC", 22, 4),
    ],
)
def test_a_file_that_libheif_refuses_is_not_intact_and_comes_back(sound, box, offset, bit):
    at = sound.index(box) + 4 + offset
    harmed = overwritten(sound, at, bytes([sound[at] ^ bit]))
    with pytest.raises((ValueError, RuntimeError, EOFError, SyntaxError)):
        libheif(harmed)
    result = blockmend.repair(harmed)
    assert (result.status, result.mask.any()) == ("damaged", False)
    assert np.array_equal(libheif(result.encoded(".heic")[0]), libheif(sound))


def test_a_first_box_that_swallows_the_start_of_the_index_is_noticed(sound):
    harmed = overwritten(sound, 0, (sound.index(b"iprp") - 4).to_bytes(4))
    result = blockmend.repair(harmed)
    assert result.status == "damaged"
    assert np.array_equal(libheif(result.encoded(".heic")[0]), libheif(sound))


def test_one_of_two_photographs_stays_itself_after_a_fault():
    both = pillow_heif.from_bytes("RGB", SMALL.shape[1::-1], SMALL.tobytes())
    both.add_frombytes("RGB", SMALL.shape[1::-1], SMALL[::-1].tobytes())
    both.save(file := io.BytesIO(), quality=80)
    start, size = extents(file.getvalue())[0]
    result = blockmend.repair(overwritten(file.getvalue(), start + size * 3 // 4, bytes(64)))
    assert result.image.shape == SMALL.shape
    assert len(pillow_heif.open_heif(result.encoded(".heic")[0])) == 2
    assert [finding.kind for finding in result.encoded(".png")[1]] == ["not-kept"]
