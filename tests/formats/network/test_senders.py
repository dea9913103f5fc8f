"""RTP/JPEG as cameras send it, and captures as tools save them."""

import io
import json
import resource
import socket
import struct
import subprocess
import sys

import dpkt
import numpy as np
import pytest
from coded_sender import clip, lumas
from coded_sender import send as send_coded
from hypothesis import given, settings
from hypothesis import strategies as st
from moving_scenes import jpeg, panning, pixels
from processes import running
from rtp_sender import flat, rtsp_capture, save_capture, send

from blockmend.cli.app import run
from blockmend.evaluation.metrics import psnr
from blockmend.formats.network.capture import Capture
from blockmend.formats.network.messages import Record, Splitter

Q, SIZE = 17, slice(18, 20)


def q_in_the_first_only(file, packets):
    return [packets[0]] + [p[:Q] + b"\x5e" + p[Q + 1 :] for p in packets[1:]]


def whole_file(file, packets):
    size = 700
    starts = range(0, len(file), size)
    heads = [*packets[: len(starts) - 1], packets[-1]]
    return [
        head[:13] + at.to_bytes(3) + head[16:Q] + b"\x0a" + head[SIZE] + file[at : at + size]
        for head, at in zip(heads, starts, strict=True)
    ]


def onvif(file, packets):
    segments = file[2 : file.index(b"\xff\xda")]
    segments = b"\xff" * (-len(segments) % 4) + segments
    first, *rest = (p[:18] + bytes(2) + p[20:] for p in packets)
    extension = struct.pack(">HH", 0xFFD8, len(segments) // 4) + segments
    return [b"\x90" + first[1:12] + extension + first[12:], *rest]


@pytest.mark.parametrize("dialect", [q_in_the_first_only, whole_file, onvif])
def test_a_dialect_is_understood_also_when_a_first_packet_is_lost(dialect, tmp_path):
    files = [jpeg(frame, 60) for frame in panning(3)]
    sent = [dialect(*pair) for pair in zip(files, send(files, q=128), strict=True)]
    numbers = iter(range(1000))
    sent = [[p[:2] + next(numbers).to_bytes(2) + p[4:] for p in own] for own in sent]
    capture = save_capture(tmp_path / "a.pcap", flat(sent, [(1, 0)]))
    assert run(["receive", "--pcap", str(capture), "-o", f"{tmp_path}/out/"]) == 0
    got = [pixels(path.read_bytes()) for path in sorted(tmp_path.glob("out/*"))]
    scores = [psnr(pixels(file), ours) for file, ours in zip(files, got, strict=True)]
    assert min(scores[::2]) > 90
    assert scores[1] > 30


def test_a_width_that_wraps_is_taken_from_the_description(tmp_path):
    file = jpeg(np.tile(panning(1, (160, 16))[0], (1, 16, 1)))
    wrapped = file.replace(struct.pack(">HH", 16, 2560), struct.pack(">HH", 16, 512), 1)
    capture = save_capture(tmp_path / "a.pcap", flat(send([wrapped])))
    (sdp := tmp_path / "a.sdp").write_text("m=video 5004 RTP/AVP 26\na=x-dimensions:2560,16\n")
    assert run(["receive", "--pcap", str(capture), "--sdp", str(sdp), "-o", f"{tmp_path}/o/"]) == 0
    assert np.array_equal(pixels((tmp_path / "o/frame-000000.jpg").read_bytes()), pixels(file))


def test_an_rtsp_connection_is_put_in_order_and_picked_up_after_a_gap():
    packets = flat(send_coded(clip("hevc")))
    capture = Capture(io.BytesIO(rtsp_capture(packets, "H265", [3, 2, 3, 4])))
    assert [one.data for one in capture] == packets
    assert capture.session.video.encoding == "H265"
    holed = [one.data for one in Capture(io.BytesIO(rtsp_capture(packets, "H265", [2, 4])))]
    assert set(holed) < set(packets)
    assert len(holed) > len(packets) - 8


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.binary(max_size=40), max_size=6), st.integers(1, 50))
def test_records_come_out_however_the_connection_is_cut(bodies, step):
    answer = b"RTSP/1.0 200 OK\r\nContent-Length: 5\r\n\r\n$\0\0\1\x80"
    bodies, splitter = [b"\x80" + body for body in bodies], Splitter()
    data = b"".join(b"$\1" + len(body).to_bytes(2) + body + answer for body in bodies)
    items = [one for at in range(0, len(data), step) for one in splitter.feed(data[at : at + step])]
    assert items[::2] == [Record(1, body) for body in bodies]
    assert [one.status for one in items[1::2]] == [200] * len(bodies)


def test_a_cooked_capture_with_a_vlan_tag_and_ipv6_fragments():
    udp = bytes(dpkt.udp.UDP(dport=5004, ulen=108, data=bytes(range(100))))
    writer = dpkt.pcap.Writer(file := io.BytesIO(), linktype=113)
    for at, part in ((48, udp[48:]), (0, udp[:48])):
        body = struct.pack(">BxHI", 17, at | (at == 0), 7) + part
        six = struct.pack(">IHBB32x", 6 << 28, len(body), 44, 64) + body
        writer.writepkt(bytes(14) + b"\x81\0\0\1\x86\xdd" + six, 0)
    assert [one.data for one in Capture(io.BytesIO(file.getvalue()))] == [bytes(range(100))]


def test_a_pipe_gets_a_transport_stream(tmp_path, capsysbinary):
    capture = save_capture(tmp_path / "a.pcap", flat(send_coded(clip("h264")), [(10, 0)]))
    assert run(["receive", "--pcap", str(capture), "-o", "-", "--json"]) == 0
    video, summary = capsysbinary.readouterr()
    assert json.loads(summary.splitlines()[-1])["findings"][1]["time"] == 0.4
    assert len(lumas(video)) == 24


def test_a_live_recording_outlasts_a_full_disk(tmp_path):
    output, packets = tmp_path / "a.mkv", flat(send_coded(clip("h264", count=100)))
    command = [sys.executable, "-m", "blockmend", "receive", "--port", "0", "--timeout", "2"]
    with (
        running(*command, "-o", output, stderr=subprocess.PIPE, text=True) as ours,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        line = next(line for line in ours.stderr if line.startswith("listening"))
        resource.prlimit(ours.pid, resource.RLIMIT_FSIZE, (20_000, 20_000))
        for packet in packets:
            sender.sendto(packet, ("127.0.0.1", int(line.split(":")[2].split(";")[0])))
        errors = ours.communicate(timeout=60)[1]
    assert ours.returncode == 2
    assert "what was written before is kept" in errors
    assert np.array_equal(lumas(output)[:24], clip("h264", count=100).frames[:24])
