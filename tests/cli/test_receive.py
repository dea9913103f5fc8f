"""`blockmend receive`, from captures and from FFmpeg over loopback."""

import json
import re
import signal
import socket
import subprocess
import sys
import threading
import time
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from moving_scenes import ffmpeg, jpeg, packets, panning, pixels, times
from PIL import Image
from processes import PIPES, running
from rtp_sender import flat, save_capture, send

from blockmend.channel.relay import LOOPBACK, Relay
from blockmend.cli.app import run
from blockmend.evaluation.metrics import psnr
from blockmend.formats.network import listener
from blockmend.pipeline.video.reception import Pacer

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def jpegs():
    return [jpeg(frame) for frame in panning(6)]


def receive(*arguments) -> int:
    return run(["receive", *map(str, arguments)])


@pytest.mark.parametrize("name", ["a.avi", "a.mkv", "a.mov", "a.mp4", "a.y4m"])
def test_a_capture_becomes_a_video_with_its_timing(jpegs, tmp_path, name):
    sent = send(jpegs)
    capture = save_capture(tmp_path / "a.pcap", flat([*sent[:4], sent[5]], [(1, 3)]))
    assert receive("--pcap", capture, "-o", tmp_path / name) == 0
    numbers = range(5) if name == "a.y4m" else (0, 1, 2, 3, 5)
    assert times(tmp_path / name) == pytest.approx([number / 25 for number in numbers])
    assert ffmpeg("-i", tmp_path / name, "-f", "null", "-") == b""


def test_a_folder_gets_frames_and_masks_and_the_summary_counts_them(jpegs, tmp_path, capsys):
    capture = save_capture(tmp_path / "a.pcapng", flat(send(jpegs), [(1, 3), (4, 0)]))
    arguments = ["--pcap", capture, "-o", tmp_path / "out", "--mask-out", tmp_path / "out"]
    assert receive(*arguments, "--json") == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["frames"], record["frames_mended"], record["packets_lost"]) == (6, 2, 2)
    masks = [np.asarray(Image.open(path)) for path in (tmp_path / "out").glob("*.mask.png")]
    assert np.count_nonzero(masks) == 64 * record["blocks_invented"] > 0
    assert np.array_equal(
        pixels((tmp_path / "out/frame-000002.jpg").read_bytes()), pixels(jpegs[2])
    )
    assert receive(*arguments) == 2
    assert "--force" in capsys.readouterr().err


def test_standard_output_carries_only_video(jpegs, tmp_path, capsysbinary):
    capture = save_capture(tmp_path / "a.pcap", flat(send(jpegs), [(1, 3)]))
    assert receive("--pcap", capture, "-o", "-") == 0
    output, errors = capsysbinary.readouterr()
    assert len(re.findall(rb"(?s)\xff\xd8\xff.*?\xff\xd9", output)) == 6
    assert output.endswith(b"\xff\xd9")
    assert b"6 frames (1 mended), 1 of" in errors


def test_bad_input_gets_one_line_and_leaves_nothing(jpegs, tmp_path, capsys):
    empty = save_capture(tmp_path / "empty.pcap", [b"hello"])
    good = save_capture(tmp_path / "good.pcap", flat(send(jpegs)))
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind((LOOPBACK, 0))
        for arguments, words in [
            ([], "give --port, --sdp or --pcap"),
            (["--port", taken.getsockname()[1]], "cannot listen on 127.0.0.1"),
            (["--pcap", empty], "empty.pcap: there were no RTP packets of JPEG"),
            (["--pcap", __file__], "not a pcap"),
            (["--pcap", tmp_path / "gone"], "gone: No such file"),
            (["--pcap", good, "--max-pixels", 100], "limit"),
            (["--pcap", good, "--method", "magic"], "unknown method"),
            (["--sdp", good], "describes no video"),
        ]:
            assert receive(*arguments, "-o", tmp_path / "out.avi") == 2
            (line,) = capsys.readouterr().err.splitlines()
            assert words in line
    assert set(tmp_path.iterdir()) == {empty, good}


