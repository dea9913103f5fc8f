"""SSDV captures in every form."""

import contextlib
import functools
import random
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outside import DATA
from PIL import Image
from skimage import data
from ssdv_sender import as_jpeg, coefficients, in_kiss_frames, send

from blockmend import BlockmendError, check, repair, repair_all
from blockmend.cli.app import run
from blockmend.evaluation import psnr
from blockmend.formats.ssdv.reader import recognises

PHOTOS = (data.astronaut()[40:168, 150:310], data.chelsea()[60:188, 120:280])
FORMS = [
    ("normal", 256),
    ("normal", 128),
    ("nofec", 195),
    ("nofec", 40),
    ("dslwp", 0),
    ("jy1sat", 0),
]
CAPTURES = DATA / "real/ssdv"


@functools.cache
def sent(photo=0, sampling=0, quality=4):
    return coefficients(as_jpeg(PHOTOS[photo], sampling, quality))


@functools.cache
def packets_of(photo=0, form="normal", length=256, image=1):
    return send(sent(photo), form, length, image)


def saved_coefficients(result, folder):
    result.save(folder / "out.jpg", force=True)
    return coefficients((folder / "out.jpg").read_bytes())


def assert_is(result, planes, folder):
    assert (result.status, result.mask.any()) == ("intact", False)
    assert all(map(np.array_equal, saved_coefficients(result, folder), planes))


def without(packets, *numbers):
    return b"".join(packet for number, packet in enumerate(packets) if number not in numbers)


@pytest.mark.parametrize(("form", "length"), FORMS)
def test_each_form_is_read_among_junk_in_any_order(form, length, tmp_path):
    rng, packets = random.Random(0), packets_of(0, form, length)
    shuffled = rng.sample(packets + packets[3:9], len(packets) + 6)
    capture = b"".join(rng.randbytes(rng.randrange(30)) + packet for packet in shuffled)
    assert_is(repair(capture), sent(), tmp_path)


@pytest.mark.parametrize(("sampling", "quality"), [(0, 0), (2, 7), (3, 2)])
def test_samplings_and_qualities(sampling, quality, tmp_path):
    planes = sent(0, sampling, quality)
    packets = send(planes, "nofec", sampling=sampling, quality=quality)
    assert_is(repair(b"".join(packets)), planes, tmp_path)


def test_tall_mcus(tmp_path):
    planes = [plane.transpose(1, 0, 3, 2) for plane in sent(0, 2)]
    assert_is(repair(b"".join(send(planes, "nofec", sampling=1))), planes, tmp_path)


@pytest.mark.parametrize(("form", "length"), FORMS)
def test_lost_packets_are_listed_and_the_rest_is_kept_bit_for_bit(form, length, tmp_path):
    packets = packets_of(0, form, length)
    end = len(packets) - 1
    result = repair(without(packets, 0, 5, 6, end), method="fast")
    assert result.status == "damaged"
    assert result.findings[0].problem == f"missing packets: 0, 5-6, {end}-end"
    received = ~result.mask[::16, ::16]
    assert received.mean() > 0.6
    for ours, theirs in zip(saved_coefficients(result, tmp_path), sent(), strict=True):
        factor = len(theirs) // len(received)
        kept = received.repeat(factor, 0).repeat(factor, 1)
        assert np.array_equal(ours[kept], theirs[kept])
    assert psnr(PHOTOS[0], result.image) > 19


def test_whole_blocks_of_an_mcu_that_a_gap_cuts_are_kept(tmp_path):
    packets = packets_of()
    result = repair(without(packets, *range(1, len(packets), 2)), method="fast")
    exact = (saved_coefficients(result, tmp_path)[0] == sent()[0]).all(axis=(2, 3))
    assert (exact & result.mask[::8, ::8]).sum() >= 5


@pytest.mark.parametrize("length", [256, 128, 100])
def test_sixteen_wrong_bytes_in_every_packet_are_corrected(length, tmp_path):
    rng, packets = random.Random(1), [bytearray(one) for one in packets_of(0, "normal", length)]
    for packet in packets:
        for at in rng.sample(range(length), 16):
            packet[at] ^= rng.randrange(1, 256)
    result = repair(b"".join(packets))
    assert_is(result, sent(), tmp_path)
    assert [finding.kind for finding in result.findings] == ["packets-corrected"]


