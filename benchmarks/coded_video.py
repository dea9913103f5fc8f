"""The figures for H.264 and HEVC of docs/measurements.md, on transport streams that lose datagrams.

    python benchmarks/coded_video.py quality VIDEO... [--loss 0.03] [--methods auto,hybrid]
    python benchmarks/coded_video.py speed VIDEO [--size 1280x720] [--loss 0.01]

`quality` gives luma PSNR against the source, as a mean over frames. FFmpeg gets the better of its
usual and its most lenient options, and holds a frame where it gives none. `missed` is the share of
the pixels that are off by more than 4 levels which the mask does not cover, and `needless` that of
the masked pixels which are exact.
"""

import argparse
import contextlib
import io
import itertools
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from blockmend.core.streams import Saving
from blockmend.core.types import ReadOptions
from blockmend.evaluation.metrics import psnr
from blockmend.formats.registry import find_recording
from blockmend.pipeline.video.method import Method

RATE, TICKS, CELL, CELLS_A_DATAGRAM = 30, 3000, 188, 7
COMMON = "crf=23:keyint=30:min-keyint=30:scenecut=0:open-gop=0:repeat-headers=1"
CODECS = {"h264": ("x264", ""), "hevc": ("x265", ":ctu=32:info=0:log-level=none")}
SETTINGS = {"slices": "bframes=0:slices=4", "whole": "bframes=0", "B frames": "bframes=2:b-adapt=0"}
LENIENT = {"ec": "guess_mvs+deblock+favor_inter", "flags": "+output_corrupt", "flags2": "+showall"}
DECODE = """import av, sys
file = av.open(sys.argv[1])
file.streams.video[0].thread_count = 1
for _ in file.decode(video=0): pass"""
VISIBLY_WRONG = 4


def frames_of(path: Path, count: int, size: tuple[int, ...] = (None, None)) -> list:
    with av.open(str(path)) as file:
        chosen = itertools.islice(file.decode(video=0), count)
        return [frame.reformat(*size, "yuv420p").to_ndarray() for frame in chosen]


def encoded(frames: list, codec: str, setting: str, preset: str = "fast") -> bytes:
    name, own = CODECS[codec]
    options = {"preset": preset, f"{name}-params": f"{COMMON}:{SETTINGS[setting]}{own}"}
    with av.open(file := io.BytesIO(), "w", "mpegts") as container:
        stream = container.add_stream(f"lib{name}", RATE, options)
        stream.height, stream.width = len(frames[0]) * 2 // 3, frames[0].shape[1]
        stream.thread_count = 1
        for number, planes in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(planes, "yuv420p")
            frame.pts, frame.time_base = number, Fraction(1, RATE)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return file.getvalue()


def lossy(data: bytes, loss: float, seed: int) -> bytes:
    """The first and the last frames are spared, so that all decoders agree on the length."""
    cells = np.frombuffer(data, np.uint8).reshape(-1, CELL)
    begun = np.cumsum((cells[:, 1] == 0x41) & (cells[:, 2] == 0))
    datagrams = np.arange(len(cells)) // CELLS_A_DATAGRAM
    exposed = np.setdiff1d(datagrams, datagrams[(begun < 2) | (begun > begun[-1] - 3)])
    gone = np.random.default_rng(seed).permutation(exposed)[: round(loss * datagrams[-1])]
    return cells[~np.isin(datagrams, gone)].tobytes()


def decoded(source: bytes | Path, count: int, options: dict | None = None) -> np.ndarray:
    found, start = {}, None
    with av.open(io.BytesIO(source) if isinstance(source, bytes) else str(source)) as file:
        stream = file.streams.video[0]
        stream.codec_context.options, stream.thread_count = dict(options or {}), 1
        for packet in file.demux(stream):
            with contextlib.suppress(av.FFmpegError):
                for frame in (frame for frame in packet.decode() if frame.time is not None):
                    start = frame.time if start is None else start
                    found[round((frame.time - start) * RATE)] = frame.to_ndarray()[: frame.height]
    held = itertools.accumulate(
        range(1, count), lambda last, n: found.get(n, last), initial=found[0]
    )
    return np.array(list(held))


def score(truth: np.ndarray, frames: np.ndarray) -> float:
    return float(np.mean([psnr(*pair) for pair in zip(truth, frames, strict=True)]))


