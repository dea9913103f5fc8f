"""Files for links that lose packets: their form, and their way through SSDV and FFmpeg's RTP."""

import contextlib
import io
import re
import socket

import numpy as np
import pytest
import ssdv_sender
from moving_scenes import ffmpeg, pixels
from PIL import Image
from rtp_sender import save_capture
from skimage import data

from blockmend import BlockmendError, compress, decompress, repair
from blockmend.cli.app import run
from blockmend.compression import jpeg_file
from blockmend.compression.auto import baseline, trellis
from blockmend.compression.auto.worth import Weights
from blockmend.evaluation import psnr
from blockmend.formats.jpeg.codec.huffman import AC, DC, STANDARD
from blockmend.formats.jpeg.codec.metadata import stripped

PHOTO = data.astronaut()[30:190, 130:322]
LOOPBACK = "127.0.0.1"
SOF0, DHT, DQT, DRI, SOS = 0xC0, 0xC4, 0xDB, 0xDD, 0xDA


def libjpeg(image, **options):
    Image.fromarray(image).save(file := io.BytesIO(), "JPEG", **options)
    return file.getvalue()


def parts(jpeg):
    """The bodies of the header's segments, by marker, and the data after them."""
    found, at = {}, 2
    while SOS not in found:
        stop = at + 2 + int.from_bytes(jpeg[at + 2 : at + 4])
        found.setdefault(jpeg[at + 1], []).append(jpeg[at + 4 : stop])
        at = stop
    return found, jpeg[at:-2]


def sent_by_ffmpeg(jpeg, folder):
    (path := folder / "sent.jpg").write_bytes(jpeg)
    packets = []
    with socket.socket(type=socket.SOCK_DGRAM) as ear:
        ear.bind((LOOPBACK, 0))
        target = f"rtp://{LOOPBACK}:{ear.getsockname()[1]}?pkt_size=400&localaddr={LOOPBACK}"
        ffmpeg("-i", path, "-c", "copy", "-rtpflags", "skip_rtcp", "-f", "rtp", target)
        ear.settimeout(0.1)
        with contextlib.suppress(TimeoutError):
            while not packets or not packets[-1][1] & 0x80:
                packets.append(ear.recv(2000))
    return packets


def received(packets, folder):
    capture = save_capture(folder / "a.pcap", packets)
    assert run(["receive", "--pcap", str(capture), "-o", str(folder / "out")]) == 0
    return (folder / "out/frame-000000.jpg").read_bytes()


@pytest.mark.parametrize("seed", range(12))
def test_any_picture_is_coded_as_libjpeg_codes_a_baseline_file(seed):
    rng = np.random.default_rng(seed)
    shape = (*rng.integers(1, 70, 2), 3)
    extremes = rng.choice(np.uint8([0, 255]), (9, 9, 3)).repeat(8, 0).repeat(8, 1)
    image = [PHOTO, extremes, rng.integers(0, 256, shape, np.uint8)][seed % 3]
    image, rows = np.ascontiguousarray(image[: shape[0], : shape[1]]), int(rng.integers(4))
    file = compress(image, quality=(1, 30, 80, 100)[seed % 4], baseline=True, restart=rows)
    (ours, scan), (theirs, their_scan) = (
        parts(file),
        parts(libjpeg(image, restart_marker_rows=rows)),
    )
    for marker in (SOF0, SOS, DRI):
        assert ours.get(marker) == theirs.get(marker)
    assert len(b"".join(ours[DHT])) == len(b"".join(theirs[DHT]))
    assert all(table in b"".join(ours[DHT]) for table in theirs[DHT])
    assert [(table[0], max(table) < 255) for table in ours[DQT]] == [(0, True), (1, True)]
    assert re.findall(rb"\xff[^\0]", scan) == re.findall(rb"\xff[^\0]", their_scan)
    assert decompress(file).shape == image.shape