@pytest.mark.parametrize(("form", "wrong"), [("normal", 17), ("nofec", 1), ("dslwp", 1)])
def test_a_packet_beyond_repair_counts_as_missing(form, wrong):
    packets = list(packets_of(0, form))
    packets[4] = (
        packets[4][:50] + bytes(b ^ 1 for b in packets[4][50:][:wrong]) + packets[4][50 + wrong :]
    )
    assert check(b"".join(packets)).findings[0].problem == "missing packets: 4"


def test_a_garbled_packet_with_no_checksum_is_noticed():
    packets = list(packets_of(0, "jy1sat"))
    packets[4] = packets[4][:100] + b"\xff" * 40 + packets[4][140:]
    assert [finding.kind for finding in check(b"".join(packets)).findings] == ["packets-garbled"]


def test_interleaved_pictures_are_told_apart(tmp_path):
    both = packets_of(0) + packets_of(1, image=2)
    capture = b"".join(sorted(both, key=lambda packet: packet[7:9]))
    results = list(repair_all(capture))
    assert [result.label for result in results] == ["N0CALL-001", "N0CALL-002"]
    for photo, result in enumerate(results):
        assert_is(result, sent(photo), tmp_path)
    assert [finding.kind for finding in repair(capture).findings] == ["more-pictures"]


def test_a_number_used_again_does_not_fill_the_gaps_of_the_first_picture(tmp_path):
    first, second = repair_all(without(packets_of(0), 0, 1) + without(packets_of(1)), method="fast")
    assert first.findings[0].problem == "missing packets: 0-1"
    assert second.label == "N0CALL-001-2"
    assert_is(second, sent(1), tmp_path)


@pytest.mark.parametrize("seed", range(5))
def test_a_number_used_again_after_shuffled_packets(seed, tmp_path):
    rng = random.Random(seed)
    order = [
        one for photo in (0, 1) for one in rng.sample(packets_of(photo), len(packets_of(photo)))
    ]
    for photo, result in zip((0, 1), repair_all(b"".join(order)), strict=True):
        assert_is(result, sent(photo), tmp_path)


def test_two_stations_make_up_for_each_other(tmp_path):
    result = repair(without(packets_of(), 1, 2, 7), copies=[without(packets_of(), 0, 3, 8)])
    assert_is(result, sent(), tmp_path)
    assert [finding.kind for finding in result.findings] == ["copy"]


def test_the_command_writes_each_picture_even_if_complete(tmp_path):
    (tmp_path / "pass.bin").write_bytes(without(packets_of(0)) + without(packets_of(1, image=2), 3))
    assert run(["repair", str(tmp_path), "--workers", "1", "--method", "fast"]) == 0
    names = sorted(path.name for path in tmp_path.glob("*.jpg"))
    assert names == ["pass.N0CALL-001.repaired.jpg", "pass.N0CALL-002.repaired.jpg"]


def test_other_bytes_are_no_capture():
    for other in (random.Random(0).randbytes(200_000), b"Uf Ug Uh " * 999, bytes(999), b"U"):
        assert not recognises(other)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(2, 30), st.integers(0, 255)), max_size=6))
def test_any_header_gives_pictures_or_our_error(edits):
    packets = [bytearray(packet) for packet in packets_of(0, "jy1sat")[:6]]
    for number, at, value in edits:
        packets[number][at] = value
    with contextlib.suppress(BlockmendError):
        for result in repair_all(b"".join(packets), method="fast", max_pixels=10**5):
            assert result.image.shape[:2] == result.mask.shape


@pytest.mark.field
@pytest.mark.parametrize(
    "capture",
    sorted([*CAPTURES.glob("dslwp/*.ssdv"), *CAPTURES.glob("generated/*.ssdv")]),
    ids=lambda p: p.stem,
)
def test_received_mcus_equal_those_of_the_reference_decoder(capture, tmp_path):
    result = repair(capture, method="fast")
    complete = capture.parent.name == "generated" or capture.stem[-3:] in ("030", "152", "230")
    assert result.status == ("intact" if complete else "damaged")
    reference = coefficients(capture.with_suffix(".jpg").read_bytes())
    for ours, theirs in zip(saved_coefficients(result, tmp_path), reference, strict=True):
        down, across = np.array(result.mask.shape) // theirs.shape[:2]
        kept = ~result.mask[::down, ::across]
        assert np.array_equal(ours[kept], theirs[kept])


