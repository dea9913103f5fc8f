"""`receive --rtsp` against MediaMTX on loopback, which FFmpeg feeds through a lossy relay."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import threading
import time

import av
import numpy as np
import pytest
from coded_sender import clip, lumas
from moving_scenes import ffmpeg, packets
from outside import tool
from processes import running

from blockmend.channel.relay import LOOPBACK, Relay
from blockmend.cli.app import run
from blockmend.evaluation.metrics import psnr
from blockmend.formats.network import rtsp
from blockmend.formats.network.login import PASSWORD_VARIABLE, Address, Login

pytestmark = pytest.mark.slow
PASSWORD = "s3cret#!"


def free_port() -> int:
    """An even one, which like the next is free for UDP."""
    first, second = rtsp._port_pair(LOOPBACK)
    with first, second:
        return first.getsockname()[1]


def wait_for(condition, seconds=100):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def long_clip(folder, codec):
    """Two minutes at four times the speed, which is enough for a first run to compile."""
    (short := folder / "short.mp4").write_bytes(clip(codec).files["mp4"])
    ffmpeg("-y", "-stream_loop", 480, "-i", short, "-c", "copy", folder / "long.mp4")
    return folder / "long.mp4"


class Server:
    def __init__(self, folder, auth="digest", transports=("udp", "tcp"), source=None):
        self.port, udp, self.log = free_port(), free_port(), folder / "server.log"
        self.url = f"rtsp://ann:{PASSWORD}@{LOOPBACK}:{self.port}/cam"
        settings = dict.fromkeys(("rtmp", "hls", "webrtc", "srt"), False) | {
            "rtspAddress": f"{LOOPBACK}:{self.port}",
            "rtpAddress": f"{LOOPBACK}:{udp}",
            "rtcpAddress": f"{LOOPBACK}:{udp + 1}",
            "rtspTransports": transports,
            "rtspAuthMethods": [auth],
            "authInternalUsers": [
                {"user": "any", "permissions": [{"action": "publish"}]},
                {"user": "ann", "pass": PASSWORD, "permissions": [{"action": "read"}]},
            ],
            "paths": {"cam": source or {}},
        }
        self._file = folder / "server.yml"
        self._file.write_text(json.dumps(settings))

    @contextlib.contextmanager
    def fed(self, *feed):
        with self.log.open("w") as log, running(tool("mediamtx"), self._file, stdout=log):
            wait_for(lambda: "listener opened" in self.log.read_text())
            with running(
                tool("ffmpeg"), "-v", "error", "-readrate", 4, *feed, stdout=subprocess.DEVNULL
            ):
                wait_for(lambda: "1 track" in (text := self.log.read_text()) or "2 tracks" in text)
                yield

    def publishing(self, folder, codec, *sound):
        target = f"rtsp://{LOOPBACK}:{self.port}/cam"
        feed = "-i", long_clip(folder, codec), *sound, "-c:v", "copy"
        return self.fed(*feed, "-f", "rtsp", "-rtsp_transport", "tcp", target)


def recording(url, output, *options):
    command = sys.executable, "-m", "blockmend", "receive", "--rtsp", url, "-o", output, "--json"
    return running(*command, *options, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def has_grown(path, size):
    return lambda: path.exists() and path.stat().st_size > size


def best_matches(path, codec):
    return [max(psnr(sent, got) for sent in clip(codec).frames) for got in lumas(path)]


def test_losses_before_the_server_are_mended(tmp_path):
    port, output = free_port(), tmp_path / "got.y4m"
    sdp = f"v=0\no=- 0 0 IN IP4 {LOOPBACK}\ns=-\nc=IN IP4 {LOOPBACK}\nt=0 0\n"
    sdp += f"m=video {port} RTP/AVP 96\na=rtpmap:96 H264/90000\na=fmtp:96 packetization-mode=1\n"
    server = Server(tmp_path, source={"source": f"udp+rtp://{LOOPBACK}:{port}", "rtpSDP": sdp})
    with Relay(port, rate=0.05, seed=3) as relay:
        target = f"rtp://{LOOPBACK}:{relay.port}?pkt_size=600&localaddr={LOOPBACK}"
        feed = "-i", long_clip(tmp_path, "h264"), "-c", "copy", "-bsf:v", "h264_mp4toannexb"
        with (
            server.fed(*feed, "-rtpflags", "skip_rtcp", "-f", "rtp", target),
            recording(server.url, output, "--transport", "udp") as ours,
        ):
            wait_for(has_grown(output, 60 * 128 * 96 * 3 // 2))
            ours.send_signal(signal.SIGINT)
            out, errors = ours.communicate(timeout=60)
    record = json.loads(out)
    assert record["path"] == f"rtsp://{LOOPBACK}:{server.port}/cam"
    assert PASSWORD not in out + errors
    assert record["frames_mended"] > 0
    assert "with UDP" in server.log.read_text()
    assert np.percentile(best_matches(output, "h264"), 20) > 25


@pytest.mark.parametrize(("sound", "name"), [("aac", "got.mp4"), ("pcm_mulaw", "got.mkv")])
def test_a_recording_over_tcp_has_its_sound_and_survives_a_kill(tmp_path, sound, name):
    server, output = Server(tmp_path, "basic", ["tcp"]), tmp_path / name
    tone = "-f", "lavfi", "-i", "sine=r=8000", "-c:a", sound
    with server.publishing(tmp_path, "hevc", *tone), recording(server.url, output) as ours:
        wait_for(lambda: has_grown(output, 30_000)() or ours.poll())
        assert not ours.poll(), ours.stderr.read()
    assert "with TCP" in server.log.read_text()
    assert min(best_matches(output, "hevc")[:20]) > 90
    with av.open(str(output)) as file:
        samples = np.concatenate([frame.to_ndarray()[0] for frame in file.decode(audio=0)])
    assert np.abs(np.fft.rfft(samples, 8000)).argmax() == pytest.approx(440, abs=2)
    assert packets(output, "audio")


def test_it_keeps_the_session_alive_and_connects_again(tmp_path, monkeypatch):
    server, said, asked = Server(tmp_path), [], []
    send = rtsp._Connection._send
    monkeypatch.setattr(rtsp._Connection, "_send", lambda s, *a: (asked.append(a[0]), send(s, *a)))
    monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
    address = Address.parse(server.url.replace(f":{PASSWORD}", ""))
    with contextlib.ExitStack() as stack:
        with server.publishing(tmp_path, "h264"):
            camera = stack.enter_context(rtsp.Camera(address, threading.Event(), said.append))
            camera._connection._lifetime = 0.3
            wait_for(lambda: asked.count("GET_PARAMETER") > 2)
            assert not said
        with server.publishing(tmp_path, "h264"):
            wait_for(lambda: "connected again" in said)
            before = camera.fullness
            wait_for(lambda: camera.fullness > before)


def test_a_refusal_is_one_line_with_no_password(tmp_path, capsys):
    server = Server(tmp_path)
    with server.publishing(tmp_path, "h264"), socket.socket() as closed:
        closed.bind((LOOPBACK, 0))
        unheard = f"rtsp://{LOOPBACK}:{closed.getsockname()[1]}/a?user=ann&password={PASSWORD}"
        for arguments, words in [
            (["--rtsp", server.url.replace("ann", "bob")], "refused the user or the password"),
            (["--rtsp", server.url.replace(f"ann:{PASSWORD}@", "")], "wants a login"),
            (["--rtsp", unheard], "cannot connect"),
            (["--rtsp", f"rtsp://ann:{PASSWORD}"], "HOST"),
            ([server.url], "unexpected extra argument"),
        ]:
            assert run(["receive", *arguments, "-o", str(tmp_path / "a.mkv")]) == 2
            (line,) = capsys.readouterr().err.splitlines()
            assert words in line
            assert "s3cret" not in line
    assert not (tmp_path / "a.mkv").exists()


def test_digest_gives_the_answer_of_rfc_2617(monkeypatch):
    monkeypatch.setattr("os.urandom", lambda _: bytes.fromhex("0a4f113b"))
    login = Login(Address.parse(f"rtsp://Mufasa:Circle%20Of%20Life@{LOOPBACK}/"))
    nonce = "dcd98b7102dd2f0e8b11d0f600bfb0c093"
    assert login.accept(
        [f'Digest realm="testrealm@host.com", qop="auth,auth-int", nonce="{nonce}"']
    )
    answer = login.authorization("GET", "/dir/index.html")
    assert 'response="6629fae49393a05397450978507c4ef1"' in answer
