"""The pixels that a viewer shows for a JPEG."""

import io

import numpy as np
from PIL import Image, JpegImagePlugin

from blockmend.core.types import Array
from blockmend.formats.jpeg.codec import pixels
from blockmend.formats.jpeg.codec.frame import Frame
from blockmend.formats.jpeg.codec.picture import Picture
from blockmend.formats.jpeg.codec.pixels import Box

# Pillow's own conversion to an array holds two more copies, so it is done a strip at a time.
STRIP_PIXELS = 1 << 20
LIBJPEG_LARGEST_SIDE = 65500


class _PixelsOnly(JpegImagePlugin.JpegImageFile):
    def getexif(self) -> Image.Exif:
        """Nothing, since Pillow prints a warning when it reads damaged EXIF."""
        return Image.Exif()


def pillow_reads(frame: Frame) -> bool:
    """Whether libjpeg, as Pillow uses it, decodes frames of this kind."""
    sizes = [size for c in frame.grid.components for size in frame.block_size(c)]
    return (
        frame.precision == 8
        and len(frame.components) != 2
        and max(frame.width, frame.height) <= LIBJPEG_LARGEST_SIDE
        and all(size % 8 == 0 for size in sizes)
    )


def by_pillow(data: bytes) -> Array | None:
    """Pillow's pixels, or None if it cannot open the file.

    The plugin is called directly: the size was checked against our own limit, and `Image.open`
    would apply Pillow's. An end marker is added because Pillow refuses a file that lacks one.
    """
    try:
        ended = data if data.endswith(b"\xff\xd9") else data + b"\xff\xd9"
        image = _PixelsOnly(io.BytesIO(ended))
        image.load()
    except (OSError, SyntaxError, ValueError):
        return None
    bands = len(image.getbands())
    array = np.empty((image.height, image.width, bands)[: 2 + (bands > 1)], np.uint8)
    step = max(1, STRIP_PIXELS // image.width)
    for top in range(0, image.height, step):
        strip = Image.new(image.mode, (image.width, min(step, image.height - top)), None)
        strip.paste(image, (0, -top))
        array[top : top + step] = np.asarray(strip)
    return array


def is_flawless(data: bytes) -> bool:
    """Whether libjpeg decodes a file with no warning."""
    import simplejpeg

    try:
        simplejpeg.decode_jpeg(data, min_factor=8, strict=True)
    except ValueError:
        return False
    return True


def by_ourselves(picture: Picture) -> Array:
    """Pixels for what Pillow cannot open: 12 bits, two components, or fractional sampling."""
    frame, grid = picture.frame, picture.frame.grid
    box = Box(range(grid.rows), range(grid.columns))
    shape = (frame.height, frame.width)
    planes = np.empty((len(grid.components), *shape), np.float32)
    for component, plane in enumerate(planes):
        high, wide = frame.block_size(component)
        own = Image.fromarray(np.ascontiguousarray(pixels.samples(picture, box, component)))
        area = (0, 0, frame.width * 8 / wide, frame.height * 8 / high)
        own = own.crop((0, 0, int(np.ceil(area[2])), int(np.ceil(area[3]))))
        plane[:] = np.asarray(own.resize(shape[::-1], Image.Resampling.BILINEAR, area))
    image = np.ascontiguousarray(pixels.to_pixels(picture, planes))
    if len(planes) == 4:
        # Pillow gives inks, where the file holds their complements or, for YCCK, colours.
        inverted = slice(3, 4) if picture.luma_chroma else slice(4)
        image[..., inverted] = (1 << frame.precision) - 1 - image[..., inverted]
    return image[..., 0] if len(planes) == 1 else image
