"""Draws the before-and-after pictures of the pages on symptoms and formats.

    PYTHONPATH=tests python docs/images/draw_before_after.py

The photographs are scikit-image's: `coffee` (Rachel Michetti, CC0), `chelsea` (Stefan van der
Walt, CC0), `rocket` (SpaceX, public domain) and `astronaut` (NASA, public domain).
"""

import io
import subprocess
import tempfile
from pathlib import Path

import imagecodecs
import numpy as np
import ssdv_sender
from PIL import Image, ImageDraw, ImageFont
from skimage import data

import blockmend
from blockmend.channel.jpeg2000 import drop_packets, drop_tiles
from blockmend.cli.app import run
from blockmend.core.limits import MAX_PIXELS
from blockmend.formats.jpeg.codec.encode import encode
from blockmend.formats.jpeg2000.rebuild import rebuild
from blockmend.formats.jpeg2000.tiles import survey
from blockmend.formats.ssdv import hunt, scan

HERE = Path(__file__).parent
GAP, CAPTION_HEIGHT = 8, 32


def draw(name: str, panels: dict[str, np.ndarray]) -> None:
    height, width = next(iter(panels.values())).shape[:2]
    size = (len(panels) * (width + GAP) - GAP, height + CAPTION_HEIGHT)
    sheet = Image.new("RGB", size, "white")
    for place, (caption, pixels) in enumerate(panels.items()):
        left = place * (width + GAP)
        sheet.paste(Image.fromarray(pixels), (left, CAPTION_HEIGHT))
        ImageDraw.Draw(sheet).text((left + 2, 5), caption, "black", ImageFont.load_default(18))
    sheet.save(HERE / name, quality=88, optimize=True)


def jpeg() -> None:
    path = HERE.parents[1] / "examples/damaged.jpg"
    before, after = np.asarray(Image.open(path)), blockmend.repair(path).image
    draw(
        "before-after.jpg", {"One flipped bit, one lost sector": before, "blockmend repair": after}
    )


def ssdv() -> None:
    planes = ssdv_sender.coefficients(ssdv_sender.as_jpeg(data.rocket()[48:416, 80:560], 0, 5))
    packets, rng = ssdv_sender.send(planes), np.random.default_rng(0)
    kept = sorted(rng.permutation(len(packets))[len(packets) // 10 :])
    capture = b"".join(packets[number] for number in kept)
    # The usual decoder gives a lost block no detail, and the level of the block before it.
    picture = scan.decode(hunt.find_packets(capture)).picture()
    channels = np.tile(picture.frame.grid.channels, picture.frame.grid.count)
    for channel in range(3):
        own = np.flatnonzero(channels == channel)
        latest = np.maximum.accumulate(np.where(picture.missing[own] == 0, own, own[0]))
        picture.blocks[own, 0] = picture.blocks[latest, 0]
    before, after = np.asarray(Image.open(io.BytesIO(encode(picture)))), blockmend.repair(capture)
    draw(
        "ssdv.jpg",
        {"A tenth of the packets lost, filled flat": before, "blockmend repair": after.image},
    )


def jpeg2000(folder: Path) -> None:
    Image.fromarray(data.chelsea()).save(folder / "in.ppm")
    options = "-i in.ppm -o out.jp2 -t 48,48 -n 4 -I -r 8 -SOP -EPH"
    subprocess.run(["opj_compress", *options.split()], cwd=folder, check=True, capture_output=True)
    damaged = drop_tiles(drop_packets((folder / "out.jp2").read_bytes(), 0.05), 0.04)
    found = survey(damaged, MAX_PIXELS)
    before = imagecodecs.jpeg2k_decode(rebuild(found.header, found.tiles))
    after = blockmend.repair(damaged).image
    draw("jpeg2000.jpg", {"Lost tiles and packets, as zeros": before, "blockmend repair": after})


def weather(folder: Path) -> None:
    before, rng = data.astronaut()[:368, 32:480].copy(), np.random.default_rng(0)
    for channels in (slice(None), 0, 1, 2) * 3:
        top, first = 8 * rng.integers(46), rng.integers(3)
        before[top : top + 8, 112 * first : 112 * rng.integers(first + 2, 5), channels] = 0
    Image.fromarray(before).save(folder / "pass.png")
    run(["conceal", str(folder / "pass.png")])
    after = np.asarray(Image.open(folder / "pass.repaired.png"))
    draw(
        "weather.jpg",
        {"Strips lost in all channels, or in one": before, "blockmend conceal": after},
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        jpeg()
        ssdv()
        jpeg2000(Path(scratch))
        weather(Path(scratch))
