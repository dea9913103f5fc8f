"""The manual's examples run, and its links lead somewhere."""

import io
import re
import shlex
import shutil
from pathlib import Path

import heic_samples
import numpy as np
import pytest
import ssdv_sender
from jpeg_samples import inside, jpeg, photo, replaced
from PIL import Image
from raw_samples import raw_files

from blockmend.channel import loss_mask
from blockmend.cli.app import run

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"^```python\n(?P<code>[^`]*)```|^(?:\$ |    )?blockmend (?P<words>.*)", re.M)
COMMANDS = "repair check conceal receive methods damage compare compress decompress"
# These wait for another machine. The tests of `receive` and of the cluster run them.
NEEDS_A_PEER = re.compile("--scheduler|--port|--sdp|--rtsp")
NEEDS_DATA = re.compile("KODAK")
PHOTO = np.asarray(Image.fromarray(np.asarray(photo())).resize((192, 128)))
LOST = loss_mask(PHOTO.shape, rate=0.05)


def encoded(pixels, kind, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def damaged_jpeg():
    return replaced(file := jpeg(), inside(file, 0.5), 400, b"")


def damaged_heic():
    file = heic_samples.grid()
    return heic_samples.overwritten(file, heic_samples.inside(file, 1, 0.5), bytes(64))


def capture(heard):
    packets = ssdv_sender.send(ssdv_sender.coefficients(ssdv_sender.as_jpeg(PHOTO)))
    return b"".join(packet for number, packet in enumerate(packets) if number % 4 in heard)


def tiles(**options):
    return encoded(PHOTO, "JPEG2000", tile_size=(64, 64), **options)[:-3000]


def strips():
    pixels = np.maximum(PHOTO, 40)
    pixels[48:56, 32:144] = 0
    return encoded(pixels, "PNG")


# What the examples take the reader to have.
FILES = {
    "photo.jpg photos/a.jpg IMG_0042.JPG received.jpg": damaged_jpeg,
    "IMG_0042.HEIC": damaged_heic,
    "second-read.heic": heic_samples.grid,
    "IMG_0042.CR2": lambda: raw_files(jpeg())["cr2"],
    "photo.png scan.png pictures/a.png": lambda: encoded(PHOTO, "PNG"),
    "photo.jpg.edits.json": lambda: (
        b'{"blockmend-edits": 1, "steps": [{"blocks": [[900, 950]], "move": 1}]}'
    ),
    "scratches.png": lambda: encoded(LOST, "PNG"),
    "pass.png passes/a.png": strips,
    "whole.jp2": lambda: encoded(PHOTO, "JPEG2000", tile_size=(64, 64)),
    "scan.jp2": tiles,
    "scan.j2k": lambda: tiles(no_jp2=True),
    "pass.bin mine.bin": lambda: capture({0, 1}),
    "theirs.bin another.bin": lambda: capture({2}),
}


def examples(page):
    """Each is Python source, or the arguments of a command."""
    for match in EXAMPLE.finditer(page.read_text("utf-8")):
        if match["code"]:
            yield match["code"]
        elif match["words"].split()[0] in COMMANDS.split() and not (
            NEEDS_A_PEER.search(match[0]) or NEEDS_DATA.search(match[0])
        ):
            yield shlex.split(re.split(" [>|] ", match["words"])[0], comments=True)


def provide(text):
    for names, make in FILES.items():
        for path in map(Path, names.split()):
            if path.parts[0] in text and not path.exists():
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(make())


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    for example in examples(page):
        provide(example if isinstance(example, str) else " ".join(example).split(" -o ")[0])
        if isinstance(example, str):
            exec(example, names)
        else:
            assert run(example) == (example[0] == "check"), (example, capsys.readouterr())


def anchors(page):
    titles = re.findall("^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
