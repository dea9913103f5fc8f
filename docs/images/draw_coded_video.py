"""Draws coded-video.jpg: one frame after losses, as FFmpeg shows it and as it is mended."""

import io
import sys
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw

import blockmend

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from coded_sender import CELL, clip

SIZE, LOST_FRAMES, SHOWN, KEPT_PACKETS = (256, 256), (4, 7), 10, 1


def damaged(data: bytes) -> bytes:
    cells = np.frombuffer(data, np.uint8).reshape(-1, CELL)
    is_video = (cells[:, 1] & 31 == 1) & (cells[:, 2] == 0)
    numbers = np.cumsum(is_video & (cells[:, 1] & 0x40 > 0)) - 1
    gone = [np.flatnonzero(is_video & (numbers == n))[KEPT_PACKETS:] for n in LOST_FRAMES]
    return np.delete(cells, np.concatenate(gone), 0).tobytes()


def row(codec: str) -> np.ndarray:
    whole = clip(codec, size=SIZE, group=16).files["mpegts"]
    shown = []
    for data in (whole, damaged(whole)):
        with av.open(io.BytesIO(data)) as file:
            file.streams.video[0].thread_count = 1
            shown.append(list(file.decode(video=0))[SHOWN].to_image())
    shown.append(Image.fromarray(list(blockmend.repair_all(damaged(whole)))[SHOWN].image))
    for picture, words in zip(shown, (f"{codec}, no loss", "FFmpeg", "blockmend"), strict=True):
        ImageDraw.Draw(picture).text(
            (6, 4), words, "white", stroke_width=2, stroke_fill="black", font_size=15
        )
    return np.hstack(shown)


Image.fromarray(np.vstack([row("h264"), row("hevc")])).save(
    Path(__file__).with_name("coded-video.jpg"), quality=88
)
