"""The page of `blockmend serve`, in Chromium. What it saves is held against the command."""

import base64
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import ssdv_sender
import tifffile
from browsing import chromium
from jpeg_samples import inside, jpeg, photo, replaced
from PIL import Image, ImageOps
from served import serving

from blockmend.cli.app import run
from blockmend.pipeline.views import MARK_COLOUR

pytestmark = pytest.mark.slow
PHOTO = photo("chelsea")[:288, :448]
INTACT = jpeg(PHOTO)
DROP = """async (target, files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of Object.entries(files))
    dataTransfer.items.add(new File([Uint8Array.from(atob(text), (c) => c.charCodeAt())], name));
  target.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
CANVAS = """(canvas) => new Promise(requestAnimationFrame).then(() => canvas.toDataURL())"""


def with_gap(file, share=0.5, size=1500):
    return replaced(file, inside(file, share), size, b"")


def turned(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    return jpeg(PHOTO, exif=exif)


def encoded(pixels, kind, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with chromium() as browser, serving(tmp_path_factory.mktemp("temporary")) as server:
        yield browser, server


class Page:
    """Chromium's page, with what a person does on ours."""

    def __init__(self, page):
        self._page = page

    def __getattr__(self, name):
        return getattr(self._page, name)

    def drop(self, files, on="body"):
        for name, content in files.items():
            Path(name.replace("/", "_")).write_bytes(content)
        texts = {name: base64.b64encode(content).decode() for name, content in files.items()}
        self.locator(on).evaluate(DROP, texts)

    def says(self, title):
        self.wait_for_selector(f"#verdict h3:has-text('{title}')")

    def settles(self):
        self.wait_for_selector("#look[data-shows=result]:has(#working[hidden])")

    def button(self, name):
        return self.get_by_role("button", name=name, exact=True)

    def saves(self, name):
        with self.expect_download() as started:
            self.button(name).press("Enter")
        return started.value.suggested_filename, Path(started.value.path()).read_bytes()

    def presses(self, keys):
        for key in keys.split():
            self.keyboard.press(key)

    def shows(self):
        """The pixels of the viewer, as far as the picture covers it."""
        text = self.locator("canvas").evaluate(CANVAS).partition(",")[2]
        image = Image.open(io.BytesIO(base64.b64decode(text)))
        return image.crop(image.getbbox()).convert("RGB")


@pytest.fixture
def page(running):
    """A dialog, an error or a request to another place fails the test."""
    browser, server = running
    own, mishaps = browser.new_page(viewport={"width": 1280, "height": 900}), []
    own.set_default_timeout(240_000)
    own.on("dialog", lambda dialog: (mishaps.append(dialog), dialog.dismiss()))
    own.on("pageerror", lambda error: mishaps.append(error))
    own.on("console", lambda message: "status of 4" in message.text or mishaps.append(message))
    own.on("request", lambda sent: sent.url.startswith(server.address) or mishaps.append(sent))
    own.goto(server.address)
    yield Page(own)
    own.close()
    server.empty()
    assert mishaps == []


def by_command(name, *options, method="natural"):
    """The repair and its mask."""
    output = f"out{Path(name).suffix}"
    line = ["repair", name, "-o", output, "--mask-out", "mask.png", "--force", "-m", method]
    assert run([*line, *options]) == 0
    return Path(output).read_bytes(), Path("mask.png").read_bytes()


def distance(shown, image):
    small = (np.asarray(one.convert("RGB").resize((64, 64)), float) for one in (shown, image))
    return np.abs(np.subtract(*small)).mean()


