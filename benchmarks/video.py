"""The concealment figures of docs/measurements.md: 10% of the 16x16 blocks lost in every frame.

    python benchmarks/video.py VIDEO... [--frames N] [--methods A,B] [--patterns A,B]

The pattern `fixed` spares the first frame, and then loses the same blocks in all the others.
"""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np

import blockmend
from blockmend.channel.frames import frame_mask
from blockmend.core.limits import MAX_PIXELS
from blockmend.evaluation.clips import clip_of
from blockmend.evaluation.metrics import psnr

LOSSES = {"rate": 0.1, "block": 16}
WARM_UP_FRAMES = 3


def masks_for(frames: list[np.ndarray], pattern: str) -> list[np.ndarray]:
    shape = frames[0].shape
    if pattern == "fixed":
        mask = frame_mask(shape, 0, **LOSSES)
        return [np.zeros_like(mask), *itertools.repeat(mask, len(frames) - 1)]
    return [frame_mask(shape, n, pattern=pattern, **LOSSES) for n in range(len(frames))]


def measure(frames: list[np.ndarray], masks: list[np.ndarray], method: str) -> tuple[float, float]:
    """The mean PSNR of all frames but the first, which has none before it, and CPU ms a frame."""
    list(blockmend.conceal_video(frames[:WARM_UP_FRAMES], masks, method=method))
    start = time.process_time()
    filled = list(blockmend.conceal_video(frames, masks, method=method))
    milliseconds = 1000 * (time.process_time() - start) / len(frames)
    return float(np.mean(list(map(psnr, frames[1:], filled[1:])))), milliseconds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("videos", type=Path, nargs="+")
    parser.add_argument("--frames", type=int, default=300)
    parser.add_argument("--methods", default="copy,temporal,live,auto")
    parser.add_argument("--patterns", default="random,rows")
    args = parser.parse_args()
    methods = args.methods.split(",")
    print("dB (CPU ms a frame):", " / ".join(methods))
    for path in args.videos:
        frames = list(clip_of(path, args.frames, MAX_PIXELS)())
        for pattern in args.patterns.split(","):
            masks = masks_for(frames, pattern)
            cells = ("{:.2f} ({:.1f})".format(*measure(frames, masks, one)) for one in methods)
            print(f"  {path.stem}, {pattern}:", " / ".join(cells), flush=True)


if __name__ == "__main__":
    main()
