"""From packets to frames."""

import contextlib
import io
import struct

import numpy as np
import pytest
from moving_scenes import jpeg, panning, pixels
from outside import DATA
from rtp_sender import TICKS, flat, save_capture, send

from blockmend.core.errors import BlockmendError
from blockmend.evaluation.metrics import psnr
from blockmend.formats.mjpeg.mending import mend_frames
from blockmend.formats.network import ordering, sdp
from blockmend.formats.network.capture import Capture
from blockmend.formats.network.ordering import Tally
from blockmend.formats.network.rtp import Datagram
from blockmend.formats.rtp import reader
from blockmend.formats.rtp.packet import parse
from blockmend.pipeline.video.method import Method

# Options for the encoder, and for the sender.
FORMS = {
    "type 1, in band": ({}, {}),
    "type 0, by Q": ({"subsampling": 1}, {"q": 80}),
    "type 65, any cut": ({"restart_marker_blocks": 3}, {"q": 200, "tables_once": True}),
    "type 64, counted": ({"subsampling": 1, "restart_marker_rows": 1}, {"aligned": True}),
    "type 65, counted, small": ({"restart_marker_blocks": 2}, {"aligned": True, "wide": True}),
    "end marker and padding": ({}, {"padding": b"\xff\xd9" + bytes(40)}),
}


def received(packets, tally=None, method="auto"):
    datagrams = (Datagram(packet, n / 1000) for n, packet in enumerate(packets))
    frames = reader.read(datagrams, tally or Tally(), look_ahead=method == "auto", max_pixels=2**17)
    return list(mend_frames(frames, lambda: Method(method, quick=True)))


def clip(count=6, **options):
    return [jpeg(frame, **options) for frame in panning(count)]


def assert_mended(frames, jpegs, most_invented=0.35):
    """What is not marked as invented is in its place and nearly in its colour."""
    assert len(frames) == len(jpegs)
    for frame, original in zip(frames, jpegs, strict=True):
        ours, truth = pixels(frame.data), pixels(original)
        assert frame.mask.mean() < most_invented
        assert psnr(truth, ours, ~frame.mask) > 40
        assert psnr(truth, ours) > 30


@pytest.mark.parametrize("form", FORMS)
def test_with_no_loss_the_pixels_are_the_senders(form):
    jpegs = clip(3, **FORMS[form][0])
    frames = received(flat(send(jpegs, **FORMS[form][1])))
    assert [frame.source.status for frame in frames] == ["intact"] * 3
    assert all(
        np.array_equal(pixels(a.data), pixels(b)) for a, b in zip(frames, jpegs, strict=True)
    )


@pytest.mark.parametrize("q", [1, 20, 49, 50, 51, 99])
def test_tables_by_q_are_libjpegs(q):
    original = clip(1, quality=q)[0]
    assert np.array_equal(pixels(received(flat(send([original], q=q)))[0].data), pixels(original))


@pytest.mark.parametrize("method", ["auto", "live"])
@pytest.mark.parametrize("form", FORMS)
def test_first_middle_and_last_packets_are_mended(form, method):
    jpegs, tally = clip(**FORMS[form][0]), Tally()
    lost = [(1, 0), (2, 3), (2, 8), (3, -1), (4, 0), (4, -1)]
    frames = received(flat(send(jpegs, **FORMS[form][1]), lost), tally, method)
    assert tally.lost == len(lost)
    assert [frame.mask.any() for frame in frames] == [False, True, True, True, True, False]
    assert_mended(frames, jpegs)


def test_restart_counts_place_data_with_no_other_frame_to_go_by():
    jpegs = clip(1, restart_marker_blocks=1)
    lost = [(0, k) for k in (*range(5, 17), 40, -1)]
    (frame,) = received(flat(send(jpegs, aligned=True), lost))
    assert frame.mask.sum() == len(lost) * 16 * 16
    assert np.array_equal(pixels(frame.data)[34:62], pixels(jpegs[0])[34:62])


def test_restart_markers_that_the_type_does_not_declare_are_found():
    jpegs = clip(3, restart_marker_rows=1)
    undeclared = [jpeg.replace(b"\xff\xdd\x00\x04", b"\xff\xfe\x00\x04") for jpeg in jpegs]
    assert_mended(received(flat(send(undeclared), [(1, 4)])), jpegs)


def test_the_very_first_packet_may_be_lost():
    jpegs = clip(3)
    assert_mended(received(flat(send(jpegs), [(0, 0)])), jpegs)