def test_the_extremes_of_a_grey_picture_come_back_at_the_highest_quality():
    image = np.random.default_rng(0).choice(np.uint8([0, 255]), (5, 6)).repeat(8, 0).repeat(8, 1)
    file = compress(image, quality=100, restart=2)
    assert parts(file)[0][DRI] == [(12).to_bytes(2)]
    assert np.abs(np.asarray(Image.open(io.BytesIO(file)), int) - image).max() <= 1


def test_it_beats_libjpeg_with_the_same_markers_in_a_viewer():
    image = data.chelsea()
    theirs = libjpeg(image, quality=75, optimize=True, restart_marker_rows=1)
    size = round(0.9 * len(theirs))
    ours = compress(image, size=size, restart=1)
    assert 0.98 * size < len(ours) <= size
    assert psnr(image, decompress(ours)) > psnr(image, pixels(ours)) > psnr(image, pixels(theirs))


def test_the_trellis_prices_the_standard_codes():
    # After no zeros, a 1 costs 3 bits in luma. After 14 it costs 17.
    blocks, ones = np.zeros((2, 64), np.float32), np.ones(64, np.float32)
    blocks[0, 1] = blocks[1, 15] = 1
    for worth, kept in [(2.9, [0, 0]), (3.1, [1, 0]), (16.9, [1, 0]), (17.1, [1, 1])]:
        weights = Weights(np.float32(worth) * ones[:2], 0 * ones[:2], ones)
        assert trellis.choose_ac(blocks, ones, weights, STANDARD[AC, 0]).sum(1).tolist() == kept
    # A DC of 1 is free after another, but not after a marker.
    for interval, levels in [(4, [1, 1, 1, 1]), (1, [0, 0, 0, 0])]:
        assert list(trellis.choose_dc_for(STANDARD[DC, 0], ones[:4], ones[:4], interval)) == levels


def test_no_checksum_looks_like_a_marker():
    for width in range(1, 400):
        record = baseline._without_markers((48, width, 3), bytes([100, 100, 100]))
        assert 0xFF not in bytes(record)[-4:]
        assert abs(record.parts[0][2] - 100) <= 2
        assert len(bytes(record)) == jpeg_file.AUTO_RECORD_BYTES


@pytest.mark.parametrize(("quality", "restart"), [(75, 0), (75, 1), (4, 3), (100, 0)])
def test_ffmpeg_sends_it_and_every_pixel_arrives(quality, restart, tmp_path):
    file = compress(PHOTO, quality=quality, baseline=True, restart=restart)
    arrived = received(sent_by_ffmpeg(file, tmp_path), tmp_path)
    assert np.array_equal(pixels(arrived), pixels(file))
    assert jpeg_file.LABEL not in arrived
    assert quality == 100 or psnr(PHOTO, decompress(arrived)) > psnr(PHOTO, pixels(file)) + 0.1


@pytest.mark.parametrize("restart", [0, 1])
def test_a_frame_that_lost_a_packet_of_ffmpegs_is_mended_and_restored(restart, tmp_path):
    packets = sent_by_ffmpeg(file := compress(PHOTO, baseline=True, restart=restart), tmp_path)
    arrived = received(packets[:5] + packets[6:], tmp_path)
    assert psnr(PHOTO, decompress(arrived)) > psnr(PHOTO, pixels(arrived))
    # The packet held some of the middle rows; those below are back in place.
    assert np.array_equal(pixels(arrived)[:48], pixels(file)[:48])
    assert psnr(pixels(file)[-32:], pixels(arrived)[-32:]) > 30


@pytest.mark.parametrize("level", [0, 1, 4, 7])
def test_ssdv_delivers_every_pixel_of_a_file_made_for_its_level(level):
    file = compress(PHOTO, ssdv=level)
    packets = ssdv_sender.send(ssdv_sender.requantised(file, level), quality=level)
    arrived = repair(b"".join(packets))
    assert arrived.status == "intact"
    # Level 0 has one step of 254 for SSDV's 255, which no block of this picture uses.
    assert np.array_equal(arrived.image, pixels(file))