@pytest.mark.field
@pytest.mark.parametrize(
    ("capture", "label", "picture", "mcus"),
    [
        ("jy1sat/jy1sat_200.ssdv", "JY1SAT-007", "jy1sat/jy1sat-7.png", 422),
        ("jy1sat/jy1sat_ssdv4j_208.bin", "JY1SAT-009", "jy1sat/jy1sat-9.png", 867),
        ("silversat/silversat_195.ssdv", "WP2XGW-024", "silversat/silversat.png", 300),
        ("silversat/silversat_jradio.bin", "WP2XGW-024", "silversat/silversat.png", 300),
    ],
)
def test_received_pixels_match_another_decoder_s(capture, label, picture, mcus):
    (result,) = (one for one in repair_all(CAPTURES / capture, method="fast") if one.label == label)
    reference = np.asarray(Image.open(CAPTURES / picture).convert("RGB"))
    assert np.count_nonzero(~result.mask) == 256 * mcus
    assert np.abs(result.image - reference.astype(int))[~result.mask].mean() < 2


@pytest.mark.field
def test_gaspacs_packets_are_taken_although_their_parity_is_wrong():
    bare, wrapped = (repair(path, method="fast") for path in sorted(CAPTURES.glob("gaspacs/*")))
    assert bare.image.shape == (480, 640, 3)
    assert np.array_equal(bare.image, wrapped.image)


@pytest.mark.field
def test_our_sender_gives_the_reference_encoder_s_first_packets():
    name = CAPTURES / "generated/normal256_420_q4"
    planes = coefficients(name.with_suffix(".jpg").read_bytes())
    packets = send(planes, callsign=bytes.fromhex("0c7d14f1"))
    assert b"".join(packets[:8]) == name.with_suffix(".ssdv").read_bytes()[: 8 * 256]


@pytest.mark.parametrize(("form", "length"), FORMS)
def test_packets_in_kiss_frames_are_unescaped(form, length, tmp_path):
    capture = b"".join(in_kiss_frames(packets_of(0, form, length)))
    assert b"\xdb\xdc" in capture
    assert_is(repair(capture), sent(), tmp_path)


def test_a_packet_in_a_kiss_frame_is_corrected_and_placed_in_the_file():
    packets = list(packets_of())
    packets[9] = packets[9][:40] + b"\xc0\xdb\xc0" + packets[9][43:]
    frames = in_kiss_frames(packets)
    (finding,) = check(b"".join(frames)).findings
    assert (finding.kind, finding.byte) == ("packets-corrected", len(b"".join(frames[:9])) + 2)


@pytest.mark.parametrize("grey", [False, True])
def test_last_bits_that_the_encoder_drops_are_not_damage(grey, tmp_path):
    dropped = 0
    for left in range(0, 128, 4 if grey else 1):
        planes = coefficients(as_jpeg(PHOTOS[0][64:80, left : left + 32], 2))
        planes[1:] = [plane * (not grey) for plane in planes[1:]]
        packets = send(planes, "normal", 64, sampling=2, unsent_bits=12 if grey else 2)
        if len(packets) < len(send(planes, "normal", 64, sampling=2)):
            dropped += 1
            assert_is(repair(b"".join(packets)), planes, tmp_path)
    assert dropped


def test_a_few_packets_that_claim_the_largest_size_are_checked_but_not_mended():
    packet = bytearray(packets_of(0, "nofec", 256, 2)[0][1:-4])
    packet[8:10] = 255, 255
    capture = b"\x55" + packet + zlib.crc32(packet).to_bytes(4) + b"".join(packets_of())
    assert "1-end" in check(capture).findings[0].problem
    results = repair_all(capture)
    assert next(results).status == "intact"
    with pytest.raises(BlockmendError, match="4080x4080"):
        next(results)