def test_drop_look_and_save(page):
    page.drop({"a.jpg": with_gap(turned(6), size=5000)})
    page.says("Repaired")
    page.settles()
    assert "byte" not in page.inner_text("aside")
    page.get_by_text("Details").click()
    assert "bytes are missing" in page.inner_text("aside")

    picture, mask = by_command("a.jpg")
    before, after = (ImageOps.exif_transpose(Image.open(name)) for name in ("a.jpg", "out.jpg"))
    page.get_by_role("slider").press("End")
    assert distance(page.shows(), before) < 2
    page.presses("Home")
    assert distance(page.shows(), after) < 2 < 8 < distance(before, after)
    assert page.shows().height > page.shows().width

    page.locator(".stage").press("1")
    assert np.array_equal(page.shows(), after)
    page.presses("m")
    pink = 0.45 * np.asarray(after) + 0.55 * np.array(MARK_COLOUR)
    lost = np.rot90(np.array(Image.open("mask.png")) > 0, -1)
    assert np.array_equal(np.abs(page.shows() - pink).max(2) < 3, lost)
    page.presses("n + + + + + + m")
    page.wait_for_selector(".zoom span:text-is('6400%')")  # It is written with the next frame.
    assert "Fault 1 of 1" in page.inner_text(".controls")
    assert len(page.shows().getcolors(1000)) < 15 * 15

    assert page.saves("Save picture") == ("a.repaired.jpg", picture)
    assert page.saves("Save mask") == ("a.mask.png", mask)
    page.get_by_label("Smooth").check()
    smooth = by_command("a.jpg", method="auto")[0]
    assert page.saves("Save picture")[1] == smooth != picture


def test_corrections_by_keyboard_are_replayed_by_the_command(page):
    page.drop({"a.jpg": with_gap(turned(6))})
    page.settles()
    page.get_by_text("Correct it by hand").press("Enter")
    page.button("Next part").focus()
    page.presses("Enter Enter Tab Tab Tab Tab Enter Enter")  # The second part, down by two.
    page.get_by_label("Brightness").press("PageUp")
    page.get_by_label("Green").press("PageUp")
    page.presses("Control+z")
    page.get_by_label("Paint over").press("Space")
    page.locator(".stage").focus()
    page.presses("Shift+ArrowRight Enter")
    page.says("Corrected by you")
    name, content = page.saves("Save corrections")
    Path(name).write_bytes(content)
    move, tint, paint = json.loads(content)["steps"]
    # What is down on the screen is to the right in the file.
    assert (move["move"], move["blocks"][0][1], move["blocks"]) == (2, 504, tint["blocks"])
    assert tint["tint"][0] > 0 == tint["tint"][2]
    assert paint["discard"]
    picture, mask = by_command("a.jpg", "--edits", name)
    assert page.saves("Save picture")[1] == picture
    assert page.saves("Save mask")[1] == mask

    page.reload()
    page.get_by_text("Correct it by hand").click()
    for _ in range(3):
        page.button("Undo").click()
    assert page.saves("Save picture")[1] == by_command("a.jpg")[0] != picture
    page.drop({"other.json": content.replace(b'"sha256":"', b'"sha256":"0')})
    page.wait_for_selector("#toast:has-text('made for another file')")
    page.drop({name: content})
    page.says("Corrected by you")
    assert page.saves("Save picture")[1] == picture


def test_the_mouse_selects_drags_paints_and_throws_away(page):
    page.drop({"a.jpg": INTACT})
    page.says("Nothing wrong")
    page.get_by_text("Correct it by hand").click()
    page.locator(".stage").press("1")
    box = page.locator(".stage").bounding_box()

    def at(column, row):
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        return x - 224 + 16 * column + 8, y - 144 + 16 * row + 8

    def drag(start, stop):
        page.mouse.move(*at(*start))
        page.mouse.down()
        page.mouse.move(*at(*stop), steps=3)
        page.mouse.up()

    page.mouse.click(*at(3, 3))
    page.button("Throw this part away").click()
    page.wait_for_selector("#toast:has-text('would leave nothing')")
    page.select_option("#scope", "end")
    page.mouse.click(*at(4, 10))
    page.get_by_label("Drag").check()
    drag((10, 12), (13, 13))
    page.get_by_label("Paint over").check()
    drag((2, 1), (6, 1))
    steps = json.loads(page.saves("Save corrections")[1])["steps"]
    assert steps == [{"blocks": [[284, 504]], "move": 31}, {"blocks": [[30, 35]], "discard": True}]
    page.button("Undo").click()
    page.button("Undo").click()
    assert page.saves("Save picture") == ("a.jpg", INTACT)