def test_ssdv_shows_a_better_picture_in_as_many_packets():
    plain = ssdv_sender.send(ssdv_sender.coefficients(ssdv_sender.as_jpeg(PHOTO, 0, 2)), quality=2)
    file = compress(PHOTO, ssdv=3, quality=50)
    ours = ssdv_sender.send(ssdv_sender.requantised(file, 3), quality=3)
    assert len(ours) <= len(plain)
    assert psnr(PHOTO, repair(b"".join(ours)).image) > psnr(PHOTO, repair(b"".join(plain)).image)


def test_ssdv_rounds_any_other_baseline_file_again_and_a_loss_is_mended(tmp_path):
    packets = ssdv_sender.send(
        ssdv_sender.requantised(compress(PHOTO, baseline=True), 5), quality=5
    )
    assert psnr(PHOTO, repair(b"".join(packets)).image) > 32
    repair(b"".join(packets[:9] + packets[10:])).save(mended := tmp_path / "a.jpg")
    assert psnr(PHOTO, decompress(mended)) > psnr(PHOTO, pixels(mended.read_bytes())) > 26


@pytest.mark.parametrize("harm", ["stripped", "gap", "record", "cropped"])
def test_it_is_restored_after_a_loss_and_a_repair(harm, tmp_path, capsys):
    file = compress(PHOTO, restart=1)
    at, mended, out = file.index(jpeg_file.LABEL) + 12, tmp_path / "a.jpg", tmp_path / "a.png"
    harmed = {
        "stripped": stripped(file),
        "gap": file[:3000] + file[3100:],
        "record": file[:at] + bytes(10) + file[at + 10 :],
        "cropped": file[:4000],
    }
    repair(harmed[harm], crop=harm == "cropped").save(mended)
    assert run(["decompress", str(mended), "-o", str(out)]) == 0
    viewed = pixels(mended.read_bytes())
    truth = PHOTO[: len(viewed)]
    assert psnr(truth, Image.open(out)) > psnr(truth, viewed) + 0.05
    assert ("side data" in capsys.readouterr().err) == (harm in ("record", "cropped"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--baseline --scheme edge-h264", "are for the scheme auto, not edge-h264"),
        ("--restart 1 --scheme edge-jpeg", "are for the scheme auto, not edge-jpeg"),
        ("--ssdv 4 --scheme block-drop", "are for the scheme auto, not block-drop"),
        ("--restart -1", "restart must be"),
        ("--restart 5462", "a.png: restart must be at most 5,461 at this width"),
        ("--ssdv 8", "ssdv must be"),
        ("--ssdv 4 --restart 1", "no restart markers"),
        ("--ssdv 4", "a.png: it is 192x150, but SSDV needs sides that are multiples of 16"),
        ("--baseline --size 500", "does not fit in 500 bytes"),
    ],
)
def test_what_cannot_work_gets_one_line(words, message, tmp_path, capsys):
    Image.fromarray(PHOTO[:150]).save(source := tmp_path / "a.png")
    assert run(["compress", str(source), "-o", str(tmp_path / "b"), *words.split()]) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert list(tmp_path.iterdir()) == [source]


def test_the_flags_are_the_arguments(tmp_path):
    Image.fromarray(PHOTO).save(source := tmp_path / "a.png")
    for flag, value in [("baseline", True), ("restart", 5461), ("ssdv", 3)]:
        words = [f"--{flag}", *[str(value)] * (value is not True)]
        assert run(["compress", str(source), "-o", str(tmp_path / flag), *words]) == 0
        assert (tmp_path / flag).read_bytes() == compress(PHOTO, **{flag: value})
    with pytest.raises(BlockmendError, match="restart must be"):
        compress(PHOTO, restart=1.5)
