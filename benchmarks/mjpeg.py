"""The Motion JPEG figures of docs/measurements.md: frames repaired alone, and among neighbours.

    python benchmarks/mjpeg.py VIDEO... [--frames N]

Each video is Motion JPEG. Every second frame is damaged, and compared with what it was.
"""

import argparse
import io
import itertools
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageFile

import blockmend
from blockmend import channel
from blockmend.evaluation.metrics import psnr

# A repair that is exact would otherwise outweigh all the rest.
HIGHEST_PSNR = 60.0


def _header_zeroed(data: bytes, seed: int) -> bytes:
    return bytes(1024) + data[1024:]


DAMAGE = {
    "3 flipped bits": lambda data, seed: channel.flip_bits(data, 3, seed=seed),
    "2 stretches of 512 bytes zeroed": lambda data, seed: channel.zero_stretches(
        data, 2, seed=seed
    ),
    "5% cut out, in packets of 512 bytes": lambda data, seed: channel.drop_packets(
        data, 0.05, size=512, burst=1, seed=seed
    ),
    "the last quarter cut off": lambda data, seed: channel.cut_tail(data),
    "the first 1024 bytes zeroed": _header_zeroed,
}


def by_libjpeg(data: bytes) -> np.ndarray | None:
    ImageFile.LOAD_TRUNCATED_IMAGES = True
    try:
        return np.asarray(Image.open(io.BytesIO(data)))
    except OSError:
        return None
    finally:
        ImageFile.LOAD_TRUNCATED_IMAGES = False


def alone(data: bytes) -> np.ndarray | None:
    try:
        return blockmend.repair(data).image
    except blockmend.BlockmendError:
        return None


def scores(frames: list[bytes], harm) -> list[list[float]]:
    """For each damaged frame: libjpeg, alone, in the stream. A frame that fails is held over."""
    harmed = [harm(data, n) if n % 2 else data for n, data in enumerate(frames)]
    together = blockmend.repair_all(b"".join(harmed))
    rows = []
    for n, (data, result) in enumerate(zip(harmed, together, strict=True)):
        if data != frames[n]:
            truth, held = by_libjpeg(frames[n]), by_libjpeg(frames[n - 1])
            images = by_libjpeg(data), alone(data), result.image
            rows.append([min(psnr(truth, held if x is None else x), HIGHEST_PSNR) for x in images])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", type=Path, nargs="+")
    parser.add_argument("--frames", type=int, default=41)
    args = parser.parse_args()
    print("mean dB (worst): libjpeg-turbo / repaired alone / repaired in the stream")
    for path in args.videos:
        with av.open(str(path)) as container:
            packets = (bytes(packet) for packet in container.demux(video=0) if packet.size)
            frames = list(itertools.islice(packets, args.frames))
        print(path.name)
        for name, harm in DAMAGE.items():
            columns = np.array(scores(frames, harm)).T
            print(f"  {name}:", " / ".join(f"{c.mean():.1f} ({c.min():.1f})" for c in columns))


if __name__ == "__main__":
    main()