@pytest.mark.parametrize("qualities", [(50, 85, 50, 85, 50), (50, 60, 50, 85, 50)])
def test_lost_tables_are_told_from_the_contrast(qualities):
    jpegs = [jpeg(frame, quality) for frame, quality in zip(panning(5), qualities, strict=True)]
    frame = received(flat(send(jpegs), [(3, 0)]))[3]
    assert "header" in {finding.kind for finding in frame.source.findings}
    assert psnr(pixels(jpegs[3]), pixels(frame.data)) > (32 if 85 in qualities[:2] else 22)


def test_a_scene_cut_does_not_mislead():
    jpegs = [jpeg(frame) for frame in panning(2, name="coffee") + panning(2)]
    assert_mended(received(flat(send(jpegs), [(2, 3), (2, 9)])), jpegs)


@pytest.mark.parametrize("packet", [0, -1])
def test_a_hole_at_the_edge_is_filled_from_either_neighbour(packet):
    frames, other = panning(2, step=(1, 0)), panning(1, name="coffee")
    for scenes in (frames + other, other + frames):
        jpegs = [jpeg(frame) for frame in scenes]
        frame = received(flat(send(jpegs), [(1, packet)]))[1]
        assert psnr(pixels(jpegs[1]), pixels(frame.data), frame.mask) > 27


def test_a_run_that_could_lie_anywhere_counts_as_invented():
    jpegs = [jpeg(np.full((256, 256, 3), 90, np.uint8))]
    (frame,) = received(flat(send(jpegs, size=200), [(0, 0), (0, 1), (0, 3), (0, 4), (0, 5)]))
    assert frame.mask.all()


def test_offsets_that_count_the_headers_too_lose_nothing():
    jpegs = clip(1)
    packets = [
        p[:13] + (int.from_bytes(p[13:16]) + 132 * bool(n)).to_bytes(3) + p[16:]
        for n, p in enumerate(flat(send(jpegs)))
    ]
    assert np.array_equal(pixels(received(packets)[0].data), pixels(jpegs[0]))


def test_a_single_packet_makes_a_frame():
    jpegs = clip(3)
    sent = send(jpegs)
    frames = received([*sent[0], sent[1][5], *sent[2]])
    assert frames[1].mask.mean() > 0.8
    assert psnr(pixels(jpegs[1]), pixels(frames[1].data)) > psnr(*map(pixels, jpegs[:2]))


@pytest.mark.parametrize("seed", range(5))
def test_reordering_duplicates_and_wrapping_lose_nothing(seed):
    jpegs, rng, tally = clip(), np.random.default_rng(seed), Tally()
    packets = flat(send(jpegs, sequence=2**16 - 20, timestamp=2**32 - 2 * TICKS))
    picks = np.append(np.arange(len(packets)), rng.integers(len(packets), size=15))
    frames = received(
        [packets[n] for n in picks[np.argsort(picks + rng.random(len(picks)) * 20)]], tally
    )
    assert [frame.source.status for frame in frames] == ["intact"] * 6
    assert [frame.source.place for frame in frames] == [TICKS * n for n in range(6)]
    assert (tally.lost, tally.repeated, tally.restarts) == (0, 15, 0)


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize(
    "again",
    [{"sender": 2}, {"sequence": 30000}, {"timestamp": 777}, {"sequence": 500, "timestamp": 2**30}],
)
def test_a_restarted_sender_is_followed(again, count):
    first, second = clip(count), [jpeg(frame) for frame in panning(count, (96, 64))]
    tally = Tally()
    frames = received(flat(send(first)) + flat(send(second, **again)), tally)
    assert [pixels(frame.data).shape[1] for frame in frames] == [160] * count + [96] * count
    assert (np.diff([frame.source.place for frame in frames]) > 0).all()
    assert (tally.lost, tally.restarts) == (0, 1)


def test_a_second_sender_and_other_traffic_are_ignored():
    ours, theirs, tally = send(clip()), send(clip(quality=30), sender=2), Tally()
    report = struct.pack(">BBH", 0x80, 200, 6) + bytes(24)
    mixed = [p for a, b in zip(ours, theirs, strict=True) for p in (*a, report, b"", *b)]
    frames = received(mixed[: -len(theirs[-1])], tally)
    assert [frame.data for frame in frames] == [frame.data for frame in received(flat(ours))]
    assert tally.ignored == 12 + len(flat(theirs[:-1]))


def test_packets_wait_in_bounded_memory():
    template, read = parse(Datagram(send(clip(1))[0][1], 0)), []

    def every_second():
        for number in range(0, 8000, 2):
            read.append(number)
            yield template._replace(sequence=number, timestamp=number)

    for count, _ in enumerate(ordering.in_order(every_second(), Tally())):
        assert len(read) - count <= ordering.MOST_WAITING


