"""Takes the screenshots of `blockmend serve`, in Chromium.

    PYTHONPATH=tests python docs/images/draw_page.py

The photographs are scikit-image's: `coffee` (Rachel Michetti, CC0), `chelsea` (Stefan van der
Walt, CC0), `rocket` (SpaceX, public domain) and `astronaut` (NASA, public domain).
"""

import io
import tempfile
from pathlib import Path

from browsing import chromium
from PIL import Image
from served import serving
from skimage import data

HERE = Path(__file__).parent
SETTLED = "#look[data-shows=result]:has(#working[hidden])"


def jpeg(pixels) -> bytes:
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=90)
    return file.getvalue()


def files() -> list[bytes]:
    cat, rocket = jpeg(data.chelsea()), jpeg(data.rocket())
    return [
        (HERE.parents[1] / "examples/damaged.jpg").read_bytes(),
        cat[:20_000] + bytes(512) + cat[20_512:],
        jpeg(data.astronaut()),
        rocket[4096:],
        bytes(50_000),
    ]


def take(page, name: str) -> None:
    page.mouse.move(0, 0)
    page.wait_for_timeout(300)
    Image.open(io.BytesIO(page.screenshot())).convert("RGB").save(HERE / name, quality=88)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, serving(folder) as server, chromium() as browser:
        for number, content in enumerate(files(), 2041):
            server.add(f"IMG_{number}.JPG", content)
        server.done()
        page = browser.new_page(viewport={"width": 1240, "height": 540}, device_scale_factor=1.25)
        page.goto(server.address)
        page.wait_for_selector(SETTLED)
        take(page, "page.jpg")

        page.emulate_media(color_scheme="dark")
        page.set_viewport_size({"width": 1240, "height": 790})
        page.click("#correct summary")
        for _ in range(3):
            page.click("#next-part")
        page.select_option("#stride", "10")
        page.click("[data-move=ArrowRight]")
        page.get_by_label("Brightness").fill("25")
        page.wait_for_selector("#list .state:text-is('Corrected by you')")
        page.wait_for_selector(SETTLED)
        take(page, "page-correcting.jpg")


if __name__ == "__main__":
    main()
