"""The RTP/JPEG figures of docs/measurements.md. Needs the program ffmpeg, dpkt and Linux.

    python benchmarks/rtp.py quality VIDEO [--loss 0.05]
    python benchmarks/rtp.py speed VIDEO --size 640x480 --loss 0.02
    python benchmarks/rtp.py memory VIDEO

FFmpeg sends the video at 30 frames a second over loopback, through a relay that drops packets by
seed. Every mode starts with that live run, and reports its quality.
"""

import argparse
import contextlib
import io
import json
import os
import re
import resource
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean, median

import av
import dpkt
import numpy as np
from PIL import Image

from blockmend.channel.relay import LOOPBACK, Relay
from blockmend.cli.app import run
from blockmend.evaluation.metrics import psnr

RATE, TICKS = 30, 3000
FFMPEG = ("ffmpeg", "-nostdin", "-y", "-v", "error")
BLOCKMEND = (sys.executable, "-m", "blockmend")
# An exact frame would otherwise outweigh all the rest.
HIGHEST_PSNR = 60.0
# FFmpeg's receiver gives no sign of being ready, and stops by itself after a silence.
PEER_START_SECONDS, PEER_SILENCE_SECONDS = 2, 4
TIMED_RUNS = 5
Log = list[tuple[bytes, bool]]


def ffmpeg(*arguments: object) -> None:
    subprocess.run([*FFMPEG, *map(str, arguments)], check=True)


def encode(args: argparse.Namespace, target: Path) -> None:
    filters = f"setpts=N/{RATE}/TB" + (f",scale={args.size}" if args.size else "")
    coding = ["-c:v", "mjpeg", "-huffman", "default", "-pix_fmt", "yuvj420p", "-q:v", args.q]
    frames = ["-vf", filters, "-r", RATE, "-frames:v", args.frames]
    ffmpeg("-i", args.video, "-an", *frames, *coding, "-threads", 1, target)


def stored(path: Path) -> dict[int, bytes]:
    """The JPEGs of a video, by their number on the sender's clock."""
    with av.open(str(path)) as container:
        packets = (packet for packet in container.demux(video=0) if packet.size)
        return {round(packet.pts * packet.time_base * RATE): bytes(packet) for packet in packets}


def pixels(data: bytes) -> np.ndarray:
    return np.asarray(Image.open(io.BytesIO(data)))