def test_contributors_extensions_and_padding_are_stepped_over():
    plain = send(clip(1))[0][0]
    dressed = b"\xb1" + plain[1:12] + bytes(4) + b"\xbe\xde\0\1abcd" + plain[12:] + b"\0\0\3"
    assert parse(Datagram(dressed, 0)) == parse(Datagram(plain, 0))
    assert parse(Datagram(plain[:60], 0)) is None


@pytest.mark.parametrize("seed", range(24))
def test_any_damage_to_packets_gives_frames_that_decode(seed):
    rng = np.random.default_rng(seed)
    encoder, sender = list(FORMS.values())[seed % len(FORMS)]
    packets = [bytearray(p) for p in flat(send(clip(4, **encoder), **sender)) if rng.random() > 0.2]
    for number in rng.integers(len(packets), size=12):
        packet = packets[number]
        packet[rng.integers(24 if rng.random() < 0.7 else len(packet))] = rng.choice(
            [0, 1, 30, 64, 255]
        )
        del packet[rng.integers(30, 3000) :]
    packets = [bytes(p) for p in packets if p[18] * p[19] * 64 <= 2**17]
    frames = received(packets, method=("auto", "live")[seed % 2])
    assert len(frames) >= 3
    assert all(pixels(frame.data).shape[:2] == frame.mask.shape for frame in frames)


@pytest.mark.parametrize("name", ["a.pcap", "a.pcapng"])
def test_captures_are_read_and_may_break_off(tmp_path, name):
    packets = flat(send(clip(1)))
    data = save_capture(tmp_path / name, packets).read_bytes()
    datagrams = list(Capture(io.BytesIO(data)))
    assert [datagram.data for datagram in datagrams] == packets
    assert datagrams[5].time == pytest.approx(0.01)
    assert list(Capture(io.BytesIO(data), [9])) == []
    cut = Capture(io.BytesIO(data[:-30]))
    assert list(cut) == datagrams[:-1]
    assert cut.breaks_off
    rng = np.random.default_rng(0)
    for _ in range(200):
        harmed = np.frombuffer(data, np.uint8).copy()
        harmed[rng.integers(600, size=6)] = rng.integers(256, size=6)
        with contextlib.suppress(BlockmendError):
            assert len(list(Capture(io.BytesIO(harmed.tobytes())))) <= len(packets)


def test_ip_fragments_vlans_and_ipv6_are_unwrapped():
    import dpkt

    udp = bytes(dpkt.udp.UDP(dport=5004, ulen=108, data=bytes(range(100))))
    second = bytes(dpkt.ip.IP(p=17, id=7, offset=6, data=udp[48:]))
    first = bytes(dpkt.ip.IP(p=17, id=7, mf=1, data=udp[:48]))
    six = bytes(dpkt.ip6.IP6(nxt=17, plen=len(udp), data=udp))
    file = io.BytesIO()
    writer = dpkt.pcap.Writer(file)
    for frame in (b"\x08\0" + second, b"\x81\0\0\1\x08\0" + first, b"\x86\xdd" + six):
        writer.writepkt(bytes(12) + frame, 0)
    assert [one.data for one in Capture(io.BytesIO(file.getvalue()))] == [bytes(range(100))] * 2


def test_a_session_description_gives_port_and_size():
    text = b"v=0\r\nc=IN IP4 127.0.0.1\r\nm=audio 4000 RTP/AVP 0\r\nm=video 5004 RTP/AVP 96\r\n"
    with pytest.raises(BlockmendError, match="describes no video"):
        sdp.parse(text + b"a=rtpmap:96 VP8/90000\r\n")
    session = sdp.parse(text + b"a=rtpmap:96 JPEG/90000\r\na=x-dimensions:2592,1944\r\n")
    assert (session.video.port, session.address, session.video.size) == (
        5004,
        "127.0.0.1",
        (2592, 1944),
    )


@pytest.mark.field
def test_packets_of_another_maker():
    folder = DATA / "real/rtp-mjpeg"
    packets = [(folder / f"sharprtsp_jpeg_{n}.rtp").read_bytes() for n in range(3)]
    expected = pixels((folder / "sharprtsp_expected.jpg").read_bytes())
    assert np.array_equal(pixels(received(packets)[0].data), expected)
    (frame,) = received(packets[::2])
    assert 0 < frame.mask.mean() < 0.7
    assert psnr(expected, pixels(frame.data), ~frame.mask) > 30
