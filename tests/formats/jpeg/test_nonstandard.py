"""Whole pictures that strict decoders refuse."""

import struct

import numpy as np
import pytest
import simplejpeg
from jpeg_samples import (
    jpeg,
    kinds,
    libjpeg_coefficients,
    photo,
    pillow,
    repair,
    replaced,
    saved,
    scans,
)

import blockmend
from blockmend.cli.app import run

SMALL = photo()[100:190, 200:315]
FILE = jpeg(SMALL, xmp=b"<kept/>")
RESTARTS = jpeg(SMALL, xmp=b"<kept/>", restart_marker_rows=1)
SCAN, FRAME = scans(FILE)[0], FILE.index(b"\xff\xc0")
LINES = b"\xff\xdc" + struct.pack(">HH", 4, len(SMALL))
SLOPPY = {
    "no end marker": FILE[:-2],
    "zeros and no end marker": FILE[:-2] + bytes(300),
    "zeros before the end marker": FILE[:-2] + bytes(40) + FILE[-2:],
    "bytes before the end marker": FILE[:-2] + b"\1\2\3" + FILE[-2:],
    "zeros before a restart marker": RESTARTS.replace(b"\xff\xd2", bytes(4) + b"\xff\xd2"),
    "bytes after JFIF": replaced(FILE, 20, 0, b"stray"),
    "one byte after JFIF": replaced(FILE, 20, 0, b"x"),
    "bytes before the frame": replaced(FILE, FRAME, 0, b"\1\2\3"),
    "no Huffman tables": FILE[: FILE.index(b"\xff\xc4")] + FILE[FILE.index(b"\xff\xda") :],
    "a band of zeros": replaced(FILE, SCAN.start - 3, 3, bytes(3)),
    "JFIF 2": replaced(FILE, 11, 1, b"\2"),
    "the height after the scan": replaced(
        replaced(FILE, SCAN.stop, 0, LINES), FRAME + 5, 2, bytes(2)
    ),
}


@pytest.mark.parametrize("name", SLOPPY)
def test_it_stays_intact_and_tidying_keeps_every_coefficient(name):
    file = SLOPPY[name]
    result = repair(file)
    assert (result.status, kinds(result)) == ("intact", {"nonstandard"})
    assert np.array_equal(result.image, pillow(FILE))
    assert saved(result) == file

    tidy = saved(repair(file, tidy=True))
    assert np.array_equal(simplejpeg.decode_jpeg(tidy, strict=True), simplejpeg.decode_jpeg(FILE))
    assert all(map(np.array_equal, libjpeg_coefficients(tidy), libjpeg_coefficients(FILE)))
    assert b"<kept/>" in tidy
    assert blockmend.check(tidy).findings == ()


def test_tidying_leaves_a_standard_file_as_it_is():
    assert saved(repair(FILE, tidy=True)) == FILE


def test_the_command_writes_only_what_needs_tidying(tmp_path):
    (tmp_path / "good.jpg").write_bytes(FILE)
    (tmp_path / "odd.jpg").write_bytes(FILE[:-2])
    assert run(["check", str(tmp_path), "--workers", "1"]) == 0
    assert run(["repair", str(tmp_path), "--workers", "1"]) == 0
    assert not list(tmp_path.glob("*.repaired.*"))
    assert run(["repair", str(tmp_path), "--tidy", "--workers", "1"]) == 0
    assert [path.name for path in tmp_path.glob("*.repaired.*")] == ["odd.repaired.jpg"]
