"""Draws the picture of docs/video.md.

    PYTHONPATH=tests python docs/images/draw_video.py

The clip is a pan over scikit-image's `coffee` (Rachel Michetti, CC0).
"""

import io
import tempfile
from pathlib import Path

import numpy as np
from draw_before_after import draw
from moving_scenes import jpeg, panning
from PIL import Image
from rtp_sender import flat, save_capture, send

from blockmend.cli.app import run

MARK = (255, 0, 255)
SHOWN, LOST, PACKET_BYTES = 1, (5, 13), 1400


def main(folder: Path) -> None:
    jpegs = [jpeg(frame, 85) for frame in panning(3, (368, 304), "coffee", (5, 2))]
    sent = send(jpegs, size=PACKET_BYTES)
    capture = save_capture(folder / "a.pcap", flat(sent, [(SHOWN, number) for number in LOST]))
    run(["receive", "--pcap", str(capture), "-o", str(folder), "--mask-out", str(folder)])
    mended, mask = (
        np.asarray(Image.open(folder / f"frame-{SHOWN:06}.{ending}"))
        for ending in ("jpg", "mask.png")
    )
    data = bytearray(jpegs[SHOWN])
    scan = data.index(b"\xff\xda") + 14
    for number in reversed(LOST):
        del data[scan + number * PACKET_BYTES : scan + (number + 1) * PACKET_BYTES]
    panels = {
        f"{len(LOST)} of {len(sent[SHOWN])} packets lost": np.asarray(Image.open(io.BytesIO(data))),
        "What arrived, the mask in pink": np.where(mask[..., None], MARK, mended).astype(np.uint8),
        "blockmend receive": mended,
    }
    draw("video.jpg", panels)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
