"""`repair --report`, in Chromium."""

import base64
import io
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
import ssdv_sender
from browsing import chromium
from PIL import Image, ImageOps
from skimage import data

from blockmend.cli.app import run
from blockmend.core.types import Finding
from blockmend.pipeline.batch.outcome import Outcome
from blockmend.pipeline.views import MARK_COLOUR, Views
from blockmend.report import repairs

pytestmark = pytest.mark.slow
PHOTO = data.chelsea()[:288, :448]
HOSTILE_NAMES = {
    "<img src=x onerror=alert(1)>.jpg": "<img src=x onerror=alert(1)>.jpg",
    "</script><script>alert(1)<!--.jpg": "</script><script>alert(1)<!--.jpg",
    "\"'&amp;{{7*7}}.jpg": "\"'&amp;{{7*7}}.jpg",
    "[red]x.jpg": "[red]x.jpg",
    "\x1b[2J\x9bx.jpg": r"\x1b[2J\x9bx.jpg",
    "\u202egpj.jpg": r"\u202egpj.jpg",
    os.fsdecode(b"\xff.jpg"): r"\xff.jpg",
}


def encoded(image, kind="JPEG", **options):
    image.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def cut(file):
    return file[: len(file) * 3 // 4]


INTACT = encoded(Image.fromarray(PHOTO))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def opened(browser):
    """Opens r.html. A dialog, an error or a request for another file fails the test."""
    page, mishaps = browser.new_page(), []
    page.set_default_timeout(120_000)
    page.on("dialog", lambda dialog: (mishaps.append(dialog), dialog.dismiss()))
    page.on("pageerror", lambda error: mishaps.append(error))
    page.on("console", lambda message: mishaps.append(message.text))
    page.on("request", lambda sent: sent.is_navigation_request() or mishaps.append(sent.url))

    def go():
        page.goto(Path("r.html").absolute().as_uri())
        page.wait_for_selector("main:not(:has([aria-busy=true]))")
        return page

    yield go
    page.close()
    assert mishaps == []


def report_on(files, *options):
    for name, content in files.items():
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        Path("in", name).write_bytes(content)
    return run(["repair", "in", "--report", "r.html", "--method=fast", "--workers=1", *options])


def entries():
    parts = re.findall('"application/json">(.*)</script>', Path("r.html").read_text())
    return [entry for part in parts for entry in json.loads(part)]


def picture(text):
    return Image.open(io.BytesIO(base64.b64decode(text)))


def distance(first, second):
    return np.abs(np.asarray(first, float) - np.asarray(second, float)).mean()


def test_the_keyboard_moves_the_slider_and_marks_invented_pixels(opened):
    assert report_on({"a.jpg": cut(INTACT), "b.jpg": INTACT, "c.jpg": b"", "d.txt": b"d"}) == 1
    page = opened()
    summary = page.locator("#summary li").all_inner_texts()
    assert summary == ["1 damaged", "1 failed", "1 intact", "1 passed over"]
    assert page.locator("h2").all_inner_texts() == ["in/a.jpg", "in/c.jpg"]
    assert "the file is empty" in page.locator("article.failed").inner_text()
    assert "rows" in page.locator(".findings li").inner_text()

    def after(*keys):
        for key in keys:
            page.keyboard.press(key)
        shot = Image.open(io.BytesIO(page.locator(".stage").screenshot())).convert("RGB")
        return np.array(shot.resize(PHOTO.shape[1::-1]))

    kept, lost = np.s_[30:100, 20:-20], np.s_[-30:-10, 20:-20]
    viewer, repair, marked = after(*["Tab"] * 4, "End"), after("Home"), after("Tab", "Space")
    saved = np.array(Image.open("in/a.repaired.jpg"))
    assert distance(viewer[lost], 128) < 2
    assert distance(repair[lost], saved[lost]) < 4 < distance(saved[lost], 128)
    assert distance(marked[lost], MARK_COLOUR) < distance(repair[lost], MARK_COLOUR) / 2
    assert max(distance(view[kept], PHOTO[kept]) for view in (viewer, repair, marked)) < 8


def test_hostile_names_stay_plain_text_and_fit_a_phone(opened, capsys):
    names = HOSTILE_NAMES | {"x" * 200 + ".jpg": "x" * 200 + ".jpg"}
    report_on(dict.fromkeys(names, cut(INTACT)))
    page = opened()
    page.set_viewport_size({"width": 320, "height": 640})
    assert set(page.locator("h2").all_text_contents()) == {f"in/{one}" for one in names.values()}
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert page.locator(".stage").first.bounding_box()["width"] > 270

    lines = capsys.readouterr().out.splitlines()
    assert all(line.isprintable() for line in lines)
    assert all(any(line.startswith(f"in/{one}: ") for line in lines) for one in names.values())
    report_on({}, "--json", "--force")
    lines = capsys.readouterr().out.splitlines()
    assert all(line.isascii() and line.isprintable() for line in lines)
    assert {json.loads(line)["path"] for line in lines} >= {f"in/{name}" for name in names}


def outcome(number, side):
    small = Image.fromarray(PHOTO).resize((side, side * 2 // 3))
    marks = encoded(Image.new("P", small.size), "PNG")
    views = Views(encoded(small), encoded(small), marks, small.size)
    findings = (Finding("corrupt", "noise"),)
    return Outcome(Path(f"{number}.jpg"), "damaged", findings=findings, views=views)


def test_ten_thousand_files_can_be_paged_and_searched(opened):
    views = outcome(0, 16).views
    with repairs.reporting(Path("r.html"), force=False, inputs=[]) as report:
        for number in range(10_000):
            report.add(Outcome(Path(f"{number}.jpg"), "damaged", views=views))
    page = opened()
    assert page.locator("article").count() == 25
    page.get_by_role("button", name="Next").press("Enter")
    assert page.get_by_role("status").inner_text() == "26 to 50 of 10,000"
    page.locator("#page").select_option("400")
    assert page.locator("h2").last.inner_text() == "9999.jpg"
    page.get_by_role("searchbox").fill("7777")
    assert page.locator("h2").all_inner_texts() == ["7777.jpg"]
    assert page.get_by_role("slider").count() == 1


def test_pictures_shrink_and_lists_end_to_keep_the_page_light(monkeypatch):
    large = outcome(0, 448)
    monkeypatch.setattr(repairs, "PICTURE_BYTES", 4 * large.views.byte_count)
    monkeypatch.setattr(repairs, "MOST_LISTED_OF_A_STATUS", 10)
    with repairs.reporting(Path("r.html"), force=False, inputs=[]) as report:
        for _ in range(12):
            report.add(large)
    views = [entry["views"] for entry in entries()]
    stored = sum(len(one[part]) * 3 / 4 for one in views for part in ("before", "after", "marks"))
    assert len(views) == 10
    assert 0.7 < stored / repairs.PICTURE_BYTES < 1.3
    assert "Only the first 10 damaged" in Path("r.html").read_text()


@pytest.mark.parametrize(("mode", "orientation"), [("RGB", 6), ("L", 8), ("CMYK", 5)])
def test_the_views_are_turned_and_coloured_as_the_saved_file_is(mode, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    file = encoded(Image.fromarray(PHOTO).convert(mode), exif=exif)
    report_on({"a.jpg": cut(file)}, "--mask-out", "masks")
    views, mask = entries()[0]["views"], Image.open("masks/a.mask.png")
    mask.getexif()[274] = orientation
    saved = ImageOps.exif_transpose(Image.open("in/a.repaired.jpg")).convert("RGB")
    lost = np.asarray(ImageOps.exif_transpose(mask)) > 0
    assert np.array_equal(np.asarray(picture(views["marks"])) > 0, lost)
    assert distance(picture(views["after"]), saved) < 3
    assert distance(np.asarray(picture(views["before"]))[~lost], np.asarray(saved)[~lost]) < 3


def test_files_that_no_viewer_opens_still_show_their_repair(opened):
    small = PHOTO[64:192, 128:256]
    packets = ssdv_sender.send(ssdv_sender.coefficients(ssdv_sender.as_jpeg(small)), "nofec")
    deep = Image.fromarray(small[..., 0].astype(np.uint16) * 257)
    report_on(
        {"a.ssdv": b"".join(packets[:2] + packets[3:]), "b.jp2": cut(encoded(deep, "JPEG2000"))}
    )
    capture, cut_short = (picture(entry["views"]["after"]) for entry in entries())
    assert distance(capture, small) < 12
    assert distance(cut_short.convert("L"), small[..., 0]) < 12
    assert "Cannot open" in opened().locator(".stage").first.inner_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--report taken.html", "--force"),
        ("--report b.jpg --force", ".html"),
        ("--report x.html -o x.html", "both"),
        ("--report a.jpg/r.html", "a.jpg/r.html: "),
        ("--report taken.html --reference taken.html --force", "never changed"),
    ],
)
def test_a_report_that_cannot_be_written_is_refused_before_any_work(capsys, options, words):
    files = {"a.jpg": cut(INTACT), "b.jpg": INTACT, "taken.html": INTACT}
    for name, content in files.items():
        Path(name).write_bytes(content)
    assert run(["repair", "a.jpg", *options.split()]) == 2
    assert words in capsys.readouterr().err
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == files