def test_ffmpeg_through_a_lossy_relay_until_ctrl_c(tmp_path):
    source, output = tmp_path / "sent.avi", tmp_path / "got.avi"
    coding = ["-c:v", "mjpeg", "-huffman", "default", "-pix_fmt", "yuvj420p", "-q:v", 3]
    ffmpeg(*coding, source, frames=panning(16))
    command = [sys.executable, "-m", "blockmend", "receive", "--port", "0", "-o", output, "--json"]
    with running(*command, **PIPES, text=True) as ours:
        line = next(
            line for line in ours.stderr if line.startswith("listening on udp://127.0.0.1:")
        )
        with Relay(int(re.search(r":(\d+);", line)[1]), rate=0.05, seed=1) as relay:
            target = f"rtp://{LOOPBACK}:{relay.port}?pkt_size=600&localaddr={LOOPBACK}"
            ffmpeg("-re", "-i", source, "-c", "copy", "-rtpflags", "skip_rtcp", "-f", "rtp", target)
        ours.send_signal(signal.SIGINT)
        record = json.loads(ours.communicate(timeout=120)[0])
    assert ours.returncode == 0
    hit = {data[4:8] for data, passed in relay.log if not passed}
    assert (record["frames"], record["frames_mended"]) == (16, len(hit))
    stamps = dict.fromkeys(data[4:8] for data, _ in relay.log)
    for stamp, sent, got in zip(stamps, packets(source), packets(output), strict=True):
        assert np.array_equal(pixels(sent), pixels(got)) == (stamp not in hit)
        assert psnr(pixels(sent), pixels(got)) > 28


def test_the_rehearsal_loads_all_that_a_real_stream_needs(jpegs, tmp_path):
    capture = save_capture(tmp_path / "a.pcap", flat(send(jpegs), [(0, 3), (1, 0), (2, 3), (2, 8)]))
    script = f"""if True:
        import gc, sys
        from numba.core.registry import CPUDispatcher
        from blockmend.cli.app import run
        from blockmend.pipeline.video.method import Method
        from blockmend.pipeline.video.reception import warm_up

        def loaded():
            kernels = (one for one in gc.get_objects() if type(one) is CPUDispatcher)
            return sum(len(one.signatures) for one in kernels)

        warm_up(Method("auto", quick=True), None)
        before = loaded()
        assert "onnxruntime" in sys.modules
        assert run(["receive", "--pcap", {str(capture)!r}, "-o", {str(tmp_path)!r}]) == 0
        assert loaded() == before > 0
    """
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_method_gets_cheaper_under_strain_and_says_so():
    line, said = SimpleNamespace(waiting_since=None, fullness=0.0, overflowed=0), []
    pacer, chosen = Pacer("auto", line, 1e6, said.append), []
    for line.fullness in (0.0, 0.4, 0.2, 0.9, 0.0):
        chosen.append(pacer())
    assert chosen == ["auto", "live", "live", "copy", "auto"]
    assert [words.split(";")[0] for words in said] == ["falling behind"] * 2 + ["caught up"]
    line.waiting_since = time.monotonic()
    assert Pacer("auto", line, 1e-12, said.append)() == "copy"


def test_a_full_buffer_drops_packets_and_counts_them(monkeypatch):
    monkeypatch.setattr(listener, "BUFFER_BYTES", 3 * (100 + listener.DATAGRAM_OVERHEAD))
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        with listener.Listener(LOOPBACK, 0, threading.Event()) as ours:
            for _ in range(10):
                sender.sendto(bytes(100), (LOOPBACK, ours.port))
        assert (len(list(filter(None, ours))), ours.overflowed) == (3, 7)


def test_memory_does_not_grow_with_the_length(jpegs, tmp_path):
    peaks = []
    for laps in (1, 4, 40):
        sent = send(jpegs * laps, size=1400)
        capture = save_capture(
            tmp_path / "a.pcap", flat(sent, [(n, 1) for n in range(1, len(sent), 12)])
        )
        tracemalloc.start()
        assert receive("--pcap", capture, "-o", tmp_path / "a.mjpeg", "--force") == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]