def trial(truth: np.ndarray, clean: np.ndarray, data: bytes, methods: list[str]) -> list[float]:
    count = len(truth)
    row = [score(truth, clean), max(score(truth, decoded(data, count, o)) for o in ({}, LENIENT))]
    with tempfile.TemporaryDirectory() as folder:
        exact, mask, usual = (Path(folder, name) for name in ("a.y4m", "m.y4m", "a.ts"))
        recording = find_recording(data)
        for method in reversed(methods):
            recording.repair(ReadOptions(), Method(method), Saving(exact, mask, force=True))
            row.insert(2, score(truth, ours := decoded(exact, count)))
        error, masked = np.abs(ours - clean.astype(int)), decoded(mask, count) > 0
        recording.repair(ReadOptions(), Method(methods[0]), Saving(usual))
        row += [score(truth, decoded(usual, count)), usual.stat().st_size / len(data)]
    wrong = error > VISIBLY_WRONG
    missed, needless = (wrong & ~masked).sum(), (masked & (error == 0)).sum()
    return [*row, 100 * missed / max(wrong.sum(), 1), 100 * needless / max(masked.sum(), 1)]


def quality(args: argparse.Namespace) -> None:
    methods = args.methods.split(",")
    print("no loss", "FFmpeg", *methods, "spliced", "its size", "missed %", "needless %", sep=" | ")
    clips = [frames_of(path, args.frames) for path in args.videos]
    for codec, setting in itertools.product(CODECS, SETTINGS):
        rows = []
        for frames in clips:
            truth, data = (
                np.array(frames)[:, : len(frames[0]) * 2 // 3],
                encoded(frames, codec, setting),
            )
            clean = decoded(data, len(truth))
            for seed in range(args.patterns):
                rows.append(trial(truth, clean, lossy(data, args.loss or 0.03, seed), methods))
        print(f"{codec}, {setting}", *(f"{n:.2f}" for n in np.mean(rows, 0)), sep=" | ", flush=True)


def timed(*arguments: object) -> tuple[float, float]:
    """Seconds, and the peak of memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def looped(data: bytes, codec: str, laps: int, frames: int) -> bytes:
    with av.open(io.BytesIO(data)) as source:
        units = [(bytes(p), p.pts, p.is_keyframe) for p in source.demux(video=0) if p.size]
        width, height = source.streams.video[0].width, source.streams.video[0].height
    with av.open(file := io.BytesIO(), "w", "mpegts") as container:
        stream = container.add_mux_stream(codec, RATE, width=width, height=height)
        for lap, (unit, pts, is_key) in itertools.product(range(laps), units):
            packet = av.Packet(unit)
            packet.stream, packet.time_base = stream, Fraction(1, RATE * TICKS)
            packet.pts = packet.dts = pts + lap * frames * TICKS
            packet.is_keyframe = is_key
            container.mux(packet)
    return file.getvalue()


def speed(args: argparse.Namespace) -> None:
    size = tuple(map(int, args.size.split("x")))
    for codec in args.codecs.split(","):
        # In a process of its own, since a child starts with its parent's peak of memory.
        with ProcessPoolExecutor(1) as pool:
            data = pool.submit(_clip, args.videos[0], args.frames, size, codec).result()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "a.ts")
            repair = "-m", "blockmend", "repair", path, "--force"
            for laps in (1, 10):
                path.write_bytes(whole := looped(data, codec, laps, args.frames))
                ratio = timed(*repair)[0] / timed("-c", DECODE, path)[0]
                path.write_bytes(lossy(whole, args.loss or 0.01, 0))
                seconds, memory = timed(*repair)
                print(
                    f"{codec}, {laps * args.frames} frames: with no loss {ratio:.2f} times FFmpeg;"
                    f" with loss {laps * args.frames / seconds:.1f} frames/s, {memory:.0f} MB",
                    flush=True,
                )


def _clip(path: Path, count: int, size: tuple[int, ...], codec: str) -> bytes:
    return encoded(frames_of(path, count, size), codec, "whole", "veryfast")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=("quality", "speed"))
    parser.add_argument("videos", type=Path, nargs="+")
    parser.add_argument("--frames", type=int, default=90)
    parser.add_argument("--loss", type=float)
    parser.add_argument("--patterns", type=int, default=2)
    parser.add_argument("--methods", default="auto,live,temporal,h264,hybrid")
    parser.add_argument("--size", default="1280x720")
    parser.add_argument("--codecs", default="h264,hevc", help="for speed")
    args = parser.parse_args()
    (quality if args.what == "quality" else speed)(args)


if __name__ == "__main__":
    main()
