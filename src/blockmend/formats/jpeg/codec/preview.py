"""The small copies that cameras put into a file: EXIF thumbnails and trailing previews."""

import contextlib
import io
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image, JpegImagePlugin

from blockmend.core.types import Array, Floats
from blockmend.formats.jpeg.codec.extent import PICTURE_START
from blockmend.formats.jpeg.codec.frame import Frame
from blockmend.formats.jpeg.codec.pixels import FROM_RGB

MOST_PREVIEWS = 4
MOST_PREVIEW_PIXELS = 16_000_000
# Shapes that differ by more than this suggest a preview with bars at two sides.
SHAPE_TOLERANCE = 0.02


@dataclass(frozen=True)
class Preview:
    """A small picture, and the part of it that is taken to show the frame."""

    image: Image.Image
    frame: Frame
    luma_chroma: bool

    @property
    def scale(self) -> float:
        """Pixels of the frame for one of the preview."""
        return self.frame.width / self.image.width

    def resampled(self, area: tuple[float, float, float, float], size: tuple[int, int]) -> Array:
        """(H, W, C) uint8: the frame's left, top, right and bottom, at a width and height."""
        across, down = self.image.width / self.frame.width, self.image.height / self.frame.height
        box = (area[0] * across, area[1] * down, area[2] * across, area[3] * down)
        image = self.image
        beyond = [max(0, math.ceil(box[3] - image.height)), max(0, math.ceil(box[2] - image.width))]
        if any(beyond):
            padding = [(0, beyond[0]), (0, beyond[1]), (0, 0)][: 2 + (image.mode != "L")]
            image = Image.fromarray(np.pad(np.asarray(image), padding, "edge"))
        shrinks = box[2] - box[0] > 2 * size[0]
        method = Image.Resampling.BOX if shrinks else Image.Resampling.BICUBIC
        return np.asarray(image.resize(size, method, box)).reshape(size[1], size[0], -1)

    def moved(self, shifts: Array) -> "Preview":
        """With another crop: for down and across, a shift at the centre and a further one at an
        edge, as shares of the side."""
        (down, taller), (across, wider) = shifts.tolist()
        width, height = self.image.size
        margin = math.ceil(2 * np.abs(shifts).max() * max(width, height))
        padding = [(margin, margin), (margin, margin), (0, 0)][: 2 + (self.image.mode != "L")]
        padded = Image.fromarray(np.pad(np.asarray(self.image), padding, "edge"))
        left, right = (margin + width * x for x in (across - wider, 1 + across + wider))
        top, bottom = (margin + height * y for y in (down - taller, 1 + down + taller))
        image = padded.resize((width, height), Image.Resampling.BICUBIC, (left, top, right, bottom))
        return replace(self, image=image)

    def levels(self, components: tuple[int, ...]) -> Floats:
        """(components, MCUs): the mean of each MCU of a scan, centred on zero."""
        grid = self.frame.scan_grid(components)
        area = (0, 0, grid.columns * grid.mcu_width, grid.rows * grid.mcu_height)
        means = self.resampled(area, (grid.columns, grid.rows)).reshape(grid.count, -1).T
        levels = means.astype(np.float32) - 128
        return np.asarray((FROM_RGB @ levels if self.luma_chroma else levels)[list(components)])


def find_previews(places: list[bytes], frame: Frame, luma_chroma: bool) -> list[Preview]:
    """Each way in which a JPEG inside `places` may show the frame, the largest first."""
    if frame.precision != 8 or len(frame.components) not in (1, 3):
        return []
    starts = ((data, match.start()) for data in places for match in PICTURE_START.finditer(data))
    mode = "L" if len(frame.components) == 1 else "RGB"
    images = (_decoded(data[at:], mode) for data, at in itertools.islice(starts, MOST_PREVIEWS))
    by_size = sorted((image for image in images if image), key=lambda image: -image.width)
    return [Preview(part, frame, luma_chroma) for im in by_size for part in _framings(im, frame)]


def _decoded(data: bytes, mode: str) -> Image.Image | None:
    with contextlib.suppress(OSError, SyntaxError, ValueError):
        image = JpegImagePlugin.JpegImageFile(io.BytesIO(data))
        # A grey picture behind a coloured one is a gain map or a depth map.
        is_map = image.mode == "L" != mode
        if image.width * image.height <= MOST_PREVIEW_PIXELS and not is_map:
            return image.convert(mode)
    return None


def _framings(image: Image.Image, frame: Frame) -> Iterator[Image.Image]:
    yield image
    wider = (frame.width / frame.height) / (image.width / image.height)
    if abs(math.log(wider)) > SHAPE_TOLERANCE:
        bar_x = round(image.width * (1 - min(wider, 1)) / 2)
        bar_y = round(image.height * (1 - min(1 / wider, 1)) / 2)
        if 2 * bar_x < image.width and 2 * bar_y < image.height:
            yield image.crop((bar_x, bar_y, image.width - bar_x, image.height - bar_y))
