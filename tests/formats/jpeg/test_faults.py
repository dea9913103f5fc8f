"""Damage in the data of a sequential file."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from jpeg_samples import (
    cjpeg,
    djpeg,
    flipped,
    inside,
    jpeg,
    kinds,
    libjpeg_coefficients,
    photo,
    pillow,
    psnr,
    repair,
    replaced,
    saved,
    share_right,
    viewer,
)

import blockmend
from blockmend.formats.jpeg.resync.solve.places import Placer

NOISE = np.random.default_rng(7).bytes(4096)
CODINGS = {
    "plain": {},
    "optimised 4:4:4": {"optimize": True, "subsampling": 0},
    "grey": {"mode": "L"},
    "marker each row": {"restart_marker_rows": 1},
    "marker each 3": {"restart_marker_blocks": 3, "subsampling": 1},
}
# What replaces how many bytes.
DAMAGE = {
    "missing": (400, b""),
    "inserted": (0, NOISE[:700]),
    "zeros": (512, bytes(512)),
    "ones": (512, b"\xff" * 512),
    "noise": (900, NOISE[:900]),
    "false markers": (12, b"\xff\xd9\x12\xff\xd3\x34\xff\xda\x00\xff\xc4\x01"),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("coding", CODINGS)
def test_what_survives_returns_to_its_place_and_colour(coding, damage):
    file = jpeg(**CODINGS[coding])
    damaged = file
    for share in (0.7, 0.3):
        damaged = replaced(damaged, inside(file, share), *DAMAGE[damage])
    result, truth = repair(damaged), pillow(file)
    assert result.status == blockmend.check(damaged).status == "damaged"
    assert result.mask.mean() < 0.07
    assert share_right(result, truth) > 0.985
    assert psnr(truth, result.image) > 31


@pytest.mark.parametrize(("damage", "kind"), [("missing", "missing"), ("noise", "corrupt")])
def test_missing_bytes_are_mostly_told_from_overwritten_ones(damage, kind):
    file = jpeg()
    places = [inside(file, share) for share in np.linspace(0.2, 0.8, 6)]
    verdicts = [blockmend.check(replaced(file, at, *DAMAGE[damage])) for at in places]
    assert sum(kind in kinds(verdict) for verdict in verdicts) >= 5


@pytest.mark.parametrize("coding", ["plain", "marker each row"])
def test_most_flipped_bits_are_undone_exactly(coding):
    file = jpeg(**CODINGS[coding])
    truth, rng, exact, harmful = pillow(file), np.random.default_rng(3), 0, 0
    for share in np.linspace(0.1, 0.9, 32):
        damaged = flipped(file, inside(file, share), int(rng.integers(8)))
        result, shown = repair(damaged), psnr(truth, viewer(damaged))
        assert psnr(truth, result.image) > max(shown - 0.5, 38)
        harmful += shown < 40
        exact += shown < 40 and np.array_equal(result.image, truth)
    assert exact >= harmful / 2 > 0


def test_a_flip_that_spoils_one_block_is_found_once_another_is_known():
    file = jpeg(photo("astronaut"))
    truth, known = pillow(file), flipped(file, inside(file, 0.2), 3)
    assert np.array_equal(repair(known).image, truth)
    rng, visible, found = np.random.default_rng(0), 0, 0
    while visible < 8:
        at, bit = inside(file, rng.uniform(0.3, 0.99)), int(rng.integers(8))
        wrong = (np.abs(viewer(flipped(file, at, bit)).astype(int) - truth) > 0).any(2)
        if 0 < wrong.sum() <= 64 and psnr(truth, viewer(flipped(file, at, bit))) < 58:
            visible += 1
            found += repair(flipped(known, at, bit)).mask[wrong].all()
    assert found >= 5


def test_a_fault_in_the_last_interval_costs_only_its_own_blocks():
    file = jpeg(restart_marker_rows=1)
    last, rng = file.rindex(b"\xff\xd7"), np.random.default_rng(1)
    for at in rng.integers(last + 100, len(file) - 500, 12).tolist():
        assert repair(flipped(file, at, int(rng.integers(8)))).mask.sum() <= 6 * 256


def test_dozens_of_faults():
    file = damaged = jpeg(photo("astronaut"), quality=90)
    rng = np.random.default_rng(5)
    for share in rng.uniform(0.02, 1, 24):
        damaged = flipped(damaged, inside(file, share), int(rng.integers(8)))
    result = repair(damaged)
    assert psnr(pillow(file), result.image) > 32
    assert share_right(result, pillow(file), tolerance=5) > 0.95


def test_data_of_another_picture_is_left_out():
    file, other = jpeg(), jpeg(photo("astronaut"))
    result = repair(replaced(file, inside(file, 0.5), 1200, other[20000:21200]))
    assert share_right(result, pillow(file)) > 0.99
    assert result.mask.mean() < 0.05


def test_a_tail_with_no_markers_is_not_taken_for_part_of_a_file_that_has_them():
    file, other = jpeg(restart_marker_rows=1), jpeg(photo("astronaut"))
    at = inside(file, 0.6)
    result = repair(file[:at] + other[5000:])
    assert result.mask[272:].all()
    assert not result.mask[:240].any()


@pytest.mark.parametrize("coding", ["plain", "optimised 4:4:4", "marker each row"])
@pytest.mark.parametrize("tail", [b"", b"\0" * 30000, b"\xff" * 30000])
@pytest.mark.parametrize("end", [b"", b"\xff\xd9"])
def test_a_lost_tail_is_in_the_mask(coding, tail, end):
    file = jpeg(**CODINGS[coding])
    at = inside(file, 0.6)
    result = repair(file[:at] + tail + end)
    assert result.mask[-120:].all()
    assert not result.mask[:200].any()
    assert np.array_equal(result.image[:200], pillow(file)[:200])
    (finding,) = result.findings
    assert at - 300 < finding.byte <= at
    assert finding.rows == (result.mask.any(1).argmax(), 399)


MARKED = jpeg(restart_marker_blocks=10)
MARKERS = [match.start() for match in re.finditer(rb"\xff[\xd0-\xd7]", MARKED)]
AT = MARKERS[42]


@pytest.mark.parametrize(
    "damaged",
    [
        flipped(MARKED, AT + 1, 0),
        flipped(MARKED, AT + 1, 7),
        flipped(MARKED, AT, 3),
        replaced(MARKED, AT + 1, 1, b"\xd9"),
        replaced(MARKED, AT, 2, b""),
        replaced(MARKED, AT, 0, MARKED[AT : AT + 2]),
    ],
    ids=["wrong number", "other code", "no 0xFF", "end marker", "missing", "repeated"],
)
def test_a_damaged_restart_marker_costs_nothing(damaged):
    result = repair(damaged)
    assert [(f.kind, abs(f.byte - AT) <= 2) for f in result.findings] == [("restart-marker", True)]
    assert np.array_equal(result.image, pillow(MARKED))
    assert not result.mask.any()


@pytest.mark.parametrize("intervals", [3, 8, 11, 16, 19])
@pytest.mark.parametrize("into", [0, 200])
def test_gaps_longer_than_the_markers_count_to(intervals, into):
    result = repair(MARKED[: AT + into] + MARKED[MARKERS[42 + intervals] + into :])
    assert share_right(result, pillow(MARKED)) > 0.985
    assert abs(result.mask.sum() / 256 - 10 * intervals) < 12


def test_a_channel_that_lost_its_own_blocks(tmp_path):
    (tmp_path / "scans").write_text("0; 1; 2;")
    file = cjpeg(photo(), "-scans", str(tmp_path / "scans"))
    result = repair(replaced(file, inside(file, 0.5, scan=2), 100, bytes(100)))
    assert np.array_equal(libjpeg_coefficients(saved(result))[0], libjpeg_coefficients(file)[0])
    assert psnr(pillow(file), result.image) > 38
    assert kinds(repair(file[: inside(file, 0.5, scan=1)])) == {"truncated"}


@pytest.mark.parametrize("coding", CODINGS)
def test_the_output_is_standard_and_keeps_surviving_blocks(coding):
    file = jpeg(**CODINGS[coding])
    result = repair(replaced(file, inside(file, 0.5), 300, bytes(300)))
    output = saved(result)
    assert np.array_equal(djpeg(output), result.image)
    assert blockmend.check(output).status == "intact"
    kept = ~result.mask[::8, ::8]
    ours, truth = libjpeg_coefficients(output)[0], libjpeg_coefficients(file)[0]
    # The first MCU after the gap may have been misread in a way that does not show.
    assert (ours != truth)[kept].reshape(-1, 64)[:, 1:].any(1).sum() <= 2
    first_lost = result.mask.any(1).argmax() // 8
    assert np.array_equal(ours[:first_lost], truth[:first_lost])


def test_a_part_placed_on_weak_evidence_says_so():
    file = jpeg()
    result = repair(replaced(file, inside(file, 0.3), 20000, NOISE * 5))
    assert "uncertain" in kinds(result)
    assert "uncertain" not in kinds(repair(replaced(file, inside(file, 0.3), 100, bytes(100))))


@pytest.mark.parametrize(("name", "share"), [("astronaut", 0.75), ("rocket", 0.4), ("rocket", 0.6)])
def test_a_gap_is_found_in_a_file_that_is_also_cut_short(name, share):
    file = jpeg(photo(name), quality=60)
    result = repair(replaced(file, inside(file, share), 512, b"")[:-1500])
    assert share_right(result, pillow(file), tolerance=8) > 0.99


def test_a_last_run_that_a_false_gap_crowded_out_comes_back(monkeypatch):
    place, calls = Placer.place, itertools.count()

    def misplace_once(self, *arguments):
        placed = place(self, *arguments)
        if next(calls):
            return placed
        gap = sum(len(one.run) for one in placed if one.run.piece == 2)
        moved = [replace(one, position=one.position + gap * one.run.piece) for one in placed]
        return [one for one in moved if one.run.piece < 2]

    monkeypatch.setattr(Placer, "place", misplace_once)
    file = damaged = jpeg()
    for share in (0.6, 0.3):
        damaged = replaced(damaged, inside(file, share), *DAMAGE["zeros"])
    assert repair(damaged).mask.mean() < 0.07


@pytest.mark.parametrize("coding", CODINGS)
def test_every_pixel_that_a_viewer_shows_otherwise_is_invented_or_adjusted(coding):
    file = jpeg(**CODINGS[coding])
    damaged = replaced(file, inside(file, 0.5), 400, b"")
    result = repair(damaged)
    changed = np.atleast_3d(np.abs(result.image.astype(int) - viewer(damaged))).max(2) > 8
    assert (changed & ~result.mask & ~result.adjusted).mean() < 0.02
    assert not (result.mask & result.adjusted).any()
    assert not result.adjusted[:160].any()


def test_a_picture_that_is_one_mcu_wide():
    file = jpeg(photo("astronaut")[:, 200:216], subsampling=1)
    for share in np.linspace(0.2, 0.8, 8):
        result = repair(replaced(file, inside(file, share), 2, b"\xff\x37"))
        assert (result.status, result.image.shape) == ("damaged", (512, 16, 3))
