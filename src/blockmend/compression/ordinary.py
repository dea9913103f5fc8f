"""The ordinary JPEG: what the published schemes start from, and all are measured against."""

import functools
import io

import numpy as np
from PIL import Image

from blockmend.compression import jpeg_file
from blockmend.compression.planes import Planes
from blockmend.compression.scheme import ByQuality, Original, Written
from blockmend.core.types import Array
from blockmend.formats.jpeg.codec.frame import ZIGZAG
from blockmend.formats.jpeg.codec.picture import Picture


class OrdinaryWriter(ByQuality):
    """libjpeg's file, with the standard tables, 4:2:0 and optimal Huffman codes."""

    def __init__(self, original: Original) -> None:
        self.original = original

    def write(self, setting: float) -> Written:
        # Pillow cannot optimise a file that is larger than it expects, as that of noise is.
        import imagecodecs

        pixels = self.original.pixels
        jpeg = imagecodecs.jpeg8_encode(pixels, int(setting), subsampling="420", optimize=True)
        return Written(jpeg_file.assemble(bytes(jpeg), self.original.segments))


def quantised(planes: Planes, quality: float) -> Picture:
    """The coefficients that an ordinary encoder would write."""
    luma, chroma = _standard_tables(int(quality))
    tables = (luma, chroma, chroma)[: len(planes.samples)]
    levels = [np.rint(planes.coefficients(c) / table) for c, table in enumerate(tables)]
    return planes.picture(tables, levels)


@functools.cache
def _standard_tables(quality: int) -> list[Array]:
    file = io.BytesIO()
    Image.new("RGB", (1, 1)).save(file, "JPEG", quality=quality)
    tables = Image.open(file).quantization  # type: ignore[attr-defined]
    return [np.array(tables[number], np.uint16)[ZIGZAG] for number in (0, 1)]
