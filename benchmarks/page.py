"""The figures for `blockmend serve`: the time of a correction, and memory over many files.

PYTHONPATH=tests python benchmarks/page.py PICTURES [parts] [width] [pixels] [memory]
"""

import argparse
import io
import statistics
import tempfile
import time
from pathlib import Path

import psutil
from browsing import chromium
from jpeg_speed import encode, mosaic
from PIL import Image
from served import Server, serving

CLUSTER, REPEATS = 32 * 1024, 5
FILES, MEMORY_MEGAPIXELS = 500, 0.4
# From an action until the frame that shows its sketch has been drawn, in seconds.
TIMED = """async (action) => {
  const $ = (selector) => document.querySelector(selector), start = performance.now();
  const frame = () => new Promise(requestAnimationFrame);
  const [selector, act] = action;
  if (act === "click") $(selector).click();
  else if (act === "Enter") $(selector).dispatchEvent(new KeyboardEvent("keydown", { key: act }));
  else Object.assign($(selector), { value: act }).dispatchEvent(new Event("input"));
  do await frame(); while ($("#look").dataset.shows !== "sketch");
  await frame();
  return (performance.now() - start) / 1000;
}"""
SETTLED = "#look[data-shows=result]:has(#working[hidden])"


def with_gap(file: bytes, size: int = CLUSTER) -> bytes:
    return file[: len(file) // 2] + file[len(file) // 2 + size :]


def decode_seconds(file: bytes) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        Image.open(io.BytesIO(file)).load()
        times.append(time.perf_counter() - start)
    return min(times)


class Timer:
    """Times changes on the page. Each is made once the one before shows, as in nudging."""

    def __init__(self, page, decode: float) -> None:
        self.page, self.decode = page, decode

    def open(self, path: Path) -> None:
        self.page.set_input_files("#files", path)
        self.page.wait_for_selector(f"#name:text-is('{path.name}')")
        self.page.wait_for_selector(SETTLED)
        with self.page.expect_response("**/prepare"):
            self.page.click("#correct summary")

    def once(self, selector: str, act: object = "click") -> float:
        return self.page.evaluate(TIMED, [selector, act])

    def row(self, name: str, times: list[float]) -> None:
        middle = statistics.median(times)
        print(f"| {name} | {middle:.2f} s | {max(times):.2f} s | {middle / self.decode:.0f} |")

    def until_settled(self) -> None:
        start = time.perf_counter()
        self.page.wait_for_selector(SETTLED)
        self.row("Then, until the natural fill shows", [time.perf_counter() - start])

    def strokes(self) -> list[float]:
        times = []
        for _ in range(REPEATS):
            self.page.press(".stage", "Shift+ArrowUp")
            times.append(self.once(".stage", "Enter"))
        return times


def parts(timer: Timer, picture: Image.Image, folder: Path) -> None:
    (folder / "gap.jpg").write_bytes(with_gap(encode(picture)))
    timer.open(folder / "gap.jpg")
    timer.page.dblclick("#next-part")
    timer.row("Move half of it", [timer.once("[data-move=ArrowRight]") for _ in range(REPEATS)])
    timer.row("Its brightness", [timer.once(".tint input", 5 + n) for n in range(REPEATS)])
    timer.until_settled()
    timer.once("#discard")
    pairs = [(timer.once("#undo"), timer.once("#redo")) for _ in range(REPEATS)]
    timer.row("Throw half of it away", [pair[1] for pair in pairs])
    timer.row("Undo that", [pair[0] for pair in pairs])
    timer.once("#undo")
    timer.page.get_by_label("Paint over").check()
    timer.row("Paint", timer.strokes())


def width(timer: Timer, picture: Image.Image, folder: Path) -> None:
    (folder / "headerless.jpg").write_bytes(encode(picture)[CLUSTER:])
    timer.open(folder / "headerless.jpg")
    timer.row("A wrong width", [timer.once("[data-widen='1']") for _ in range(REPEATS)])
    timer.until_settled()


def pixels(timer: Timer, picture: Image.Image, folder: Path) -> None:
    picture.save(folder / "plain.tif")
    timer.open(folder / "plain.tif")
    timer.row("Paint in a TIFF", timer.strokes())


def change(server: Server, picture: Image.Image, folder: Path, kinds: list) -> None:
    decode = decode_seconds(encode(picture))
    print(f"{picture.width}x{picture.height}; Pillow decodes its JPEG in {decode:.3f} s")
    print("| Change | Median | Longest | Median over Pillow's decode |")
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(600_000)
        page.goto(server.address)
        for kind in kinds:
            kind(Timer(page, decode), picture, folder)
            server.empty()


def memory(server: Server, paths: list[Path]) -> None:
    """Every file differs, is damaged, and is looked at. None is removed."""
    own = psutil.Process(server.process.pid)
    print("| After | The server | Its workers together |", flush=True)

    def row(when: str) -> None:
        workers = sum(child.memory_info().rss for child in own.children())
        print(f"| {when} | {own.memory_info().rss / 1e6:.0f} MB | {workers / 1e6:.0f} MB |")

    pictures = [mosaic(paths[n:] + paths[:n], MEMORY_MEGAPIXELS) for n in range(len(paths))]
    for first in range(0, FILES, 50):
        added = []
        for n in range(first, first + 50):
            file = encode(pictures[n % len(pictures)])
            added.append(server.add(f"{n}.jpg", with_gap(file, 512 + n)))
        files = server.done()
        for number in added:
            assert files[number]["pictures"], files[number]
            assert server.ask(f"files/{number}/0/view")[0] == 200
        row(f"{first + 50} files")
    row(f"A zip of {len(server.ask('pictures.zip')[1]) / 1e6:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path)
    parser.add_argument("wanted", nargs="*", default=["parts", "width", "pixels", "memory"])
    parser.add_argument("--megapixels", type=float, default=12)
    given = parser.parse_args()
    paths = sorted(given.pictures.glob("*.png"))
    with tempfile.TemporaryDirectory() as folder:
        if kinds := [kind for kind in (parts, width, pixels) if kind.__name__ in given.wanted]:
            with serving(folder) as server:
                change(server, mosaic(paths, given.megapixels), Path(folder), kinds)
        if "memory" in given.wanted:
            with serving(folder) as server:
                memory(server, paths)


if __name__ == "__main__":
    main()
