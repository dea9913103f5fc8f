"""Sound JPEG files of many kinds, made from a seed: what false alarms are counted on."""

import io
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

import av
import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageEnhance, ImageFilter, ImageFont, ImageOps

Random = np.random.Generator
Size = tuple[int, int]
FONTS = sorted(Path(matplotlib.get_data_path(), "fonts", "ttf").glob("DejaVuS*[!y].ttf"))
LETTERS = list("eeeettaaooiinnsshrdlcumwfgypbvk      .,0123TAI")


class Maker:
    """Draws pictures, some of them from photographs."""

    def __init__(self, photographs: list[Image.Image], rng: Random) -> None:
        self.photographs, self.rng = photographs, rng

    def number(self, low: float, high: float) -> int:
        return int(self.rng.integers(int(low), max(int(high), int(low) + 1)))

    def place(self, low: float, high: float) -> int:
        """A coordinate, often on the grid of MCUs, where an edge is most like a fault."""
        at = self.number(low, high)
        return at // 16 * 16 if self.rng.random() < 0.5 else at

    def colour(self) -> tuple[int, ...]:
        plain = self.rng.random() < 0.4
        return (255 * self.number(0, 2),) * 3 if plain else tuple(self.rng.integers(256, size=3))

    def photograph(self, size: Size, zoom: float = 1.0) -> Image.Image:
        source = self.photographs[self.number(0, len(self.photographs))]
        scale = min(source.width / size[0], source.height / size[1], 1 / zoom)
        width, height = size[0] * scale, size[1] * scale
        left, top = self.number(0, source.width - width), self.number(0, source.height - height)
        filters = (Image.Resampling.NEAREST, Image.Resampling.BILINEAR, Image.Resampling.BICUBIC)
        box = (left, top, min(left + width, source.width), min(top + height, source.height))
        return source.resize(size, filters[self.number(0, 3)], box)

    def enlarged(self, size: Size) -> Image.Image:
        return self.photograph(size, float(self.rng.choice([1.5, 2, 3, 4, 8, 16])))

    def saved_again(self, size: Size) -> Image.Image:
        left, top = self.place(0, 24), self.place(0, 24)
        first = self.photograph((size[0] + left, size[1] + top), self.rng.uniform(0.5, 3))
        first.save(file := io.BytesIO(), "JPEG", quality=self.number(8, 90))
        return (
            Image.open(file)
            .crop((left, top, *first.size))
            .resize(size if self.rng.random() < 0.6 else (size[0] * 3 // 2, size[1] * 3 // 2))
        )

    def toned(self, size: Size) -> Image.Image:
        picture = ImageEnhance.Contrast(self.photograph(size)).enhance(self.rng.uniform(0.3, 4))
        picture = ImageEnhance.Color(picture).enhance(self.rng.uniform(0, 4))
        return ImageOps.posterize(picture, self.number(2, 9))

    def collage(self, size: Size) -> Image.Image:
        picture = self.photograph(size)
        for _ in range(self.number(1, 5)):
            left = self.place(0, size[0] * 0.7) * self.number(0, 2)
            top = self.place(0, size[1] * 0.9)
            picture.paste(self.photograph((size[0] - left, size[1] - top)), (left, top))
        return picture

    def framed(self, size: Size) -> Image.Image:
        left, top = self.place(0, size[0] / 4) * self.number(0, 2), self.place(0, size[1] / 3)
        inner = self.photograph((size[0] - 2 * left, size[1] - 2 * top))
        return ImageOps.expand(inner, (left, top), self.colour())

    def captioned(self, size: Size) -> Image.Image:
        picture = self.photograph(size, self.rng.uniform(0.5, 4))
        draw, top = ImageDraw.Draw(picture, "RGBA"), self.place(0, size[1] - 16)
        bottom = size[1] if self.rng.random() < 0.6 else top + self.place(16, 96)
        left = self.place(0, size[0] / 2) * self.number(0, 2)
        draw.rectangle((left, top, size[0], bottom - 1), (*self.colour(), self.number(20, 256)))
        self._write(draw, left + 8, top + 2, size[0], top + 40, self.colour())
        return picture

    def text(self, size: Size, paper: tuple[int, ...] = (255, 255, 255)) -> Image.Image:
        picture = Image.new("RGB", size, paper)
        draw, top = ImageDraw.Draw(picture), self.place(0, 80)
        while top < size[1] * 0.9:
            bottom = top + self.place(32, 200)
            self._write(draw, self.place(0, 80), top, size[0], bottom, (self.number(0, 60),) * 3)
            if self.rng.random() < 0.5:
                draw.line((self.place(0, 60), bottom, size[0], bottom), 0, self.number(1, 4))
            top = bottom + self.place(8, 80)
        return picture

    def scan(self, size: Size) -> Image.Image:
        """A page, a little askew on the glass, with the lamp's bands and the sensor's noise."""
        page = self.text(size, tuple(self.number(215, 256) - self.rng.integers(12, size=3)))
        angle = self.rng.normal(0, 0.6) * self.number(0, 2)
        page = page.rotate(angle, Image.Resampling.BILINEAR, fillcolor=self.colour())
        values = np.asarray(page.filter(ImageFilter.BoxBlur(self.rng.uniform(0, 1))), np.float32)
        bands = self.rng.normal(0, self.rng.uniform(0, 3), size[1] // 16 + 1).repeat(16)
        light = bands[: size[1], None] + np.linspace(0, self.rng.normal(0, 12), size[0])
        light = light + self.rng.uniform(0, 5) * self.rng.standard_normal(size[::-1], np.float32)
        values = (values + light[..., None].astype(np.float32) - 128) * self.rng.uniform(1, 1.3)
        values[self.place(size[1] * 0.7, size[1] * 1.5) :] = self.number(-128, 128)
        return Image.fromarray((values + 128).clip(0, 255).astype(np.uint8))

    def graphics(self, size: Size) -> Image.Image:
        ramp = Image.linear_gradient("L").rotate(90 * self.number(0, 4)).resize(size)
        first = self.colour()
        picture = ImageOps.colorize(ramp, first, self.colour() if self.number(0, 2) else first)
        draw = ImageDraw.Draw(picture, "RGBA")
        for _ in range(self.number(1, 14)):
            left, top = self.place(-size[0] / 2, size[0]), self.place(0, size[1])
            box = (left, top, left + self.place(16, 2 * size[0]), top + self.place(16, size[1]))
            shape = (draw.rectangle, draw.rectangle, draw.ellipse, draw.line)[self.number(0, 4)]
            shape(box, (*self.colour(), min(self.number(40, 500), 255)))
            if self.rng.random() < 0.3:
                self._write(draw, *box, self.colour())
        if self.rng.random() < 0.3:
            corner = self.place(0, size[0] / 2), self.place(0, size[1] / 2)
            picture.paste(self.photograph((size[0] // 2, size[1] // 2)), corner)
        return picture

    def _write(self, draw, left: int, top: int, right: int, bottom: int, ink) -> None:
        height = self.number(9, 28)
        font = ImageFont.truetype(FONTS[self.number(0, len(FONTS))], height)
        line = Image.new("L", (max(min(right - left, 700), 1) + 64, 2 * height))
        words = "".join(self.rng.choice(LETTERS, 2 * line.width // height))
        ImageDraw.Draw(line).text((0, 0), words, 255, font)
        for y in range(
            top, min(bottom, top + 400) - height, self.place(height + 8, 2 * height) or 16
        ):
            start = self.number(0, 64)
            length = self.number(line.width / 2, line.width)
            draw.bitmap((left, y), line.crop((start, 0, start + length, line.height)), ink)


KINDS: dict[str, Callable[[Maker, Size], Image.Image]] = {
    kind.__name__.replace("_", " "): kind
    for kind in (
        *(Maker.photograph, Maker.enlarged, Maker.saved_again, Maker.toned, Maker.collage),
        *(Maker.framed, Maker.captioned, Maker.text, Maker.scan, Maker.graphics),
    )
}


def sound_jpeg(photographs: list[Image.Image], seed: int) -> tuple[str, bytes]:
    """The kind of picture, and its file."""
    maker = Maker(photographs, np.random.default_rng(seed))
    kind, largest = list(KINDS)[seed % len(KINDS)], 1700 if seed % 23 == 0 else 640
    picture = KINDS[kind](maker, (maker.place(128, largest), maker.place(128, largest)))
    return kind, (_by_ffmpeg if maker.rng.random() < 0.15 else _by_libjpeg)(picture, maker)


def _by_libjpeg(picture: Image.Image, maker: Maker) -> bytes:
    rng = maker.rng
    options = {
        "quality": int(rng.choice([15, 30, 50, 60, 75, 75, 80, 85, 90, 92, 95, 98, 100])),
        "subsampling": int(rng.choice([0, 1, 2, 2])),
        "optimize": rng.random() < 0.4,
        "progressive": rng.random() < 0.15,
    }
    if rng.random() < 0.2:
        options["restart_marker_rows" if rng.random() < 0.6 else "restart_marker_blocks"] = int(
            rng.choice([1, 1, 4])
        )
    if rng.random() < 0.1:
        options["qtables"] = str(rng.choice(["web_low", "web_high", "maximum"]))
    mode = str(rng.choice(["RGB", "L", "CMYK"], p=[0.86, 0.12, 0.02]))
    file = io.BytesIO()
    try:
        picture.convert(mode).save(file, "JPEG", **options)
    except OSError:  # Pillow's buffer is too small for some optimised files of noise.
        picture.save(file := io.BytesIO(), "JPEG")
    return file.getvalue()


def _by_ffmpeg(picture: Image.Image, maker: Maker) -> bytes:
    coder = av.CodecContext.create("mjpeg", "w")
    coder.width, coder.height, coder.time_base = *picture.size, Fraction(1)
    coder.pix_fmt = str(maker.rng.choice(["yuvj420p", "yuvj422p", "yuvj444p"]))
    coder.qmin = coder.qmax = maker.number(1, 20)
    coder.thread_count = 1
    frame = av.VideoFrame.from_image(picture).reformat(format=coder.pix_fmt)
    return b"".join(map(bytes, [*coder.encode(frame), *coder.encode(None)]))