@contextlib.contextmanager
def peer(output: Path) -> Iterator[int]:
    """FFmpeg's receiver, on the port that is yielded."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        port = probe.getsockname()[1]
    sdp = output.with_suffix(".sdp")
    sdp.write_text(f"v=0\nc=IN IP4 {LOOPBACK}\nm=video {port} RTP/AVP 26\n")
    source = f"-protocol_whitelist file,udp,rtp -localaddr {LOOPBACK} -buffer_size 4000000"
    source += f" -listen_timeout {PEER_SILENCE_SECONDS} -copyts -v fatal"
    with subprocess.Popen([*FFMPEG, *source.split(), "-i", sdp, "-c", "copy", output]) as process:
        time.sleep(PEER_START_SECONDS)
        yield port
        process.wait()


def live(args: argparse.Namespace, folder: Path) -> Log:
    """Send to both receivers at once, and print what each made of it."""
    sent, ours, theirs = (folder / name for name in ("sent.avi", "ours.mov", "theirs.nut"))
    encode(args, sent)
    command = [*BLOCKMEND, "receive", "--port", "0", "-o", ours, "--json", *options(args)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as us:
        try:
            ready = next(filter(None, (re.search(r"udp://.*:(\d+);", one) for one in us.stderr)))
            with (
                peer(theirs) as port,
                Relay(int(ready[1]), port, rate=args.loss, seed=args.seed) as relay,
            ):
                target = f"rtp://{LOOPBACK}:{relay.port}?localaddr={LOOPBACK}"
                output = ["-c", "copy", "-rtpflags", "skip_rtcp", "-sdp_file", os.devnull]
                ffmpeg("-re", "-i", sent, *output, "-f", "rtp", target)
            us.send_signal(signal.SIGINT)
            record = json.loads(us.communicate()[0])
        finally:
            us.kill()
    report(relay.log, record, *map(stored, (sent, ours, theirs)))
    return relay.log


def options(args: argparse.Namespace) -> list[str]:
    return ["--method", args.method] + ["--thorough"] * args.thorough


def report(log: Log, record: dict, sent: dict, ours: dict, theirs: dict) -> None:
    numbers = {stamp: n for n, stamp in enumerate(dict.fromkeys(data[4:8] for data, _ in log))}
    heard, hit = ({numbers[d[4:8]] for d, passed in log if passed == how} for how in (True, False))
    dropped = sum(not passed for _, passed in log)
    print(f"{len(sent)} frames in {len(log)} packets; {dropped} dropped, which hit {len(hit)}")
    print(f"frames of which a packet arrived: {len(heard)}")
    print(f"frames that fell back: {record['frames_fallen_back']}")
    print("frames out, exact, mean dB, mean dB of those hit, worst dB (the last frame is held)")
    for name, frames in (("FFmpeg", theirs), ("blockmend", ours)):
        shown, scores, exact = np.full_like(pixels(sent[0]), 128), [], 0
        for number, original in sent.items():
            truth, data = pixels(original), frames.get(number - min(heard))
            shown = pixels(data) if data else shown
            exact += np.array_equal(truth, shown)
            scores.append(min(psnr(truth, shown), HIGHEST_PSNR))
        damaged = fmean([scores[number] for number in hit] or [np.nan])
        figures = f"{fmean(scores):.2f}, {damaged:.2f}, {min(scores):.2f}"
        print(f"  {name}: {len(frames)}, {exact}, {figures}", flush=True)


def save_capture(log: Log, path: Path, laps: int = 1) -> Path:
    """What got through, `laps` times over as one stream."""
    first = dpkt.rtp.RTP(log[0][0]).ts
    length = (dpkt.rtp.RTP(log[-1][0]).ts - first) % 2**32 + TICKS
    with path.open("wb") as file:
        writer = dpkt.pcap.Writer(file, 65535)
        for lap in range(laps):
            for rtp in (dpkt.rtp.RTP(data) for data, passed in log if passed):
                ticks = (rtp.ts - first) % 2**32 + lap * length
                rtp.seq, rtp.ts = (rtp.seq + lap * len(log)) % 2**16, (first + ticks) % 2**32
                udp = dpkt.udp.UDP(dport=5004, ulen=8 + len(rtp), data=bytes(rtp))
                frame = dpkt.ethernet.Ethernet(data=dpkt.ip.IP(p=17, data=udp))
                writer.writepkt(bytes(frame), ticks / TICKS / RATE)
    return path


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def speed(args: argparse.Namespace, folder: Path, log: Log) -> None:
    """The same packets again from a capture, since a live run waits most of the time."""
    sent, again = folder / "sent.avi", folder / "again.mov"
    command = ["receive", "--pcap", str(save_capture(log, folder / "a.pcap")), "-o", str(again)]

    def decode(**form: str) -> None:
        with av.open(str(sent)) as container:
            container.streams.video[0].thread_count = 1
            for frame in container.decode(video=0):
                frame.reformat(**form, threads=1)

    jobs = {
        "blockmend, once started": lambda: run([*command, "--force", *options(args)]),
        "blockmend with its start-up": lambda: subprocess.run(
            [*BLOCKMEND, *command, "--force", *options(args)], check=True, capture_output=True
        ),
        "ffmpeg -f null": lambda: ffmpeg("-threads", 1, "-i", sent, "-f", "null", "-"),
        "libavcodec to RGB": lambda: decode(format="rgb24"),
        "libavcodec alone": decode,
    }
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for name, job in [*jobs.items()] * (1 + TIMED_RUNS):
        with contextlib.redirect_stdout(io.StringIO()):
            start = cpu_seconds()
            job()
            seconds[name].append(cpu_seconds() - start)
    frames, medians = stored(again), {name: median(runs[1:]) for name, runs in seconds.items()}
    print(
        f"the timed run gives the frames of the live one: {frames == stored(folder / 'ours.mov')}"
    )
    print("CPU ms a frame, and blockmend's time as a multiple of it")
    for name, taken in medians.items():
        ratio = medians["blockmend, once started"] / taken
        print(f"  {name}: {1000 * taken / len(frames):.2f}, {ratio:.1f}")


def peak_megabytes(*arguments: object) -> float:
    # A child's peak starts from its parent's, so a small process has to stand between.
    between = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", between, *BLOCKMEND, *map(str, arguments), "--force"]
    return int(subprocess.check_output(command)) / 1024


def memory(args: argparse.Namespace, folder: Path, log: Log) -> None:
    clean, bad, holed, mask = (folder / n for n in ("a.avi", "b.avi", "c.mkv", "c.mask.mkv"))
    sent, lap = folder / "sent.avi", folder / "lap.avi"
    # Each lap has the same faults. With more kinds of them, the network is likelier to be loaded.
    peak_megabytes("damage", sent, "-o", lap, "--zero", args.frames // 10)
    print("peak MiB: receive / repair / conceal")
    # The first round is not shown: it may have to compile, which takes memory.
    for shown, laps in ((False, 1), (True, 1), (True, 10)):
        capture = save_capture(log, folder / "a.pcap", laps)
        for short, long in ((sent, clean), (lap, bad)):
            ffmpeg("-stream_loop", laps - 1, "-i", short, "-c", "copy", long)
        peak_megabytes("damage", clean, "-o", holed, "--block", 16)
        peaks = [
            peak_megabytes("receive", "--pcap", capture, "-o", folder / "out.avi"),
            peak_megabytes("repair", bad, "-o", folder / "out.avi"),
            peak_megabytes("conceal", holed, "--mask", mask, "-o", folder / "out.mkv"),
        ]
        if shown:
            print(f"  {laps} times the length:", " / ".join(f"{peak:.0f}" for peak in peaks))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("mode", choices=("quality", "speed", "memory"))
    parser.add_argument("video", type=Path)
    parser.add_argument("--loss", type=float, default=0.05)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--frames", type=int, default=300)
    parser.add_argument("--size", help="scale to WIDTHxHEIGHT first")
    parser.add_argument("-q", type=int, default=3, help="FFmpeg's -q:v")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--thorough", action="store_true")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        log = live(args, Path(name))
        if args.mode != "quality":
            {"speed": speed, "memory": memory}[args.mode](args, Path(name), log)


if __name__ == "__main__":
    main()
