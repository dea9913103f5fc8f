"""Side data that is damaged, from the future, or meant for another picture."""

import struct
import zlib

import numpy as np
import pytest
from skimage import data

from blockmend import BlockmendError, compress, decompress
from blockmend.compression import h264_file, jpeg_file
from blockmend.compression.side_data import SideData
from blockmend.formats import jbig

PHOTO = data.astronaut()[40:104, 150:230]
LABEL = b"blockmend\0"
OFFER = "--scheme plain"


def record_of(jpeg):
    """Where the record starts and stops, going by docs/format.md alone."""
    at = jpeg.index(LABEL)
    assert jpeg[at - 4 : at - 2] == b"\xff\xe9"
    return at + len(LABEL), at - 2 + int.from_bytes(jpeg[at - 2 : at])


def rewritten(jpeg, offset, new):
    start, stop = record_of(jpeg)
    body = bytearray(jpeg[start : stop - 4])
    body[offset : offset + len(new)] = new
    return jpeg[:start] + body + struct.pack(">I", zlib.crc32(body)) + jpeg[stop:]


def test_the_record_is_as_the_format_page_says():
    file = compress(PHOTO)
    record = file[slice(*record_of(file))]
    assert struct.unpack(">BBHHBI3xI", record) == (1, 1, 80, 64, 3, 3, zlib.crc32(record[:-4]))


@pytest.mark.parametrize("scheme", ["auto", "edge-jpeg"])
def test_a_flipped_bit_anywhere_in_it_is_reported_and_the_plain_picture_survives(scheme):
    file = compress(PHOTO, scheme=scheme)
    start, stop = record_of(file)
    for at in range(start, stop):
        damaged = bytearray(file)
        damaged[at] ^= 1 << at % 8
        with pytest.raises(BlockmendError, match=f"is damaged; {OFFER}"):
            decompress(damaged)
    assert np.array_equal(decompress(damaged, scheme="plain"), decompress(file, scheme="plain"))


@pytest.mark.parametrize(
    ("offset", "new", "message"),
    [
        (0, b"\2", "version 2, which needs a later release"),
        (1, b"\x09", "scheme 9"),
        (1, b"\3", "another kind of file"),
        (2, b"\xff\xff\xff\xff", "65535x65535 in colour, but this is 80x64"),
        (6, b"\1", "in grey"),
        (7, b"\x7f", "malformed"),
        (15, b"\x7f", "a JBIG bitmap is"),
    ],
)
def test_a_record_that_cannot_be_used_says_why(offset, new, message):
    with pytest.raises(BlockmendError, match=f"{message}.*{OFFER}"):
        decompress(rewritten(compress(PHOTO, scheme="edge-jpeg"), offset, new))


def test_damage_to_the_message_of_an_h264_file_is_reported():
    file = bytearray(compress(PHOTO, scheme="edge-h264"))
    file[file.index(h264_file.UUID) + 19] ^= 4
    with pytest.raises(BlockmendError, match=f"is damaged; {OFFER}"):
        decompress(file)
    assert decompress(file, scheme="plain").shape == PHOTO.shape


def test_a_long_record_spans_segments():
    side = SideData("edge-jpeg", PHOTO.shape, (np.random.default_rng(0).bytes(150_000), b""))
    file = jpeg_file.assemble(compress(PHOTO), [], side)
    assert jpeg_file.JpegFile(file, PHOTO.size).side_data() == side


@pytest.mark.parametrize("seed", range(10))
def test_any_map_and_edges_can_be_rebuilt_from(seed):
    rng = np.random.default_rng(seed)
    image = PHOTO[: rng.integers(9, 64), : rng.integers(9, 80)]
    removed = rng.random([-(-side // 8) for side in image.shape[:2]]) < rng.choice([0.3, 1])
    removed[-1, -1] = False
    edges = rng.random(image.shape[:2]) < rng.choice([0, 0.02, 0.5, 1])
    side = SideData("edge-jpeg", image.shape, (jbig.encode(removed), jbig.encode(edges)))
    file = jpeg_file.assemble(compress(image), [], side)
    result, mask = decompress(file, return_mask=True)
    assert np.array_equal(mask[::8, ::8], removed)
    assert np.array_equal(result[~mask], decompress(file, scheme="plain")[~mask])


@pytest.mark.parametrize("scheme", ["auto", "block-drop", "edge-jpeg", "edge-h264"])
def test_a_damaged_file_gives_a_picture_or_one_line(scheme):
    file, rng = compress(PHOTO, scheme=scheme), np.random.default_rng(1)
    messages = []
    for _ in range(60):
        damaged = bytearray(file)
        damaged[rng.integers(300 if rng.random() < 0.5 else len(file))] = rng.integers(256)
        try:
            assert decompress(damaged, scheme=scheme, max_pixels=100_000).dtype == np.uint8
        except BlockmendError as error:
            messages.append(str(error))
    assert messages
    assert not any("\n" in message for message in messages)
    with pytest.raises(BlockmendError, match="cut short"):
        decompress(file[: 2 * len(file) // 3], scheme=scheme)
    with pytest.raises(BlockmendError, match="limit"):
        decompress(file, scheme=scheme, max_pixels=1000)


def test_a_scheme_that_the_file_contradicts_is_refused():
    with pytest.raises(BlockmendError, match="written by the scheme auto"):
        decompress(compress(PHOTO), scheme="block-drop")
    with pytest.raises(BlockmendError, match="is missing, and edge-jpeg needs it"):
        decompress(compress(PHOTO, scheme="block-drop"), scheme="edge-jpeg")
