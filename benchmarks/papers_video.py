"""The papers' experiments on video. `papers.py` puts the figures on the page."""

import itertools
import time
from pathlib import Path

import av
import numpy as np

from blockmend import conceal
from blockmend.channel import loss_mask
from blockmend.evaluation import psnr

FRAME_STEP = 10
METHODS = ("hybrid", "h264", "exemplar")


def foreman(path: Path) -> list:
    with av.open(str(path)) as container:
        chosen = itertools.islice(container.decode(video=0), 0, None, FRAME_STEP)
        frames = [one.to_ndarray(format="yuv420p")[: one.height] for one in chosen]
    mask = loss_mask(frames[0].shape, "isolated", block=16)
    scores, seconds = [], []
    for method in METHODS:
        conceal(frames[0], mask, method=method)
        start = time.process_time()
        scores.append([psnr(frame, conceal(frame, mask, method=method)) for frame in frames])
        seconds.append(time.process_time() - start)
    wins = np.bincount(np.argmax(scores, 0), minlength=len(METHODS))
    return [
        [f"`{method}`", float(np.mean(own)), min(own), f"{won} of {len(own)}", taken / seconds[0]]
        for method, own, won, taken in zip(METHODS, scores, wins, seconds, strict=True)
    ]