def test_a_reference_a_width_and_a_copy(page):
    page.drop({"a.jpg": INTACT[inside(INTACT, 0.2) :], "b.jpg": INTACT[inside(INTACT, 0.3) :]})
    page.says("Repaired, please look")
    page.get_by_text("Also try it on 1 other file").wait_for()
    page.drop({"notes.txt": b"words"}, on=".helper.asked")
    page.wait_for_selector("#trouble:has-text('did not help')")
    page.wait_for_selector("#list .state:has-text('…')", state="detached")
    page.drop({"good.jpg": jpeg(photo()[:288, :448])}, on=".helper.asked")
    page.get_by_text("With the help of good.jpg").wait_for()
    archive = zipfile.ZipFile(io.BytesIO(page.saves("Save all as zip")[1]))
    for stem in "ab":
        expected = by_command(f"{stem}.jpg", "--reference", "good.jpg")[0]
        assert archive.read(f"{stem}.repaired.jpg") == expected

    page.get_by_text("Correct it by hand").click()
    page.button("One block wider").click()
    page.settles()
    page.button("Next part").click()
    page.button("Move left").click()
    Path("e.json").write_bytes(page.saves("Save corrections")[1])
    picture = page.saves("Save picture")[1]
    assert picture == by_command("a.jpg", "--reference", "good.jpg", "--edits", "e.json")[0]
    assert Image.open(io.BytesIO(picture)).width == 464

    page.drop({"c.jpg": with_gap(INTACT)})
    page.wait_for_selector("#name:text-is('c.jpg') ~ #verdict:has-text('Repaired')")
    page.get_by_text("Help it with another file").click()
    page.drop({"copy.jpg": with_gap(INTACT, 0.8)}, on=".helper.asked")
    page.says("Fully restored")
    assert np.array_equal(
        *(Image.open(io.BytesIO(f)) for f in (page.saves("Save picture")[1], INTACT))
    )


def test_a_folder_of_many_kinds_in_a_narrow_window(page):
    small = PHOTO[64:192, 128:256]
    planes = ssdv_sender.coefficients(ssdv_sender.as_jpeg(small))
    packets = [*ssdv_sender.send(planes), *ssdv_sender.send(planes, image=2)]
    tifffile.imwrite(deep := io.BytesIO(), small.astype(np.uint16) * 257, photometric="rgb")
    hostile = "<img src=x onerror=alert(1)>" + "x" * 150 + ".jpg"
    files = {
        hostile: jpeg(small, "CMYK"),
        "a.tif": deep.getvalue(),
        "b.ssdv": b"".join(packets),
        "c.png": encoded(small, "PNG"),
        "notes.txt": b"words",
    }
    Path("card").mkdir()
    for name, content in files.items():
        Path("card", name).write_bytes(content)
    page.set_viewport_size({"width": 320, "height": 640})
    page.set_input_files("#folder", "card")
    page.wait_for_selector("#tally:text-is('1 other file passed over')")
    names = page.locator("#list li:visible .name").all_text_contents()
    assert (len(names), names[0]) == (5, hostile)
    page.locator("#list button").first.focus()
    for name in names:
        page.wait_for_selector(f"#name:text-is('card/{name}')")
        page.settles()
        assert distance(page.shows(), Image.fromarray(small)) < 4
        assert page.evaluate("document.documentElement.scrollWidth") == 320
        page.presses("ArrowDown")

    page.get_by_text("Correct it by hand").click()
    assert "needs a JPEG" in page.inner_text("#correct")
    page.locator(".stage").press("Enter")
    Path("e.json").write_bytes(page.saves("Save corrections")[1])
    expected = by_command("card/c.png", "--edits", "e.json")[0]
    assert page.saves("Save picture") == ("c.repaired.png", expected)
    page.settles()
    assert distance(page.shows(), Image.open("out.png")) < 4
    assert page.evaluate("document.documentElement.scrollWidth") == 320
